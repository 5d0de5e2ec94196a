// Events that are for the VEN, and events that are not or are wrong.
import { HOUR, MINUTE } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import { type Case, declares, labCase, onlyIf, profileB, takesEvents, where } from "../../case.js";
import { NotApplicable, shall } from "../../judge.js";
import { newID } from "../../payloads.js";
import { type LabSignal, newEvent, simple } from "../../ven/events.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";
import { accepts, refuses, taken } from "./answers.js";

const KILOWATTS = {
  kind: "powerReal",
  itemDescription: "RealPower",
  itemUnits: "W",
  siScaleCode: "k",
  powerAttributes: { hertz: 60, voltage: 240, ac: true },
} as const;
const dispatch: LabSignal = { signalName: "LOAD_DISPATCH", signalType: "setpoint", itemBase: KILOWATTS, values: [1] };

const price = ({ declared }: VenUnderTest): LabSignal => ({
  signalName: "ELECTRICITY_PRICE",
  signalType: "price",
  itemBase: {
    kind: "currencyPerKWh",
    itemDescription: "currencyPerKWh",
    itemUnits: declared.currency,
    siScaleCode: "none",
  },
  values: [0.25, 0.5],
});

/** Of table 2, beyond the three that every VEN takes. */
const RARE_SIGNALS: LabSignal[] = [
  { signalName: "BID_LOAD", signalType: "setpoint", itemBase: KILOWATTS, values: [1] },
  { signalName: "CHARGE_STATE", signalType: "multiplier", values: [0.5] },
  { signalName: "DEMAND_CHARGE", signalType: "priceMultiplier", values: [2] },
];

const choosy = onlyIf(({ declared }) => declared.signals !== "any", "The device is declared to take any signal.");
const otherCase = (text: string): string => (text === text.toUpperCase() ? text.toLowerCase() : text.toUpperCase());

async function refusesVtnID(ven: VenUnderTest, vtnID: string, rule: string): Promise<void> {
  if (vtnID === ven.vtnID) throw new NotApplicable("The vtnID has no letters.");
  const event = newEvent();
  await refuses(
    ven,
    event,
    { rule, that: `from the vtnID ${quote(vtnID)}`, advised: ["33", "452"] },
    ven.send({ ...ven.distribution([event]), vtnID }),
  );
}

