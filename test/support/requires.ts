import { appendFileSync } from "node:fs";

/** For `describe.runIf`. A skipped suite is named in the file OADR_TEST_SKIPS; with OADR_TEST_ALL=1 it is a failure. */
export function requires(suiteName: string, what: string, present: boolean): boolean {
  if (present) return true;
  const line = `${suiteName}: needs ${what}`;
  if (process.env.OADR_TEST_ALL === "1") throw new Error(line);
  if (process.env.OADR_TEST_SKIPS) appendFileSync(process.env.OADR_TEST_SKIPS, `${line}\n`);
  return false;
}
