import { createReadStream } from "node:fs";
import type { Command } from "commander";
import { withQuery } from "../api/client.js";
import { FEED_TYPE, MOST_FEED_BYTES, TOO_LARGE } from "../green-button/limits.js";
import { unusableFile } from "../store/files/named-file.js";
import type { FeedImportResult } from "../vtn/green-button/import.js";
import { addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";

interface Flags extends JsonFlag {
  ven?: string;
  resource?: string;
  usagePoint?: string;
  replace?: boolean;
  dryRun?: boolean;
}

export function addReportImport(report: Command): void {
  const description = "store a Green Button feed's readings as history, all or none";
  addDataCommand(report, "import <file>", description, "oadr report import usage.xml --ven site-1")
    .option("--ven <name>", "whose they are (default: as the feed says, if `oadr report export` wrote it)")
    .option(
      "--resource <ID>",
      "the resource that the meter is of, or the one to pick from an export (default: the VEN's whole site)",
    )
    .option("--usage-point <name>", "only the usage point with this title or ID")
    .option("--replace", "replace readings that an earlier import gave other values")
    .option("--dry-run", "check the feed, and change nothing")
    .action(run);
}

async function read(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of file === "-" ? process.stdin : createReadStream(file)) {
      size += chunk.length;
      if (size > MOST_FEED_BYTES) throw new Error(TOO_LARGE);
      chunks.push(chunk);
    }
  } catch (cause) {
    throw unusableFile(file, cause);
  }
  return Buffer.concat(chunks);
}

async function run(file: string, flags: Flags, command: Command): Promise<void> {
  const { ven: venID, resource: resourceID, usagePoint, replace = false, dryRun = false } = flags;
  const feed = await read(file);
  const query = { venID, resourceID, usagePoint, replace: String(replace), dryRun: String(dryRun) };
  const result = await withHome(command, (api) =>
    api.call<FeedImportResult>("POST", withQuery("/reading-imports", query), feed, { "content-type": FEED_TYPE }),
  );
  if (flags.json) return printJson(result);
  const { series, notes } = result;
  printTable(
    ["VEN", "SPECIFIER", "RID", "FROM", "UNTIL", "READINGS", "TOTAL"],
    series.map((each) => [
      each.venID,
      each.reportSpecifierID,
      each.rID,
      each.from,
      each.until,
      each.added + each.replaced + each.unchanged,
      each.total === undefined ? undefined : `${each.total} ${each.unit}`,
    ]),
  );
  const count = (outcome: "added" | "replaced" | "unchanged"): number =>
    series.reduce((total, each) => total + each[outcome], 0);
  const tally = `${count("added")} added, ${count("replaced")} replaced, ${count("unchanged")} already there.`;
  say("", ...notes, dryRun ? `A dry run, so nothing has changed. Otherwise: ${tally}` : tally);
}
