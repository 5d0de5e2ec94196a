// What a device's maker has to act on: broken rules, warnings, and cases that were not run.
import { byCitation, type CaseResult, cite, type Finding, type LabReport } from "../results.js";
import { caseLink } from "./html-links.js";
import { type Content, element, type Markup, separated } from "./html-markup.js";
import { badge, facts, toneOf } from "./html-parts.js";
import { countOf, findingsAt } from "./labels.js";

export function digestOf({ cases }: LabReport): Content {
  const broken = rulesAt("shall", cases);
  const warnings = rulesAt("should", cases);
  const notRun = reasonsNotRun(cases);
  const none = element("li", {}, "No broken rule was found in the cases that ran.");
  return [
    listOf(
      "broken",
      "Broken rules",
      "A broken “shall” fails its case. The numbers are those of IEC 62746-10-1.",
      broken.length > 0 ? broken : [none],
    ),
    listOf("warnings", "Warnings", "A broken “should” warns, and does not fail.", warnings),
    listOf("not-run", "Cases not run", "These neither passed nor failed.", notRun),
  ];
}

/** The run in one sentence, which never says "passed" of a run with gaps. */
export function outcomeOf({ cases, totals }: LabReport): Markup {
  const rules = new Set(cases.flatMap((each) => findingsAt("shall", each)).map(({ rule }) => rule));
  const gaps = `${countOf(totals["not-run"], "case")} did not run.`;
  if (totals.fail > 0) {
    const words = `${countOf(totals.fail, "case")} failed, breaking ${countOf(rules.size, "rule")}.`;
    return badge("fail", totals["not-run"] > 0 ? `${words} ${gaps}` : words);
  }
  if (totals["not-run"] > 0) return badge("not-run", `No case failed, but ${gaps}`);
  if (totals.pass === 0) return badge("not-applicable", "No case in this run applies to the device.");
  return badge("pass", "Every case in this run that applies passed.");
}

function listOf(id: string, title: string, meaning: string, items: Markup[]): Content {
  const heading = element("h2", {}, title, " ", element("small", {}, meaning));
  return (
    items.length > 0 && element("section", { id, class: "digest" }, heading, element("ul", { class: "card" }, items))
  );
}

function rulesAt(level: Finding["level"], cases: CaseResult[]): Markup[] {
  const found = cases.flatMap((result) => findingsAt(level, result).map((each) => ({ ...each, name: result.name })));
  return [...grouped(found, ({ rule }) => cite(rule))]
    .sort(([one], [other]) => byCitation(one, other))
    .map(([cited, findings]) => {
      const [{ expected, came }] = findings;
      const links = [...new Set(findings.map(({ name }) => name))].map(caseLink);
      const more = findings.length > 1 && element("small", {}, ` (the first of ${findings.length} findings is shown)`);
      const account = facts({ Expected: expected, Came: came, Cases: [separated(links, ", "), more] });
      return element("li", {}, badge(toneOf(level), cited), account);
    });
}

function reasonsNotRun(cases: CaseResult[]): Markup[] {
  const notRun = cases.filter(({ verdict }) => verdict === "not-run");
  return [...grouped(notRun, ({ reason }) => reason ?? "")].map(([reason, results]) => {
    const links = separated(
      results.map(({ name }) => caseLink(name)),
      ", ",
    );
    return element(
      "li",
      {},
      badge("not-run", countOf(results.length, "case")),
      facts({ Reason: reason, Cases: links }),
    );
  });
}

function grouped<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, [Item, ...Item[]]> {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}
