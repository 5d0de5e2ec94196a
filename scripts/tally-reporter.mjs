import { writeFileSync } from "node:fs";

/** @typedef {{ passed: number, failed: number, skipped: number }} Tally */

/** A vitest reporter that writes the run's counts to the file OADR_TEST_TALLY. */
export default class TallyReporter {
  /**
   * @param {readonly import("vitest/node").TestModule[]} files
   * @param {readonly unknown[]} unhandledErrors
   */
  onTestRunEnd(files, unhandledErrors) {
    /** @type {Tally} */
    const tally = { passed: 0, failed: unhandledErrors.length, skipped: 0 };
    for (const file of files) {
      // A file that does not load, or a suite whose hook throws, has an error but no failed test.
      tally.failed += [file, ...file.children.allSuites()].filter((suite) => suite.errors().length > 0).length;
      for (const test of file.children.allTests()) {
        const { state } = test.result();
        // A test is still pending if its process died.
        tally[state === "pending" ? "failed" : state]++;
      }
    }
    if (process.env.OADR_TEST_TALLY) writeFileSync(process.env.OADR_TEST_TALLY, JSON.stringify(tally));
  }
}
