// What a run comes to. This is also the JSON report, so a field is only ever added.
import type { TransportChoice } from "../device/bundle.js";

export const AREAS = [
  "tls",
  "xmpp",
  "http",
  "registration",
  "events",
  "reports",
  "opts",
  "signatures",
  "payloads",
] as const;
export type Area = (typeof AREAS)[number];

export type Role = "VEN" | "VTN";
export type Verdict = "pass" | "fail" | "not-applicable" | "not-run";

/** One thing that crossed the wire, or that the lab did or noticed. */
export interface Step {
  /** Counts up through the run. */
  id: number;
  /** ISO 8601, to the millisecond. */
  at: string;
  /** Absent for a note, which nobody sent. */
  from?: "lab" | "peer";
  layer: "tcp" | "tls" | "xmpp" | "http" | "action";
  /** Tells apart the connections of one run. */
  connection?: number;
  summary: string;
  /** The exact bytes, after decryption, where they are UTF-8. */
  text?: string;
  /** The exact bytes, where they are not. */
  base64?: string;
}

/** A broken "shall" fails its case, and a broken "should" warns. */
export interface Finding {
  /** A rule's number, such as "58", or a clause's, such as "7.4.5.5". */
  rule: string;
  level: "shall" | "should";
  expected: string;
  came: string;
  /** The IDs of the steps that prove it. All are among the case's steps. */
  steps: number[];
}

export interface CaseResult {
  /** Such as "events.stale". It starts with the area. */
  name: string;
  service: Area;
  title: string;
  rules: string[];
  verdict: Verdict;
  /** Why it does not apply, or was not run. */
  reason?: string;
  /** It was not run because the peer could not be brought to where it starts, or the run was interrupted. */
  blocked?: true;
  findings: Finding[];
  /** The other cases in whose traffic it found a fault. A rerun repeats those too. */
  seenIn?: string[];
  startedAt: string;
  milliseconds: number;
  steps: Step[];
}

export interface LabReport {
  format: 1;
  lab: { name: string; version: string };
  /** The role of the peer that was tested. */
  role: Role;
  transport: TransportChoice;
  device: {
    name: string;
    /** The SHA-256 of the certificate that it presented, in lower-case hex. Absent if it presented none. */
    fingerprint?: string;
    commonName?: string;
    address?: string;
  };
  /** What the device was declared to support, with the defaults filled in. */
  declaration: Record<string, unknown>;
  startedAt: string;
  endedAt: string;
  /** How many cases the lab has for this role. A run of chosen ones has fewer. */
  available: number;
  /** `warnings` counts the cases that have one. */
  totals: Record<Verdict | "warnings", number>;
  cases: CaseResult[];
}

export const DISCLAIMER = "This is not the OpenADR Alliance's certification, and does not stand in for it.";

export const VERDICT_WORDS: Record<Verdict, string> = {
  pass: "pass",
  fail: "fail",
  "not-applicable": "not applicable",
  "not-run": "not run",
};

/** "rule 58", or "clause 7.4.5.5". */
export const cite = (rule: string): string => `${/^\d+$/.test(rule) ? "rule" : "clause"} ${rule}`;

/** Orders what `cite` gives: clauses and then rules, each by number. */
export const byCitation = (one: string, other: string): number => one.localeCompare(other, "en", { numeric: true });
