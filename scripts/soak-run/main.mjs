// The command behind scripts/soak.
import { randomInt } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { wholeNumber } from "../../dist/cli/arguments.js";
import { stopSignal } from "../../dist/cli/lifetime.js";
import { print, say } from "../../dist/cli/output.js";
import { checkOwnDescriptors } from "../../dist/fleet/descriptors.js";
import { OadrError } from "../../dist/protocol/errors.js";
import { Rig } from "../rig/rig.mjs";
import { heapProbes } from "./heaps.mjs";
import { Soak } from "./soak.mjs";

const MOST_LINES = 100;
/** A VEN's socket, and its line's listener and two sockets. */
const DESCRIPTORS_EACH = 4;
/** The seconds between forced collections. A short run has them closer, so that each quarter gets some. */
const LONGEST_HEAP_PERIOD = 5;

/** @param {string} text */
function inMinutes(text) {
  if (/^\d*\.?\d+$/.test(text) && Number(text) >= 0.1 && Number(text) <= 1440) return Number(text);
  throw new InvalidArgumentError("Expected a number from 0.1 to 1440.");
}

/** @type {{ vens: number, minutes: number, seed?: number }} */
const flags = new Command("scripts/soak")
  .description("Run a fleet, events, opts and telemetry under random faults, and check that nothing is lost or doubled")
  .option("--vens <n>", "how many VENs", wholeNumber(1, 5000), 1000)
  .option("--minutes <m>", "how long the faults go on", inMinutes, 20)
  .option("--seed <n>", "chooses the faults and the work (default: a new one)", wholeNumber(0, 2 ** 30))
  .addHelpText("after", "\nExample:\n  scripts/soak --vens 100 --minutes 2 --seed 7")
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts();

try {
  process.exitCode = (await soak({ seed: randomInt(2 ** 30), ...flags })) ? 0 : 1;
} catch (error) {
  if (!(error instanceof OadrError)) throw error;
  say(...error.message.split("\n"));
  process.exitCode = 1;
}

/**
 * Resolves with whether it ran to its end and found nothing.
 * @param {{ vens: number, minutes: number, seed: number }} options
 */
async function soak({ vens, minutes, seed }) {
  checkOwnDescriptors(vens * DESCRIPTORS_EACH);
  const interrupted = stopSignal();
  // The periods grow with the fleet, so that the load stays about the same.
  const [pingSeconds, sampleSeconds] = [Math.max(2, Math.round(vens / 100)), Math.ceil(vens / 50)];
  const directory = mkdtempSync(join(tmpdir(), "oadr-soak-"));
  const wrapper = heapProbes(directory, Math.min(LONGEST_HEAP_PERIOD, Math.ceil(minutes)));
  const rig = await Rig.create({ directory, vens, pingSeconds, sampleSeconds, wrapper });
  say(
    `Seed ${seed}: ${vens} VENs for ${minutes} min, with readings every ${sampleSeconds} s. Starting in ${directory}.`,
  );
  const { summary, discrepancies } = await rig
    .start()
    .then(() => new Soak(rig, { seconds: minutes * 60, seed, pingSeconds, say }).run(interrupted))
    .finally(() => rig.stop());

  print(`Seed ${seed}, ${vens} VENs, ${interrupted.aborted ? "interrupted" : `${minutes} min`}`, ...summary);
  if (discrepancies.length === 0) {
    rmSync(directory, { recursive: true });
    print("Nothing was lost or doubled, and every VEN has the VTN's events.");
    return !interrupted.aborted;
  }
  writeFileSync(join(directory, "discrepancies.txt"), `${discrepancies.join("\n")}\n`);
  writeFileSync(join(directory, "serve.log"), `${rig.service.log.join("\n")}\n`);
  print(`Discrepancies: ${discrepancies.length}`, ...discrepancies.slice(0, MOST_LINES).join("\n").split("\n"));
  print(`The home is kept, with discrepancies.txt and serve.log: ${directory}`);
  return false;
}
