// Faults for the cases that only a VEN has.
import { request } from "node:https";
import { encodePayload } from "../../../src/protocol/codec.js";
import { XmppVenTransport } from "../../../src/transport/xmpp/ven-transport.js";
import {
  answerFor,
  changing,
  type Faults,
  holds,
  ignoring,
  neverRefusing,
  refusing,
  replacing,
  success,
  withholding,
  xmlOf,
} from "./tampering.js";

const SASL = 'xmlns="urn:ietf:params:xml:ns:xmpp-sasl"';
const dropping = (pattern) => (text) => (pattern.test(text) ? "" : text);
const afterPresence = (stanza) => (text) => (text === "<presence/>" ? text + stanza : text);

/** The product's own query is answered without the lab. */
const answeringItself =
  (pattern, content = "") =>
  (text, line) => {
    if (!pattern.test(text)) return undefined;
    line.tell(answerFor(text).replace("</iq>", `${content}</iq>`));
    return "";
  };

const configured = ["Event", "Report", "Opt", "RegisterParty"].map(
  (name) => `<item jid="${name.toLowerCase()}@xmpp.localhost" node="http://openadr.org/OpenADR2/Ei${name}"/>`,
);

const xmpp: Faults = {
  "xmpp.sasl-external": () => ({
    rule: "7.4.5.7",
    says: (text) =>
      text.startsWith("<auth") ? `<auth ${SASL} mechanism="PLAIN">${btoa("\0lab-device\0secret")}</auth>` : text,
  }),
  "xmpp.username": () => ({
    rule: "515",
    says: (text) => text.replace(">=</auth>", `>${btoa("someone@localhost")}</auth>`),
  }),
  "xmpp.presence": () => ({ rule: "7.4.5.5", says: dropping(/^<presence/) }),
  "xmpp.discovery": () => ({
    rule: "515",
    says: answeringItself(
      /disco#items/,
      `<query xmlns="http://jabber.org/protocol/disco#items">${configured.join("")}</query>`,
    ),
  }),
  "xmpp.address": () => ({ rule: "7.4.5.1", says: replacing("oadrCreatePartyRegistration", "/client<", "<") }),
  "xmpp.ping-answered": () => ({ rule: "515", hears: dropping(/<ping/) }),
  "xmpp.pings": () => ({ rule: "7.4.5.6", says: answeringItself(/<ping/) }),
  "xmpp.disco-info": () => ({
    rule: "7.4.5.9.4",
    says: (text) => text.replace('<feature var="http://openadr.org/openadr2"/>', ""),
  }),
  "xmpp.reconnects": () => {
    let presences = 0;
    return { rule: "7.4.5.5", says: (text) => (text === "<presence/>" && ++presences > 1 ? "" : text) };
  },
  "xmpp.no-starttls": () => ({
    rule: "7.3.1",
    hears: (text, line) => {
      if (text.includes("PLAIN")) line.say(`<auth ${SASL} mechanism="PLAIN">${btoa("\0lab-device\0secret")}</auth>`);
    },
  }),
  "xmpp.unavailable": () => ({ rule: "7.4.5.5", says: dropping(/unavailable/) }),
  "xmpp.service-jids": () => ({
    rule: "7.4.5.9.3",
    says: (text) => text.replace('to="event@', 'to="report@'),
    hears: (text) =>
      holds(text, "oadrDistributeEvent|oadrResponse") ? text.replace("from='report@", "from='event@") : text,
  }),
  "xmpp.only-the-vtn": () => ({
    rule: "7.4.5.1",
    says: afterPresence('<message to="neighbour@localhost"><body>Hello</body></message>'),
  }),
  "xmpp.single-jid": (bench) => ({
    rule: "515",
    async acts(action, usual) {
      await usual(action);
      const { cert, key, ca } = bench.bundle;
      const second = new XmppVenTransport({
        cert,
        key,
        ca,
        domain: "localhost",
        host: "127.0.0.1",
        port: bench.port,
        resource: "second",
        pingSeconds: 0.2,
      });
      await second.start({ connected() {}, disconnected: () => void second.stop(), receive: (_, reply) => reply({}) });
    },
  }),
};