export const eventFit: Case<VenUnderTest>[] = where<VenUnderTest>(
  [takesEvents],
  labCase("events.wrong-vtn-id", "21 33", "A distribution with another vtnID is refused", (ven) =>
    refusesVtnID(ven, newID("other"), "21"),
  ),

  labCase("events.wrong-target", "21 48 6.1.2.2", "An event for another venID is refused", async (ven) => {
    await refuses(ven, newEvent({ eiTarget: { venID: [newID("other")] } }), {
      rule: "48",
      that: "for another venID",
      advised: ["48", "462"],
    });
  }),

  labCase(
    "events.empty-target",
    "22",
    "An event with an empty target is for this VEN",
    async (ven) => void (await accepts(ven, newEvent({ eiTarget: {} }), "22")),
  ),

  ...where<VenUnderTest>(
    [declares("resources")],
    labCase("events.resource-target", "22 510", "An event for one of its resources is taken", async (ven) => {
      await accepts(ven, newEvent({ eiTarget: { resourceID: ven.declared.resources.slice(0, 1) } }), "22");
    }),
  ),

  labCase("events.mixed", "19 48", "A wrong event does not spoil its neighbour", async (ven) => {
    const [wrong, right] = [
      newEvent({ eiTarget: { venID: [newID("other")] } }),
      newEvent({ start: newEvent().start + 2 * HOUR }),
    ];
    await accepts(ven, right, "19", ven.distribute([wrong, right]));
  }),

  labCase("events.wrong-durations", "8 33", "An event whose intervals do not add up is refused", async (ven) => {
    await refuses(ven, newEvent({ intervalsLast: 30 * MINUTE }), {
      rule: "33",
      that: "whose intervals fill half of it",
    });
  }),

  labCase("events.long-past", "33", "A new event that is long over is refused", async (ven) => {
    await refuses(ven, newEvent({ start: newEvent().start - 72 * HOUR, status: "far" }), {
      rule: "33",
      that: "that is new, and three days old",
    });
  }),

  ...where<VenUnderTest>(
    [declares("marketContext")],
    labCase("events.wrong-market-context", "48", "An event in another market context is refused", async (ven) => {
      await refuses(ven, newEvent({ marketContext: "http://other.invalid/programme" }), {
        rule: "48",
        that: "in another market context",
        advised: ["48", "462"],
      });
    }),
  ),

  ...where<VenUnderTest>(
    [profileB],
    labCase("events.vtn-id-case", "21 33 512", "A vtnID in other letter case is another vtnID", (ven) =>
      refusesVtnID(ven, otherCase(ven.vtnID), "512"),
    ),

    ...where<VenUnderTest>(
      [declares("marketContext")],
      labCase(
        "events.market-context-case",
        "512",
        "In a market context, the case of scheme and host does not matter",
        async (ven) => {
          const marketContext = ven.declared.marketContext?.replace(/^[a-z][\w+.-]*:(\/\/[^/@]*(?=\/|$))?/i, otherCase);
          await accepts(ven, newEvent({ marketContext }), "512");
        },
      ),
    ),

    labCase(
      "events.price",
      "32 510",
      "ELECTRICITY_PRICE is taken",
      async (ven) => void (await accepts(ven, newEvent({ signals: [price(ven)] }), "510")),
    ),

    labCase(
      "events.dispatch",
      "510",
      "LOAD_DISPATCH with a setpoint is taken",
      async (ven) => void (await accepts(ven, newEvent({ signals: [dispatch] }), "510")),
    ),

    ...where<VenUnderTest>(
      [declares("deviceClass")],
      labCase("events.device-class", "111", "A signal for its class of device is taken", async (ven) => {
        const endDeviceAsset = ["x-lab-other", ven.declared.deviceClass ?? ""];
        await accepts(ven, newEvent({ signals: [{ ...simple(1), eiTarget: { endDeviceAsset } }] }), "111");
      }),
    ),

    labCase(
      "events.optional-parts",
      "31 46 106 108",
      "An event with two signals, a baseline and every optional element is taken",
      async (ven) => {
        await taken(ven, newEvent({ signals: [price(ven)] }));
        await accepts(
          ven,
          newEvent({ signals: [simple(1, 2), price(ven)], startafter: 5 * MINUTE, testEvent: "false", isFull: true }),
          "46",
        );
      },
    ),

    ...where<VenUnderTest>(
      [choosy],
      labCase("events.unknown-signal", "48 B.3", "A signal that it cannot know is refused", async (ven) => {
        await refuses(ven, newEvent({ signals: [{ ...simple(1), signalName: "x-lab-unknown" }] }), {
          rule: "48",
          that: "with the signal x-lab-unknown",
          advised: ["48", "460"],
        });
      }),

      labCase("events.unsupported-signal", "109", "One unsupported signal among others gets 460", async (ven) => {
        if (!ven.declared.signals) throw new NotApplicable("The device does not declare `signals`.");
        const signal = RARE_SIGNALS.find(({ signalName }) => !ven.declared.signals?.includes(signalName));
        if (!signal) throw new NotApplicable("The device is declared to take the signals that the lab would try.");
        const that = `with ${signal.signalName} beside SIMPLE`;
        const answer = await refuses(ven, newEvent({ signals: [simple(1), signal] }), { rule: "109", that });
        shall(answer.code === "460", "109", `the code 460 for an event ${that}`, answer.told, answer);
      }),
    ),

    labCase("events.wrong-direction", "23 33", "oadrRequestEvent from the VTN is refused", async (ven) => {
      const sent = ven.send({
        kind: "oadrRequestEvent",
        eiRequestEvent: { requestID: newID("request"), venID: ven.venID },
      });
      // 7.2.6 gives 404 to an operation that is not supported, so a refusal by the transport will do.
      if ((await ven.answerTo(sent))?.is === "refused") return;
      const response = await ven.after(sent, "33", "an error", () => ven.responseIn(sent, "oadrDistributeEvent"));
      const code =
        response.payload && "eiResponse" in response.payload ? response.payload.eiResponse?.responseCode : undefined;
      shall(code?.startsWith("4"), "33", "a 4xx code, such as 459", code ?? "none", response);
    }),
  ),
);
