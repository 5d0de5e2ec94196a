// Runs vitest, names the suites that were skipped, and ends with the counts.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const scratch = mkdtempSync(join(tmpdir(), "oadr-tests-"));
const skipsFile = join(scratch, "skips");
const tallyFile = join(scratch, "tally");
try {
  const ending = await runVitest(process.argv.slice(2));
  nameSkips();
  process.exitCode = printTally(ending);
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
  const child = spawn(process.execPath, [vitest, "run", ...reporters, ...args.filter((arg) => arg !== "--all")], {
    env: {
      ...process.env,
      ...(args.includes("--all") && { OADR_TEST_ALL: "1" }),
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
 * @param {number | string} ending
 * @returns {number} the exit status
 */
function printTally(ending) {
  /** @type {import("./tally-reporter.mjs").Tally} */
  const tally = existsSync(tallyFile)
    ? JSON.parse(readFileSync(tallyFile, "utf8"))
    : { passed: 0, failed: 0, skipped: 0 };
  if (ending !== 0 && tally.failed === 0) {
    console.log(`vitest itself failed (${typeof ending === "number" ? `exit status ${ending}` : ending}).`);
    tally.failed = 1;
  }
  console.log(`${tally.passed} passed, ${tally.failed} failed${tally.skipped > 0 ? `, ${tally.skipped} skipped` : ""}`);
  return tally.failed > 0 ? 1 : 0;
}
