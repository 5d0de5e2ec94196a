// What the VEN does when its time of day is set. It takes the newest time for the right one.
import { ClockWatch } from "../protocol/clock-watch.js";
import { OadrError } from "../protocol/errors.js";
import { type EventOpt, endedAt, type OptSchedule } from "../protocol/opts.js";
import { unsetClock } from "../protocol/unset-clock.js";
import type { Context } from "./context.js";
import type { VenState } from "./store.js";

/** The `createdAt` of an opt that is made while the clock is not set. It gets its time once there is one. */
const UNDATED = 0;

export const whyUnset = ({ clock, options }: Context): string | undefined => unsetClock(clock.now(), options.validFrom);

export const optTime = (context: Context): number => (whyUnset(context) ? UNDATED : context.clock.now());

/** Refuses times that can only have been reckoned from a clock that is not set. */
export function checkReckoning(context: Context, instants: readonly number[]): void {
  const unset = whyUnset(context);
  if (!unset || instants.every((instant) => !unsetClock(instant, context.options.validFrom))) return;
  throw new OadrError("unavailable", `${unset} Give a full date and time, or try again once it is set.`);
}

export class Timekeeper {
  private readonly watch: ClockWatch;
  private wasUnset = false;

  constructor(
    private readonly context: Context,
    /** The VEN may have refused an event as over, and the VTN does not push what has been answered. */
    private readonly askForEvents: () => void,
  ) {
    this.watch = new ClockWatch(context.clock, () => this.stepped());
  }

  /** The clock may have been set while the VEN was down. */
  async start(): Promise<void> {
    this.watch.start();
    await this.bringIntoLine();
  }

  stop(): void {
    this.watch.stop();
  }

  /** Before anything is sent. A clock may also come right by running on. */
  connected(): void {
    this.watch.look();
    if (this.wasUnset) this.stepped();
  }

  private stepped(): void {
    this.askForEvents();
    void this.bringIntoLine().then(this.context.wake);
  }

  private async bringIntoLine(): Promise<void> {
    const { memory, clock, notifier } = this.context;
    const unset = whyUnset(this.context);
    if (unset && !this.wasUnset) {
      notifier.emit("error", new Error(`${unset} Until it is set, no event runs and no meter is read.`));
    }
    this.wasUnset = unset !== undefined;
    const now = clock.now();
    await memory
      .insist((state) => ({ ...withoutGone(state, now), ...(!unset && redated(state, now)) }))
      .catch((error) => notifier.emit("error", error));
  }
}

/** An event that is only winding down or recovering must not run again because the clock has gone back. */
function withoutGone({ events }: VenState, now: number): Partial<VenState> {
  return { events: events.filter(({ goneAt = now }) => goneAt <= now) };
}

/** Nothing that the device has already said can have been said later than now. */
function redated({ opts, schedules, owedOpts }: VenState, now: number): Partial<VenState> {
  const dated = <T extends EventOpt | OptSchedule>(opt: T): T =>
    opt.createdAt === UNDATED || opt.createdAt > now ? { ...opt, createdAt: now } : opt;
  return {
    opts: opts.map(dated),
    schedules: schedules
      .map(dated)
      .map((each) => ((each.cancelledAt ?? now) > now ? { ...endedAt(each, now), cancelledAt: now } : each)),
    owedOpts: owedOpts.map((owed) => ("opt" in owed ? { ...owed, opt: dated(owed.opt) } : owed)),
  };
}
