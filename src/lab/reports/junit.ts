// The report as JUnit XML, in the form that Jenkins and GitLab read.
import { displayFingerprint } from "../../security/fingerprint.js";
import { escapeText, writeAttribute, writeElement } from "../../xml/write.js";
import {
  type Area,
  type CaseResult,
  cite,
  DISCLAIMER,
  type Finding,
  type LabReport,
  type Step,
  VERDICT_WORDS,
} from "../results.js";
import { abridge, excerptOf } from "./excerpt.js";
import { spelledOut } from "./invisible.js";
import { directionOf, findingsAt, millisecondsBetween, offsetOf, seconds } from "./labels.js";

type Attributes = Record<string, string | number>;

interface Tag {
  name: string;
  attributes: Attributes;
  content: string | Tag[];
}

const tag = (name: string, attributes: Attributes, content: Tag["content"] = []): Tag => ({
  name,
  attributes,
  content,
});

export function junitOf(report: LabReport): string {
  const services = new Set(report.cases.map(({ service }) => service));
  const root = tag(
    "testsuites",
    {
      name: `${report.lab.name}: ${report.device.name}`,
      ...countsOf(report.cases),
      time: seconds(millisecondsBetween(report.startedAt, report.endedAt)),
    },
    [...services].map((service) => suiteOf(service, report)),
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n${write(root, "")}\n`;
}

function suiteOf(service: Area, report: LabReport): Tag {
  const cases = report.cases.filter((each) => each.service === service);
  // Both readers merge cases of one class and name, so the class tells apart the runs of one pipeline.
  const classname = `${report.role.toLowerCase()}.${report.transport}.${service}`;
  const attributes = {
    name: service,
    ...countsOf(cases),
    skipped: cases.filter(isSkipped).length,
    time: seconds(cases.reduce((sum, each) => sum + each.milliseconds, 0)),
    timestamp: cases[0]?.startedAt ?? report.startedAt,
  };
  return tag("testsuite", attributes, [propertiesOf(report), ...cases.map((each) => caseOf(each, classname))]);
}

const isSkipped = ({ verdict }: CaseResult): boolean => verdict === "not-applicable" || verdict === "not-run";

function countsOf(cases: CaseResult[]): Attributes {
  return { tests: cases.length, failures: cases.filter(({ verdict }) => verdict === "fail").length, errors: 0 };
}

function propertiesOf({ device, role, transport, lab }: LabReport): Tag {
  const properties = {
    device: device.name,
    "device.role": role,
    "device.address": device.address,
    "device.commonName": device.commonName,
    "device.fingerprint": device.fingerprint ? displayFingerprint(device.fingerprint) : "none presented",
    "device.sha256": device.fingerprint,
    transport,
    lab: lab.name,
    "lab.version": lab.version,
    disclaimer: DISCLAIMER,
  };
  return tag(
    "properties",
    {},
    Object.entries(properties).flatMap(([name, value]) =>
      value === undefined ? [] : tag("property", { name, value }),
    ),
  );
}

function caseOf(result: CaseResult, classname: string): Tag {
  const content: Tag[] = [];
  if (result.verdict === "fail") content.push(failureOf(result));
  if (isSkipped(result)) {
    const message = [VERDICT_WORDS[result.verdict], result.reason].filter(Boolean).join(": ");
    content.push(tag("skipped", { message }));
  }
  const others = result.verdict === "fail" ? findingsAt("should", result) : result.findings;
  if (others.length > 0) content.push(tag("system-out", {}, describeAll(others, result)));
  const name = `${result.name}: ${result.title}`;
  return tag("testcase", { name, classname, time: seconds(result.milliseconds) }, content);
}

/** One element holds every broken rule, because a reader may show only a case's first failure. */
function failureOf(result: CaseResult): Tag {
  const broken = findingsAt("shall", result);
  const message = broken.map(({ rule, expected, came }) => `${cite(rule)}. Expected ${expected}. Came: ${came}.`);
  const type = [...new Set(broken.map(({ rule }) => cite(rule)))].join(", ");
  const seenIn = result.seenIn?.length ? `\n\nSeen in: ${result.seenIn.join(", ")}` : "";
  return tag("failure", { message: message.join(" | "), type }, describeAll(broken, result) + seenIn);
}

function describeAll(findings: Finding[], result: CaseResult): string {
  return findings.map((finding) => describeFinding(finding, result)).join("\n\n");
}

function describeFinding({ level, rule, expected, came, steps }: Finding, result: CaseResult): string {
  const lines = [
    `${level === "shall" ? "Broken" : "Warning"}: ${cite(rule)}`,
    `Expected: ${abridge(expected)}`,
    `Came: ${abridge(came)}`,
  ];
  const proof = result.steps.filter(({ id }) => steps.includes(id)).map((step) => describeStep(step, result));
  return [lines.join("\n"), ...proof].join("\n\n");
}

function describeStep(step: Step, result: CaseResult): string {
  const connection = step.connection === undefined ? "" : `, connection ${step.connection}`;
  const when = `${step.at} (${offsetOf(step, result)})`;
  const excerpt = excerptOf(step);
  const heading = `Step ${step.id}, ${when}, ${directionOf(step)}${connection}: ${abridge(step.summary)}`;
  return [heading, excerpt?.shown, excerpt?.cutNotice].filter(Boolean).join("\n");
}

function write({ name, attributes, content }: Tag, indent: string): string {
  const written = Object.entries(attributes)
    .map(([key, value]) => writeAttribute(key, spelledOut(abridge(String(value)))))
    .join("");
  if (typeof content === "string") return indent + writeElement(name, written, escapeText(spelledOut(content)));
  const children = content.map((child) => `\n${write(child, `${indent}  `)}`).join("");
  return indent + writeElement(name, written, children && `${children}\n${indent}`);
}
