import { type EventVersion, type Span, spanOf, statusAt } from "../protocol/event.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventStatus } from "../protocol/schema/event.js";
import { durationMs, isoTime } from "../protocol/time.js";
import type { KnownEvent } from "./store.js";

/** Rule 31. A negative ramp-up or recovery lies inside the event, where its signals already or still apply. */
export type Phase = "pending" | "rampUp" | "active" | "recovery" | "over";

/** An event as this VEN runs it. */
export interface VenEvent extends EventVersion {
  /** By the VEN's own clock (rule 114). */
  status: EventStatus;
  phase: Phase;
  /** Its response. Opts for resources, and schedules, qualify this. */
  optType: OptType;
  /** `dtstart` with this VEN's random delay. */
  start: string;
  /** Absent while the event has no end. */
  end?: string;
}

export function drawWithin(window: string | undefined): number {
  return Math.floor((Math.random() * durationMs(window)) / 1000) * 1000;
}

/** Rules 30 and 65. */
export function runningSpan({ event, offset, stopAt = Number.POSITIVE_INFINITY }: KnownEvent): Span {
  const { start, end } = spanOf(event);
  return { start: start + offset, end: Math.min(end + offset, stopAt) };
}

/** Rule 65: a running event with a randomised start also stops at random. Any other stops at once. */
export function cancelled(known: KnownEvent, now: number): KnownEvent {
  const isRunning = runningSpan(known).start <= now;
  const stopAt = known.stopAt ?? now + (isRunning ? drawWithin(known.event.startafter) : 0);
  return { ...known, event: { ...known.event, cancelled: true }, stopAt };
}

/** Where ramp-up begins, the active phase begins, recovery begins, and all is over. */
export function phaseBoundaries(known: KnownEvent): [number, number, number, number] {
  const { start, end } = runningSpan(known);
  if (end <= start) return [end, end, end, end];
  const [rampUp = 0, recovery = 0] = [known.event.rampUp, known.event.recovery].map((each) => durationMs(each) || 0);
  return [
    start - Math.max(0, rampUp),
    start - Math.min(0, rampUp),
    end + Math.min(0, recovery),
    end + Math.max(0, recovery),
  ];
}

export function phaseAt(known: KnownEvent, now: number): Phase {
  const [rampUp, active, recovery, over] = phaseBoundaries(known);
  if (now >= over) return "over";
  if (now >= recovery) return "recovery";
  if (now >= active) return "active";
  return now >= rampUp ? "rampUp" : "pending";
}

export function viewOf(known: KnownEvent, now: number): VenEvent {
  const { event, optType, offset } = known;
  const { start, end } = runningSpan(known);
  const status = event.cancelled ? "cancelled" : statusAt(event, now - offset);
  return {
    ...structuredClone(event),
    status,
    phase: phaseAt(known, now),
    optType,
    start: isoTime(start),
    end: Number.isFinite(end) ? isoTime(end) : undefined,
  };
}
