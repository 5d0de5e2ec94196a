import fc from "fast-check";
import { expect } from "vitest";
import { seeded } from "../support/arbitrary-payload.js";

/** Bounds a hang. The slowest case takes a small part of it. */
const WATCHDOG_MS = 25_000;

/**
 * Runs seeded cases, each of which names what became of it. A failure gives the seed and the case.
 * Every one of `outcomes` has to occur, since mutations that are all refused at the door would prove little.
 */
export async function runCases<T>(
  { cases, runs, outcomes }: { cases: fc.Arbitrary<T>; runs: number; outcomes: string[] },
  run: (each: T) => Promise<string | string[]>,
): Promise<void> {
  const counts: Record<string, number> = {};
  const property = fc.asyncProperty(cases, async (each) => {
    for (const outcome of [await run(each)].flat()) counts[outcome] = (counts[outcome] ?? 0) + 1;
  });
  const { seed, numRuns } = seeded(runs);
  // After a crash or a hang there is nothing left to shrink a case against.
  await fc.assert(property, { seed, numRuns, unbiased: true, endOnFailure: true, timeout: WATCHDOG_MS });
  if (process.env.OADR_FUZZ_TIMES) console.info(`Seed ${seed}, ${numRuns} cases:`, counts);
  expect(Object.keys(counts), `seed ${seed}`).toEqual(expect.arrayContaining(outcomes));
}
