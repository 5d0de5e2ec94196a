// Clocks, counters and statistics.
import { readdirSync, readFileSync } from "node:fs";

/**
 * @typedef {object} Figure
 * @property {string} name
 * @property {string} unit
 * @property {number} ours
 * @property {number} [baseline]
 * @property {number} [atMost] of `ours` over `baseline`, or of `ours` where there is no baseline
 * @property {number} [atLeast]
 */

/** Milliseconds on the system's monotonic clock, which every process shares. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

/**
 * @param {number[]} values
 * @param {number} fraction
 */
export function percentile(values, fraction) {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * fraction) - 1] ?? Number.NaN;
}

/** @param {number[]} values */
export const median = (values) => percentile(values, 0.5);

/**
 * Milliseconds of CPU time, user and system, over all of a process's threads.
 * @param {number} pid
 */
export function cpuTime(pid) {
  const nanoseconds = readdirSync(`/proc/${pid}/task`).map((thread) =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"), 10),
  );
  return nanoseconds.reduce((total, each) => total + each, 0) / 1e6;
}

/**
 * In MB: what is resident now, and the most that ever was.
 * @param {number} pid
 */
export function memory(pid) {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  /** @param {string} name */
  const field = (name) => (Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)?.[1]) * 1024) / 1e6;
  return { resident: field("VmRSS"), peak: field("VmHWM") };
}

/**
 * Runs measurements by turns, so that a machine whose speed drifts treats them alike.
 * @template T
 * @param {number} runs
 * @param {...() => T | Promise<T>} measurements
 * @returns {Promise<T[][]>} each one's results, without a first run that warms it up
 */
export async function byTurns(runs, ...measurements) {
  const results = measurements.map(() => /** @type {T[]} */ ([]));
  for (let run = 0; run <= runs; run++) {
    for (const [index, measure] of measurements.entries()) results[index]?.push(await measure());
  }
  return results.map((each) => each.slice(1));
}

/**
 * A figure that was bought by skipping work is worth nothing.
 * @param {string} what
 * @param {unknown} found
 * @param {unknown} expected
 */
export function verify(what, found, expected) {
  if (found !== expected) throw new Error(`Expected ${what} to be ${expected}, but found ${found}.`);
}
