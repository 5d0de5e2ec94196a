import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { venCases } from "../../src/lab/cases/ven/all.js";
import { vtnCases } from "../../src/lab/cases/vtn/all.js";
import { declarationOf } from "../../src/lab/declaration.js";
import { PAYLOAD_RULES } from "../../src/lab/rules/payload-rules.js";
import { clauseNumbers } from "../conformance/clauses.mjs";
import { rules } from "../conformance/rules.mjs";
import { sharedFaults } from "./faults/shared.js";
import { venFaults } from "./faults/ven.js";
import { vtnFaults } from "./faults/vtn.js";

const page = readFileSync(new URL("../../docs/lab.md", import.meta.url), "utf8");
const rows = [...page.split("## Rules without a case")[1].matchAll(/^\| (\d[\d, ]*)\| ([A-Z, ]+)\|/gm)];

/** A case that both roles have is the same code, so one role's fault proves it. */
const vtnOnly = vtnCases.filter((each) => venCases.find(({ name }) => name === each.name)?.run !== each.run);

test("no case lacks a peer with its fault, and no fault lacks its case", () => {
  expect(Object.keys({ ...sharedFaults, ...venFaults }).sort()).toEqual(venCases.map(({ name }) => name).sort());
  expect(Object.keys(vtnFaults)).toEqual(expect.arrayContaining(vtnOnly.map(({ name }) => name)));
  expect(vtnCases.map(({ name }) => name)).toEqual(expect.arrayContaining(Object.keys(vtnFaults)));
  expect(venCases.length + vtnOnly.length).toBeGreaterThanOrEqual(120);
});

test("the manual counts the cases", () => {
  const [all, both] = [venCases.length + vtnOnly.length, vtnCases.length - vtnOnly.length];
  expect(page).toContain(
    `There are ${all} cases: ${venCases.length} for a VEN and ${vtnCases.length} for a VTN, of which ${both} serve for both.`,
  );
});

describe.each([
  ["VEN", venCases],
  ["VTN", vtnCases],
])("The lab's cases for a %s", (role, cases) => {
  const named = new Set(cases.flatMap((each) => each.rules));

  test("cover every rule for that role, but for those that the manual lists with a reason", () => {
    const listed = rows.flatMap(([, ids, roles]) => (roles.includes(role) ? ids.match(/\d+/g) : []));
    const without = rules.filter(({ id, roles }) => roles.includes(role) && !named.has(id)).map(({ id }) => id);
    expect(listed.sort()).toEqual(without.sort());
  });

  test("name only rules and clauses that exist, and have names of their own", () => {
    const known = [...rules.map(({ id }) => id), ...clauseNumbers, "9.1"];
    expect([...named].filter((id) => !known.includes(id))).toEqual([]);
    expect(new Set(cases.map(({ name }) => name)).size).toBe(cases.length);
  });

  test("report each rule that one payload can break", () => {
    const onForm = cases.filter(({ name }) => name.startsWith("payloads.")).flatMap((each) => each.rules);
    expect(PAYLOAD_RULES[role].filter((id) => !onForm.includes(id))).toEqual([]);
  });

  test("have each key of the declaration in the manual", () => {
    expect(Object.keys(declarationOf(role, {})).filter((key) => !page.includes(`\`${key}\``))).toEqual([]);
  });
});
