import { createReadStream } from "node:fs";
import type { Command } from "commander";
import { decodePayload } from "../protocol/codec.js";
import type { Deviation } from "../protocol/deviations.js";
import { messageOf } from "../protocol/errors.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import type { Profile } from "../protocol/schema/registration.js";
import { describePlace, type Place, printable, XmlError } from "../xml/error.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";

type Result = { file: string } & (
  | {
      verdict: "accepted";
      kind: PayloadKind;
      profile: Profile;
      signed: boolean;
      deviations: Deviation[];
      payload: Payload;
    }
  | { verdict: "refused" | "unreadable"; error: Place & { reason: string } }
);

const READ_FAILURES: Record<string, string> = {
  ENOENT: "there is no such file.",
  EISDIR: "it is a directory. Name the files in it.",
  EACCES: "permission is denied.",
};

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("validate and explain OpenADR 2.0b and 2.0a payloads; exit 1 if any is refused")
    .argument("<file...>", "XML files, or - for standard input")
    .option("--strict", "also refuse the harmless deviations that are otherwise noted")
    .option("--json", "print a JSON list with one result for each file, and the decoded payloads")
    .addHelpText("after", "\nExamples:\n  oadr check captures/*.xml\n  oadr check --strict --json - < event.xml")
    .action(check);
}

async function check(files: string[], { strict, json }: { strict?: boolean; json?: boolean }): Promise<void> {
  const results: Result[] = [];
  for (const file of files) {
    const result = await checkFile(file, strict);
    if (result.verdict !== "accepted") process.exitCode = 1;
    if (result.verdict === "unreadable") print(process.stderr, [`Cannot read ${file}: ${result.error.reason}`]);
    else if (!json) print(process.stdout, explain(result));
    if (json) results.push(result);
  }
  if (json) print(process.stdout, JSON.stringify(results, spellNotFinite, 2).split("\n"));
}

async function checkFile(file: string, strict: boolean | undefined): Promise<Result> {
  let bytes: Uint8Array;
  try {
    bytes = await readUpToLimit(file);
  } catch (error) {
    const reason = READ_FAILURES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
    return { file, verdict: "unreadable", error: { reason } };
  }
  try {
    const { payload, profile, deviations, signature } = decodePayload(bytes, { strict });
    return {
      file,
      verdict: "accepted",
      kind: payload.kind,
      profile,
      signed: signature !== undefined,
      deviations,
      payload,
    };
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    return { file, verdict: "refused", error: { line: error.line, path: error.path, reason: error.reason } };
  }
}

/** Stops just past the limit, which is enough for the codec to refuse it: a pipe may never end. */
async function readUpToLimit(file: string): Promise<Uint8Array> {
  if (file === "-" && !process.stdin.readable) throw new Error("standard input has already been read.");
  const source: AsyncIterable<Buffer> = file === "-" ? process.stdin : createReadStream(file);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of source) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_DOCUMENT_BYTES) break;
  }
  return Buffer.concat(chunks);
}

function explain(result: Result): string[] {
  if (result.verdict !== "accepted") {
    const where = describePlace(result.error);
    return [`${result.file}: ${result.verdict}`, `  ${where && `${where}: `}${result.error.reason}`];
  }
  const { file, kind, profile, signed, deviations } = result;
  const facts = ["accepted", kind];
  if (profile === "2.0a") facts.push("profile 2.0a");
  if (signed) facts.push("signature not verified");
  if (deviations.length > 0) facts.push(deviations.length === 1 ? "1 deviation" : `${deviations.length} deviations`);
  return [`${file}: ${facts.join(", ")}`, ...deviations.map(explainDeviation)];
}

function explainDeviation(deviation: Deviation): string {
  const others = deviation.count > 1 ? `, and ${deviation.count - 1} more` : "";
  return `  ${describePlace(deviation)}${others}: ${deviation.message} [${deviation.code}]`;
}

/** JSON has no such numbers, and would print them all as null. */
function spellNotFinite(_key: string, value: unknown): unknown {
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}

/** The escapes are JSON's own, so a line of JSON keeps its meaning. */
function print(stream: NodeJS.WritableStream, lines: string[]): void {
  stream.write(`${lines.map(printable).join("\n")}\n`);
}
