// What a VEN's responses and opts can break, given the events that it was sent.
import type { EventResponse, OadrEvent } from "../../protocol/schema/event.js";
import { MINUTE } from "../../protocol/time.js";
import { quote } from "../../xml/error.js";
import { type Breaches, shall, should, withPaths } from "./breach.js";
import { by, is, type Message, type MessageOf, succeeds, type TraceBreaches } from "./conversation.js";
import { type Distribution, descriptorOf, hasTimeLeft, isLive, isWhole } from "./trace-distribution-rules.js";
import { isSuccess } from "./values.js";

/** The standard sets no time for a response. One that has not come while the VEN talks on for this long is missing. */
const PATIENCE = 5 * MINUTE;

interface Received {
  event: OadrEvent;
  latest: Distribution;
  /** Of the distributions that held it. */
  requestIDs: Set<string>;
  /** An earlier distribution in the trace lacked it, so the trace holds all that had it. */
  isNew: boolean;
  hasAskedForResponse: boolean;
  /** The highest modificationNumber that the VEN has taken, and that as it was when `latest` was sent. */
  taken?: number;
  takenBefore?: number;
  isLeftOut?: boolean;
}

const responsesIn = (message: Message): EventResponse[] =>
  is(message, "oadrCreatedEvent") ? (message.payload.eiCreatedEvent.eventResponses?.eventResponse ?? []) : [];

const keyOf = (eventID: string, requestID: string): string => JSON.stringify([eventID, requestID]);

export function* responseHistoryBreaches(messages: readonly Message[]): TraceBreaches {
  const received = new Map<string, Received>();
  const eventsOfOpts = new Map<string, string>();
  const echoed = new Set(
    messages.flatMap(responsesIn).map((each) => keyOf(each.qualifiedEventID.eventID, each.requestID)),
  );
  let hasSeenAll = false;
  let previous: Message | undefined;
  for (const message of messages) {
    if (is(message, "oadrDistributeEvent")) {
      noteEvents(received, message, hasSeenAll);
      hasSeenAll ||= isWhole(message);
    }
    if (is(message.answers, "oadrCreateOpt") && succeeds(message)) {
      const { optID, qualifiedEventID } = message.answers.payload;
      if (qualifiedEventID) eventsOfOpts.set(optID, qualifiedEventID.eventID);
    }
    for (const breach of optBreaches(message, received, eventsOfOpts)) yield by(message, breach);
    const path = "oadrCreatedEvent/eiCreatedEvent/eventResponses/eventResponse";
    for (const [response, at] of withPaths(path, responsesIn(message))) {
      const { eventID, modificationNumber } = response.qualifiedEventID;
      const known = received.get(eventID);
      if (!known) continue;
      // Failing that, it could be a late response to a distribution from before the trace.
      const isToLatest =
        previous === known.latest &&
        modificationNumber === descriptorOf(known.event).modificationNumber &&
        !echoed.has(keyOf(eventID, known.latest.payload.requestID));
      for (const breach of responseBreaches(response, known, isToLatest, at)) yield by(message, breach);
      if (isSuccess(response)) known.taken = Math.max(known.taken ?? 0, modificationNumber);
    }
    if (message.payload) previous = message;
  }
}

function noteEvents(received: Map<string, Received>, latest: Distribution, hasSeenAll: boolean): void {
  for (const event of latest.payload.oadrEvent ?? []) {
    const { eventID } = descriptorOf(event);
    const known = received.get(eventID);
    // Rules 59 and 61: a VEN forgets an event that is cancelled, over or left out.
    const taken = known && isLive(known.event) && !known.isLeftOut ? known.taken : undefined;
    received.set(eventID, {
      event,
      latest,
      requestIDs: (known?.requestIDs ?? new Set<string>()).add(latest.payload.requestID),
      isNew: known?.isNew ?? (hasSeenAll && descriptorOf(event).modificationNumber === 0),
      hasAskedForResponse: known?.hasAskedForResponse || event.oadrResponseRequired === "always",
      taken,
      takenBefore: taken,
    });
  }
  for (const known of received.values()) known.isLeftOut = known.latest !== latest;
}

