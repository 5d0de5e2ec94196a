import { writeFileSync } from "node:fs";

/** @typedef {{ passed: number, failed: number, skipped: number }} Tally */
/** @typedef {{ tally: Tally, results: import("./conformance.mjs").Result[], isWhole: boolean }} Run */

/** A vitest reporter that writes the run's counts and results to the file OADR_TEST_TALLY. */
export default class TallyReporter {
  /** @type {import("vitest/node").Vitest | undefined} */
  #vitest;

  /** @param {import("vitest/node").Vitest} vitest */
  onInit(vitest) {
    this.#vitest = vitest;
  }

  /**
   * @param {readonly import("vitest/node").TestModule[]} files
   * @param {readonly unknown[]} unhandledErrors
   */
  async onTestRunEnd(files, unhandledErrors) {
    /** @type {Tally} */
    const tally = { passed: 0, failed: unhandledErrors.length, skipped: 0 };
    /** @type {Run["results"]} */
    const results = [];
    for (const file of files) {
      // A file that does not load, or a suite whose hook throws, has an error but no failed test.
      tally.failed += [file, ...file.children.allSuites()].filter((suite) => suite.errors().length > 0).length;
      for (const test of file.children.allTests()) {
        const { state } = test.result();
        // A test is still pending if its process died.
        const outcome = state === "pending" ? "failed" : state;
        tally[outcome]++;
        results.push({ file: file.relativeModuleId, title: test.name, outcome });
      }
    }
    const all = await this.#vitest?.globTestSpecifications();
    const isWhole = files.length > 0 && files.length === all?.length && !this.#vitest?.config.testNamePattern;
    if (process.env.OADR_TEST_TALLY) {
      writeFileSync(process.env.OADR_TEST_TALLY, JSON.stringify({ tally, results, isWhole }));
    }
  }
}