/** A 2.0a VEN that pulls, and asks again before it answers. */
function hastyOldVen(bench) {
  const { cert, key, ca } = bench.bundle;
  const body = encodePayload(
    { kind: "oadrRequestEvent", eiRequestEvent: { requestID: "1", venID: "old" } },
    { profile: "2.0a" },
  );
  const options = {
    host: "localhost",
    family: 4,
    port: bench.port,
    path: "/OpenADR2/Simple/EiEvent",
    method: "POST",
    cert,
    key,
    ca,
  };
  request(options, (reply) => reply.resume().on("end", () => hastyOldVen(bench)))
    .on("error", () => {})
    .end(body);
}

const nothingMore = ({ venID }) => ({ kind: "oadrResponse", eiResponse: success(), venID });

const polling: Faults = {
  "http.polls": () => ({ rule: "500", says: withholding("oadrPoll", undefined, nothingMore) }),
  "http.poll-period": () => ({ rule: "500", device: { pollMilliseconds: 600_000 } }),
  "http.poll-queue": () => ({ rule: "500", says: withholding("oadrRegisteredReport") }),
  "http.answers-first": (bench) => ({
    rule: "64",
    declared: { profile: "2.0a", venID: "old" },
    acts: () => hastyOldVen(bench),
  }),
  "payloads.no-poll": () => ({
    rule: "507",
    transport: "xmpp",
    says: (text) =>
      holds(text, "oadrRequestEvent")
        ? `${text}<iq type="set" id="poll" to="event@xmpp.localhost">${xmlOf({ kind: "oadrPoll", venID: "Lab-VEN" })}</iq>`
        : text,
  }),
};

const inRegistration = (change) => changing("oadrCreatePartyRegistration", change);
const cancellation = ({ requestID, registrationID, venID }) => ({
  kind: "oadrCanceledPartyRegistration",
  eiResponse: success(requestID),
  registrationID,
  venID,
});

const registration: Faults = {
  "registration.registers": () => ({
    rule: "401",
    transport: "http-pull",
    device: { outOfBand: true, venID: "Lab-VEN", vtnID: "Lab-VTN" },
    hears: neverRefusing,
    says: withholding("oadrCreatePartyRegistration"),
  }),
  "registration.then-metadata": () => ({ rule: "405", says: withholding("oadrRegisterReport") }),
  "registration.then-events": () => ({ rule: "405", says: withholding("oadrRequestEvent") }),
  "registration.metadata-first": (bench) => ({
    rule: "309",
    says: (text, line) => {
      if (!holds(text, "oadrRegisterReport")) return undefined;
      line.say(
        text.replace(
          /<oadr:oadrPayload.*/s,
          xmlOf({ kind: "oadrCancelOpt", requestID: "1", optID: "old", venID: bench.lab.venID }),
        ),
      );
    },
  }),
  "registration.again": () => ({
    rule: "402",
    says: inRegistration((payload) => ({ ...payload, registrationID: undefined })),
  }),
  "registration.wrong-ven-id": () => ({ rule: "21", says: neverRefusing }),
  "registration.ven-id-case": () => ({ rule: "512", hears: (text) => text.replace(">LAB-VEN<", ">Lab-VEN<") }),
  "registration.wrong-registration-id": () => ({ rule: "33", says: neverRefusing }),
  "registration.cancels": () => ({
    rule: "6.3.1",
    says: changing("oadrCancelPartyRegistration", (payload) => ({ ...payload, registrationID: "other" })),
  }),
  "registration.cancelled": () => ({ rule: "6.3.1", hears: ignoring("oadrCancelPartyRegistration") }),
  "registration.reports-end": () => ({ rule: "407", hears: ignoring("oadrCancelPartyRegistration", cancellation) }),
  "registration.anew": () => ({ rule: "402", hears: ignoring("oadrCancelPartyRegistration", cancellation) }),
};

const eventsOf = ({ oadrEvent = [] }) => oadrEvent.map(({ eiEvent }) => eiEvent);
const eachEvent = (change) => changing("oadrDistributeEvent", (payload) => void eventsOf(payload).forEach(change));
const responsesOf = ({ eiCreatedEvent }) => eiCreatedEvent.eventResponses?.eventResponse ?? [];
const eachResponse = (change) => changing("oadrCreatedEvent", (payload) => void responsesOf(payload).forEach(change));
const refusingEvents = (rule, isTooMuch) => () => ({
  rule,
  ...refusing("oadrDistributeEvent", (payload, text) => eventsOf(payload).some((event) => isTooMuch(event, text))),
});
const hasSignal =
  (name) =>
  ({ eiEventSignals }) =>
    eiEventSignals.eiEventSignal.some(({ signalName }) => signalName === name);

