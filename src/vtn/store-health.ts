import type { Clock } from "../protocol/clock.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { SECOND } from "../protocol/time.js";
import type { VtnStore } from "./store.js";

const PROBE_INTERVAL = 2 * SECOND;

/** Tells the operator once that the store cannot be written, and finds out by itself when it can be again. */
export class StoreHealth {
  /** Set from a failed write until a probe succeeds. A small write that still fits proves nothing. */
  problem: string | undefined;
  private cancelProbe: (() => void) | undefined;
  private probing: Promise<void> | undefined;
  private stopped = false;

  constructor(
    private readonly store: VtnStore,
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly recovered: () => void,
  ) {}

  /** Gives the error for whoever was waiting for the write. */
  failed(cause: unknown): OadrError {
    const problem = `The store cannot be written, so nothing is acknowledged: ${messageOf(cause)}`;
    if (problem !== this.problem) this.log.error({ err: cause }, problem);
    if (this.problem === undefined) this.probeLater();
    this.problem = problem;
    return new OadrError("unavailable", problem, { cause });
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelProbe?.();
    await this.probing;
  }

  private probeLater(): void {
    if (this.stopped) return;
    this.cancelProbe = this.clock.after(PROBE_INTERVAL, () => {
      this.probing = this.store.probe().then(
        () => {
          this.problem = undefined;
          this.log.info({}, "The store can be written again.");
          if (!this.stopped) this.recovered();
        },
        () => this.probeLater(),
      );
    });
  }
}
