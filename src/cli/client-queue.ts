import { signalKey } from "../ven/signal-key.js";

/** A line of `oadr client`'s output. */
export interface Change {
  type: string;
  at: string;
  resourceID?: string;
  signalName?: string;
  value?: number;
  signals?: unknown[];
}

export const MOST_WAITING = 100;

export const signalOf = (change: Change): string | undefined =>
  change.type === "signal" ? signalKey(change) : undefined;

/** Hands changes over one at a time, in order. When too many wait the oldest go, but never a signal's latest state. */
export class ChangeQueue {
  private waiting: Change[] = [];
  private working: Promise<void> | undefined;
  private room = MOST_WAITING;
  private isOverflowing = false;

  /** `handle` never rejects. `overflowed` is called once for each backlog. */
  constructor(
    private readonly handle: (change: Change) => Promise<void>,
    private readonly overflowed: () => void,
  ) {}

  add(change: Change): void {
    this.waiting.push(change);
    if (this.trim() && this.room > 0 && !this.isOverflowing) {
      this.isOverflowing = true;
      this.overflowed();
    }
    if (this.waiting.length > 0) this.working ??= this.work();
  }

  /** From now on only the signals' latest states are handed over. Resolves when none waits. */
  async finish(): Promise<void> {
    this.room = 0;
    this.trim();
    await this.working;
  }

  /** Gives up on the changes that still wait, and returns them. */
  abandon(): Change[] {
    return this.waiting.splice(0);
  }

  private trim(): boolean {
    const before = this.waiting.length;
    let excess = before - this.room;
    if (excess <= 0) return false;
    const latest = new Map(this.waiting.map((change) => [signalOf(change), change]));
    latest.delete(undefined);
    const kept = new Set(latest.values());
    this.waiting = this.waiting.filter((change) => kept.has(change) || excess-- <= 0);
    return this.waiting.length < before;
  }

  private async work(): Promise<void> {
    for (let next = this.waiting.shift(); next; next = this.waiting.shift()) await this.handle(next);
    this.working = undefined;
    this.isOverflowing = false;
  }
}
