// Every case, by service.
import { AREAS, type Area, type CaseResult, cite, type Finding, type LabReport, VERDICT_WORDS } from "../results.js";
import { caseAnchor, caseLink, stepLink } from "./html-links.js";
import { type Content, element, type Markup, separated } from "./html-markup.js";
import { badge, facts, toneOf } from "./html-parts.js";
import { caseRerunOf } from "./html-rerun.js";
import { sequenceOf } from "./html-sequence.js";
import { AREA_NAMES, countOf, dateAndTime, duration, findingsAt } from "./labels.js";

/** The style sheet does the filtering. Each key is a class of the cases that it keeps. */
export const FILTERS = { ...VERDICT_WORDS, warned: "warning" };

export function casesOf(report: LabReport): Markup {
  const { cases } = report;
  const services = AREAS.filter((area) => cases.some(({ service }) => service === area));
  const links = services.map((area) => element("a", { href: `#service-${area}` }, AREA_NAMES[area]));
  return element(
    "section",
    { id: "cases" },
    element("h2", {}, "All cases"),
    element("div", { class: "tools" }, element("nav", { "aria-label": "Services" }, links), filtersOf(cases)),
    services.map((area) =>
      serviceOf(
        area,
        cases.filter(({ service }) => service === area),
        report,
      ),
    ),
  );
}

function classesOf(result: CaseResult): string[] {
  return findingsAt("should", result).length > 0 ? [result.verdict, "warned"] : [result.verdict];
}

function filtersOf(cases: CaseResult[]): Markup {
  const present = new Set(cases.flatMap(classesOf));
  const choices = Object.entries({ all: "all", ...FILTERS })
    .filter(([key]) => key === "all" || present.has(key))
    .map(([key, words]) => {
      const input = element("input", { type: "radio", name: "show", id: `show-${key}`, checked: key === "all" });
      return element("label", {}, input, words);
    });
  return element("fieldset", { "aria-label": "Cases to show" }, choices);
}

function serviceOf(area: Area, cases: CaseResult[], report: LabReport): Markup {
  const failed = cases.filter(({ verdict }) => verdict === "fail").length;
  const tally = countOf(cases.length, "case") + (failed > 0 ? `, ${failed} failed` : "");
  return element(
    "section",
    { id: `service-${area}`, class: "service" },
    element("h3", {}, AREA_NAMES[area], " ", element("small", {}, tally)),
    element(
      "div",
      { class: "card" },
      cases.map((each) => caseOf(each, report)),
    ),
  );
}

function caseOf(result: CaseResult, report: LabReport): Markup {
  const { name, seenIn = [], findings } = result;
  const timing = `Started ${dateAndTime(result.startedAt)}, took ${duration(result.milliseconds)}.`;
  const elsewhere = seenIn.length > 0 && [" Faults seen in ", separated(seenIn.map(caseLink), ", "), "."];
  return element(
    "details",
    {
      id: caseAnchor(name),
      class: ["case", ...classesOf(result)].join(" "),
      open: result.verdict === "fail" || findings.length > 0,
    },
    headingOf(result),
    element(
      "div",
      { class: "account" },
      findings.map((finding) => findingOf(finding, result)),
      result.verdict === "fail" && caseRerunOf(report, name),
      element("p", {}, element("small", {}, timing, elsewhere)),
      sequenceOf(result, report.role),
    ),
  );
}

function headingOf(result: CaseResult): Markup {
  const { verdict, title, name, rules, reason } = result;
  const cited = rules.length > 0 && ` · ${rules.map(cite).join(", ")}`;
  return element(
    "summary",
    {},
    element("span", { class: "verdict" }, badge(verdict), findingsAt("should", result).length > 0 && badge("warning")),
    element(
      "span",
      { class: "subject" },
      element("strong", {}, title),
      element("small", {}, element("code", {}, name), cited),
      reason && element("span", { class: "reason" }, reason),
    ),
  );
}

function findingOf({ level, rule, expected, came, steps }: Finding, result: CaseResult): Markup {
  const proof: Content =
    steps.length > 0 &&
    separated(
      steps.map((id) => stepLink(result, id)),
      ", ",
    );
  return element(
    "div",
    { class: `finding ${toneOf(level)}` },
    element("p", {}, badge(toneOf(level), cite(rule)), " ", element("small", {}, `a broken “${level}”`)),
    facts({ Expected: expected, Came: came, Evidence: proof }),
  );
}
