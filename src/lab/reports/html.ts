// The report as one HTML file, which runs no script and loads nothing.
import { displayFingerprint } from "../../security/fingerprint.js";
import { DISCLAIMER, type LabReport, type Verdict } from "../results.js";
import { casesOf } from "./html-cases.js";
import { digestOf, outcomeOf } from "./html-digest.js";
import { element, type Markup, verbatim, writePage } from "./html-markup.js";
import { badge, facts } from "./html-parts.js";
import { rerunOf } from "./html-rerun.js";
import { STYLE_SHEET } from "./html-style.js";
import { dateAndTime, duration, labRole, millisecondsBetween, TRANSPORT_NAMES } from "./labels.js";

const TITLE = "OpenADR 2.0b conformance report";
const VERDICTS: Verdict[] = ["pass", "fail", "not-run", "not-applicable"];

export function htmlOf(report: LabReport): string {
  return writePage(`${report.device.name}: ${TITLE}`, STYLE_SHEET, [
    headerOf(report),
    element("main", {}, digestOf(report), rerunOf(report), casesOf(report)),
    element("footer", {}, element("small", {}, `${report.lab.name} ${report.lab.version}. ${DISCLAIMER}`)),
  ]);
}

function headerOf(report: LabReport): Markup {
  return element(
    "header",
    {},
    element("p", { class: "kind" }, TITLE),
    element("h1", {}, report.device.name),
    element("p", { class: "outcome" }, outcomeOf(report)),
    element("p", { class: "disclaimer" }, DISCLAIMER),
    totalsOf(report),
    element(
      "div",
      { class: "card" },
      element("div", { class: "identity" }, deviceOf(report), runOf(report)),
      declarationOf(report),
    ),
  );
}

function totalsOf({ totals }: LabReport): Markup {
  const tile = (count: number, label: Markup): Markup =>
    element("li", { class: count === 0 ? "card zero" : "card" }, element("strong", {}, count), " ", label);
  return element(
    "ul",
    { class: "totals" },
    VERDICTS.map((verdict) => tile(totals[verdict], badge(verdict))),
    tile(totals.warnings, badge("warning", "with warnings")),
  );
}

function deviceOf({ role, device: { address, commonName, fingerprint } }: LabReport): Markup {
  return facts({
    "Role tested": `${role} (the lab played the ${labRole(role)})`,
    Address: address,
    "Common name": commonName,
    Fingerprint: fingerprint ? element("code", {}, displayFingerprint(fingerprint)) : "No certificate was presented.",
    "SHA-256": fingerprint && element("code", {}, fingerprint),
  });
}

function runOf({ transport, lab, startedAt, endedAt, cases, available }: LabReport): Markup {
  return facts({
    Transport: TRANSPORT_NAMES[transport],
    Cases: cases.length < available ? `${cases.length}, chosen from ${available}` : `All ${cases.length}`,
    Lab: `${lab.name} ${lab.version}`,
    Started: dateAndTime(startedAt),
    Ended: dateAndTime(endedAt),
    Took: duration(millisecondsBetween(startedAt, endedAt)),
  });
}

function declarationOf({ declaration }: LabReport): Markup {
  return element(
    "details",
    { id: "declaration" },
    element("summary", {}, "Declaration ", element("small", {}, "what the device was declared to support")),
    element("pre", {}, verbatim(JSON.stringify(declaration, null, 2), { marksWhiteSpace: false })),
  );
}
