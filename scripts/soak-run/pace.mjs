import { setTimeout as sleep } from "node:timers/promises";

/**
 * Resolves early if `signal` aborts.
 * @param {number} seconds
 * @param {AbortSignal} signal
 */
export function pause(seconds, signal) {
  return sleep(Math.max(0, seconds * 1000), undefined, { signal }).catch(() => {});
}

/**
 * Repeats `step` until `signal` aborts, and lets the last one finish.
 * @param {number} seconds
 * @param {AbortSignal} signal
 * @param {() => unknown} step
 */
export async function every(seconds, signal, step) {
  while (!signal.aborted) {
    await step();
    await pause(seconds, signal);
  }
}
