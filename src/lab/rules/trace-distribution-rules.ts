// What a VTN's distributions can break, one after another.
import { isDeepStrictEqual } from "node:util";
import type { OadrEvent } from "../../protocol/schema/event.js";
import { durationMs, MINUTE } from "../../protocol/time.js";
import { quote } from "../../xml/error.js";
import type { Role } from "../results.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import { by, is, type Message, type MessageOf, succeeds, surelyFollows, type TraceBreaches } from "./conversation.js";

export type Distribution = MessageOf<"oadrDistributeEvent">;

interface Sent {
  event: OadrEvent;
  /** How often the cancellation has been sent, where the trace holds its first time. */
  cancellations?: number;
  isAnswered?: boolean;
  /** The VTN's reply to the VEN's confirmation of the cancellation. */
  settledBy?: Message;
  isLeftOut?: boolean;
}

const LIVE = ["far", "near", "active"];

export const descriptorOf = ({ eiEvent }: OadrEvent): OadrEvent["eiEvent"]["eventDescriptor"] =>
  eiEvent.eventDescriptor;

/** With a minute to spare, for the peers' clocks. */
export function hasTimeLeft({ eiEvent }: OadrEvent, now: number): boolean {
  const { dtstart, duration } = eiEvent.eiActivePeriod.properties;
  const start = Date.parse(dtstart);
  return durationMs(duration) === 0 || start + durationMs(duration, start) > now + MINUTE;
}

export const isLive = (event: OadrEvent): boolean => LIVE.includes(descriptorOf(event).eventStatus);

/** Whether it surely holds all of the VEN's events. One that answers a request outside the trace may have been cut. */
export function isWhole(distribution: Distribution): boolean {
  const { payload, answers: request } = distribution;
  if (payload.eiResponse && !(request && succeeds(distribution))) return false;
  return !is(request, "oadrRequestEvent") || request.payload.eiRequestEvent.replyLimit === undefined;
}

export function* distributionHistoryBreaches(messages: readonly Message[], seenBy: Role): TraceBreaches {
  const sent = new Map<string, Sent>();
  for (const message of messages) {
    if (is(message, "oadrCreatedEvent")) noteAnswers(sent, message);
    if (is(message.answers, "oadrCreatedEvent") && succeeds(message)) noteAnswers(sent, message.answers, message);
    if (!is(message, "oadrDistributeEvent") || message.from !== "VTN") continue;
    const breaches = [
      ...replyBreaches(message),
      ...omissionBreaches(sent, message, seenBy),
      ...successionBreaches(sent, message, seenBy),
    ];
    yield* breaches.map((breach) => by(message, breach));
  }
}

function noteAnswers(sent: Map<string, Sent>, { payload }: MessageOf<"oadrCreatedEvent">, reply?: Message): void {
  for (const { qualifiedEventID, optType, responseCode } of payload.eiCreatedEvent.eventResponses?.eventResponse ??
    []) {
    const known = sent.get(qualifiedEventID.eventID);
    if (!known || descriptorOf(known.event).modificationNumber !== qualifiedEventID.modificationNumber) continue;
    known.isAnswered = true;
    if (optType === "optIn" && responseCode === "200") known.settledBy ??= reply;
  }
}

function* replyBreaches({ payload, answers: request }: Distribution): Breaches {
  const { kind, eiResponse, oadrEvent = [] } = payload;
  if (request && !eiResponse)
    yield shall("40", kind, `an eiResponse in the answer to ${request.payload?.kind}`, "none");
  // A limit of 0 is widely read as none.
  const limit = is(request, "oadrRequestEvent") && request.payload.eiRequestEvent.replyLimit;
  if (limit && oadrEvent.length > limit) {
    yield shall("27", kind, `no more events than the replyLimit of ${limit}`, `${oadrEvent.length} events`);
  }
}

