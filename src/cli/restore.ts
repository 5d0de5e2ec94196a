import type { Command } from "commander";
import { addDataCommand, homeOf, type JsonFlag } from "./arguments.js";
import { stopSignal } from "./lifetime.js";
import { printFacts, printJson, say } from "./output.js";

export function addRestore(program: Command): void {
  const description = "make a home from a backup, in a directory that is new or empty";
  addDataCommand(program, "restore <file>", description, "oadr restore vtn.tar.gz --home new-home")
    .option("--as-is", "the VTN has not run since the backup: renumber no event, and ask no VEN to register again")
    .action(restore);
}

async function restore(file: string, { json, asIs }: JsonFlag & { asIs?: boolean }, command: Command): Promise<void> {
  const { restoreHome } = await import("../server/backup-restore.js");
  const report = await restoreHome(file, homeOf(command), { asIs, signal: stopSignal() });
  const { home, vtnID, createdAt, copiedFrom, files, liveEvents, outside } = report;
  if (json) printJson(report);
  else {
    const events = liveEvents.join(", ") || undefined;
    printFacts({ home, vtnID, "state at": createdAt, files: files.length, "live events": events });
  }
  for (const { path, exists } of outside) {
    say(`oadr.json names ${path}, outside this home. ${exists ? "It is used as it is now." : "It is missing."}`);
  }
  if (copiedFrom) {
    say(
      `The backup is of ${copiedFrom}, which is left as it is. This home has the data in SQLite, and no \`replicas\`.`,
    );
    say("Stop every VTN on that database before you serve it. `oadr migrate --to URL` moves it to an empty one.");
  }
  if (asIs) return;
  say(`What was done after ${createdAt} is undone. Before \`oadr serve\`, repeat any revocation of a VEN or a token.`);
  if (liveEvents.length > 0) say("VENs get the live events as they were then, also any that was cancelled since.");
}
