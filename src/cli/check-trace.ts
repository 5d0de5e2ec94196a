// Checks a saved trace: each payload by itself, and the rules that span them.
import type { TraceStep } from "../lab/rules/conversation.js";
import { breachesAcross } from "../lab/rules/trace-rules.js";
import { type Decoded, decodePayload } from "../protocol/codec.js";
import { DEVIATIONS, type Deviation, type DeviationCode } from "../protocol/deviations.js";
import { XmlError } from "../xml/error.js";
import { parseXml } from "../xml/parse.js";
import { type CheckOptions, cited, refusalOf, untoleratedBreaches } from "./check-payload.js";
import { breaksAShall, type RefusedResult, type StepResult, type TraceResult } from "./check-results.js";
import { type Recording, readTrace, type SavedStep } from "./check-trace-file.js";

export function checkTrace(bytes: Uint8Array, options: CheckOptions): TraceResult | RefusedResult {
  try {
    if (options.signer) throw new XmlError("--signer is for one payload. A trace's signatures are not checked.");
    const checked = readTrace(bytes).flatMap((recording) => checkRecording(recording, options));
    const steps = checked.filter(hasRemark);
    const isNonconforming = steps.some(({ breaches }) => breaksAShall(breaches));
    const verdict = steps.some(({ error }) => error) ? "refused" : isNonconforming ? "nonconforming" : "accepted";
    return { verdict, kind: "trace", payloads: checked.filter(({ kind, error }) => kind ?? error).length, steps };
  } catch (error) {
    return { verdict: "refused", error: refusalOf(error) };
  }
}

const hasRemark = ({ error, deviations, breaches, xsd }: StepResult): boolean =>
  Boolean(error) || deviations.length > 0 || breaches.length > 0 || xsd?.valid === false;

function checkRecording({ seenBy, steps }: Recording, options: CheckOptions): StepResult[] {
  const whole = isCutShort(steps.at(-1)) ? steps.slice(0, -1) : steps;
  const checked = whole.map((step) => checkStep(step, options));
  const conversation = checked.map(({ step }) => step);
  for (const { step, ...breach } of breachesAcross(conversation, seenBy)) checked[step]?.result.breaches.push(breach);
  return checked.map(({ result }) => result);
}

/** The tracer read it, so if it is not XML now, the file ends within it. */
function isCutShort(last: SavedStep | undefined): boolean {
  if (!last?.xml || last.failed) return false;
  try {
    return !parseXml(last.xml);
  } catch {
    return true;
  }
}

function checkStep(saved: SavedStep, { strict, schemas }: CheckOptions): { step: TraceStep; result: StepResult } {
  const { line, at, from, xml, failed } = saved;
  const step: TraceStep = { at: Date.parse(at), from, failed };
  const result: StepResult = { line, at, from, deviations: [], breaches: [] };
  if (xml === undefined) return { step, result };
  try {
    result.xsd = schemas?.verdictOn(xml, parseXml(xml).root);
    const decoded = decodePayload(xml, { strict });
    const lost = deviationsLost(saved, decoded);
    if (strict && lost[0]) throw new XmlError(`${lost[0].message}. Strict reading refuses that.`);
    result.kind = decoded.payload.kind;
    result.deviations = [...decoded.deviations, ...lost].map(cited);
    result.breaches = untoleratedBreaches(decoded, from).map((breach) => ({ ...breach, by: from }));
    // What its receiver refused had no effect.
    if (!failed) step.payload = decoded.payload;
  } catch (error) {
    result.error = refusalOf(error);
    if (saved.notes.includes(DEVIATIONS["not-utf-8"]) && !strict) {
      result.error = { reason: "The payload was not in UTF-8, so the trace does not hold its text." };
    }
    step.failed = true;
  }
  return { step, result };
}

/** A trace keeps no encoding, and its text form no space around a value, but the tracer has noted both. */
function deviationsLost({ notes }: SavedStep, { deviations, payload }: Decoded): Deviation[] {
  return (Object.entries(DEVIATIONS) as [DeviationCode, string][])
    .filter(([code, message]) => notes.includes(message) && !deviations.some((each) => each.code === code))
    .map(([code, message]) => ({ code, message, path: payload.kind, line: 1, count: 1 }));
}
