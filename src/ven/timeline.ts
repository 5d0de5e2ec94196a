// What applies to a resource at an instant, once overlapping events, targets and opts are resolved (rule 18).
import { byPrecedence, type Signal, stepsOf } from "../protocol/event.js";
import { answerAt, turningPoints } from "../protocol/opts.js";
import type { SignalType } from "../protocol/schema/event.js";
import { isoTime } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import { resourcesTargeted, type Steered, steers } from "./fit.js";
import { runningSpan } from "./known-event.js";
import type { Device } from "./options.js";
import type { KnownEvent, VenState } from "./store.js";

/** One interval of one signal, as this VEN runs it. */
export interface ActiveSignal {
  signalName: string;
  signalType: SignalType;
  signalID: string;
  value: number;
  unit?: string;
  eventID: string;
  marketContext: string;
  priority: number;
  testEvent: boolean;
  start: string;
  /** Absent where it has no end. An event that outranks this one may end it sooner. */
  end?: string;
}

/** What a resource will be asked next. An empty list means a return to normal. */
export interface NextChange {
  at: string;
  signals: ActiveSignal[];
}

/** A real event outranks any test. */
function byRank(a: KnownEvent, b: KnownEvent): number {
  return Number(a.event.testEvent) - Number(b.event.testEvent) || byPrecedence(a.event, b.event);
}

export class Timeline {
  private readonly events: KnownEvent[];

  constructor(
    private readonly device: Device,
    private readonly state: Readonly<VenState>,
  ) {
    this.events = state.events.toSorted(byRank);
  }

  /** For each signal name, the event of the highest rank supplies all of its signals of that name. */
  at(resource: Steered, instant: number): ActiveSignal[] {
    const active: ActiveSignal[] = [];
    for (const known of this.events) {
      if (!this.runs(known, resource, instant)) continue;
      const taken = new Set(active.map(({ signalName }) => signalName));
      const signals = known.event.signals.filter((signal) => !taken.has(signal.signalName) && steers(signal, resource));
      active.push(...signals.flatMap((signal) => intervalAt(known, signal, instant) ?? []));
    }
    return active;
  }

  next(resource: Steered, now: number): NextChange | undefined {
    const present = meaningOf(this.at(resource, now));
    for (const instant of this.turningPointsAfter(now)) {
      const signals = this.at(resource, instant);
      if (meaningOf(signals) !== present) return { at: isoTime(instant), signals };
    }
    return undefined;
  }

  /** In order, the instants at which anything may change. */
  turningPointsAfter(now: number): number[] {
    const instants = this.events.flatMap((known) => {
      const span = runningSpan(known);
      const steps = known.event.signals.flatMap((signal) => stepsOf(known.event, signal));
      return [
        span.end,
        ...steps.map(({ start }) => start + known.offset),
        ...turningPoints(this.state.schedules, span),
      ];
    });
    return [...new Set(instants)].filter((instant) => instant > now && Number.isFinite(instant)).sort((a, b) => a - b);
  }

  private runs(known: KnownEvent, resource: Steered, instant: number): boolean {
    const { event, optType } = known;
    const { start, end } = runningSpan(known);
    if (instant < start || instant >= end || known.superseded) return false;
    // The clock has gone back to before the event was cancelled.
    if (instant < (known.goneAt ?? instant)) return false;
    const { opts, schedules } = this.state;
    const targeted = resourcesTargeted(this.device, known.venID, event, [resource]);
    const statements = { response: optType, opts: opts.filter(({ eventID }) => eventID === event.eventID), schedules };
    return targeted.length > 0 && answerAt(statements, event.marketContext, resource, instant)?.optType === "optIn";
  }
}

function intervalAt(known: KnownEvent, signal: Signal, instant: number): ActiveSignal | undefined {
  const { event, offset } = known;
  const step = stepsOf(event, signal).find(({ start, end }) => start + offset <= instant && instant < end + offset);
  if (!step) return undefined;
  const { signalName, signalType, signalID, itemBase } = signal;
  const { eventID, marketContext, priority, testEvent } = event;
  const end = Math.min(step.end + offset, runningSpan(known).end);
  const times = { start: isoTime(step.start + offset), end: Number.isFinite(end) ? isoTime(end) : undefined };
  return {
    signalName,
    signalType,
    signalID,
    value: step.value,
    unit: unitOf(itemBase),
    eventID,
    marketContext,
    priority,
    testEvent,
    ...times,
  };
}

/** What a device would act on. A new interval with the same value, or a later end, is no change. */
export function meaningOf(signals: readonly ActiveSignal[]): string {
  const parts = signals.map(({ signalName, signalType, value, unit, eventID, testEvent }) =>
    JSON.stringify([signalName, signalType, value, unit, eventID, testEvent]),
  );
  return parts.toSorted().join();
}
