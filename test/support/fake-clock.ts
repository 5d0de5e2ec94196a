/** A Monday, at noon UTC. Certificates are checked against the real clock, so this may be any date. */
export const NOON = Date.parse("2027-07-05T12:00:00Z");

/** A clock that moves only when a test moves it. */
export class FakeClock {
  time = NOON;
  timers = new Set<{ at: number; callback: () => void }>();

  now = () => this.time;

  after = (delay, callback) => {
    const timer = { at: this.time + Math.max(0, delay), callback };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  };

  /** Moves to the first timer that is due by `limit` and runs it, or moves to `limit` and returns false. */
  step(limit) {
    let first: { at: number; callback: () => void } | undefined;
    for (const timer of this.timers) if (timer.at <= limit && (!first || timer.at < first.at)) first = timer;
    this.time = Math.max(this.time, first?.at ?? limit);
    if (!first) return false;
    this.timers.delete(first);
    first.callback();
    return true;
  }
}
