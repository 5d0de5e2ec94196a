// A case's steps as a sequence diagram, in which each arrow opens to its bytes.
import { type CaseResult, cite, type Finding, type Role, type Step } from "../results.js";
import { byteCount, type Excerpt, excerptOf, excerptOfText } from "./excerpt.js";
import { stepAnchor } from "./html-links.js";
import { type Content, element, type Markup, verbatim } from "./html-markup.js";
import { badge, toneOf } from "./html-parts.js";
import { indentedXmlOf } from "./indent.js";
import { directionOf, labRole, offsetOf, timeOfDay } from "./labels.js";

export function sequenceOf(result: CaseResult, tested: Role): Content {
  if (result.steps.length === 0) return undefined;
  const parties = [`Lab (${labRole(tested)})`, `Device (${tested})`].map((name) => element("strong", {}, name));
  return element(
    "div",
    { class: "sequence" },
    element("div", { class: "row parties" }, element("small", {}, "Time (UTC)"), element("span", {}, parties)),
    result.steps.map((step) => stepOf(step, result)),
  );
}

function stepOf(step: Step, result: CaseResult): Markup {
  const proved = result.findings.filter(({ steps }) => steps.includes(step.id));
  const tone = proved.some(({ level }) => level === "shall") ? "fail" : "warning";
  const attributes = { id: stepAnchor(result, step.id), class: proved.length > 0 ? `step proof ${tone}` : "step" };
  const excerpt = excerptOf(step);
  const row = [timesOf(step, result), arrowOf(step, proved), particularsOf(step, excerpt)];
  if (!excerpt) return element("div", attributes, element("div", { class: "row" }, row));
  return element(
    "details",
    { ...attributes, open: proved.length > 0 },
    element("summary", { class: "row" }, row),
    element("div", { class: "bytes" }, exactView(excerpt), !excerpt.cutNotice && indentedView(step)),
  );
}

function timesOf(step: Step, result: CaseResult): Markup {
  const times = [element("span", {}, timeOfDay(step.at)), element("span", {}, offsetOf(step, result))];
  return element("small", { class: "times" }, times);
}

function arrowOf(step: Step, proved: Finding[]): Markup {
  const marks = new Map(
    proved.map(({ level, rule }) => [`${level === "shall" ? "evidence" : "warning"}: ${cite(rule)}`, level]),
  );
  return element(
    "span",
    { class: `lane ${step.from ? `from-${step.from}` : "note"}` },
    element("span", { class: "spoken" }, `${directionOf(step)}: `),
    element(
      "span",
      { class: "label" },
      element("bdi", {}, step.summary),
      [...marks].map(([words, level]) => [" ", badge(toneOf(level), words)]),
    ),
  );
}

function particularsOf({ id, layer, connection }: Step, excerpt: Excerpt | undefined): Markup {
  const carrier = layer === "action" ? [] : [layer.toUpperCase()];
  if (connection !== undefined) carrier.push(`connection ${connection}`);
  return element(
    "small",
    { class: "particulars" },
    element("span", {}, `step ${id}`, excerpt && [" · ", element("span", { class: "size" }, byteCount(excerpt.size))]),
    element("span", {}, carrier.join(" · ")),
  );
}

function exactView({ form, shown, cutNotice }: Excerpt): Content {
  return [
    element("small", {}, form === "hex" ? "Exact bytes, in hex" : "Exact bytes"),
    element("pre", { class: `exact ${form}` }, verbatim(shown, { marksWhiteSpace: form === "text" })),
    cutNotice && element("p", { class: "cut" }, cutNotice),
  ];
}

function indentedView(step: Step): Content {
  const indented = indentedXmlOf(step);
  if (indented === undefined) return undefined;
  const { shown, cutNotice } = excerptOfText(indented);
  return element(
    "details",
    { class: "indented" },
    element("summary", {}, "Indented XML ", element("small", {}, "for reading: white space and quoting may differ")),
    element("pre", {}, verbatim(shown, { marksWhiteSpace: false })),
    cutNotice && element("p", { class: "cut" }, "Cut here. The exact bytes above are whole."),
  );
}
