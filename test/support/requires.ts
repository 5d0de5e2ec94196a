import { appendFileSync } from "node:fs";
import { locateProsody } from "../../src/prosody/locate.js";
import { OadrError } from "../../src/protocol/errors.js";

/** For `describe.runIf`. A skipped suite is named in the file OADR_TEST_SKIPS; with OADR_TEST_ALL=1 it is a failure. */
export function requires(suiteName: string, what: string, present: boolean): boolean {
  if (present) return true;
  const line = `${suiteName}: needs ${what}`;
  if (process.env.OADR_TEST_ALL === "1") throw new Error(line);
  if (process.env.OADR_TEST_SKIPS) appendFileSync(process.env.OADR_TEST_SKIPS, `${line}\n`);
  return false;
}

/** Whether Prosody is installed or can be unpacked. The first call may download it. */
export async function hasProsody(): Promise<boolean> {
  try {
    await locateProsody();
    return true;
  } catch (error) {
    if (!(error instanceof OadrError)) throw error;
    console.warn(error.message);
    return false;
  }
}
