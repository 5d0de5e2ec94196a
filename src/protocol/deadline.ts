import type { Clock } from "./clock.js";

/** Calls a device's own code, which may throw or hang, and gives up on it after `limit` milliseconds. */
export function withDeadline<T>(clock: Clock, limit: number, work: () => T | Promise<T>): Promise<T> {
  let cancel: (() => void) | undefined;
  return new Promise<T>((resolve, reject) => {
    cancel = clock.after(limit, () => reject(new Error(`It gave no answer within ${limit / 1000} s.`)));
    Promise.resolve(work()).then(resolve, reject);
  }).finally(() => cancel?.());
}
