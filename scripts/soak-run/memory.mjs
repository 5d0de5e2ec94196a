// Whether one process's memory is flat over a stretch in which it was not restarted.

/** @typedef {{ seconds: number, bytes: number }} Sample `seconds` is since the epoch. */
/** @typedef {Sample & { pid: number | undefined }} ResidentSample */
/** @typedef {"flat" | "growing" | "restarted" | "unmeasured" | "not judged"} Verdict */

/** In a shorter stretch, caches and compiled code that are still filling cannot be told from a leak. */
const SHORTEST_STRETCH = 300;
const MOST_HEAP_GROWTH = 0.03;
/** Resident memory follows the collector and the allocator. It is bounded for what no heap shows, such as SQLite's. */
const MOST_RESIDENT_GROWTH = 0.25;

/** @param {number} bytes */
export const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

/**
 * The first quarter is warm-up, and the last is set against the second.
 * @param {Sample[]} heap What was left after each forced collection, in the stretch or outside it.
 * @param {ResidentSample[]} resident From the stretch's start to its end.
 * @returns {{ verdict: Verdict, text: string }}
 */
export function judgeMemory(heap, resident) {
  if (new Set(resident.map(({ pid }) => pid)).size > 1) {
    return { verdict: "restarted", text: "it ended in the stretch that has no kills" };
  }
  const start = resident[0]?.seconds ?? 0;
  const length = (resident.at(-1)?.seconds ?? 0) - start;
  // Pushes that wait on a silent link can add half to the heap for minutes. A leak raises its floor, and they do not.
  const live = trendOf(byQuarter(heap, start, length, 0.1));
  const whole = trendOf(byQuarter(resident, start, length, 0.5));
  const text = `in the quarters of ${Math.round(length)} s, floor of the live heap ${live.text}; median resident ${whole.text}`;
  if (length < SHORTEST_STRETCH) return { verdict: "not judged", text: `${text}; judging needs ${SHORTEST_STRETCH} s` };
  if (Number.isNaN(live.growth)) return { verdict: "unmeasured", text };
  return { verdict: live.growth > MOST_HEAP_GROWTH || whole.growth > MOST_RESIDENT_GROWTH ? "growing" : "flat", text };
}

/**
 * @param {Sample[]} samples
 * @param {number} start
 * @param {number} length
 * @param {number} quantile 0.5 for each quarter's median. A tenth passes over a fleet that is away for a moment.
 */
function byQuarter(samples, start, length, quantile) {
  return [0, 1, 2, 3].map((index) => {
    const sorted = samples
      .filter(({ seconds, bytes }) => bytes > 0 && Math.floor((4 * (seconds - start)) / length) === index)
      .map(({ bytes }) => bytes)
      .sort((a, b) => a - b);
    return sorted[Math.floor(sorted.length * quantile)];
  });
}

/** @param {(number | undefined)[]} quarters */
function trendOf(quarters) {
  const [, early = Number.NaN, , late = Number.NaN] = quarters;
  const growth = late / early - 1;
  const sizes = quarters.map((bytes) => (bytes ? megabytes(bytes) : "unknown")).join(", ");
  const change = `${growth < 0 ? "" : "+"}${(100 * growth).toFixed(1)}% from the second to the last`;
  return { growth, text: Number.isNaN(growth) ? sizes : `${sizes}, ${change}` };
}
