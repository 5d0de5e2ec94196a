import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { NOTES_HEADER, withQuery } from "../api/client.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { printable } from "../xml/error.js";
import { addCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { say } from "./output.js";

interface Flags extends JsonFlag {
  format: "csv" | "json" | "green-button";
  ven?: string;
  report?: string;
  rid?: string;
  from?: string;
  until?: string;
}

export function addReportExport(report: Command): void {
  addCommand(report, "export", "stream the stored readings", "oadr report export --ven site-1 --from -1d > site-1.csv")
    .addOption(new Option("--format <format>").choices(["csv", "json", "green-button"]).default("csv"))
    .addOption(new Option("--json", "the same as --format json").implies({ format: "json" }))
    .option("--ven <name>", "only this VEN's")
    .option("--report <name>", "only this reportName or reportSpecifierID")
    .option("--rid <rID>", "only this data point")
    .option("--from <time>", "such as -1d or 2030-07-01T00:00Z")
    .option("--until <time>", "not included")
    .action(exportReadings);
}

function exportReadings({ format, ven: venID, report, rid: rID, from, until }: Flags, command: Command): Promise<void> {
  return withHome(command, async (api) => {
    const query = { venID, report, rID, from, until, format: format === "json" ? undefined : format };
    const text = (await api.open("GET", withQuery("/readings", query))).setEncoding("utf8");
    say(...JSON.parse(String(text.headers[NOTES_HEADER] ?? "[]")));
    try {
      await pipeline(format === "json" ? asJson(inLines(text)) : text, process.stdout, {
        end: false,
      });
    } catch (cause) {
      throw new OadrError("unavailable", `The export is incomplete: ${messageOf(cause)}`, { cause });
    }
  });
}

async function* inLines(chunks: AsyncIterable<string>): AsyncGenerator<string[]> {
  let rest = "";
  for await (const chunk of chunks) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() ?? "";
    if (lines.length > 0) yield lines;
  }
}

async function* asJson(batches: AsyncIterable<string[]>): AsyncGenerator<string> {
  yield '{ "readings": [';
  let separator = "\n";
  for await (const lines of batches) {
    yield separator + lines.map(printable).join(",\n");
    separator = ",\n";
  }
  yield "\n] }\n";
}
