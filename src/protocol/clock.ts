/** Time as the services see it, so that a test can run a week in milliseconds. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** Milliseconds from any origin, by the timers. Unlike `now`, it runs on evenly when the time of day is set. */
  elapsed?(): number;
  /** Runs `callback` once `delay` milliseconds have passed. Returns a function that cancels it. */
  after(delay: number, callback: () => void): () => void;
}

/** Node runs a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(delay, callback) {
    if (delay > LONGEST_TIMER) return afterLong(delay, callback);
    const timer = setTimeout(callback, Math.max(0, delay));
    return () => clearTimeout(timer);
  },
};

function afterLong(delay: number, callback: () => void): () => void {
  let cancel = systemClock.after(LONGEST_TIMER, () => {
    cancel = systemClock.after(delay - LONGEST_TIMER, callback);
  });
  return () => cancel();
}

export interface BackOff {
  first: number;
  longest: number;
  /** The most that is taken off a delay, as a share of it. The default is a half. */
  jitter?: number;
}

/** 7.2.8: about 10% to either side of the middle. */
export const SMALL_JITTER = 0.18;

/** Doubles with each failure. The jitter keeps a fleet that failed together from returning together. */
export function backOffDelay({ first, longest, jitter = 0.5 }: BackOff, failures: number): number {
  return Math.min(longest, first * 2 ** failures) * (1 - jitter * Math.random());
}
