import { createInterface } from "node:readline";
import type { Command } from "commander";
import { route } from "../api/client.js";
import type { TraceEntry } from "../exchange/exchange.js";
import { OadrError } from "../protocol/errors.js";
import { addCommand, type JsonFlag } from "./arguments.js";
import { stopSignal } from "./lifetime.js";
import { withRunningVtn } from "./operator.js";
import { print, say } from "./output.js";

export function addTrace(program: Command): void {
  addCommand(program, "trace <name>", "show one VEN's traffic, live", "oadr trace site-1")
    .option("--json", "print one JSON line for each step, with the XML exactly as it was")
    .action(trace);
}

function trace(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  return withRunningVtn(command, async (api) => {
    const indent = await indenter();
    const stream = await api.open("GET", route`/vens/${name}/trace`);
    const stopped = stopSignal();
    say(`Tracing ${name}. Ctrl-C stops.`);
    const lines = createInterface({ input: stream, signal: stopped });
    lines.on("line", (line) => (json ? print(line) : printEach(linesOf(JSON.parse(line), indent))));
    await new Promise((resolve) => lines.on("close", resolve).on("error", resolve));
    stream.destroy();
    if (!stopped.aborted) throw new OadrError("unavailable", "The VTN ended the trace.");
  });
}

/** A payload may have more lines than a call can take as arguments. */
function printEach(lines: readonly string[]): void {
  for (const line of lines) print(line);
}

/** `oadr check` reads these lines back. */
export function linesOf(
  { at, direction, kind, xml, error, deviations = [] }: TraceEntry,
  indent: (xml: string) => string,
): string[] {
  const what = error === undefined ? (kind ?? "(acknowledged)") : `error: ${error}`;
  // What was refused is shown as it came, so that the error's line number holds.
  const text = xml && (error === undefined ? indent(xml) : xml);
  return [
    `${at} ${direction === "in" ? "VEN -> VTN" : "VTN -> VEN"} ${what}`,
    ...deviations.map((each) => `  note: ${each}`),
    ...(text?.trim().split(/\r?\n/) ?? []).map((line) => `  ${line.replaceAll("\t", "  ")}`),
  ];
}

export async function indenter(): Promise<(xml: string) => string> {
  const { XMLBuilder, XMLParser } = await import("fast-xml-parser");
  const asWritten = { preserveOrder: true, ignoreAttributes: false, processEntities: false, cdataPropName: "#cdata" };
  const parser = new XMLParser({ ...asWritten, parseTagValue: false });
  const builder = new XMLBuilder({ ...asWritten, format: true, suppressEmptyNode: true });
  return (xml) => {
    try {
      return builder.build(parser.parse(xml));
    } catch {
      return xml;
    }
  };
}
