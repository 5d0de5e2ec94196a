// An event's intervals on the time axis. Each lasts until the next one starts.
import { durationMs, isoDuration, isoTime, SECOND } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import { parseDateTime } from "../../../xml/simple-types.js";
import { refuse } from "../call.js";
import type { AnyEvent } from "../schema/events.js";

export interface Timing {
  dtstart: string;
  duration: string;
  /** Of each interval. */
  lengths: string[];
}

/** Rule 1 has no fraction of a second. */
const inSeconds = (instant: number): number => Math.floor(instant / SECOND) * SECOND;

function instantOf(name: string, text: string): number {
  const time = parseDateTime(text);
  if (time && time.zone !== "none") return inSeconds(time.instant);
  return refuse("1.8", `${name}: ${quote(text)} has no time zone. Add Z for UTC, or an offset such as -07:00.`);
}

function endOf({ endDateTime, duration, untilCancelled }: AnyEvent, start: number): number {
  const [end, ...others] = new Set([
    ...(endDateTime === undefined ? [] : [instantOf("endDateTime", endDateTime)]),
    ...(duration === undefined ? [] : [start + durationMs(duration, start)]),
    ...(untilCancelled ? [Number.POSITIVE_INFINITY] : []),
  ]);
  if (others.length > 0) refuse("2.11", "endDateTime, duration and untilCancelled disagree. Give one of them.");
  return end ?? refuse("5.8", "The event needs an endDateTime, a duration or untilCancelled.");
}

/** `usualStart` is for a first interval that gives none. */
export function timingOf(event: AnyEvent, usualStart: number): Timing {
  const starts = event.Interval.map(({ startDateTime }, index) => {
    if (startDateTime !== undefined) return instantOf("startDateTime", startDateTime);
    return index === 0 ? inSeconds(usualStart) : refuse("5.8", `Interval ${index + 1} has no startDateTime.`);
  });
  const [start = usualStart] = starts;
  const end = endOf(event, start);
  if (!Number.isFinite(end) && starts.length > 1) refuse("5.10", "An event with no end has only one Interval.");
  const lengths = starts.map((from, index) => {
    const until = starts[index + 1] ?? end;
    // In 2.0b, a length of zero is for ever.
    if (!(until > from))
      refuse("2.11", `Interval ${index + 1} starts at ${isoTime(from)}, and does not end after that.`);
    return lengthOf(until - from);
  });
  return { dtstart: isoTime(start), duration: lengthOf(end - start), lengths };
}

const lengthOf = (length: number): string => isoDuration(Number.isFinite(length) ? length : 0);
