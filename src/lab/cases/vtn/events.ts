// The events that a VTN sends.
import { durationMs, SECOND } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import { isKind } from "../../carrier.js";
import { type Case, declares, labCase, pulled, pushed, where } from "../../case.js";
import { Blocked, given, NotRun, shall } from "../../judge.js";
import { codeOf, describe, isSuccess } from "../../telling.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";
import {
  askingForResponse,
  cancel,
  cancellation,
  create,
  created,
  creation,
  current,
  type Delivered,
  eventsIn,
  fetched,
  inHours,
  inSeconds,
  level,
  modify,
  type Wanted,
} from "./dispatch.js";

const statusOf = (event: Delivered | undefined): string =>
  event ? `the status ${event.eventStatus}` : "a distribution without the event";
const startOf = ({ event }: Delivered): number => Date.parse(event.eiEvent.eiActivePeriod.properties.dtstart);
const isRampingUp = (each: Delivered): boolean =>
  durationMs(each.event.eiEvent.eiActivePeriod.properties["x-eiRampUp"]) >= startOf(each) - Date.now();

function sendsSignal(
  name: string,
  signal: (vtn: VtnUnderTest) => Omit<Wanted["signals"][number], "intervals">,
): Case<VtnUnderTest> {
  return labCase(`events.sends-${name}`, "104 510", `It can send a ${name} signal`, async (vtn) => {
    const wanted = signal(vtn);
    const made = await create(
      vtn,
      { signals: [{ ...wanted, intervals: [1, 2].map((value) => ({ duration: "PT30M", value })) }] },
      "510",
    );
    const signals = made.event.eiEvent.eiEventSignals.eiEventSignal;
    const came = signals.map(({ signalName, signalType }) => `${quote(signalName)} of type ${signalType}`).join(", ");
    shall(
      signals.some(
        ({ signalName, signalType }) => signalName === wanted.signalName && signalType === wanted.signalType,
      ),
      "510",
      `${wanted.signalName} of type ${wanted.signalType}`,
      came,
      made,
    );
  });
}

async function waitFor(vtn: VtnUnderTest, time: number): Promise<void> {
  if (time - Date.now() > vtn.limits.wait) throw new NotRun("The event lies too far ahead. Give a longer --wait.");
  await vtn.listen(() => false, time - Date.now());
}

/** The event once its start has passed. The VTN's clock may be behind by as much as the time-out. */
async function begun(vtn: VtnUnderTest, event: Delivered): ReturnType<typeof current> {
  await waitFor(vtn, startOf(event) + 100);
  for (const end = Date.now() + vtn.limits.timeout; ; await vtn.journal.pause(vtn.limits.timeout / 10)) {
    const state = await current(vtn, event);
    if (!["far", "near"].includes(state.now?.eventStatus ?? "") || Date.now() > end) return state;
  }
}

/** A person needs longer to enter an event. */
const soon = (vtn: VtnUnderTest): string => inSeconds(vtn.options.actor?.isPerson ? 120 : 2);

