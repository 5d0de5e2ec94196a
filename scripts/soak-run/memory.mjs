// Whether one process's resident memory is flat over a stretch in which it was not restarted.

/** @typedef {{ seconds: number, bytes: number, pid: number | undefined }} Sample */

/** In a shorter stretch, a heap that is still finding its size cannot be told from a leak. */
const SHORTEST_STRETCH = 300;
const MOST_GROWTH = 0.1;

/** @param {number} bytes */
export const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

/**
 * The first quarter is warm-up. The median of the last quarter is set against that of the second, since a median
 * does not follow the collector's saw-tooth.
 * @param {Sample[]} samples Evenly spaced.
 * @returns {{ verdict: "flat" | "growing" | "restarted" | "not judged", text: string }}
 */
export function judgeMemory(samples) {
  if (new Set(samples.map(({ pid }) => pid)).size > 1) {
    return { verdict: "restarted", text: "it ended in the stretch that has no kills" };
  }
  if (samples.length < 4 || samples.some(({ bytes }) => !(bytes > 0))) {
    return { verdict: "not judged", text: "there are too few samples, or there is no /proc" };
  }
  const quarters = [0, 1, 2, 3].map((index) =>
    samples
      .slice((samples.length * index) / 4, (samples.length * (index + 1)) / 4)
      .map(({ bytes }) => bytes)
      .sort((a, b) => a - b),
  );
  const medians = quarters.map((sorted) => sorted[Math.floor(sorted.length / 2)] ?? 0);
  const [, early = 0, , late = 0] = medians;
  const seconds = (samples.at(-1)?.seconds ?? 0) - (samples[0]?.seconds ?? 0);
  const growth = late / early - 1;
  const text =
    `medians of ${medians.map(megabytes).join(", ")} in the quarters of ${Math.round(seconds)} s; ` +
    `${growth < 0 ? "" : "+"}${(100 * growth).toFixed(1)}% from the second to the last; ` +
    `lows of ${quarters.map(([lowest = 0]) => megabytes(lowest)).join(", ")}; ` +
    `peak ${megabytes(Math.max(...quarters.map((sorted) => sorted.at(-1) ?? 0)))}`;
  if (seconds < SHORTEST_STRETCH)
    return { verdict: "not judged", text: `${text}; judging needs ${SHORTEST_STRETCH} s` };
  return { verdict: growth > MOST_GROWTH ? "growing" : "flat", text };
}
