import { resolve } from "node:path";
import type { Command } from "commander";
import { addCommand, homeOf } from "./arguments.js";
import { stopSignal, untilStopped } from "./lifetime.js";
import { jsonLog } from "./log.js";
import { say } from "./output.js";

export function addProsody(program: Command): void {
  const description = "run a home's Prosody by itself, so that VENs stay connected while the VTN restarts";
  addCommand(
    program,
    "prosody",
    description,
    "oadr init --external-server && oadr prosody",
    "oadr prosody --write /etc/prosody/oadr",
  )
    .option("--write <dir>", "only write the certificates and the modules there, for a Prosody that you run")
    .action(({ write }: { write?: string }, command: Command) =>
      write === undefined ? run(command) : writeFiles(write, command),
    );
}

async function writeFiles(directory: string, command: Command): Promise<void> {
  const { readHome } = await import("../server/home.js");
  const { writeHomeProsody } = await import("../server/home-prosody.js");
  await writeHomeProsody(await readHome(homeOf(command)), directory);
  say(`Wrote the certificates and the modules to ${resolve(directory)}. Give them to Prosody's user, and reload it.`);
}

async function run(command: Command): Promise<void> {
  const stopped = stopSignal();
  const { readHome } = await import("../server/home.js");
  const { startHomeProsody } = await import("../server/home-prosody.js");
  const log = await jsonLog();
  const { MaterialWatch } = await import("../server/material-watch.js");
  const watch = await MaterialWatch.read(await readHome(homeOf(command)), log);
  const running = await startHomeProsody(watch.home, log, watch.material);
  watch.start(running.useCertificates);
  log.info({ pid: running.pid }, "Prosody is ready");
  await untilStopped(stopped);
  await watch.stop();
  await running.stop();
}
