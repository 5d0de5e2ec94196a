// What becomes of one known event, given the verdict on its next version. Each step adds what the device must hear.
import { eiResponse } from "../protocol/responses.js";
import type { EventResponse, OadrEvent } from "../protocol/schema/event.js";
import { durationMs } from "../protocol/time.js";
import type { VenNotifications } from "./context.js";
import type { Verdict } from "./judge.js";
import { cancelled, drawWithin, phaseAt, runningSpan } from "./known-event.js";
import type { KnownEvent } from "./store.js";

export type News = { change: VenNotifications["event"]["change"]; known: KnownEvent };

export type Origin = Pick<KnownEvent, "venID" | "requestID">;

export interface Judged {
  wire: OadrEvent;
  verdict: Verdict;
}

export function successor(
  earlier: KnownEvent | undefined,
  { wire, verdict }: Judged,
  origin: Origin,
  now: number,
  news: News[],
): KnownEvent | undefined {
  if (verdict.is === "accepted") {
    const { event, optType } = verdict;
    // Rule 30: the delay is drawn once, and again only if its window changes.
    const isSameWindow = earlier && durationMs(earlier.event.startafter) === durationMs(event.startafter);
    const offset = isSameWindow ? earlier.offset : drawWithin(event.startafter);
    const known = { event, ...origin, optType, offset };
    news.push({ change: earlier && !earlier.event.cancelled ? "modified" : "new", known });
    return known;
  }
  if (!earlier) return undefined;
  const { modificationNumber } = wire.eiEvent.eventDescriptor;
  if (verdict.is === "refused") {
    const isNewer = modificationNumber > earlier.event.modificationNumber;
    return isNewer ? superseded(earlier, modificationNumber, news) : { ...earlier };
  }
  const event = { ...earlier.event, modificationNumber, responseRequired: wire.oadrResponseRequired };
  if (verdict.is === "cancelled") return ended({ ...earlier, event }, now, news);
  const { goneAt: _, ...standing } = earlier;
  return { ...standing, event, ...origin };
}

/** It takes the refused version's number, so that a repeat of the older one cannot bring that back (rule 58). */
export function superseded(earlier: KnownEvent, modificationNumber: number, news: News[]): KnownEvent {
  const event = { ...earlier.event, modificationNumber };
  const known: KnownEvent = { ...earlier, event, optType: "optOut", superseded: true };
  if (!earlier.superseded && !event.cancelled) news.push({ change: "modified", known });
  return known;
}

/** An event that has gone is kept while it is still winding down or recovering. */
export function ended(earlier: KnownEvent, now: number, news: News[]): KnownEvent | undefined {
  const isCutShort = !earlier.event.cancelled && now < runningSpan(earlier).end;
  const known = isCutShort ? cancelled(earlier, now) : earlier;
  if (isCutShort) news.push({ change: "cancelled", known });
  return phaseAt(known, now) === "over" ? undefined : { goneAt: now, ...known };
}

/** Rule 36: optIn confirms a cancellation. Rule 48: an error opts out. */
export function responseTo({ wire, verdict }: Judged, requestID: string, known: KnownEvent | undefined): EventResponse {
  const { eventID, modificationNumber } = wire.eiEvent.eventDescriptor;
  const error = verdict.is === "refused" ? verdict.error : undefined;
  const optType = error ? "optOut" : verdict.is === "cancelled" ? "optIn" : (known?.optType ?? "optOut");
  return { ...eiResponse(requestID, error), qualifiedEventID: { eventID, modificationNumber }, optType };
}