function* omissionBreaches(sent: Map<string, Sent>, distribution: Distribution, seenBy: Role): Breaches {
  if (!isWhole(distribution)) return;
  const { kind, oadrEvent = [] } = distribution.payload;
  const present = new Set(oadrEvent.map((event) => descriptorOf(event).eventID));
  for (const [eventID, known] of sent) {
    if (present.has(eventID)) continue;
    const isDue = hasTimeLeft(known.event, distribution.at);
    // Rule 52 allows any number of retries, and a VEN does not see those that fail to reach it.
    const isOwed = known.cancellations === 1 && !known.isAnswered && known.event.oadrResponseRequired === "always";
    if (isOwed && isDue && seenBy === "VTN") {
      const expected = `the cancellation of ${quote(eventID)} until it is acknowledged`;
      yield shall("52", kind, expected, "a distribution without it, and no retry");
    }
    // Rule 61 lets an omission stand for a cancellation. It is a fault only if the event comes back unchanged.
    if (isDue && isLive(known.event)) known.isLeftOut = true;
    else sent.delete(eventID);
  }
}

function* successionBreaches(sent: Map<string, Sent>, distribution: Distribution, seenBy: Role): Breaches {
  const { kind, oadrEvent } = distribution.payload;
  for (const [event, path] of withPaths(`${kind}/oadrEvent`, oadrEvent)) {
    const { eventID, modificationNumber, createdDateTime, eventStatus } = descriptorOf(event);
    const known = sent.get(eventID);
    const before = known && descriptorOf(known.event);
    // On its way to the VEN, a reply may be overtaken by a newer push.
    if (before && seenBy === "VEN" && Date.parse(createdDateTime) < Date.parse(before.createdDateTime)) continue;
    if (known) yield* changeBreaches(known, event, distribution, `${path}/eiEvent`);
    const same = before?.modificationNumber === modificationNumber ? known : undefined;
    const earlier = known && isLive(known.event) ? 0 : known?.cancellations;
    const cancellations = eventStatus === "cancelled" && earlier !== undefined ? earlier + 1 : undefined;
    sent.set(eventID, { event, cancellations, isAnswered: same?.isAnswered, settledBy: same?.settledBy });
  }
}

function* changeBreaches(known: Sent, event: OadrEvent, distribution: Distribution, path: string): Breaches {
  const [before, now] = [descriptorOf(known.event), descriptorOf(event)];
  const name = quote(now.eventID);
  const number = now.modificationNumber;
  // A higher number is never a fault: the versions in between may not have been sent.
  if (number > before.modificationNumber) return;
  if (number < before.modificationNumber) {
    yield shall(
      "5",
      path,
      "a modificationNumber that only rises",
      `${name} with ${number} after ${before.modificationNumber}`,
    );
    return;
  }
  if (now.eventStatus === "cancelled" && before.eventStatus !== "cancelled") {
    // The number 0 is a breach of the payload by itself.
    if (number > 0)
      yield shall("10", path, "a cancellation to raise the modificationNumber", `${name} still with ${number}`);
  } else if (!isDeepStrictEqual(contentOf(known.event), contentOf(event))) {
    yield shall("5", path, "a change to raise the modificationNumber", `${name} changed, and still with ${number}`);
  } else if (isLive(event) && LIVE.indexOf(now.eventStatus) < LIVE.indexOf(before.eventStatus)) {
    yield shall(
      "13",
      path,
      "a status that goes from far to near to active",
      `${name} ${now.eventStatus} after ${before.eventStatus}`,
    );
  }
  if (known.isLeftOut && isLive(event)) {
    yield shall(
      "50",
      path,
      "every pending and active event in every distribution",
      `${name} again, after one without it`,
    );
  }
  // Rule 66 keeps an event with a random start in the distribution.
  const isRandomised = durationMs(event.eiEvent.eiActivePeriod.properties.tolerance?.tolerate.startafter) > 0;
  const { settledBy } = known;
  if (before.eventStatus === "cancelled" && !isRandomised && settledBy && surelyFollows(distribution, settledBy)) {
    yield shall("50", path, "no cancellation that the VEN has acknowledged", `that of ${name} again`);
  }
}

/** Rule 5: all but createdDateTime, eventStatus and currentValue. */
function contentOf({ eiEvent }: OadrEvent): unknown {
  const { createdDateTime: _, eventStatus: __, ...eventDescriptor } = eiEvent.eventDescriptor;
  const eiEventSignal = eiEvent.eiEventSignals.eiEventSignal.map(({ currentValue: _, ...signal }) => signal);
  return { ...eiEvent, eventDescriptor, eiEventSignals: { ...eiEvent.eiEventSignals, eiEventSignal } };
}
