import { isUtf8 } from "node:buffer";
import type { Step } from "./results.js";

/** A peer that floods must not use up the memory, nor make a report that cannot be written. */
const MOST_BYTES = 64 * 1024 * 1024;
const STEP_BYTES = 500;

/** The run cannot go on. */
export class Interrupted extends Error {}

/** All that happens in a run, in order. Every wait is for a condition on what has happened, and has a limit. */
export class Journal {
  readonly steps: Step[] = [];
  private count = 0;
  /** The lab's answers to polls when it had nothing to say. */
  readonly idle = new WeakSet<Step>();
  private size = 0;
  private connections = 0;
  private isWaking = false;
  private readonly waiters = new Set<() => void>();

  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener("abort", () => this.changed());
  }

  nextConnection(): number {
    return ++this.connections;
  }

  record(fields: Omit<Step, "id" | "at">, bytes?: Uint8Array): Step {
    const step: Step = { id: ++this.count, at: new Date().toISOString(), ...fields };
    if (!this.hasRoomFor(STEP_BYTES + (bytes?.length ?? 0))) return step;
    if (bytes && fields.layer !== "tls" && isUtf8(bytes)) step.text = Buffer.from(bytes).toString();
    else if (bytes) step.base64 = Buffer.from(bytes).toString("base64");
    this.steps.push(step);
    return step;
  }

  /** Counts them. Once there is no room, the run is over. */
  hasRoomFor(bytes: number): boolean {
    this.size += bytes;
    this.changed();
    return !this.isFull;
  }

  get isFull(): boolean {
    return this.size > MOST_BYTES;
  }

  /** What `answer` records is idle. */
  idling(answer: () => void): void {
    const first = this.steps.length;
    answer();
    for (const step of this.steps.slice(first)) this.idle.add(step);
  }

  note(summary: string): Step {
    return this.record({ layer: "action", summary });
  }

  /** Waiters look a moment later, when whoever recorded a step has also drawn its consequences. */
  changed(): void {
    if (this.isWaking) return;
    this.isWaking = true;
    setImmediate(() => {
      this.isWaking = false;
      for (const look of [...this.waiters]) look();
    });
  }

  /** What `find` gives as soon as it gives something, or undefined after `limit` milliseconds. */
  async until<T>(find: () => T | undefined | false, limit: number): Promise<T | undefined> {
    const end = performance.now() + limit;
    for (let isLast = false; ; ) {
      this.throwIfInterrupted();
      const found = find();
      if (found || isLast) return found || undefined;
      isLast = performance.now() >= end;
      await this.nextChange(end - performance.now());
    }
  }

  throwIfInterrupted(): void {
    if (this.signal.aborted) throw new Interrupted("The run was interrupted.");
    if (this.isFull) throw new Interrupted("The peer has sent more than the lab keeps, which is 64 MiB.");
  }

  async pause(length: number): Promise<void> {
    if (length > 0) await this.until(() => undefined, length);
  }

  private nextChange(limit: number): Promise<void> {
    return new Promise((resolve) => {
      const look = (): void => {
        clearTimeout(timer);
        this.waiters.delete(look);
        resolve();
      };
      const timer = setTimeout(look, Math.max(0, limit));
      this.waiters.add(look);
    });
  }
}

export const timeOf = ({ at }: Step): number => Date.parse(at);
