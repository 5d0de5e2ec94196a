import { MINUTE } from "../protocol/time.js";
import type { Context } from "./context.js";
import { resourcesOf } from "./fit.js";
import { type Phase, phaseAt, phaseBoundaries, runningSpan, viewOf } from "./known-event.js";
import { signalKey, signalNamedBy } from "./signal-key.js";
import type { KnownEvent } from "./store.js";
import { type ActiveSignal, meaningOf, Timeline } from "./timeline.js";

/** A timer follows neither a slewing clock nor a small step, so the timeline is looked at again this often. */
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

const isUnderWay = (phase: Phase): boolean => phase !== "pending" && phase !== "over";

/** Tells the device of each change on its timeline, at the moment of the change. */
export class Announcer {
  /** What was last said of each resource and signal. */
  private readonly said = new Map<string, string>();
  /** The signals that are on disk as under way, and the write that is changing them. */
  private noted = new Set<string>();
  private noting: Promise<void> | undefined;
  private readonly phases = new Map<string, { phase: Phase; known: KnownEvent }>();
  private cancel: (() => void) | undefined;
  private running = false;

  constructor(private readonly context: Context) {}

  get timeline(): Timeline {
    return new Timeline(this.context.device(), this.context.memory.state);
  }

  /** A signal that ended while the VEN was down may have left a relay switched, so its end is announced too. */
  async start(): Promise<void> {
    this.noted = new Set(this.context.memory.state.steering);
    for (const key of this.noted) this.said.set(key, "before the restart");
    this.running = true;
    this.look();
    await this.noting;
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
    const { device, notifier } = this.context;
    const current = new Map<string, ActiveSignal[]>([...this.said.keys()].map((key) => [key, []]));
    for (const resource of resourcesOf(device())) {
      for (const signal of timeline.at(resource, now)) {
        const key = signalKey({ resourceID: resource.resourceID, signalName: signal.signalName });
        current.set(key, [...(current.get(key) ?? []), signal]);
      }
    }
    const unnoted = [...current.keys()].filter((key) => !this.noted.has(key));
    for (const [key, signals] of current) {
      if (unnoted.includes(key) || (this.said.get(key) ?? "") === meaningOf(signals)) continue;
      if (signals.length > 0) this.said.set(key, meaningOf(signals));
      else this.said.delete(key);
      notifier.emit("signal", { ...signalNamedBy(key), value: signals[0]?.value, signals });
    }
    const ended = [...this.noted].filter((key) => !this.said.has(key));
    for (const key of ended) this.noted.delete(key);
    if (unnoted.length + ended.length > 0) this.noting ??= this.note(unnoted);
  }

  /**
   * A signal is on disk before the device hears of it, or a crash in between could leave its end unannounced. If the
   * disk is full, the device hears of it all the same.
   */
  private async note(beginning: readonly string[]): Promise<void> {
    const steering = [...this.noted, ...beginning].sort();
    await this.context.memory.insist(() => ({ steering })).catch((error) => this.context.notifier.emit("error", error));
    // One that ended during the write is found to have ended again, and is removed by the next.
    this.noted = new Set(steering);
    this.noting = undefined;
    this.look();
  }
}
