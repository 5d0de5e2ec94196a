import { messageOf } from "../protocol/errors.js";
import { MINUTE } from "../protocol/time.js";
import type { Context } from "./context.js";
import { resourcesOf } from "./fit.js";
import { type Phase, phaseAt, phaseBoundaries, runningSpan, viewOf } from "./known-event.js";
import type { KnownEvent } from "./store.js";
import { type ActiveSignal, meaningOf, Timeline } from "./timeline.js";

/** A timer does not follow the clock when that is set, so the timeline is looked at again this often. */
const LONGEST_WAIT = MINUTE;

/** What one resource is now asked by one signal. */
export interface SignalChange {
  /** Absent for a VEN that declares no resources. */
  resourceID?: string;
  signalName: string;
  /** Absent once the signal no longer applies: return to normal. */
  value?: number;
  /** The signal in full. There are several only where one event has several of this name. */
  signals: ActiveSignal[];
}

const keyOf = (resourceID: string | undefined, signalName: string): string =>
  JSON.stringify([resourceID ?? null, signalName]);

const isUnderWay = (phase: Phase): boolean => phase !== "pending" && phase !== "over";

/** Tells the device of each change on its timeline, at the moment of the change. */
export class Announcer {
  /** What was last said of each resource and signal. */
  private readonly said = new Map<string, string>();
  private readonly phases = new Map<string, { phase: Phase; known: KnownEvent }>();
  private cancel: (() => void) | undefined;
  private running = false;

  constructor(private readonly context: Context) {}

  get timeline(): Timeline {
    return new Timeline(this.context.options, this.context.memory.state);
  }

  /** A signal that ended while the VEN was down may have left a relay switched, so its end is announced too. */
  start(): void {
    for (const key of this.context.memory.state.steering) this.said.set(key, "before the restart");
    this.running = true;
    this.look();
  }

  stop(): void {
    this.running = false;
    this.cancel?.();
  }

  look(): void {
    if (!this.running) return;
    const { clock, memory } = this.context;
    const { timeline } = this;
    const now = clock.now();
    this.announcePhases(now);
    this.announceSignals(timeline, now);
    this.cancel?.();
    const boundaries = memory.state.events.flatMap(phaseBoundaries).filter((instant) => instant > now);
    const next = Math.min(...boundaries, timeline.turningPointsAfter(now)[0] ?? Number.POSITIVE_INFINITY);
    if (memory.state.events.some((known) => now < runningSpan(known).end) || Number.isFinite(next)) {
      this.cancel = clock.after(Math.min(next - now, LONGEST_WAIT), () => this.look());
    }
  }

  private announcePhases(now: number): void {
    const { memory, notifier } = this.context;
    const earlier = new Map(this.phases);
    this.phases.clear();
    for (const known of memory.state.events) {
      const { eventID } = known.event;
      const phase = phaseAt(known, now);
      const before = earlier.get(eventID)?.phase;
      earlier.delete(eventID);
      this.phases.set(eventID, { phase, known });
      const isNews = before ? before !== phase : isUnderWay(phase);
      if (isNews) notifier.emit("phase", { phase, event: viewOf(known, now) });
    }
    // A cancelled event is forgotten at once, and the device may have begun to act on it.
    for (const { phase, known } of earlier.values()) {
      if (!isUnderWay(phase)) continue;
      const { end } = runningSpan(known);
      const gone = now < end ? { ...known, event: { ...known.event, cancelled: true }, stopAt: now } : known;
      notifier.emit("phase", { phase: "over", event: { ...viewOf(gone, now), phase: "over" } });
    }
  }

  private announceSignals(timeline: Timeline, now: number): void {
    const { options, notifier } = this.context;
    const current = new Map<string, ActiveSignal[]>([...this.said.keys()].map((key) => [key, []]));
    for (const resource of resourcesOf(options)) {
      for (const signal of timeline.at(resource, now)) {
        const key = keyOf(resource.resourceID, signal.signalName);
        current.set(key, [...(current.get(key) ?? []), signal]);
      }
    }
    for (const [key, signals] of current) {
      if (this.said.get(key) === meaningOf(signals)) continue;
      if (signals.length > 0) this.said.set(key, meaningOf(signals));
      else this.said.delete(key);
      const [resourceID, signalName] = JSON.parse(key) as [string | null, string];
      notifier.emit("signal", { resourceID: resourceID ?? undefined, signalName, value: signals[0]?.value, signals });
    }
    this.remember();
  }

  private remember(): void {
    const { memory, notifier } = this.context;
    const steering = [...this.said.keys()].sort();
    if (JSON.stringify(steering) === JSON.stringify(memory.state.steering)) return;
    memory
      .update(() => ({ steering: [...this.said.keys()].sort() }))
      .catch((cause: unknown) => {
        notifier.emit("error", new Error(`The VEN's state could not be saved: ${messageOf(cause)}`, { cause }));
      });
  }
}
