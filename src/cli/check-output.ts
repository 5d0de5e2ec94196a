// What `oadr check` says of a file, as text.
import { cite } from "../lab/results.js";
import type { Breach } from "../lab/rules/breach.js";
import { displayFingerprint } from "../security/fingerprint.js";
import type { Inspection } from "../security/signature/inspect.js";
import { describePlace, type Place, quote } from "../xml/error.js";
import type {
  CimResult,
  CitedDeviation,
  CodeResult,
  PayloadResult,
  PlacedCode,
  Refusal,
  Result,
  StepResult,
  TraceResult,
  XsdVerdict,
} from "./check-results.js";
import { counted } from "./output.js";

const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);

export function explain(result: Result): string[] {
  const [facts, details] = explainContent(result);
  return [`${result.file}: ${[result.verdict, ...facts].join(", ")}`, ...indented(details)];
}

export function explainCode(result: CodeResult): string[] {
  if (result.verdict === "refused") return [`${result.code}: refused`, ...indented([result.error.reason])];
  return [`${result.code}: accepted, ${result.kind} code`, ...indented([result.meaning])];
}

function explainContent(result: Result): [facts: string[], details: string[]] {
  if ("codes" in result) return explainCim(result);
  if ("error" in result) return [[], [explainRefusal(result.error), ...explainXsd(result.xsd)]];
  return "steps" in result ? explainTrace(result) : explainPayload(result);
}

function explainCim(result: CimResult): [facts: string[], details: string[]] {
  const { root, verb, noun, revision, soap, codes, error, unchecked = [], unexamined = [] } = result;
  const facts = [`CIM ${[verb, noun].filter(Boolean).join(" ") || root}${soap ? ` in SOAP ${soap}` : ""}`];
  if (revision !== "2013") facts.push(revision ? "EPRI's envelope" : "no envelope");
  const malformed = codes.filter(({ fault }) => fault !== undefined).length;
  if (malformed > 0) facts.push(counted(malformed, "malformed code"));
  const details = [
    ...(error ? [explainRefusal(error)] : []),
    ...unchecked.map(({ name, line }) => `line ${line}: ${name} is recognised as CIM, and not checked.`),
    ...codes.map(explainPlacedCode),
    ...(unexamined.length > 0 ? [`Content not examined: ${unexamined.join(", ")}.`] : []),
  ];
  return [facts, details];
}

function explainPlacedCode({ kind, code, meaning, fault, line, count }: PlacedCode): string {
  return `line ${line}${count > 1 ? `, and ${count - 1} more` : ""}: ${fault ?? `${kind} ${code}: ${meaning}`}`;
}

function explainPayload(result: PayloadResult): [facts: string[], details: string[]] {
  const { kind, stanza, profile, signature, deviations, breaches, xsd } = result;
  const facts = [stanza ? `${kind} in <${stanza}>` : kind];
  if (profile === "2.0a") facts.push("profile 2.0a");
  if (signature) facts.push(signature.status === "intact" ? "signature intact" : "signature not verified");
  const details = [
    ...breaches.map((breach) => explainBreach(breach, "")),
    ...deviations.map(explainDeviation),
    ...(signature ? explainSignature(signature) : []),
    ...explainXsd(xsd),
  ];
  return [[...facts, ...counts(breaches, deviations.length)], details];
}

function explainTrace({ payloads, steps }: TraceResult): [facts: string[], details: string[]] {
  const breaches = steps.flatMap((step) => step.breaches);
  const deviations = steps.reduce((total, step) => total + step.deviations.length, 0);
  return [[`a trace of ${counted(payloads, "payload")}`, ...counts(breaches, deviations)], steps.flatMap(explainStep)];
}

function explainStep({ line, at, from, kind, error, breaches, deviations, xsd }: StepResult): string[] {
  const details = [
    ...(error ? [explainRefusal(error)] : []),
    ...breaches.map((breach) => explainBreach(breach, `the ${breach.by} `)),
    ...deviations.map(explainDeviation),
    ...(xsd?.valid ? [] : explainXsd(xsd)),
  ];
  return [`line ${line}: ${at}, ${kind ?? "a refused payload"} from the ${from}`, ...indented(details)];
}

function counts(breaches: readonly Breach[], deviations: number): string[] {
  const broken = (level: Breach["level"]): number =>
    new Set(breaches.filter((breach) => breach.level === level).map(({ rule }) => rule)).size;
  const all = { "broken rule": broken("shall"), warning: broken("should"), deviation: deviations };
  return Object.entries(all).flatMap(([noun, count]) => (count > 0 ? [counted(count, noun)] : []));
}

function explainBreach(breach: Breach & Place, who: string): string {
  const { rule, level, expected, came } = breach;
  const verdict = level === "shall" ? `${who}breaks ${cite(rule)}` : `warning: ${who}departs from ${cite(rule)}`;
  return `${describePlace(breach)}: ${verdict}. Expected ${expected}. Came: ${came}.`;
}

function explainRefusal(error: Refusal): string {
  const where = describePlace(error);
  const part = error.signature ? ` [signature: ${error.signature}]` : "";
  return `${where && `${where}: `}${error.reason}${part}`;
}

function explainDeviation(deviation: CitedDeviation): string {
  const { count, message, rule, code } = deviation;
  const others = count > 1 ? `, and ${count - 1} more` : "";
  // Most messages end with their rule.
  const citation = rule && !message.endsWith(")") ? ` (${cite(rule)})` : "";
  return `${describePlace(deviation)}${others}: ${message}${citation} [${code}]`;
}

function explainXsd(xsd: XsdVerdict | undefined): string[] {
  if (xsd?.valid) return ["libxml2: valid."];
  return xsd?.errors.map(({ line, message }) => `libxml2: ${line ? `line ${line}: ` : ""}${message}`) ?? [];
}

function explainSignature(signature: Inspection): string[] {
  const objections = signature.policy.map(({ code, message }) => `A VTN would refuse: ${message} [${code}]`);
  return [`${signature.method}: ${explainSigner(signature)}`, ...objections];
}

function explainSigner({ keyFrom, certificate }: Inspection): string {
  if (!keyFrom) return "the digests match, but KeyInfo holds no certificate and no RSA key. Give --signer CERT.";
  const name = certificate && `${quote(certificate.commonName ?? "")} (${displayFingerprint(certificate.fingerprint)})`;
  if (keyFrom === "signer") return `signed by ${name}.`;
  const key = name ? `certificate ${name}` : "key";
  return `checked with KeyInfo's own ${key}. That shows the payload intact, not who signed it: give --signer CERT.`;
}
