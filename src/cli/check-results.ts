// What `oadr check` finds in a file. This is also its JSON.
import type { Revision } from "../gateways/cim/schema/parts.js";
import type { Role } from "../lab/results.js";
import type { Breach } from "../lab/rules/breach.js";
import type { Deviation } from "../protocol/deviations.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import type { Profile } from "../protocol/schema/registration.js";
import type { Inspection } from "../security/signature/inspect.js";
import type { SignatureFault } from "../security/signature/types.js";
import type { Place } from "../xml/error.js";
import type { SoapVersion } from "./check-cim-root.js";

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

export type CodeKind = "ReadingType" | "event" | "control" | "event or control" | "quality" | "reply";

/** A CIM code, with its meaning or with what is wrong with it. */
export interface SpelledCode {
  kind: CodeKind;
  code: string;
  meaning?: string;
  fault?: string;
}

export type PlacedCode = SpelledCode & { line: number; count: number };

/** A noun or a filter that has no table, or a compressed payload. */
export interface Unchecked {
  name: string;
  line: number;
}

export interface CimResult {
  verdict: "accepted" | "nonconforming" | "unchecked" | "refused";
  kind: "cim";
  root: string;
  verb?: string;
  noun?: string;
  /** Absent where there is no envelope. */
  revision?: Revision;
  soap?: SoapVersion;
  codes: PlacedCode[];
  error?: Refusal;
  unchecked?: Unchecked[];
  /** The elements that are in their place, but whose content the table does not describe. */
  unexamined?: string[];
  payload?: unknown;
}

/** A code that was given with --code. */
export type CodeResult = { code: string; kind?: CodeKind } & (
  | { verdict: "accepted"; meaning: string }
  | { verdict: "refused"; error: Refusal }
);

export type Result = { file: string } & (PayloadResult | RefusedResult | TraceResult | CimResult);

export const breaksAShall = (breaches: readonly Breach[]): boolean => breaches.some(({ level }) => level === "shall");

export function passes(result: Result): boolean {
  if ("codes" in result) return result.verdict === "accepted";
  const judged = "steps" in result ? result.steps : [result];
  return result.verdict === "accepted" && judged.every(({ xsd }) => xsd?.valid ?? true);
}
