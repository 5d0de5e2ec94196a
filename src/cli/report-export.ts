import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { stringify } from "csv-stringify/sync";
import { withQuery } from "../api/client.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { durationMs, SECOND } from "../protocol/time.js";
import type { ReadingView } from "../vtn/report-view.js";
import { printable } from "../xml/error.js";
import { addCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";

interface Flags extends JsonFlag {
  format: "csv" | "json";
  ven?: string;
  report?: string;
  rid?: string;
  from?: string;
  until?: string;
}

type Cell = string | number | boolean | undefined;

function detailOf({ status, feed, value, bad, counted }: ReadingView): Cell {
  if (counted) return `part of a longer interval: ${value}`;
  return bad ? undefined : (feed ?? (status && JSON.stringify(status)));
}

/** The value is empty where a sum must pass over it: its quality is bad, or a longer interval holds it. */
const COLUMNS: Record<string, (reading: ReadingView) => Cell> = {
  venID: ({ venID }) => venID,
  reportName: ({ reportName }) => reportName,
  reportSpecifierID: ({ reportSpecifierID }) => reportSpecifierID,
  rID: ({ rID }) => rID,
  resourceID: ({ resourceID }) => resourceID,
  dtstart: ({ dtstart }) => dtstart,
  seconds: ({ duration }) => duration && durationMs(duration) / SECOND,
  value: ({ value, bad, counted }) => (bad || counted ? undefined : value),
  unit: ({ unit }) => unit,
  quality: ({ quality }) => quality,
  confidence: ({ confidence }) => confidence,
  accuracy: ({ accuracy }) => accuracy,
  forecast: ({ forecast }) => forecast,
  detail: detailOf,
};

export function addReportExport(report: Command): void {
  addCommand(report, "export", "stream the stored readings", "oadr report export --ven site-1 --from -1d > site-1.csv")
    .addOption(new Option("--format <format>").choices(["csv", "json"]).default("csv"))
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
    const response = await api.open("GET", withQuery("/readings", { venID, report, rID, from, until }));
    try {
      await pipeline(response.setEncoding("utf8"), inLines, format === "csv" ? asCsv : asJson, process.stdout, {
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
  let separator = "[\n";
  for await (const lines of batches) {
    yield separator + lines.map(printable).join(",\n");
    separator = ",\n";
  }
  yield separator === "[\n" ? "[]\n" : "\n]\n";
}

async function* asCsv(batches: AsyncIterable<string[]>): AsyncGenerator<string> {
  yield stringify([Object.keys(COLUMNS)]);
  const cast = { boolean: String, string: asPlainText };
  for await (const lines of batches) {
    const readings: ReadingView[] = lines.map((line) => JSON.parse(line));
    yield stringify(
      readings.map((reading) => Object.values(COLUMNS).map((cell) => cell(reading))),
      { cast, quoted_match: /[;\t]/ },
    );
  }
}

/** A spreadsheet would run text that starts like a formula. A negative number is no text, and stays as it is. */
function asPlainText(text: string): string {
  return /^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
}
