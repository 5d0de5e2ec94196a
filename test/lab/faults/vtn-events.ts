// Faults in the events that a VTN sends.
import { decodePayload } from "../../../src/protocol/codec.js";
import { durationMs } from "../../../src/protocol/time.js";
import { changing, type Faults, repeats, replacing, xmlOf } from "./tampering.js";

const inDistribution = (change) => changing("oadrDistributeEvent", change);
const eachEvent = (change) =>
  inDistribution(({ oadrEvent = [] }) => void oadrEvent.map(({ eiEvent }) => eiEvent).forEach(change));
const eachDescriptor = (change) => eachEvent(({ eventDescriptor }) => change(eventDescriptor));
const eachSignal = (change) => eachEvent(({ eiEventSignals }) => eiEventSignals.eiEventSignal.forEach(change));
const listing = (select) => inDistribution((payload) => ({ ...payload, oadrEvent: select(payload.oadrEvent ?? []) }));
const omitting = (when) => listing((events) => events.filter(({ eiEvent }) => !when(eiEvent.eventDescriptor, eiEvent)));
const callingStatus = (right, wrong) =>
  replacing("oadrDistributeEvent", `eventStatus>${right}<`, `eventStatus>${wrong}<`);
const isCancelled = ({ eventStatus }) => eventStatus === "cancelled";
const withoutResponse = inDistribution((payload) => ({ ...payload, eiResponse: undefined }));

/** Whatever it is told, it sends SIMPLE. */
const onlySimple = () => ({
  rule: "510",
  says: eachSignal((signal) =>
    Object.assign(signal, { signalName: "SIMPLE", signalType: "level", itemBase: undefined }),
  ),
});

const numbers: Faults = {
  "events.delivered": () => ({ rule: "4", says: eachDescriptor((event) => event.modificationNumber++) }),
  "events.number-stays": () => {
    let sendings = 0;
    return { rule: "5", says: eachDescriptor((event) => Object.assign(event, { modificationNumber: sendings++ })) };
  },
  "events.number-rises": () => ({
    rule: "5",
    says: eachDescriptor((event) => Object.assign(event, { modificationNumber: 0 })),
  }),
  "events.cancellation": () => ({
    rule: "10",
    says: eachDescriptor((event) => isCancelled(event) && event.modificationNumber--),
  }),
};

const sets: Faults = {
  "events.on-request": () => ({ rule: "40", says: withoutResponse }),
  "events.polled": () => ({ rule: "40", says: withoutResponse }),
  "events.whole-set": () => {
    const isSent = repeats();
    return {
      rule: "50",
      says: omitting(({ eventID, modificationNumber }) => isSent(`${eventID} ${modificationNumber}`)),
    };
  },
  "events.cancellation-repeated": () => {
    const isSent = repeats();
    return { rule: "52", says: omitting((event) => isCancelled(event) && isSent(event.eventID)) };
  },
  "events.cancellation-dropped": () => {
    let cancelled = [];
    return {
      rule: "50",
      says: listing((events) => {
        if (events.length > 0) cancelled = events.filter(({ eiEvent }) => isCancelled(eiEvent.eventDescriptor));
        return events.length > 0 ? events : cancelled;
      }),
    };
  },
  // The newest comes first.
  "events.order": () => {
    const ids = [];
    const ageOf = ({ eiEvent }) => ids.indexOf(eiEvent.eventDescriptor.eventID);
    return {
      rule: "15",
      says: listing((events) => {
        ids.push(...events.map(({ eiEvent }) => eiEvent.eventDescriptor.eventID));
        return events.toSorted((a, b) => ageOf(b) - ageOf(a));
      }),
    };
  },
  "events.priority": () => ({
    rule: "15",
    says: listing((events) =>
      events.toSorted((a, b) => a.eiEvent.eventDescriptor.priority - b.eiEvent.eventDescriptor.priority),
    ),
  }),
  "events.reply-limit": () => ({
    rule: "27",
    hears: changing("oadrRequestEvent", ({ eiRequestEvent }) => void delete eiRequestEvent.replyLimit),
  }),
  "events.kept-for-startafter": () => {
    const isSent = repeats();
    const isOver = ({ dtstart, duration }) => Date.parse(dtstart) + durationMs(duration) < Date.now();
    return {
      rule: "66",
      says: omitting(({ eventID }, { eiActivePeriod }) => isSent(eventID) && isOver(eiActivePeriod.properties)),
    };
  },
  // It gives up an event whose push has failed.
  "events.while-away": () => {
    let hasFailed = false;
    return {
      rule: "50",
      hears: (text) => {
        hasFailed ||= /^<iq[^>]* type="error"/.test(text);
      },
      says: omitting(() => hasFailed),
    };
  },
};

const statuses: Faults = {
  "events.becomes-active": () => ({ rule: "115", says: callingStatus("active", "far") }),
  "events.far": () => ({ rule: "13", says: callingStatus("far", "near") }),
  "events.near": () => ({ rule: "13", says: callingStatus("near", "far") }),
  "events.stays-active": () => ({
    rule: "47",
    says: eachEvent(({ eventDescriptor, eiActivePeriod }) => {
      if (eventDescriptor.eventStatus === "active" && eiActivePeriod.properties.duration === "PT0S")
        eventDescriptor.eventStatus = "completed";
    }),
  }),
};

const contents: Faults = {
  "events.sends-price": onlySimple,
  "events.sends-dispatch": onlySimple,
  "events.targets-resource": ({ venID }) => ({
    rule: "510",
    says: eachEvent((event) => Object.assign(event, { eiTarget: { venID: [venID] } })),
  }),
  "events.baseline": () => ({
    rule: "510",
    says: eachEvent(({ eiEventSignals }) => delete eiEventSignals.eiEventBaseline),
  }),
  // It answers a 2.0a VEN in 2.0b.
  "events.profile-a": () => ({
    rule: "506",
    says: (text) =>
      text.replace(/<(\w+:)?oadrDistributeEvent [^>]*oadr-2.0a.*oadrDistributeEvent>/s, (xml) =>
        xmlOf(decodePayload(Buffer.from(xml, "latin1")).payload),
      ),
  }),
  "payloads.distributions": () => ({
    rule: "63",
    says: eachEvent(({ eiTarget }) => eiTarget.venID.push("neighbour")),
  }),
  "payloads.intervals": () => ({ rule: "2", says: replacing("oadrDistributeEvent", "text>0<", "text>1<") }),
  "payloads.signals": () => ({ rule: "116", says: replacing("oadrDistributeEvent", ">level<", ">delta<") }),
};

export const eventFaults: Faults = { ...numbers, ...sets, ...statuses, ...contents };
