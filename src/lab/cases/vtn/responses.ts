// What a VTN makes of responses and opts.
import type { OptType } from "../../../protocol/schema/common.js";
import type { PayloadOf } from "../../../protocol/schema/payload.js";
import { isoTime } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import { isKind, type Said } from "../../carrier.js";
import { type Case, labCase } from "../../case.js";
import { Blocked, given, shall, should } from "../../judge.js";
import { newID } from "../../payloads.js";
import { codeOf, describe, isSuccess } from "../../telling.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";
import { toldOf } from "../both/http-server.js";
import { askingForResponse, created, type Delivered, inHours, optState } from "./dispatch.js";

type Opt = PayloadOf<"oadrCreateOpt">;

/** An event that the lab has not answered. */
async function unanswered(vtn: VtnUnderTest, resourceID?: string): Promise<Delivered> {
  vtn.habits.answersEvents = false;
  return askingForResponse(await created(vtn, resourceID === undefined ? {} : { resourceID }));
}

const response = (
  vtn: VtnUnderTest,
  { said, event }: Delivered,
  optType: OptType,
  change = {},
): PayloadOf<"oadrCreatedEvent"> =>
  vtn.createdEvent(
    said.payload.requestID,
    [{ ...event, eiEvent: { ...event.eiEvent, eventDescriptor: { ...event.eiEvent.eventDescriptor, ...change } } }],
    optType,
  );

const respond = (vtn: VtnUnderTest, event: Delivered, optType: OptType, rule = "16"): Promise<Said> =>
  vtn.ask(response(vtn, event, optType), "oadrResponse", rule);

async function judgeState(vtn: VtnUnderTest, event: Delivered, wanted: OptType, rule: string): Promise<void> {
  const state = await optState(vtn, event, wanted);
  shall(state === wanted, rule, `${wanted} as the VEN's answer`, state);
}

function opt({ venID }: VtnUnderTest, fields: Partial<Opt>): Opt {
  return {
    kind: "oadrCreateOpt",
    optID: newID("opt"),
    optType: "optOut",
    optReason: "economic",
    venID,
    createdDateTime: isoTime(Date.now()),
    requestID: newID("request"),
    eiTarget: { venID: [venID] },
    ...fields,
  };
}

const optOutOf = (
  vtn: VtnUnderTest,
  { eventID, modificationNumber }: Pick<Delivered, "eventID" | "modificationNumber">,
  fields: Partial<Opt> = {},
): Opt => opt(vtn, { qualifiedEventID: { eventID, modificationNumber }, ...fields });

/** It lies a month ahead, and is cancelled after the case. */
function schedule(vtn: VtnUnderTest, fields: Partial<Opt> = {}, duration = "PT1H"): Opt {
  const made = opt(vtn, { vavailability: { available: [{ dtstart: inHours(30 * 24), duration }] }, ...fields });
  vtn.openSchedules.add(made.optID);
  return made;
}

/** Rule 201 lets a programme allow only one type of schedule. */
async function takenSchedule(vtn: VtnUnderTest): Promise<{ request: Opt; answer: Said<"oadrCreatedOpt"> }> {
  const optOut = schedule(vtn);
  const answer = await vtn.responseTo(optOut, "oadrCreatedOpt", "6.4.1");
  if (isKind(answer, "oadrCreatedOpt") && isSuccess(codeOf(answer))) return { request: optOut, answer };
  const optIn = schedule(vtn, { optType: "optIn" });
  return { request: optIn, answer: await vtn.ask(optIn, "oadrCreatedOpt", "6.4.1") };
}

/** A plain schedule that it has taken, so that a later refusal is for what differs. */
const scheduled = async (vtn: VtnUnderTest): Promise<Opt> => (await given(takenSchedule(vtn))).request;

const cancellationOf = ({ venID }: VtnUnderTest, optID: string): PayloadOf<"oadrCancelOpt"> => ({
  kind: "oadrCancelOpt",
  requestID: newID("request"),
  optID,
  venID,
});