/** It leaves out the responses for which `keyOf` gives what it has given before. */
function answeringOnce(keyOf) {
  const seen = new Set();
  return changing("oadrCreatedEvent", (payload) => {
    payload.eiCreatedEvent.eventResponses.eventResponse = responsesOf(payload).filter(
      (each) => !seen.has(keyOf(each)) && seen.add(keyOf(each)),
    );
  });
}

const silentOnErrors = () => ({
  rule: "62",
  says: withholding("oadrCreatedEvent", (payload) =>
    responsesOf(payload).some(({ responseCode }) => responseCode !== "200"),
  ),
});

const events: Faults = {
  "events.answered": () => ({ rule: "12", says: withholding("oadrCreatedEvent") }),
  "events.request-id": () => ({
    rule: "42",
    says: eachResponse((response) => Object.assign(response, { requestID: "" })),
  }),
  "events.never": () => ({ rule: "12", hears: replacing("oadrDistributeEvent", ">never<", ">always<") }),
  "events.several": () => ({
    rule: "62",
    says: changing("oadrCreatedEvent", (payload) => void responsesOf(payload).splice(1)),
  }),
  "events.unchanged": () => ({
    rule: "12",
    says: answeringOnce(({ qualifiedEventID }) => JSON.stringify(qualifiedEventID)),
  }),
  "events.same-request-id": () => ({ rule: "43", says: answeringOnce(({ requestID }) => requestID) }),
  "events.modified": () => ({
    rule: "12",
    says: eachResponse(({ qualifiedEventID }) => Object.assign(qualifiedEventID, { modificationNumber: 0 })),
  }),
  "events.own-numbers": () => ({
    rule: "62",
    says: eachResponse(({ qualifiedEventID }, _, all) =>
      Object.assign(qualifiedEventID, { modificationNumber: all.at(-1).qualifiedEventID.modificationNumber }),
    ),
  }),
  "events.stale": silentOnErrors,
  "events.stale-cancellation": silentOnErrors,
  "events.cancelled": () => ({ rule: "36", says: answeringOnce(({ qualifiedEventID }) => qualifiedEventID.eventID) }),
  "events.cancelled-once": () => {
    const earlier = [];
    return {
      rule: "36",
      says: changing(
        "oadrCreatedEvent",
        (payload) => void responsesOf(payload).push(...earlier.splice(0, earlier.length, ...responsesOf(payload))),
      ),
    };
  },
  "events.unknown-cancellation": refusingEvents(
    "21",
    ({ eventDescriptor }) => eventDescriptor.eventStatus === "cancelled",
  ),
  "events.open-ended": refusingEvents("47", ({ eiActivePeriod }) => eiActivePeriod.properties.duration === "PT0S"),
  "events.fractional-seconds": refusingEvents("1", (_, text) => /\.\d{6}Z/.test(text)),
  "events.other-prefixes": refusingEvents("9.1", (_, text) => !text.includes("<ei:eventID>")),
  "events.wrong-vtn-id": () => ({ rule: "21", hears: (text) => text.replace(/(vtnID>)lab-other[^<]*/, "$1Lab-VTN") }),
  "events.wrong-target": () => ({ rule: "48", hears: eachEvent((event) => Object.assign(event, { eiTarget: {} })) }),
  "events.empty-target": refusingEvents("22", ({ eiTarget }) => !eiTarget.venID),
  "events.device-class": refusingEvents("111", ({ eiEventSignals }) => eiEventSignals.eiEventSignal[0].eiTarget),
  "events.resource-target": refusingEvents("22", ({ eiTarget }) => eiTarget.resourceID),
  "events.mixed": refusingEvents("19", ({ eiTarget }) => eiTarget.venID[0] !== "Lab-VEN"),
  "events.wrong-durations": () => ({ rule: "33", says: neverRefusing }),
  "events.long-past": () => ({ rule: "33", says: neverRefusing }),
  "events.wrong-market-context": () => ({ rule: "48", device: { marketContexts: undefined } }),
  "events.vtn-id-case": () => ({ rule: "512", hears: (text) => text.replace(">LAB-VTN<", ">Lab-VTN<") }),
  "events.market-context-case": refusingEvents("512", (_, text) => !text.includes("http://lab.example/")),
  "events.price": () => ({ rule: "510", device: { signals: ["SIMPLE", "LOAD_DISPATCH"] } }),
  "events.dispatch": refusingEvents("510", hasSignal("LOAD_DISPATCH")),
  "events.optional-parts": refusingEvents("46", ({ eiEventSignals }) => eiEventSignals.eiEventBaseline),
  "events.unknown-signal": () => ({ rule: "48", device: { signals: undefined } }),
  "events.unsupported-signal": () => ({ rule: "109", says: replacing("oadrCreatedEvent", ">460<", ">469<") }),
  "events.wrong-direction": () => ({ rule: "33", says: neverRefusing }),
};

