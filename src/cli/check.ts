import { readFile } from "node:fs/promises";
import { type Command, Option } from "commander";
import { leafOf, readCertificates } from "../pki/certificate-file.js";
import { OadrError } from "../protocol/errors.js";
import { fileFault } from "../store/files/named-file.js";
import { printable } from "../xml/error.js";
import { readUpToLimit } from "./check-input.js";
import { explain, explainCode } from "./check-output.js";
import { type CheckOptions, checkPayload } from "./check-payload.js";
import { type CodeResult, passes, type Result } from "./check-results.js";
import { checkTrace } from "./check-trace.js";
import { isTrace } from "./check-trace-file.js";

interface Flags {
  strict?: boolean;
  json?: boolean;
  sender?: "ven" | "vtn";
  signer?: string;
  allowSha1?: boolean;
  xsd?: string;
  code?: string[];
}

const EXAMPLES = `
Examples:
  oadr check captures/*.xml
  oadr check --signer ven.pem signed.xml
  oadr check --xsd schemas site-17.trace
  oadr check --strict --json - < event.xml
  oadr check --code 0.0.2.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0`;

export function addCheck(program: Command): void {
  program
    .command("check")
    .description(
      "validate payloads, CIM messages and saved traces, and name the rules that they break; exit 1 if any fails",
    )
    .argument("[file...]", "payloads, stanzas, CIM messages or saved traces, or - for standard input")
    .option("--strict", "also refuse the harmless deviations that are otherwise noted")
    .addOption(
      new Option("--sender <role>", "who sent the payloads, where their kind does not tell").choices(["ven", "vtn"]),
    )
    .option("--xsd <dir>", "add libxml2's verdict, by your copy of the official schemas")
    .option("--signer <cert>", "require a signature by this certificate, instead of trusting the one in KeyInfo")
    .option("--allow-sha1", "do not list SHA-1 among what a VTN would refuse")
    .option(
      "--code <code>",
      "spell out a CIM ReadingType, event, control, quality or reply code (repeatable)",
      (code: string, earlier: string[] = []) => [...earlier, code],
    )
    .option("--json", "print a JSON list with one result for each file, and the decoded payloads")
    .addHelpText("after", EXAMPLES)
    .action(check);
}

async function check(files: string[], flags: Flags, command: Command): Promise<void> {
  const { json, code: codes = [] } = flags;
  if (files.length + codes.length === 0) command.error("error: name a file, or give --code");
  const options = await optionsOf(flags);
  const results: (Result | CodeResult)[] = [];
  for (const code of codes) {
    const result = (await import("./check-cim-codes.js")).checkCode(code);
    if (result.verdict !== "accepted") process.exitCode = 1;
    if (json) results.push(result);
    else print(process.stdout, explainCode(result));
  }
  for (const file of files) {
    const result = await checkFile(file, options);
    if (!passes(result)) process.exitCode = 1;
    if (result.verdict === "unreadable") print(process.stderr, [`${file}: ${result.error.reason}`]);
    else if (!json) print(process.stdout, explain(result));
    if (json) results.push(result);
  }
  if (json) print(process.stdout, JSON.stringify(results, spellNotFinite, 2).split("\n"));
}

async function optionsOf({ strict, allowSha1, sender, signer, xsd }: Flags): Promise<CheckOptions> {
  return {
    strict,
    allowSha1,
    sender: sender && (sender === "ven" ? "VEN" : "VTN"),
    signer: signer === undefined ? undefined : await readSigner(signer),
    // Loaded here, so that nothing else waits for libxml2.
    schemas: xsd === undefined ? undefined : new (await import("./check-xsd.js")).Schemas(xsd),
  };
}

async function readSigner(file: string): Promise<Uint8Array> {
  try {
    const certificates = readCertificates(await readFile(file));
    // A self-signed certificate often calls itself an authority.
    const [only] = certificates;
    return (only && certificates.length === 1 ? only : leafOf(certificates)).raw;
  } catch (error) {
    throw new OadrError("invalid", `Cannot use --signer ${file}: ${fileFault(error)}`);
  }
}

async function checkFile(file: string, options: CheckOptions): Promise<Result> {
  let bytes: Uint8Array;
  try {
    bytes = await readUpToLimit(file);
  } catch (error) {
    return { file, verdict: "unreadable", error: { reason: fileFault(error) } };
  }
  return { file, ...(isTrace(bytes) ? checkTrace(bytes, options) : await checkPayload(bytes, options)) };
}

/** JSON has no such numbers, and would print them all as null. */
function spellNotFinite(_key: string, value: unknown): unknown {
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}

/** The escapes are JSON's own, so a line of JSON keeps its meaning. */
function print(stream: NodeJS.WritableStream, lines: string[]): void {
  stream.write(`${lines.map(printable).join("\n")}\n`);
}
