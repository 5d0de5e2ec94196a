// The load that the appliances would have had before the start, so that a first event has a baseline.
import type { Span } from "../../protocol/event.js";
import { DAY, durationMs, isoDuration, MINUTE } from "../../protocol/time.js";
import type { Recording } from "../../reporting/source.js";
import { rounded, usualOf } from "./gauges.js";
import type { Offer } from "./offers.js";

export const PAST_DAYS = 14;

/** Groups have no past: the VTN compares a group only with days on which it had the same members. */
export const hasPast = ({ owed }: Offer): boolean => owed.gives === "load" && owed.of !== "group";

/** Means over a quarter of an hour serve a finer step too, at a fraction of the readings. */
const lengthOf = ({ owed }: Offer): number => Math.max(15 * MINUTE, durationMs(owed.granularity));

/** Whole intervals, up to `now` and ending no later than `until`. */
export function pastSpan(offer: Offer, now: number, until = now): Span {
  const floored = (instant: number): number => instant - (instant % lengthOf(offer));
  return { start: floored(now - PAST_DAYS * DAY), end: floored(Math.min(now, until)) };
}

export function pastOf(offer: Offer, now: number): Recording[] {
  const { reportSpecifierID, points } = offer;
  const [{ start, end }, length] = [pastSpan(offer, now), lengthOf(offer)];
  const duration = isoDuration(length);
  return Array.from({ length: (end - start) / length }, (_, index) => start + index * length).flatMap((instant) =>
    points.map(({ rID, appliances }) => {
      const value = rounded(usualOf(appliances, instant, length));
      return { reportSpecifierID, rID, dtstart: new Date(instant), duration, value };
    }),
  );
}
