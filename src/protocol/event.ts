// An event without the XML's nesting, and where it stands in time. The fields keep the standard's names.
import type { EventStatus, SignalType } from "./schema/event.js";
import type { ItemBase } from "./schema/item-base.js";
import type { Target } from "./schema/target.js";
import { durationMs } from "./time.js";

export interface SignalInterval {
  duration: string;
  value: number;
}

export interface Signal {
  signalName: string;
  signalType: SignalType;
  signalID: string;
  itemBase?: ItemBase;
  /** Rule 111: the classes of device that this signal is for. Absent means all. */
  endDeviceAsset?: string[];
  intervals: SignalInterval[];
}

export interface Baseline {
  baselineID: string;
  baselineName: string;
  dtstart: string;
  resourceID?: string[];
  itemBase?: ItemBase;
  intervals: SignalInterval[];
}

/** What an event asks for. Times are ISO 8601 in UTC, and durations are ISO 8601. */
export interface EventContent {
  marketContext: string;
  dtstart: string;
  /** Rule 47: zero means until it is cancelled. */
  duration: string;
  /** Rule 30: each VEN starts at a random time within this window. */
  startafter?: string;
  notification?: string;
  rampUp?: string;
  recovery?: string;
  /** Rule 3: 1 is the highest, and 0 the lowest. */
  priority: number;
  testEvent: boolean;
  vtnComment?: string;
  responseRequired: "always" | "never";
  /** False leaves the optional currentValue out of every signal. */
  currentValue?: boolean;
  signals: Signal[];
  baseline?: Baseline;
  eiTarget?: Target;
}

/** One version of an event, as one VEN is told of it. */
export interface EventVersion extends EventContent {
  eventID: string;
  modificationNumber: number;
  modificationDateTime?: string;
  modificationReason?: string;
  cancelled: boolean;
}

type Identified = EventContent & { eventID: string };

export interface Span {
  start: number;
  /** Not included (rule 18). Infinity where there is no end. */
  end: number;
}

export function spanOf({ dtstart, duration }: { dtstart: string; duration: string }): Span {
  const start = Date.parse(dtstart);
  const length = durationMs(duration, start);
  return { start, end: length === 0 ? Number.POSITIVE_INFINITY : start + length };
}

/** Rule 66: the last moment at which any VEN may still be running the event. */
export function latestEnd(event: EventContent): number {
  return spanOf(event).end + durationMs(event.startafter);
}

/** Rule 13. A negative ramp-up lies inside the event, so it has no "near". */
export function statusAt(event: EventContent, now: number): Exclude<EventStatus, "none" | "cancelled"> {
  const { start, end } = spanOf(event);
  if (now >= end) return "completed";
  if (now >= start) return "active";
  return now >= start - durationMs(event.rampUp) ? "near" : "far";
}

/** A signal's intervals on the time axis. The last one ends with the event. */
export function stepsOf(event: EventContent, signal: Signal): (Span & { value: number })[] {
  const span = spanOf(event);
  let start = span.start;
  return signal.intervals.map(({ duration, value }, index) => {
    const end = index === signal.intervals.length - 1 ? span.end : start + durationMs(duration, start);
    const step = { start, end, value };
    start = end;
    return step;
  });
}

export function endOfIntervals(start: number, intervals: readonly SignalInterval[]): number {
  return intervals.reduce((at, { duration }) => at + durationMs(duration, at), start);
}

/** Rules 3 and 15: by priority, then by the earlier start. The eventID keeps the order fixed. */
export function byPrecedence(a: Identified, b: Identified): number {
  return (a.priority || 2 ** 32) - (b.priority || 2 ** 32) || byStart(a, b);
}

function byStart(a: Identified, b: Identified): number {
  return Date.parse(a.dtstart) - Date.parse(b.dtstart) || (a.eventID < b.eventID ? -1 : 1);
}

/** Rule 15. A cancelled event keeps the place that it would have had. */
export function inDistributionOrder<E extends Identified>(events: readonly E[], now: number): E[] {
  const rank = (event: E): number => ({ active: 0, near: 1, far: 1, completed: 2 })[statusAt(event, now)];
  return events.toSorted((a, b) => rank(a) - rank(b) || (rank(a) === 0 ? byPrecedence(a, b) : byStart(a, b)));
}
