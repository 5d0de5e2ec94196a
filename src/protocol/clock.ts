/** Time as the services see it, so that a test can run a week in milliseconds. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** Runs `callback` once `delay` milliseconds have passed. Returns a function that cancels it. */
  after(delay: number, callback: () => void): () => void;
}

/** Node runs a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delay, callback) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer = left > LONGEST_TIMER ? setTimeout(wait, LONGEST_TIMER, left - LONGEST_TIMER) : setTimeout(callback, left);
    };
    wait(Math.max(0, delay));
    return () => clearTimeout(timer);
  },
};

export interface BackOff {
  first: number;
  longest: number;
}

/** Doubles with each failure. The jitter keeps a fleet that failed together from returning together. */
export function backOffDelay({ first, longest }: BackOff, failures: number): number {
  return Math.min(longest, first * 2 ** failures) * (0.5 + Math.random() / 2);
}