export const eventLife: Case<VtnUnderTest>[] = [
  labCase(
    "events.on-request",
    "21 40 41 6.1.1",
    "A request for events gets a distribution, with an eiResponse and its vtnID",
    async (vtn) => {
      const answer = await vtn.ask(vtn.eventRequest(), "oadrDistributeEvent", "6.1.1");
      const { vtnID = "" } = vtn.registration ?? {};
      shall(answer.payload.eiResponse, "40", "an eiResponse", "a distribution without one", answer);
      shall(
        answer.payload.vtnID === vtnID,
        "21",
        `the vtnID of the registration, ${quote(vtnID)}`,
        quote(answer.payload.vtnID),
        answer,
      );
    },
  ),

  labCase("events.delivered", "4 38 6.1.1", "A new event is delivered, as modification 0", async (vtn) => {
    const made = await create(vtn);
    shall(made.modificationNumber === 0, "4", "the modificationNumber 0", `${made.modificationNumber}`, made);
  }),

  ...where<VtnUnderTest>(
    [pulled],
    labCase("events.polled", "40 500", "A distribution that answers a poll has an eiResponse", async (vtn) => {
      const made = await created(vtn);
      shall(made.said.payload.eiResponse, "40", "an eiResponse", "a distribution without one", made);
    }),
  ),

  labCase(
    "events.whole-set",
    "50 70 502",
    "A distribution holds all pending events, each under its own ID",
    async (vtn) => {
      const first = await created(vtn);
      const second = await created(vtn, { dtstart: inHours(3) });
      const ids = eventsIn(second.said).map(({ eventID }) => eventID);
      shall(
        ids.includes(first.eventID),
        "50",
        `the pending event ${quote(first.eventID)} too`,
        "a distribution without it",
        second,
      );
      shall(new Set(ids).size === ids.length, "70", "each eventID once", "one of them twice", second);
    },
  ),

  labCase("events.number-stays", "5 50", "An event that has not changed keeps its modification number", async (vtn) => {
    const made = await created(vtn);
    const { said, now } = await current(vtn, made);
    shall(now, "50", "the pending event", statusOf(now), said);
    shall(
      now.modificationNumber === made.modificationNumber,
      "5",
      `the modificationNumber ${made.modificationNumber}`,
      `${now.modificationNumber}`,
      made,
      now,
    );
  }),

  labCase("events.number-rises", "5 20 57 115", "A change adds one to the modification number", async (vtn) => {
    const made = await created(vtn);
    await vtn.listen(() => false, Date.parse(made.said.step.at) + 1.1 * SECOND - Date.now());
    const changed = await modify(vtn, made, "20");
    shall(
      changed.modificationNumber === made.modificationNumber + 1,
      "5",
      `the modificationNumber ${made.modificationNumber + 1}`,
      `${changed.modificationNumber}`,
      made,
      changed,
    );
    shall(
      changed.createdDateTime !== made.createdDateTime,
      "115",
      "a new createdDateTime",
      "the same as before the change",
      made,
      changed,
    );
  }),

  labCase("events.cancellation", "5 10", "A cancellation goes out as the next modification", async (vtn) => {
    const made = await created(vtn);
    const ended = await cancel(vtn, made, "10");
    shall(
      ended.modificationNumber === made.modificationNumber + 1,
      "10",
      `the modificationNumber ${made.modificationNumber + 1}`,
      `${ended.modificationNumber}`,
      made,
      ended,
    );
  }),

  labCase("events.cancellation-repeated", "52", "A cancellation is repeated until it is acknowledged", async (vtn) => {
    const made = await created(vtn);
    vtn.habits.answersEvents = false;
    askingForResponse(await given(cancel(vtn, made, "10")));
    const { said, now } = await current(vtn, made);
    shall(now?.eventStatus === "cancelled", "52", "the cancelled event again", statusOf(now), said);
  }),

  labCase("events.cancellation-dropped", "36 50", "An acknowledged cancellation is not sent again", async (vtn) => {
    const ended = askingForResponse(await given(cancel(vtn, await created(vtn), "10")));
    await vtn.answerTo(vtn.send(vtn.createdEvent(ended.said.payload.requestID, [ended.event])));
    const { said, now } = await current(vtn, ended);
    shall(!now, "50", "a distribution without the event", statusOf(now), said);
  }),

  labCase("events.order", "15", "Active events come first, and pending ones by their start", async (vtn) => {
    // Neither the order of creation nor its reverse is the right one, among the pending events or with the active one.
    const [middle, late, early, active] = [
      await created(vtn, { dtstart: inHours(5) }),
      await created(vtn, { dtstart: inHours(7) }),
      await created(vtn, { dtstart: inHours(3) }),
      await created(vtn, { dtstart: inSeconds(0) }),
    ];
    const { said } = await begun(vtn, active);
    const wanted = [active, early, middle, late].map(({ eventID }) => eventID);
    const order = eventsIn(said).flatMap(({ eventID }) => (wanted.includes(eventID) ? eventID : []));
    if (order.length < wanted.length) throw new Blocked("The distribution does not hold all four events.");
    shall(
      order.join() === wanted.join(),
      "15",
      `the order ${wanted.map(quote).join(", ")}`,
      order.map(quote).join(", "),
      said,
    );
  }),

  ...where<VtnUnderTest>(
    [declares("priorities")],
    labCase("events.priority", "3 15", "Among active events, priority 1 comes first and 0 last", async (vtn) => {
      const dtstart = soon(vtn);
      const made: Delivered[] = [];
      for (const priority of [0, 1, 2]) made.push(await created(vtn, { dtstart, priority }));
      if (made.some(({ priority = 0 }, index) => priority !== index))
        throw new Blocked("An event came without its priority.");
      const { said } = await begun(vtn, made[2] as Delivered);
      const order = eventsIn(said).flatMap(({ eventID, priority = 0 }) =>
        made.some((each) => each.eventID === eventID) ? priority : [],
      );
      shall(order.join() === "1,2,0", "15", "the priorities in the order 1, 2, 0", order.join(", "), said);
    }),
  ),

  labCase("events.reply-limit", "27", "replyLimit caps the events in the reply", async (vtn) => {
    await created(vtn);
    await created(vtn, { dtstart: inHours(3) });
    const said = await fetched(vtn, 1);
    shall(eventsIn(said).length === 1, "27", "one event", `${eventsIn(said).length}`, said);
  }),

  labCase(
    "events.becomes-active",
    "5 13 115",
    "At its start an event becomes active, under the same number",
    async (vtn) => {
      const made = await created(vtn, { dtstart: soon(vtn) });
      const { said, now } = await begun(vtn, made);
      shall(now?.eventStatus === "active", "115", "the status active", statusOf(now), said);
      shall(
        now.modificationNumber === made.modificationNumber,
        "5",
        `the modificationNumber ${made.modificationNumber}`,
        `${now.modificationNumber}`,
        made,
        now,
      );
    },
  ),

  labCase("events.far", "13", "With no ramp-up, an event that lies ahead is far", async (vtn) => {
    const made = await created(vtn, { dtstart: inHours(3) });
    if (isRampingUp(made)) throw new Blocked("The VTN has given the event a ramp-up that has begun.");
    shall(made.eventStatus === "far", "13", "the status far", statusOf(made), made);
  }),

  ...where<VtnUnderTest>(
    [declares("rampUp")],
    labCase("events.near", "13", "During its ramp-up an event is near", async (vtn) => {
      const { said, now } = await current(vtn, await created(vtn, { rampUp: "PT2H" }));
      if (now && !isRampingUp(now)) throw new Blocked("The event came without the ramp-up.");
      shall(now?.eventStatus === "near", "13", "the status near", statusOf(now), said);
    }),
  ),

  labCase("events.stays-active", "47", "An event of zero duration stays active", async (vtn) => {
    const made = await created(vtn, { dtstart: inSeconds(0), duration: "PT0S", signals: level(1, "PT0S") });
    await begun(vtn, made);
    await vtn.listen(() => false, vtn.limits.silence / 2);
    const { said, now } = await current(vtn, made);
    shall(now?.eventStatus === "active", "47", "the status active", statusOf(now), said);
  }),

  ...where<VtnUnderTest>(
    [declares("startafter")],
    labCase(
      "events.kept-for-startafter",
      "66",
      "An event is still sent during startafter, though it is over",
      async (vtn) => {
        const duration = vtn.options.actor?.isPerson ? "PT1M" : "PT1S";
        const made = await created(vtn, {
          dtstart: soon(vtn),
          duration,
          signals: level(1, duration),
          startafter: "PT1H",
        });
        const { properties } = made.event.eiEvent.eiActivePeriod;
        if (!durationMs(properties.tolerance?.tolerate.startafter))
          throw new Blocked("The event came without the startafter.");
        await waitFor(vtn, startOf(made) + durationMs(properties.duration) + vtn.limits.silence / 2);
        const { said, now } = await current(vtn, made);
        shall(now, "66", "the event, until its end plus startafter", statusOf(now), said);
      },
    ),
  ),

  sendsSignal("price", ({ declared }) => ({
    signalName: "ELECTRICITY_PRICE",
    signalType: "price",
    unit: `${declared.currency}/kWh`,
  })),
  sendsSignal("dispatch", () => ({ signalName: "LOAD_DISPATCH", signalType: "setpoint", unit: "kW" })),

  labCase("events.targets-resource", "63 510", "It can target a resource", async (vtn) => {
    const { resourceID } = vtn;
    const made = await create(vtn, { resourceID }, "510");
    shall(
      made.event.eiEvent.eiTarget.resourceID?.includes(resourceID),
      "510",
      `the resourceID ${quote(resourceID)} in eiTarget`,
      "a target without it",
      made,
    );
  }),

  ...where<VtnUnderTest>(
    [declares("baselines")],
    labCase("events.baseline", "108 510", "It can send a baseline", async (vtn) => {
      const made = await create(
        vtn,
        { baseline: { unit: "kW", intervals: [5, 6].map((value) => ({ duration: "PT30M", value })) } },
        "510",
      );
      shall(
        made.event.eiEvent.eiEventSignals.eiEventBaseline,
        "510",
        "an eiEventBaseline",
        "an event without one",
        made,
      );
    }),
  ),

  ...where<VtnUnderTest>(
    [pushed],
    labCase(
      "events.while-away",
      "50 7.2.5",
      "An event that could not be pushed is there when the VEN asks",
      async (vtn) => {
        vtn.intercept = ({ payload }, respond) => {
          if (payload.kind === "oadrDistributeEvent") respond({ status: 503 });
          return payload.kind === "oadrDistributeEvent";
        };
        const made = await created(vtn);
        vtn.upset();
        const { said, now } = await current(vtn, made);
        shall(now, "50", "the event that the VEN has not had", statusOf(now), said);
      },
    ),
  ),

  labCase("events.profile-a", "7 69 113 506", "It serves a 2.0a VEN", async (vtn) => {
    vtn.requireActor("A 2.0a VEN has to be enrolled, and given an event.");
    const identity = await vtn.options.certificates.kept("profile-a", {
      commonName: "lab-ven-a",
      keyType: "ecc",
      usage: "both",
    });
    const old = vtn.companion(identity, { declared: { ...vtn.declared, venID: "lab-ven-a", profile: "2.0a" } });
    await old.enrol("2.0a");
    await old.connect();
    const known = eventsIn(await old.ask(old.eventRequest(), "oadrDistributeEvent", "506")).map(
      ({ eventID }) => eventID,
    );
    await vtn.act(creation(old.venID));
    const said = await old.responseTo(old.eventRequest(), "oadrDistributeEvent", "506");
    shall(
      isKind(said, "oadrDistributeEvent") && isSuccess(codeOf(said)) && said.decoded.profile === "2.0a",
      "506",
      "a 2.0a oadrDistributeEvent",
      `${describe(said)}, in ${said.decoded.profile}`,
      said,
    );
    const made = eventsIn(said).find(({ eventID }) => !known.includes(eventID));
    shall(made, "506", "the new event", "a distribution without it", said);
    vtn.undo.push(cancellation(old.venID, made.eventID));
    const names = made.event.eiEvent.eiEventSignals.eiEventSignal.map(({ signalName }) => signalName);
    shall(/^simple$/i.test(names.join()), "7", "one signal, named SIMPLE", names.map(quote).join(", "), said);
  }),
];