function judgeEcho(request: { requestID: string }, answer: Said<"oadrCreatedOpt" | "oadrCanceledOpt">): void {
  const { requestID } = answer.payload.eiResponse;
  shall(requestID === request.requestID, "207", `the requestID ${quote(request.requestID)}`, quote(requestID), answer);
}

export const responses: Case<VtnUnderTest>[] = [
  labCase(
    "events.takes-response",
    "16 42",
    "A response is acknowledged",
    async (vtn) => void (await respond(vtn, await unanswered(vtn), "optIn")),
  ),

  labCase("events.empty-elements", "46", "An empty optional element counts as absent", async (vtn) => {
    const edit = (xml: string): string => xml.replace(/(responseDescription>)OK/g, "$1");
    await vtn.ask(response(vtn, await unanswered(vtn), "optIn"), "oadrResponse", "46", { edit });
  }),

  labCase("events.records-opt-out", "16", "An opt-out is recorded", async (vtn) => {
    const event = await unanswered(vtn);
    await given(respond(vtn, event, "optOut"));
    await judgeState(vtn, event, "optOut", "16");
  }),

  labCase("events.records-later-opt-out", "17", "An opt-out after an opt-in is recorded", async (vtn) => {
    const event = await unanswered(vtn);
    await given(respond(vtn, event, "optIn"));
    await respond(vtn, event, "optOut", "17");
    await judgeState(vtn, event, "optOut", "17");
  }),

  labCase(
    "events.takes-failure",
    "25 35",
    "A response that reports an error, and lists no events, is acknowledged",
    async (vtn) => {
      const eiResponse = { responseCode: "459", responseDescription: "A test", requestID: newID("request") };
      const answer = await vtn.answerTo(
        vtn.send({ kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse, venID: vtn.venID } }),
      );
      shall(answer?.is === "taken", "35", "an acknowledgement", toldOf(vtn, answer), answer);
    },
  ),

  labCase("events.unknown-event-id", "21 48", "A response for an unknown event is refused", async (vtn) => {
    const eventResponse = [
      {
        responseCode: "200",
        requestID: newID("request"),
        qualifiedEventID: { eventID: newID("unknown"), modificationNumber: 0 },
        optType: "optIn" as const,
      },
    ];
    const eiCreatedEvent = {
      eiResponse: { responseCode: "200", requestID: "" },
      eventResponses: { eventResponse },
      venID: vtn.venID,
    };
    await vtn.askInVain({ kind: "oadrCreatedEvent", eiCreatedEvent }, "oadrResponse", "21", ["48", "452"]);
  }),

  labCase(
    "events.wrong-number",
    "48",
    "A response with a modification number that was never sent is refused",
    async (vtn) => {
      const wrong = response(vtn, await unanswered(vtn), "optIn", { modificationNumber: 7 });
      const answer = await vtn.responseTo(wrong, "oadrResponse", "48");
      should(codeOf(answer) === "450", "48", "the code 450", describe(answer), answer);
    },
  ),

  labCase("events.from-a-ven", "33", "A distribution from a VEN is refused", async (vtn) => {
    const answer = await vtn.answerTo(
      vtn.send({ kind: "oadrDistributeEvent", requestID: newID("request"), vtnID: vtn.registration?.vtnID ?? "" }),
    );
    // 7.2.6 gives 404 to an operation that is not supported, so a refusal by the transport will do.
    const isError = answer?.is === "refused" || (answer?.heard?.payload && !isSuccess(codeOf(answer.heard as Said)));
    shall(isError, "33", "an error, such as 459", toldOf(vtn, answer), answer);
  }),
];

