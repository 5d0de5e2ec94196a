// Runs the demo or the drills on a cluster in a temporary directory.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import { wholeNumber } from "../../dist/cli/arguments.js";
import { stopSignal, untilStopped } from "../../dist/cli/lifetime.js";
import { print, printJson, printTable, say } from "../../dist/cli/output.js";
import { messageOf } from "../../dist/protocol/errors.js";
import { Rig } from "../rig/rig.mjs";
import { Cluster } from "./cluster.mjs";
import { playDemo, suggest } from "./demo.mjs";
import { drillsOn, runDrill } from "./drills.mjs";

/** In seconds. */
const RESUMES_WITHIN = 30;

/** @type {{ vens?: number, once?: boolean, drills?: boolean, json?: boolean }} */
const { vens, once, drills, json } = new Command("scripts/cluster")
  .option("--vens <n>", "how many VENs (default: 10, or 1000 for the drills)", wholeNumber(10, 5000))
  .option("--once", "exit when the demo has ended")
  .addOption(
    new Option("--drills", "strike each part during a fan-out, and check that nothing is lost").conflicts("once"),
  )
  .addOption(new Option("--json", "print the drills' outcomes as JSON").implies({ drills: true }))
  .parse()
  .opts();

const stopped = stopSignal();
const directory = mkdtempSync(join(tmpdir(), "oadr-cluster-"));
/** @type {Rig<Cluster> | undefined} */
let rig;
try {
  const cluster = await Cluster.create({ directory, withLine: drills });
  const fleet = drills ? { vens: vens ?? 1000, sampleSeconds: 3600 } : { vens: vens ?? 10, sampleSeconds: 1 };
  rig = new Rig({ directory, pingSeconds: 5, ...fleet }, cluster);
  const isDone = await Promise.race([(drills ? drill : demo)(cluster, rig).then(() => true), untilStopped(stopped)]);
  if (!isDone) process.exitCode = 1;
  else if (!drills && !once) await untilStopped(stopped);
} catch (error) {
  say(messageOf(error));
  process.exitCode = 1;
} finally {
  await rig?.stop();
  rmSync(directory, { recursive: true, force: true });
}
if (!json) print("", "Stopped, and the temporary homes and database are removed.");
process.exit();

/** @type {typeof playDemo} */
async function demo(cluster, rig) {
  await playDemo(cluster, rig);
  if (!once) await suggest(cluster);
}

/** @type {typeof playDemo} */
async function drill(cluster, rig) {
  say("Starting the cluster and the VENs.");
  await rig.start();
  const outcomes = [];
  for (const each of drillsOn(cluster)) {
    say(`${each.name}.`);
    outcomes.push(await runDrill(cluster, rig, each));
  }
  const faults = outcomes.flatMap(({ name, resumed, discrepancies }) =>
    resumed > RESUMES_WITHIN ? [`${name}: delivery resumed only after ${resumed} s.`, ...discrepancies] : discrepancies,
  );
  for (const fault of [...new Set(faults)].slice(0, 20)) say(fault);
  if (faults.length > 0) process.exitCode = 1;
  if (json) return printJson({ vens: rig.devices.length, acknowledged: rig.ledger.acknowledged, outcomes });
  printTable(
    ["FAULT", "UNANSWERED THEN", "RESUMED", "ALL REACHED", "LATE PUSHES", "LOST OR DOUBLED"],
    outcomes.map(({ name, unanswered, resumed, complete, latePushes = "", discrepancies }) =>
      [name, unanswered, `${resumed} s`, `${complete} s`, latePushes, discrepancies.length].map(String),
    ),
  );
}
