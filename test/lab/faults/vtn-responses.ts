// Faults in what a VTN makes of responses and opts.
import {
  accepting,
  bouncing,
  changing,
  type Faults,
  holds,
  ignoring,
  rejecting,
  repeats,
  replacing,
  success,
} from "./tampering.js";

const responsesOf = ({ eiCreatedEvent }) => eiCreatedEvent.eventResponses?.eventResponse ?? [];
const acknowledgement = () => ({ kind: "oadrResponse", eiResponse: success() });
const withoutRequestID = (kind) =>
  changing(kind, ({ eiResponse }) => void Object.assign(eiResponse, { requestID: "" }));

const responses: Faults = {
  "events.records-opt-out": () => ({ rule: "16", hears: replacing("oadrCreatedEvent", ">optOut<", ">optIn<") }),
  "events.records-later-opt-out": () => {
    const isAnswered = repeats();
    return {
      rule: "17",
      hears: ignoring("oadrCreatedEvent", acknowledgement, (payload) =>
        responsesOf(payload).some(({ qualifiedEventID }) => isAnswered(JSON.stringify(qualifiedEventID))),
      ),
    };
  },
  // It looks for the requestID where rule 42 leaves it empty.
  "events.takes-response": () => ({
    rule: "16",
    ...rejecting("oadrCreatedEvent", 452, ({ eiCreatedEvent }) => !eiCreatedEvent.eiResponse.requestID),
  }),
  "events.takes-failure": () => ({
    rule: "35",
    hears: bouncing((text) => holds(text, "oadrCreatedEvent") && !holds(text, "eventResponses"), "bad-request"),
  }),
  "events.unknown-event-id": () => ({ rule: "21", ...accepting("oadrCreatedEvent") }),
  "events.wrong-number": () => ({
    rule: "48",
    hears: bouncing((text) => text.includes("modificationNumber>7<"), "internal-server-error"),
  }),
  "events.empty-elements": () => ({
    rule: "46",
    hears: bouncing((text) => text.includes("responseDescription></"), "bad-request"),
  }),
  "events.from-a-ven": () => ({ rule: "33", hears: ignoring("oadrDistributeEvent") }),
};

const opts: Faults = {
  // It acknowledges an opt for an event, and goes by the responses alone.
  "opts.overrides": () => ({
    rule: "206",
    hears: ignoring("oadrCreateOpt", ({ requestID, optID }) => ({
      kind: "oadrCreatedOpt",
      eiResponse: success(requestID),
      optID,
    })),
  }),
  "opts.takes-schedule": () => ({ rule: "207", says: withoutRequestID("oadrCreatedOpt") }),
  "opts.empty-request-id": () => ({ rule: "207", ...rejecting("oadrCreateOpt", 459, ({ requestID }) => !requestID) }),
  "opts.open-ended": () => ({
    rule: "210",
    ...rejecting("oadrCreateOpt", 454, ({ vavailability }) => vavailability.available[0].duration === "PT0S"),
  }),
  "opts.qualified": () => ({
    rule: "46",
    ...rejecting("oadrCreateOpt", 459, ({ oadrDeviceClass }) => oadrDeviceClass),
  }),
  "opts.same-opt-id": () => {
    const isKnown = repeats();
    return { rule: "204", ...rejecting("oadrCreateOpt", 452, ({ optID }) => isKnown(optID)) };
  },
  "opts.takes-cancellation": () => ({ rule: "207", says: withoutRequestID("oadrCanceledOpt") }),
  // It forgets a schedule that has been replaced.
  "opts.superseded": () => {
    let latest = "";
    return {
      rule: "211",
      ...rejecting("oadrCreateOpt|oadrCancelOpt", 452, ({ kind, optID }) => {
        if (kind === "oadrCreateOpt") latest = optID;
        return optID !== latest;
      }),
    };
  },
  "opts.unknown-opt-id": () => ({ rule: "33", ...accepting("oadrCancelOpt") }),
  "opts.wrong-ven-id": ({ venID }) => ({
    rule: "21",
    hears: replacing("oadrCreateOpt", /(<ei:venID>)[^<]+/g, `$1${venID}`),
  }),
  "opts.unknown-event": () => ({ rule: "21", ...accepting("oadrCreateOpt", (opt) => opt.qualifiedEventID) }),
  "opts.outside-target": () => ({
    rule: "206",
    hears: changing("oadrCreateOpt", (payload) => ({ ...payload, eiTarget: {} })),
  }),
};

export const responseFaults: Faults = { ...responses, ...opts };
