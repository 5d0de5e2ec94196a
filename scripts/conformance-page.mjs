import { proofOf, tagged } from "./conformance.mjs";

/** @typedef {import("./conformance.mjs").Claim} Claim */
/** @typedef {import("./conformance.mjs").Row} Row */

const NO_TEST = "**No passing test.**";

const INTRODUCTION = `# Conformance

What the tests prove of IEC 62746-10-1 (OpenADR 2.0b), for each role. This is no certification, and the summaries do not
replace the standard.

\`scripts/test --write-conformance\` writes this page from the results of the whole suite and the catalogue in
[test/conformance](../test/conformance). \`scripts/test --all\` fails if the page is out of date, if a title names an
unknown rule or clause, or if a row has for some role neither a passing test nor a reason.

A title says what its test proves, as in \`rules 2, 101 (VTN): …\` or \`7.4.5.5b (VTN, VEN): …\`, and may end with a tag
from the third table. A scenario that runs on several transports is listed once, if it passes on all.`;

/**
 * @param {import("./conformance.mjs").Catalogue} catalogue
 * @param {Claim[]} claims
 * @returns {string} docs/conformance.md
 */
export function pageOf({ rules, clauses, readings, fieldFaults }, claims) {
  /** @param {Row} row */
  const cells = (row) => [row.id, row.summary, cellOf(row, "VTN", claims), cellOf(row, "VEN", claims)];
  const faults = fieldFaults.map(({ tag, summary }) => [
    summary,
    `\`[${tag}]\``,
    listOf(tagged(tag, claims)) || NO_TEST,
  ]);
  const blocks = [
    INTRODUCTION,
    "## Rules",
    tableOf(["Rule", "Summary", "VTN", "VEN"], rules.map(cells)),
    "## Requirements that no rule repeats",
    "These are from clauses 6 to 8 and annexes B to E. A letter tells apart the rows of one clause.",
    tableOf(["Clause", "Summary", "VTN", "VEN"], clauses.map(cells)),
    "## Our readings",
    "Where the standard leaves a choice or disagrees with itself, this is what we do.",
    readings.map((reading) => `- ${reading}`).join("\n"),
    "## Faults that users of other products report",
    tableOf(["Fault", "Tag", "Tests that we do not have it"], faults),
  ];
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

/**
 * @param {Row} row
 * @param {import("./conformance.mjs").Role} role
 * @param {Claim[]} claims
 */
function cellOf(row, role, claims) {
  if (!row.roles.includes(role)) return "–";
  const reason = row.reasons?.[role];
  const remarks = [reason, row.notes?.[role]].filter(Boolean).map((remark) => `_${remark}_`);
  const tests = listOf(proofOf(row, role, claims)) || (reason ? "" : NO_TEST);
  return [...remarks, tests].filter(Boolean).join("<br>");
}

/** @param {Claim[]} claims */
function listOf(claims) {
  const lines = [...new Set(claims.map(({ file }) => file))].map((file) => {
    const titles = new Set(claims.filter((claim) => claim.file === file).map(plainTitle));
    return `[${file.replace(/^test\/|\.test\.\w+$/g, "")}](../${file}): ${[...titles].join("; ")}`;
  });
  return lines.join("<br>");
}

/** @param {Claim} claim */
function plainTitle({ text, tags }) {
  const untagged = text.slice(0, text.length - tags.map((tag) => ` [${tag}]`).join("").length);
  return untagged.replace(/\s+/g, " ").replace(/[\\|<>[\]*`&]/g, "\\$&");
}

/**
 * @param {string[]} headings
 * @param {string[][]} rows
 */
function tableOf(headings, rows) {
  const lines = [headings, headings.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  return ["<!-- biome-ignore format: padding would make every row as long as the longest -->", ...lines].join("\n");
}
