import { ClockWatch } from "../protocol/clock-watch.js";
import { messageOf } from "../protocol/errors.js";
import { DAY, isoDuration, MINUTE } from "../protocol/time.js";
import type { Context } from "./context.js";
import { reopenEvents } from "./reopening.js";
import type { Services } from "./services.js";

const INTERVAL = MINUTE;
/** Small enough that other writes are not kept waiting. */
const READINGS_AT_ONCE = 5000;

/** For this long after the clock is set forwards, nothing is deleted on the strength of the time that it gained. */
const DOUBT_LASTS = DAY;

/**
 * Once a minute: issues the prices that are due, closes finished events, drops spent requests, nonces and overlaps, and
 * applies the retention. When the clock is set back, it undoes at once what the wrong time brought about.
 */
export class Housekeeping {
  private cancel: (() => void) | undefined;
  private running: Promise<void> | undefined;
  private readonly watch: ClockWatch;
  private readonly recentSteps = new Set<{ step: number; cancel(): void }>();

  constructor(
    private readonly context: Context,
    private readonly services: Services,
    /** In milliseconds. Undefined keeps everything. */
    private readonly keepReadings: number | undefined,
  ) {
    this.watch = new ClockWatch(context.clock, (step) => this.stepped(step));
  }

  start(): void {
    this.watch.start();
    this.repeat();
  }

  async stop(): Promise<void> {
    this.cancel?.();
    this.cancel = undefined;
    await this.running;
    this.watch.stop();
    for (const { cancel } of this.recentSteps) cancel();
  }

  private repeat(delay = INTERVAL): void {
    this.cancel?.();
    this.cancel = this.context.clock.after(delay, () => {
      this.repeat();
      this.running ??= this.sweep()
        .catch((error: unknown) => this.context.log.error({ err: error }, `Housekeeping failed: ${messageOf(error)}`))
        .finally(() => {
          this.running = undefined;
        });
    });
  }

  private stepped(step: number): void {
    const { state, clock, log, wake } = this.context;
    if (!this.cancel) return;
    log.warn({ step }, `The clock was set ${step > 0 ? "forwards" : "back"} by ${isoDuration(Math.abs(step))}.`);
    const recent = { step, cancel: clock.after(DOUBT_LASTS, () => this.recentSteps.delete(recent)) };
    this.recentSteps.add(recent);
    if (step > 0) return;
    for (const { venID } of state.registrations.all()) wake(venID);
    this.repeat(0);
  }

  /** The time, less what the clock has lately gained by being set. */
  private trustedTime(): number {
    this.watch.look();
    const gained = [...this.recentSteps].reduce((total, { step }) => total + step, 0);
    return this.context.clock.now() - Math.max(0, gained);
  }

  private async sweep(): Promise<void> {
    const { state, share } = this.context;
    const { distribution, admission, contacts } = this.services;
    if (state.problem) return;
    await distribution.undoOmissions();
    admission.sweep();
    await contacts.saveIfDue();
    if (share.leads) await this.sweepStore();
  }

  /** One replica does this for all. */
  private async sweepStore(): Promise<void> {
    const { state } = this.context;
    const { enrolment, history, reportRequests, certificates, signatures } = this.services;
    await reopenEvents(this.context, enrolment);
    await this.services.priceSchedule.look();
    await history.closeFinished();
    await reportRequests.sweep(this.trustedTime());
    await signatures.sweep(this.trustedTime());
    await certificates.sweep(this.trustedTime());
    if (this.keepReadings === undefined) return;
    const cutoff = this.trustedTime() - this.keepReadings;
    while (this.cancel && (await state.store.removeReadings(cutoff, READINGS_AT_ONCE)) === READINGS_AT_ONCE) {
      await new Promise(setImmediate);
    }
    while (this.cancel && (await state.store.removeProofs(cutoff, READINGS_AT_ONCE)) === READINGS_AT_ONCE);
  }
}
