// What `oadr check` finds in a file. This is also its JSON.
import type { Role } from "../lab/results.js";
import type { Breach } from "../lab/rules/breach.js";
import type { Deviation } from "../protocol/deviations.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import type { Profile } from "../protocol/schema/registration.js";
import type { Inspection } from "../security/signature/inspect.js";
import type { SignatureFault } from "../security/signature/types.js";
import type { Place } from "../xml/error.js";

export interface XsdVerdict {
  valid: boolean;
  errors: { line?: number; message: string }[];
}

export type Refusal = Place & { reason: string; signature?: SignatureFault };
export type CitedDeviation = Deviation & { rule?: string };
export type PlacedBreach = Breach & { line: number };

export interface PayloadResult {
  verdict: "accepted" | "nonconforming";
  kind: PayloadKind;
  profile: Profile;
  stanza?: string;
  signed: boolean;
  signature?: Inspection;
  deviations: CitedDeviation[];
  breaches: PlacedBreach[];
  xsd?: XsdVerdict;
  payload: Payload;
}

export interface RefusedResult {
  verdict: "refused" | "unreadable";
  error: Refusal;
  xsd?: XsdVerdict;
}

/** A step of a trace of which there is something to say. The lines inside it are its payload's own. */
export interface StepResult {
  /** Where it starts in the file. */
  line: number;
  at: string;
  from: Role;
  kind?: PayloadKind;
  error?: Refusal;
  deviations: CitedDeviation[];
  breaches: (Breach & { by: Role })[];
  xsd?: XsdVerdict;
}

export interface TraceResult {
  verdict: "accepted" | "nonconforming" | "refused";
  kind: "trace";
  payloads: number;
  steps: StepResult[];
}

export type Result = { file: string } & (PayloadResult | RefusedResult | TraceResult);

export const breaksAShall = (breaches: readonly Breach[]): boolean => breaches.some(({ level }) => level === "shall");

export function passes(result: Result): boolean {
  const judged = "steps" in result ? result.steps : [result];
  return result.verdict === "accepted" && judged.every(({ xsd }) => xsd?.valid ?? true);
}
