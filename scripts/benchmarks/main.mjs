// Runs the parts that were asked for, and prints their figures. A missed target is shown, and is no failure.
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { printJson, printTable, say } from "../../dist/cli/output.js";
import { codecFigures } from "./codec.mjs";
import { deviceFigures } from "./device.mjs";
import { fleetFigures, latencyFigures } from "./events.mjs";
import { pollFigures } from "./polls.mjs";
import { queryFigures } from "./queries.mjs";
import { replicaFigures } from "./replicas.mjs";
import { prepareHome, startBaseline, startOurs } from "./sides.mjs";
import { signatureFigures } from "./signatures.mjs";
import { telemetryFigures } from "./telemetry.mjs";
import { transportFigures } from "./transports.mjs";

/** @import { Figure } from "./measure.mjs" */

const FULL = { vens: 10_000, runs: 5, events: 20, rounds: 1000, readings: 10_000_000, sites: 20, pollSeconds: 10 };
const SMALL = { vens: 50, runs: 1, events: 4, rounds: 20, readings: 50_000, sites: 2, pollSeconds: 1 };

/** @type {Record<string, () => Promise<Figure[]>>} */
const PARTS = {
  codec: () => codecFigures(size),
  fleet: async () => fleetFigures(await ours(), await baseline(), await smallFleet(), size),
  latency: async () => latencyFigures(await ours(), await baseline(), size),
  telemetry: async () => telemetryFigures(await ours(), directory, size),
  signatures: () => signatureFigures(directory, size, atEnd),
  queries: () => queryFigures(directory, size, atEnd),
  polls: () => pollFigures(directory, size, atEnd),
  transports: () => transportFigures(directory, size, atEnd),
  replicas: () => replicaFigures(directory, size, atEnd),
  device: () => deviceFigures(directory, 2 * size.runs, atEnd),
};

/** @type {{ small?: boolean, json?: boolean, only: string[] }} */
const { small, json, only } = new Command("scripts/bench")
  .option("--small", "a size that shows only that the benchmark works")
  .option("--only <parts>", "some of the parts, with commas between", partsIn, Object.keys(PARTS))
  .option("--json", "print JSON")
  .parse()
  .opts();
const size = small ? SMALL : FULL;

const directory = mkdtempSync(join(tmpdir(), "oadr-bench-"));
/** @type {(() => Promise<unknown>)[]} */
const stops = [];
/** @type {import("./sides.mjs").AtEnd} */
const atEnd = (stop) => void stops.unshift(stop);
const home = once(() => prepareHome(join(directory, "home"), size.vens));
const ours = once(async () => startOurs(await home(), atEnd));
const smallFleet = async () => startOurs(await prepareHome(join(directory, "tenth"), size.vens / 10), atEnd);
const baseline = once(async () => startBaseline(await home(), atEnd));

for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => cleanUp().finally(() => process.exit(1)));
try {
  /** @type {Figure[]} */
  const figures = [];
  for (const [name, part] of Object.entries(PARTS)) {
    if (!only.includes(name)) continue;
    say(`Measuring: ${name}`);
    figures.push(...(await part()));
  }
  report(figures.map(judged));
} finally {
  await cleanUp();
}

/** @param {string} text */
function partsIn(text) {
  const names = text.split(",").map((name) => name.trim());
  if (names.every((name) => Object.hasOwn(PARTS, name))) return names;
  throw new InvalidArgumentError(`The parts are ${Object.keys(PARTS).join(", ")}.`);
}

/**
 * @template T
 * @param {() => T} make
 */
function once(make) {
  /** @type {T} */
  let made;
  return () => (made ??= make());
}

async function cleanUp() {
  for (const stop of stops.splice(0)) await stop();
  rmSync(directory, { recursive: true, force: true });
}

/** @param {Figure} figure */
function judged(figure) {
  const { ours, baseline, atMost, atLeast } = figure;
  const ratio = baseline === undefined ? undefined : ours / baseline;
  const value = ratio ?? ours;
  const met = (atMost ?? atLeast) === undefined ? undefined : value <= (atMost ?? value) && value >= (atLeast ?? value);
  return { ...figure, ratio, met };
}

/** @param {ReturnType<typeof judged>[]} figures */
function report(figures) {
  const machine = `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}`;
  if (json) return printJson({ machine, figures });
  /** @type {(value: number | undefined, unit?: string) => string} */
  const shown = (value, unit = "") =>
    value === undefined ? "" : `${value.toLocaleString("en-US", { maximumSignificantDigits: 3 })} ${unit}`.trim();
  say(`${machine}. Each figure is the median of ${size.runs} runs.`);
  printTable(
    ["FIGURE", "OURS", "BASELINE", "RATIO", "TARGET", ""],
    figures.map(({ name, unit, ours, baseline, ratio, atMost, atLeast, met }) => [
      name,
      shown(ours, unit),
      shown(baseline, unit),
      shown(ratio),
      atMost ? `≤ ${atMost}` : atLeast ? `≥ ${atLeast}` : "",
      met === undefined ? "" : met ? "met" : "MISSED",
    ]),
  );
}
