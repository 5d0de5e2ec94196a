// The words and the forms of time that the JUnit and HTML reports share.
import type { TransportChoice } from "../../device/bundle.js";
import type { Area, CaseResult, Finding, Role, Step } from "../results.js";

export const JSON_FILE = "report.json";

export const TRANSPORT_NAMES: Record<TransportChoice, string> = {
  xmpp: "XMPP",
  "http-pull": "HTTP pull",
  "http-push": "HTTP push",
};

export const AREA_NAMES: Record<Area, string> = {
  tls: "TLS",
  xmpp: "XMPP",
  http: "HTTP",
  registration: "Registration",
  events: "Events",
  reports: "Reports",
  opts: "Opts",
  signatures: "Signatures",
  payloads: "Payloads",
};

export const labRole = (tested: Role): Role => (tested === "VEN" ? "VTN" : "VEN");

export function directionOf({ from }: Step): string {
  if (from === undefined) return "note";
  return from === "lab" ? "lab to device" : "device to lab";
}

export const findingsAt = (level: Finding["level"], { findings }: CaseResult): Finding[] =>
  findings.filter((finding) => finding.level === level);

export const countOf = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const millisecondsBetween = (start: string, end: string): number => Date.parse(end) - Date.parse(start);

export const seconds = (milliseconds: number): string => (milliseconds / 1000).toFixed(3);

/** Such as "+0.250 s". It is negative for a step quoted from earlier in the run. */
export function offsetOf(step: Step, { startedAt }: CaseResult): string {
  const offset = millisecondsBetween(startedAt, step.at);
  return `${offset < 0 ? "" : "+"}${seconds(offset)} s`;
}

/** Such as "14:03:07.250", in UTC. */
export const timeOfDay = (at: string): string => new Date(at).toISOString().slice(11, 23);

/** Such as "2030-06-01 14:03:07 UTC". */
export const dateAndTime = (at: string): string => `${new Date(at).toISOString().slice(0, 19).replace("T", " ")} UTC`;

export function duration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)} ms`;
  if (milliseconds < 60_000) return `${(milliseconds / 1000).toFixed(1)} s`;
  const whole = Math.round(milliseconds / 1000);
  return `${Math.floor(whole / 60)} min ${whole % 60} s`;
}