export const opts: Case<VtnUnderTest>[] = [
  labCase("opts.takes-schedule", "207 6.4.1", "A schedule is taken, under its requestID and optID", async (vtn) => {
    const { request, answer } = await takenSchedule(vtn);
    judgeEcho(request, answer);
    shall(
      answer.payload.optID === request.optID,
      "6.4.1",
      `the optID ${quote(request.optID)}`,
      quote(answer.payload.optID),
      answer,
    );
  }),

  labCase("opts.empty-request-id", "207", "An opt with an empty requestID is taken", async (vtn) => {
    const { optType } = await scheduled(vtn);
    await vtn.ask(schedule(vtn, { optType, requestID: "" }), "oadrCreatedOpt", "207");
  }),

  labCase("opts.open-ended", "210", "A window of zero duration is taken", async (vtn) => {
    const { optType } = await scheduled(vtn);
    await vtn.ask(schedule(vtn, { optType }, "PT0S"), "oadrCreatedOpt", "210");
  }),

  labCase(
    "opts.qualified",
    "1 46 205 209",
    "A schedule may have a market context, a class of device, and fractions of seconds",
    async (vtn) => {
      const [{ eiMarketContext }, { optType }] = [await created(vtn), await scheduled(vtn)];
      const request = schedule(vtn, {
        optType,
        ...eiMarketContext,
        oadrDeviceClass: { endDeviceAsset: ["Thermostat"] },
      });
      const edit = (xml: string): string => xml.replace(/(T\d\d:\d\d:\d\d)(\.\d+)?Z/g, "$1.123456Z");
      await vtn.ask(request, "oadrCreatedOpt", "46", { edit });
    },
  ),

  labCase("opts.same-opt-id", "204", "An optID may come twice", async (vtn) => {
    const { optID, optType } = await scheduled(vtn);
    await vtn.ask(schedule(vtn, { optID, optType }, "PT2H"), "oadrCreatedOpt", "204");
  }),

  labCase("opts.takes-cancellation", "204 207 6.4.1", "A schedule can be cancelled", async (vtn) => {
    const request = cancellationOf(vtn, (await scheduled(vtn)).optID);
    judgeEcho(request, await vtn.ask(request, "oadrCanceledOpt", "6.4.1"));
  }),

  labCase("opts.superseded", "211", "Cancelling a schedule that has been replaced is no error", async (vtn) => {
    const first = await scheduled(vtn);
    await scheduled(vtn);
    await vtn.ask(cancellationOf(vtn, first.optID), "oadrCanceledOpt", "211");
  }),

  labCase("opts.unknown-opt-id", "33 208", "The cancellation of an unknown opt is refused", async (vtn) => {
    await vtn.askInVain(cancellationOf(vtn, newID("unknown")), "oadrCanceledOpt", "33", ["208", "452"]);
  }),

  labCase("opts.wrong-ven-id", "21 208", "An opt with another venID is refused", async (vtn) => {
    const [{ optType }, venID] = [await scheduled(vtn), newID("other")];
    await vtn.askInVain(schedule(vtn, { optType, venID, eiTarget: { venID: [venID] } }), "oadrCreatedOpt", "21", [
      "208",
      "452 463",
    ]);
  }),

  labCase("opts.unknown-event", "21 48", "An opt for an unknown event is refused", async (vtn) => {
    await vtn.askInVain(optOutOf(vtn, { eventID: newID("unknown"), modificationNumber: 0 }), "oadrCreatedOpt", "21", [
      "33",
      "452",
    ]);
  }),

  labCase("opts.overrides", "16 206 6.4.2", "An opt for an event overrides later responses", async (vtn) => {
    const event = await unanswered(vtn);
    await given(respond(vtn, event, "optIn"));
    // Rule 206 lets a VTN turn an opt down.
    await given(vtn.ask(optOutOf(vtn, event), "oadrCreatedOpt", "206"));
    await vtn.answerTo(vtn.send(response(vtn, event, "optIn")));
    await judgeState(vtn, event, "optOut", "206");
  }),

  labCase(
    "opts.outside-target",
    "206",
    "An opt for a resource that the event does not target is refused",
    async (vtn) => {
      const event = await unanswered(vtn, vtn.resourceID);
      if (!event.event.eiEvent.eiTarget.resourceID?.length) throw new Blocked("The event came without the resourceID.");
      await given(respond(vtn, event, "optIn"));
      await vtn.askInVain(
        optOutOf(vtn, event, { eiTarget: { venID: [vtn.venID], resourceID: [newID("other")] } }),
        "oadrCreatedOpt",
        "206",
      );
    },
  ),
];
