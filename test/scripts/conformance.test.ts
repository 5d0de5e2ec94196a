import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { claimsIn, faultsIn } from "../../scripts/conformance.mjs";
import { pageOf } from "../../scripts/conformance-page.mjs";
import { catalogue as real } from "../conformance/catalogue.mjs";
import { CHECKOUT } from "../packaging/run.js";

const catalogue = {
  rules: [
    { id: "2", roles: ["VTN"], summary: "Two.", notes: { VTN: "Partly met." } },
    { id: "47", roles: ["VTN", "VEN"], summary: "Forty-seven." },
    { id: "53", roles: ["VEN"], summary: "Headers.", reasons: { VEN: "Not implemented." } },
  ],
  clauses: [{ id: "7.4b", roles: ["VEN"], summary: "Leaves.", borrows: { naming: ["7.4"], saying: /leaves/ } }],
  clauseNumbers: ["7.4", "B.3"],
  fieldFaults: [{ tag: "never", summary: "Answering." }],
  readings: ["One reading."],
};

const PROOFS = ["rules 2, 47 (VTN): both", "rule 47, B.3 (VEN): one [other] [never]", "7.4 (VEN): it leaves"];
const result = (title, outcome = "passed") => ({ file: "test/a.test.ts", title, outcome });
const claimsOf = (tests) => claimsIn(tests.map((each) => (typeof each === "string" ? result(each) : each)));
const faults = (...tests) => faultsIn(catalogue, claimsOf(tests));
const unproven = (name) => `${name} has neither a passing test nor a reason.`;

test("a passing test or a reason for each role is enough", () => {
  expect(faults(...PROOFS, "1.5h: an ordinary title")).toEqual([]);
});

test("with no tests, each role without a reason is a fault, and a note excuses nothing", () => {
  expect(faults()).toEqual([
    ...["rule 2 (VTN)", "rule 47 (VTN)", "rule 47 (VEN)", "clause 7.4b (VEN)"].map(unproven),
    "no passing test is tagged [never].",
  ]);
});

test.each([
  ["fails", [result(PROOFS[1], "failed")]],
  ["is skipped", [result(PROOFS[1], "skipped")]],
  ["fails on one transport", [result(PROOFS[1], "failed"), result(PROOFS[1])]],
  ["is for the other role", ["rule 47 (VTN): one"]],
  ["names no role, and has its tag in the middle", ["rule 47: one [never] more"]],
])("a test that %s proves nothing", (_, tests) => {
  expect(faults(PROOFS[0], PROOFS[2], ...tests)).toEqual([
    unproven("rule 47 (VEN)"),
    "no passing test is tagged [never].",
  ]);
});

test("a clause's row takes the tests that have its letter or its words, and no others of the clause", () => {
  expect(faults(PROOFS[0], PROOFS[1], "7.4 (VEN): it arrives")).toEqual([unproven("clause 7.4b (VEN)")]);
  expect(faults(PROOFS[0], PROOFS[1], "7.4b (VEN): it goes")).toEqual([]);
});

test("an unknown rule or clause, and a title that cannot be read, are faults", () => {
  expect(faults(...PROOFS, "rules 2, 11 (VTN): x", "7.9 (VEN): y", "rules 2 and 47 (VTN): z")).toEqual([
    'test/a.test.ts: "x" names 11, which is no rule or clause.',
    'test/a.test.ts: "y" names 7.9, which is no rule or clause.',
    'test/a.test.ts: "rules 2 and 47 (VTN): z" should start like "rules 2, 101 (VTN, VEN): ".',
  ]);
});

test("the page lists a scenario once, escapes its title, and shows reasons, notes and gaps", () => {
  const lines = pageOf(catalogue, claimsOf([PROOFS[0], PROOFS[0], "rule 2 (VTN): <a|b> [never]"])).split("\n");
  expect(lines.filter((line) => /^\| \d/.test(line))).toEqual([
    "| 2 | Two. | _Partly met._<br>[a](../test/a.test.ts): both; \\<a\\|b\\> | – |",
    "| 47 | Forty-seven. | [a](../test/a.test.ts): both | **No passing test.** |",
    "| 53 | Headers. | – | _Not implemented._ |",
    "| 7.4b | Leaves. | – | **No passing test.** |",
  ]);
});

test("the page does not depend on the order in which files finish", () => {
  const results = [result(PROOFS[0]), { ...result(PROOFS[0]), file: "test/b.test.ts" }];
  expect(pageOf(catalogue, claimsIn(results.toReversed()))).toBe(pageOf(catalogue, claimsIn(results)));
});

test("Biome leaves the page as it is", () => {
  const input = pageOf(real, claimsOf([...PROOFS, "rule 2 (VTN): *a* _b_ `c` <d> | \\"]));
  const biome = join(CHECKOUT, "node_modules/.bin/biome");
  const args = ["format", "--stdin-file-path=docs/conformance.md"];
  expect(execFileSync(biome, args, { input, cwd: CHECKOUT, encoding: "utf8" })).toBe(input);
});
