import type { Command } from "commander";
import { addDataCommand, homeOf, type JsonFlag } from "./arguments.js";
import { stopSignal } from "./lifetime.js";
import { printFacts, printJson, say } from "./output.js";

export function addBackup(program: Command): void {
  const description = "write the home, with its keys and its database, to one file; the VTN may be running";
  addDataCommand(program, "backup", description, "oadr backup", "oadr backup /srv/backups/vtn.tar.gz --replace")
    .argument("[file]", "where to write it (default: oadr-backup-TIME.tar.gz, here)")
    .option("--replace", "replace the file if it exists, once the new one is whole")
    .action(backup);
}

async function backup(
  given: string | undefined,
  { json, replace }: JsonFlag & { replace?: boolean },
  command: Command,
): Promise<void> {
  const { readHome } = await import("../server/home.js");
  const { backUpHome } = await import("../server/backup.js");
  const file = given ?? `oadr-backup-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}.tar.gz`;
  const report = await backUpHome(await readHome(homeOf(command)), file, { replace, signal: stopSignal() });
  if (json) printJson(report);
  else {
    const { bytes, vtnID, createdAt, copiedFrom, files } = report;
    printFacts({ file: report.file, bytes, vtnID, database: copiedFrom, "state at": createdAt, files: files.length });
    say("", "It holds the home's keys, and is not encrypted. Keep it as safe as the home.");
  }
  for (const path of report.outside) say(`Not in the backup: ${path}, which oadr.json names outside the home.`);
  for (const path of report.skipped) say(`Not in the backup: ${path}, which is no plain file.`);
}
