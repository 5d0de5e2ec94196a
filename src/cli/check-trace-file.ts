// Reads back what `oadr trace`, `oadr trace --json` and `oadr client --trace` print.
import { stripVTControlCharacters } from "node:util";
import { z } from "zod";
import type { Role } from "../lab/results.js";
import { decodeCharacters } from "../xml/characters.js";
import { quote, XmlError } from "../xml/error.js";
import { MAX_DOCUMENT_BYTES, parseXml } from "../xml/parse.js";

export const MAX_TRACE_BYTES = 64 * 1024 * 1024;

export interface SavedStep {
  line: number;
  at: string;
  from: Role;
  xml?: string;
  /** The tracer refused the payload, or its own request failed. */
  failed: boolean;
  /** The deviations that the tracer noted, in its words. */
  notes: string[];
}

/** One VEN's traffic, with no known gap. */
export interface Recording {
  seenBy: Role;
  steps: SavedStep[];
}

const HEADING = /^(\d{4}-\d\d-\d\dT[\d:.]+Z) (VEN|VTN) -> (?:VTN|VEN) (error:)?/;
/** What the command says on standard error as it starts, which may have been saved too. */
const START = /^Tracing .* Ctrl-C stops\./;
const JSON_STEP = /"direction"\s*:\s*"(in|out)"/;

const jsonStep = z.object({
  at: z.string().refine((at) => !Number.isNaN(Date.parse(at)), "expected a time"),
  direction: z.enum(["in", "out"]),
  xml: z.string().nullish(),
  error: z.string().nullish(),
  deviations: z.array(z.string()).nullish(),
  venID: z.string().nullish(),
});

const linesIn = (text: string): string[] => text.trimEnd().split(/\r\n?|\n/);

/** Without what a terminal or a web page adds to text that is copied from it. */
const unpasted = (line: string): string => stripVTControlCharacters(line).replaceAll("\u00a0", " ");

/** By its start, which may be anywhere in a step and in any encoding. */
export function isTrace(bytes: Uint8Array): boolean {
  const head = Buffer.from(bytes.subarray(0, MAX_DOCUMENT_BYTES)).toString().replaceAll("\0", "");
  const lines = linesIn(head.replace(/^[\uFEFF\uFFFD]+/, "")).map(unpasted);
  const isJson = /^\s*[[{]/.test(lines.find((line) => line.trim()) ?? "");
  const hasStep = lines.some((line) => HEADING.test(line.trim()) || START.test(line) || JSON_STEP.test(line));
  // A payload's comment may quote a trace.
  return isJson || (hasStep && !isXml(bytes));
}

function isXml(bytes: Uint8Array): boolean {
  try {
    return Boolean(parseXml(bytes));
  } catch {
    return false;
  }
}

export function readTrace(bytes: Uint8Array): Recording[] {
  if (bytes.length > MAX_TRACE_BYTES) throw new XmlError("The trace is larger than the limit of 64 MiB. Split it.");
  const lines = linesIn(decodeCharacters(bytes).text);
  const plain = lines.map(unpasted);
  const recordings = plain.some((line) => HEADING.test(line.trim())) ? readText(plain) : readJson(lines);
  if (recordings.some(({ steps }) => steps.length > 0)) return recordings;
  throw new XmlError("There is no payload here, and no step of `oadr trace` or `oadr client --trace`.");
}

function readText(lines: readonly string[]): Recording[] {
  // A pasted trace may be indented as a whole. A peer's text is always further in, so it cannot pass for a heading.
  const margin = lines.reduce(
    (least, line) => (HEADING.test(line.trim()) ? Math.min(least, line.search(/\S/)) : least),
    Infinity,
  );
  const recordings: Recording[] = [{ seenBy: "VTN", steps: [] }];
  let step: SavedStep | undefined;
  for (const [index, whole] of lines.entries()) {
    const text = whole.slice(Math.min(margin, Math.max(0, whole.search(/\S/))));
    const [, at, from, error] = HEADING.exec(text) ?? [];
    if (at) {
      if (Number.isNaN(Date.parse(at))) throw new XmlError(`${quote(at)} is not a time.`, { line: index + 1 });
      step = { line: index + 1, at, from: from as Role, failed: error !== undefined, notes: [] };
      recordings.at(-1)?.steps.push(step);
    } else if (START.test(text)) {
      recordings.push({ seenBy: "VTN", steps: [] });
      step = undefined;
    } else if (step && /^\S.*(VEN|VTN) -> /.test(text) && index < lines.length - 1) {
      throw new XmlError("This heading of a step is not as `oadr trace` prints it.", { line: index + 1 });
    } else if (step && /^(\s|<)/.test(text) && text.trim()) {
      // Any other line is the shell's or the command's own.
      const note = step.xml === undefined ? /^\s+note: (.*)/.exec(text)?.[1] : undefined;
      if (note) step.notes.push(note.trim());
      else step.xml = `${step.xml ?? ""}${text.replace(/^ {2}/, "")}\n`;
    }
  }
  return recordings;
}

function readJson(lines: readonly string[]): Recording[] {
  const recordings: Recording[] = [];
  const open = new Map<string, Recording>();
  for (const [index, text] of lines.entries()) {
    if (START.test(text)) open.clear();
    const value = objectOn(text, index + 1, index === lines.length - 1);
    // A client's other lines are of other types.
    if (!value || ("type" in value && value.type !== "trace")) continue;
    const { data, error } = jsonStep.safeParse(value);
    if (!data) {
      const [issue] = error.issues;
      throw new XmlError(`This is no step of a trace. ${issue?.path.join(".")}: ${issue?.message}.`, {
        line: index + 1,
      });
    }
    const seenBy = "type" in value ? "VEN" : "VTN";
    const key = `${seenBy} ${data.venID}`;
    const recording = open.get(key) ?? { seenBy, steps: [] };
    if (recording.steps.length === 0) recordings.push(recording);
    open.set(key, recording);
    recording.steps.push({
      line: index + 1,
      at: data.at,
      from: (data.direction === "out") === (seenBy === "VEN") ? "VEN" : "VTN",
      xml: data.xml ?? undefined,
      failed: typeof data.error === "string",
      notes: data.deviations ?? [],
    });
  }
  return recordings;
}

/** Undefined for a line that is the shell's or the command's own, or that the start or the end of the file cut. */
function objectOn(text: string, line: number, isLast: boolean): object | undefined {
  const isObject = /^\s*\{/.test(text);
  if (!isObject && (line === 1 ? !/^\s*\[/.test(text) : !JSON_STEP.test(text))) return undefined;
  try {
    if (isObject) return JSON.parse(text);
  } catch {
    if (isLast && line > 1 && !/\}\W*$/.test(text)) return undefined;
  }
  throw new XmlError("Expected one JSON object on each line, as `oadr trace --json` prints. `jq -c` writes that.", {
    line,
  });
}
