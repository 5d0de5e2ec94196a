import type { Clock } from "./clock.js";
import { SECOND } from "./time.js";

const INTERVAL = SECOND;
/** Between two looks, drift and slewing stay far below this. */
const SMALLEST_STEP = 2 * SECOND;

/** Notices when the time of day is set. It needs a clock that has `elapsed`, and does nothing with any other. */
export class ClockWatch {
  private offset: number | undefined;
  private cancel: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    /** `step` is in milliseconds, and negative for a step backwards. */
    private readonly stepped: (step: number) => void,
  ) {}

  start(): void {
    if (!this.clock.elapsed) return;
    this.cancel = this.clock.after(INTERVAL, () => this.start());
    this.look();
  }

  stop(): void {
    this.cancel?.();
    this.offset = undefined;
  }

  /** Looks now, for a caller who is about to do something that a wrong time would make harmful. */
  look(): void {
    if (!this.clock.elapsed) return;
    const offset = this.clock.now() - this.clock.elapsed();
    const step = offset - (this.offset ?? offset);
    this.offset = offset;
    if (Math.abs(step) >= SMALLEST_STEP) this.stepped(Math.round(step));
  }
}