function* responseBreaches(response: EventResponse, known: Received, isToLatest: boolean, path: string): Breaches {
  const { requestID, qualifiedEventID, responseCode } = response;
  const { eventID, modificationNumber } = qualifiedEventID;
  const latestID = known.latest.payload.requestID;
  const isOfLatest = modificationNumber === descriptorOf(known.event).modificationNumber;
  if (!known.requestIDs.has(requestID) && (known.isNew || isToLatest)) {
    yield shall("42", `${path}/requestID`, `the distribution's requestID, ${quote(latestID)}`, quote(requestID));
  }
  if (!known.hasAskedForResponse && (known.isNew || (isOfLatest && requestID === latestID))) {
    yield shall("12", path, "no response to an event whose oadrResponseRequired is never", `one to ${quote(eventID)}`);
  }
  const isStale = isOfLatest && requestID === latestID && modificationNumber < (known.takenBefore ?? 0);
  if (isStale && isSuccess(response)) {
    const expected = `the responseCode 450 for the modificationNumber ${modificationNumber} after ${known.takenBefore}`;
    yield should("58", path, expected, responseCode);
  }
}

function* optBreaches(message: Message, received: Map<string, Received>, eventsOfOpts: Map<string, string>): Breaches {
  if (is(message, "oadrCreateOpt") && message.payload.qualifiedEventID) {
    const { eventID, modificationNumber } = message.payload.qualifiedEventID;
    const known = received.get(eventID);
    if (known && !known.hasAskedForResponse && modificationNumber === descriptorOf(known.event).modificationNumber) {
      const expected = "no opt for an event whose oadrResponseRequired is never";
      yield shall("206", "oadrCreateOpt/qualifiedEventID", expected, `one for ${quote(eventID)}`);
    }
  }
  if (is(message, "oadrCancelOpt")) {
    const eventID = eventsOfOpts.get(message.payload.optID);
    const known = eventID === undefined ? undefined : received.get(eventID);
    if (known && !known.isLeftOut && isLive(known.event) && hasTimeLeft(known.event, message.at)) {
      const came = `that of ${quote(message.payload.optID)}, which is for ${quote(eventID ?? "")}`;
      yield shall("211", "oadrCancelOpt/optID", "no cancellation of an opt for a pending or active event", came);
    }
  }
}

/** Rules 36 and 62. */
export function* missingResponseBreaches(messages: readonly Message[]): TraceBreaches {
  const owed = new Map<string, { event: OadrEvent; path: string; distribution: Distribution }>();
  let lastHeard = Number.NEGATIVE_INFINITY;
  for (const message of messages) {
    if (message.from === "VEN" && message.payload) lastHeard = message.at;
    // What failed may have been the distribution or the response. A VEN that registers may have started afresh.
    if (message.failed || is(message, "oadrCreatePartyRegistration") || isRefusal(message)) owed.clear();
    for (const { qualifiedEventID } of responsesIn(message)) owed.delete(qualifiedEventID.eventID);
    if (!is(message, "oadrDistributeEvent") || message.from !== "VTN") continue;
    for (const [event, path] of withPaths("oadrDistributeEvent/oadrEvent", message.payload.oadrEvent)) {
      const { eventID } = descriptorOf(event);
      if (event.oadrResponseRequired === "never") owed.delete(eventID);
      else if (!owed.has(eventID)) owed.set(eventID, { event, path, distribution: message });
    }
  }
  for (const [eventID, { event, path, distribution }] of owed) {
    if (!(lastHeard - distribution.at > PATIENCE)) continue;
    const rule = descriptorOf(event).eventStatus === "cancelled" ? "36" : "62";
    const came = `none in the ${Math.floor((lastHeard - distribution.at) / MINUTE)} minutes that the VEN was heard after it`;
    yield {
      ...shall(rule, path, `an oadrCreatedEvent for ${quote(eventID)}`, came),
      step: distribution.index,
      by: "VEN",
    };
  }
}

/** Rule 35: an error in eiResponse answers for every event. */
const isRefusal = (message: Message): message is MessageOf<"oadrCreatedEvent" | "oadrResponse"> =>
  message.from === "VEN" && is(message, "oadrCreatedEvent", "oadrResponse") && !succeeds(message);
