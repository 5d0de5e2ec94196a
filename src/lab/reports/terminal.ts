// A run's progress and its end, as lines of text.
import { displayFingerprint } from "../../security/fingerprint.js";
import {
  byCitation,
  type CaseResult,
  cite,
  DISCLAIMER,
  type Finding,
  type LabReport,
  VERDICT_WORDS,
} from "../results.js";
import { countOf, directionOf, duration, millisecondsBetween, TRANSPORT_NAMES, timeOfDay } from "./labels.js";

const MARGIN = " ".repeat(16);

export function caseLines(result: CaseResult, earlier?: CaseResult): string[] {
  const { verdict, name, title, reason, findings } = result;
  const word =
    verdict === "fail" ? "FAIL" : verdict === "pass" && findings.length > 0 ? "pass, warning" : VERDICT_WORDS[verdict];
  // One cause often holds for many cases in a row.
  const why = reason && reason !== earlier?.reason ? [MARGIN + reason] : [];
  return [
    `${word.padEnd(MARGIN.length)}${name}: ${title}`,
    ...why,
    ...findings.flatMap((finding) => findingLines(finding, result)),
  ];
}

function findingLines({ rule, level, expected, came, steps }: Finding, result: CaseResult): string[] {
  const proof = result.steps
    .filter(({ id }) => steps.includes(id))
    .map((step) => `  ${timeOfDay(step.at)} ${directionOf(step)}: ${step.summary}`);
  return [`${cite(rule)} (${level}): expected ${expected}`, `came ${came}`, ...proof].map((line) => MARGIN + line);
}

export function summaryLines(report: LabReport): string[] {
  const { device, totals, lab, cases } = report;
  const broken = new Set(
    cases.flatMap(({ findings }) => findings.flatMap(({ rule, level }) => (level === "shall" ? cite(rule) : []))),
  );
  const fingerprint = device.fingerprint
    ? `fingerprint ${displayFingerprint(device.fingerprint)}`
    : "no certificate seen";
  const took = duration(millisecondsBetween(report.startedAt, report.endedAt));
  return [
    "",
    `${device.name} (${fingerprint}), as a ${report.role} over ${TRANSPORT_NAMES[report.transport]}, by ${lab.name} ${lab.version}, in ${took}`,
    ...(broken.size > 0 ? [`Broken: ${[...broken].sort(byCitation).join(", ")}`] : []),
    `${totals.pass} pass, ${totals.fail} fail, ${totals["not-applicable"]} not applicable, ${totals["not-run"]} not run, ${countOf(totals.warnings, "warning")}`,
    DISCLAIMER,
  ];
}
