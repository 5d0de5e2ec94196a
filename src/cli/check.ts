import { createReadStream } from "node:fs";
import { readFile } from "node:fs/promises";
import type { Command } from "commander";
import { leafOf, readCertificates } from "../pki/certificate-file.js";
import { decodePayload } from "../protocol/codec.js";
import type { Deviation } from "../protocol/deviations.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import type { Profile } from "../protocol/schema/registration.js";
import { displayFingerprint } from "../security/fingerprint.js";
import type { Inspection } from "../security/signature/inspect.js";
import { SignatureError, type SignatureFault } from "../security/signature/types.js";
import { describePlace, type Place, printable, quote, XmlError } from "../xml/error.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";

interface Flags {
  strict?: boolean;
  json?: boolean;
  signer?: string;
  allowSha1?: boolean;
}

type Result = { file: string } & (
  | {
      verdict: "accepted";
      kind: PayloadKind;
      profile: Profile;
      signed: boolean;
      signature?: Inspection;
      deviations: Deviation[];
      payload: Payload;
    }
  | { verdict: "refused" | "unreadable"; error: Place & { reason: string; signature?: SignatureFault } }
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
    .option("--signer <cert>", "require a signature by this certificate, instead of trusting the one in KeyInfo")
    .option("--allow-sha1", "do not list SHA-1 among what a VTN would refuse")
    .option("--json", "print a JSON list with one result for each file, and the decoded payloads")
    .addHelpText(
      "after",
      "\nExamples:\n  oadr check captures/*.xml\n  oadr check --signer ven.pem signed.xml\n  oadr check --strict --json - < event.xml",
    )
    .action(check);
}

async function check(files: string[], flags: Flags): Promise<void> {
  const { json } = flags;
  const signer = flags.signer === undefined ? undefined : await readSigner(flags.signer);
  const results: Result[] = [];
  for (const file of files) {
    const result = await checkFile(file, flags, signer);
    if (result.verdict !== "accepted") process.exitCode = 1;
    if (result.verdict === "unreadable") print(process.stderr, [`Cannot read ${file}: ${result.error.reason}`]);
    else if (!json) print(process.stdout, explain(result));
    if (json) results.push(result);
  }
  if (json) print(process.stdout, JSON.stringify(results, spellNotFinite, 2).split("\n"));
}

function readFailure(error: unknown): string {
  return READ_FAILURES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}

async function readSigner(file: string): Promise<Uint8Array> {
  try {
    const certificates = readCertificates(await readFile(file));
    // A self-signed certificate often calls itself an authority.
    const [only] = certificates;
    return (only && certificates.length === 1 ? only : leafOf(certificates)).raw;
  } catch (error) {
    throw new OadrError("invalid", `Cannot use --signer ${file}: ${readFailure(error)}`);
  }
}

async function inspect(bytes: Uint8Array, signer?: Uint8Array, allowSha1?: boolean): Promise<Inspection> {
  // Loaded here, so that no other command waits for xml-crypto.
  const { inspectSignature } = await import("../security/signature/inspect.js");
  return inspectSignature({ bytes, signer, allowSha1, now: Date.now() });
}

async function checkFile(file: string, { strict, allowSha1 }: Flags, signer?: Uint8Array): Promise<Result> {
  let bytes: Uint8Array;
  try {
    bytes = await readUpToLimit(file);
  } catch (error) {
    return { file, verdict: "unreadable", error: { reason: readFailure(error) } };
  }
  try {
    const { payload, profile, deviations, signature } = decodePayload(bytes, { strict });
    return {
      file,
      verdict: "accepted",
      kind: payload.kind,
      profile,
      signed: signature !== undefined,
      signature: signature !== undefined || signer ? await inspect(bytes, signer, allowSha1) : undefined,
      deviations,
      payload,
    };
  } catch (error) {
    if (error instanceof SignatureError) {
      return { file, verdict: "refused", error: { reason: error.message, signature: error.code } };
    }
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
    const part = result.error.signature ? ` [signature: ${result.error.signature}]` : "";
    return [`${result.file}: ${result.verdict}`, `  ${where && `${where}: `}${result.error.reason}${part}`];
  }
  const { file, kind, profile, signature, deviations } = result;
  const facts = ["accepted", kind];
  if (profile === "2.0a") facts.push("profile 2.0a");
  if (signature) facts.push(signature.status === "intact" ? "signature intact" : "signature not verified");
  if (deviations.length > 0) facts.push(deviations.length === 1 ? "1 deviation" : `${deviations.length} deviations`);
  return [
    `${file}: ${facts.join(", ")}`,
    ...deviations.map(explainDeviation),
    ...(signature ? explainSignature(signature) : []),
  ];
}

function explainSignature(signature: Inspection): string[] {
  const objections = signature.policy.map(({ code, message }) => `  A VTN would refuse: ${message} [${code}]`);
  return [`  ${signature.method}: ${explainSigner(signature)}`, ...objections];
}

function explainSigner({ keyFrom, certificate }: Inspection): string {
  if (!keyFrom) return "the digests match, but KeyInfo holds no certificate and no RSA key. Give --signer CERT.";
  const name = certificate && `${quote(certificate.commonName ?? "")} (${displayFingerprint(certificate.fingerprint)})`;
  if (keyFrom === "signer") return `signed by ${name}.`;
  const key = name ? `certificate ${name}` : "key";
  return `checked with KeyInfo's own ${key}. That shows the payload intact, not who signed it: give --signer CERT.`;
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
