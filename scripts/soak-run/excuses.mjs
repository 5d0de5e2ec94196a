// How many copies of events a run has let off, and whether that leaves it worth anything.
import { ENOUGH_TO_HEAR, fatesOfCopies } from "../rig/reach.mjs";

/** @import { Ledger } from "../rig/ledger.mjs" */

const MOST_EXCUSED = 0.005;

/** @param {number} milliseconds */
const seconds = (milliseconds = 0) => `${(milliseconds / 1000).toFixed(1)} s`;

/**
 * A copy that was cancelled unheard is not held against the run, since its VEN must still answer the cancellation.
 * @param {Ledger} ledger
 */
export function judgeExcuses(ledger) {
  const { copies, endedUnheard, cancelledUnheard, waits } = fatesOfCopies(ledger);
  const [median, p99, longest] = [0.5, 0.99, 1].map((share) => seconds(waits[Math.ceil(share * waits.length) - 1]));
  const tooMany = `excused: ${endedUnheard} of ${copies} copies ended unheard, which is over ${100 * MOST_EXCUSED}%`;
  return {
    summary: [
      `Copies of events: ${copies}. Before their VEN had been within reach for ${seconds(ENOUGH_TO_HEAR)}, ` +
        `${endedUnheard} ended unheard and ${cancelledUnheard} were cancelled unheard`,
      `Time within reach until a copy was heard: median ${median}, p99 ${p99}, longest ${longest}`,
    ],
    discrepancies: endedUnheard > MOST_EXCUSED * copies ? [tooMany] : [],
  };
}
