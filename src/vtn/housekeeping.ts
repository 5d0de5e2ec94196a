import { messageOf } from "../protocol/errors.js";
import { MINUTE } from "../protocol/time.js";
import type { Context } from "./context.js";
import type { Services } from "./services.js";

const INTERVAL = MINUTE;
/** Small enough that other writes are not kept waiting. */
const READINGS_AT_ONCE = 5000;

/** Once a minute: closes finished events, drops spent report requests, and applies the retention of readings. */
export class Housekeeping {
  private cancel: (() => void) | undefined;
  private running: Promise<void> | undefined;

  constructor(
    private readonly context: Context,
    private readonly services: Services,
    /** In milliseconds. Undefined keeps everything. */
    private readonly keepReadings: number | undefined,
  ) {}

  start(): void {
    this.cancel = this.context.clock.after(INTERVAL, () => {
      this.start();
      this.running ??= this.sweep()
        .catch((error: unknown) => this.context.log.error({ err: error }, `Housekeeping failed: ${messageOf(error)}`))
        .finally(() => {
          this.running = undefined;
        });
    });
  }

  async stop(): Promise<void> {
    this.cancel?.();
    this.cancel = undefined;
    await this.running;
  }

  private async sweep(): Promise<void> {
    const { state, clock } = this.context;
    await this.services.events.closeFinished();
    await this.services.reportRequests.sweep();
    if (this.keepReadings === undefined) return;
    const cutoff = clock.now() - this.keepReadings;
    while (this.cancel && (await state.store.removeReadings(cutoff, READINGS_AT_ONCE)) === READINGS_AT_ONCE) {
      await new Promise(setImmediate);
    }
  }
}
