// Runs vitest, names the suites that were skipped, checks conformance, and ends with the counts.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkConformance } from "./check-conformance.mjs";

/** @typedef {import("./tally-reporter.mjs").Run} Run */

const given = process.argv.slice(2);
const writesPage = given.includes("--write-conformance");
const runsAll = writesPage || given.includes("--all");
const isQuick = !runsAll && given.every((arg) => arg.startsWith("-"));
const scratch = mkdtempSync(join(tmpdir(), "oadr-tests-"));
const skipsFile = join(scratch, "skips");
const tallyFile = join(scratch, "tally");
try {
  const ending = await runVitest(given.filter((arg) => arg !== "--all" && arg !== "--write-conformance"));
  /** @type {Run} */
  const run = existsSync(tallyFile)
    ? JSON.parse(readFileSync(tallyFile, "utf8"))
    : { tally: { passed: 0, failed: 0, skipped: 0 }, results: [], isWhole: false };
  if (isQuick) console.log("The slow suites were left out. `scripts/test --all` runs them too.");
  nameSkips();
  const faults = await conformanceFaults(run);
  for (const fault of faults) console.log(`Conformance: ${fault}`);
  process.exitCode = printTally(run.tally, ending, faults.length);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

/**
 * @param {string[]} args
 * @returns {Promise<number | string>} vitest's exit status, or the signal that ended it
 */
async function runVitest(args) {
  const vitest = join(import.meta.dirname, "../node_modules/vitest/vitest.mjs");
  const reporters = [`--reporter=${join(import.meta.dirname, "tally-reporter.mjs")}`];
  if (!args.some((arg) => arg.startsWith("--reporter"))) reporters.push("--reporter=default");
  const child = spawn(process.execPath, [vitest, "run", ...reporters, ...args], {
    env: {
      ...process.env,
      ...(runsAll && { OADR_TEST_ALL: "1" }),
      OADR_TEST_QUICK: isQuick ? "1" : "",
      OADR_TEST_SKIPS: skipsFile,
      OADR_TEST_TALLY: tallyFile,
    },
    stdio: "inherit",
  });
  process.on("SIGINT", () => child.kill("SIGINT")).on("SIGTERM", () => child.kill("SIGTERM"));
  const [status, signal] = await once(child, "exit");
  return status ?? signal;
}

function nameSkips() {
  if (!existsSync(skipsFile)) return;
  console.log("Skipped:");
  for (const line of new Set(readFileSync(skipsFile, "utf8").trimEnd().split("\n").sort())) console.log(`  ${line}`);
}

/**
 * @param {Run} run
 * @returns {Promise<string[]>}
 */
async function conformanceFaults({ results, isWhole }) {
  if (runsAll && isWhole) return checkConformance(results, { writesPage });
  return writesPage ? ["The page is written only from a run of the whole suite."] : [];
}

/**
 * @param {Run["tally"]} tally
 * @param {number | string} ending
 * @param {number} otherFailures
 * @returns {number} the exit status
 */
function printTally(tally, ending, otherFailures) {
  if (ending !== 0 && tally.failed === 0) {
    console.log(`vitest itself failed (${typeof ending === "number" ? `exit status ${ending}` : ending}).`);
    tally.failed = 1;
  }
  tally.failed += otherFailures;
  // Programs read the last line, so its form never varies.
  if (tally.skipped > 0) console.log(`${tally.skipped} skipped`);
  console.log(`${tally.passed} passed, ${tally.failed} failed`);
  return tally.failed > 0 ? 1 : 0;
}
