import { type BackOff, backOffDelay, type Clock, SMALL_JITTER } from "../protocol/clock.js";
import { MINUTE, SECOND } from "../protocol/time.js";
import { AFTER_FINAL_REFUSAL, isFinalRefusal } from "../transport/transport.js";
import type { Chore } from "./context.js";

const RETRY: BackOff = { first: SECOND, longest: MINUTE, jitter: SMALL_JITTER };

interface Setback {
  failures: number;
  /** Set while the chore waits for its retry. */
  cancel?: () => void;
}

/** Does the first chore that is due, one at a time, while connected. One that fails does not hold up the others. */
export class Chores {
  private readonly setbacks = new Map<Chore, Setback>();
  private connected = false;
  private working: Promise<void> | undefined;

  constructor(
    private readonly chores: readonly Chore[],
    private readonly clock: Clock,
    private readonly failed: (error: unknown) => void,
  ) {}

  /** A new connection is worth a try at once. */
  setConnected(connected: boolean): void {
    this.connected = connected;
    for (const { cancel } of this.setbacks.values()) cancel?.();
    this.setbacks.clear();
    this.wake();
  }

  wake(): void {
    const chore = this.connected && !this.working && this.chores.find((each) => this.isReady(each));
    if (!chore) return;
    this.working = this.attempt(chore).finally(() => {
      this.working = undefined;
      this.wake();
    });
  }

  async idle(): Promise<void> {
    await this.working;
  }

  private isReady(chore: Chore): boolean {
    return !this.setbacks.get(chore)?.cancel && chore.isDue();
  }

  private async attempt(chore: Chore): Promise<void> {
    // Lets `working` be set before the chore can call `wake`.
    await Promise.resolve();
    try {
      if (chore.isDue()) await chore.run();
      this.setbacks.delete(chore);
    } catch (error) {
      if (!this.connected) return;
      const failures = this.setbacks.get(chore)?.failures ?? 0;
      const cancel = this.clock.after(
        backOffDelay(isFinalRefusal(error) ? AFTER_FINAL_REFUSAL : RETRY, failures),
        () => {
          this.setbacks.set(chore, { failures: failures + 1 });
          this.wake();
        },
      );
      this.setbacks.set(chore, { failures, cancel });
      this.failed(error);
    }
  }
}

/** A need that may arise again while it is being met, and must then be met again. */
export class Need {
  private raised = 0;
  private met = 0;

  raise(): void {
    this.raised++;
  }

  get isDue(): boolean {
    return this.met < this.raised;
  }

  async meet(work: () => Promise<void>): Promise<void> {
    const { raised } = this;
    await work();
    this.met = raised;
  }
}