/** Its answers are right, and its load is at what `levelFor` makes of the right level. */
const obeying = (rule, levelFor) => (bench) => ({
  rule,
  acts: async (action, usual) => (action.answers ? levelFor(Number(await usual(action)), bench) : usual(action)),
});

const stuck = (rule) => (bench) => {
  let first = 0;
  return obeying(rule, (level) => (first ||= level))(bench);
};

const effects: Faults = {
  "events.obeyed": obeying("31", () => 0),
  "events.not-early": obeying("31", (_, { ven }) => ven.events[0].signals[0].intervals[0].value),
  "events.by-the-clock": obeying("32", (_, { ven }) => ven.events[0].signals[0].intervals[0].value),
  "events.ends": stuck("31"),
  "events.lasts": obeying("47", (level, { ven }) => (ven.events[0].duration === "PT0S" ? 0 : level)),
  "events.change-obeyed": stuck("32"),
  "events.cancellation-obeyed": stuck("36"),
  "events.implied-cancellation": stuck("61"),
  "events.random-start": () => ({
    rule: "30",
    hears: eachEvent(({ eiActivePeriod }) => delete eiActivePeriod.properties.tolerance),
  }),
  "events.test": () => ({
    rule: "6",
    hears: eachEvent(({ eventDescriptor }) =>
      Object.assign(eventDescriptor, { testEvent: String(eventDescriptor.testEvent === "true") }),
    ),
  }),
};

const inOpt = (change) => changing("oadrCreateOpt", change);

const opts: Faults = {
  "opts.later-response": () => ({
    rule: "206",
    says: withholding("oadrCreateOpt|oadrCreatedEvent", (payload) => JSON.stringify(payload).includes("optOut")),
  }),
  "opts.never": () => ({
    rule: "206",
    hears: replacing("oadrDistributeEvent", ">never<", ">always<"),
  }),
  "opts.event": () => ({
    rule: "206",
    says: inOpt(({ qualifiedEventID }) => void Object.assign(qualifiedEventID, { modificationNumber: 0 })),
  }),
  "opts.schedule": () => ({ rule: "206", says: inOpt((payload) => ({ ...payload, vavailability: undefined })) }),
  "opts.schedule-cancelled": () => ({
    rule: "208",
    says: changing("oadrCancelOpt", (payload) => ({ ...payload, optID: "other" })),
  }),
};

const forms: Faults = {
  "reports.offers": () => ({ rule: "510", device: { resources: [{ resourceID: "heater" }] } }),
  "payloads.ven-id": () => ({
    rule: "508",
    says: changing("oadrRegisterReport", (payload) => ({ ...payload, venID: undefined })),
  }),
  "payloads.own-ven-id": () => ({ rule: "508", says: replacing("oadrCreatedEvent", ">Lab-VEN<", ">Its neighbour<") }),
  "payloads.registration": () => ({
    rule: "402",
    transport: "http-pull",
    says: inRegistration((payload) => ({ ...payload, oadrHttpPullModel: undefined })),
  }),
  "payloads.responses": () => ({
    rule: "42",
    says: changing(
      "oadrCreatedEvent",
      ({ eiCreatedEvent }) => void Object.assign(eiCreatedEvent.eiResponse, { requestID: "outer" }),
    ),
  }),
  "payloads.opts": () => ({
    rule: "206",
    says: inOpt((payload) => ({ ...payload, marketContext: "http://lab.example/programme" })),
  }),
  "payloads.report-requests": () => {
    const reportSpecifier = {
      reportSpecifierID: "METADATA",
      granularity: "PT0S",
      reportBackDuration: "PT0S",
      specifierPayload: [{ rID: "0", readingType: "Direct Read" }],
    };
    return {
      rule: "338",
      says: changing("oadrRegisteredReport", (payload) => ({
        ...payload,
        oadrReportRequest: [{ reportRequestID: "1", reportSpecifier }],
      })),
    };
  },
};

export const venFaults: Faults = { ...xmpp, ...polling, ...registration, ...events, ...effects, ...opts, ...forms };
