import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { requires } from "../support/requires.js";
import { sharedPath } from "../support/xsd.js";
import { catalogue } from "./catalogue.mjs";

const { rules, clauses, clauseNumbers } = catalogue;
const LIST = sharedPath("spec", "rules.tsv");

describe.runIf(requires("The catalogue's rules", "the list of rules in ../shared", existsSync(LIST)))("rules", () => {
  test("the catalogue has the standard's numbers and roles", () => {
    const [, ...lines] = readFileSync(LIST, "utf8").trimEnd().split("\n");
    const ours = rules.map(({ id, roles }) => [id, roles.length === 2 ? "both" : roles[0]]);
    expect(ours).toEqual(lines.map((line) => line.split("\t").slice(0, 2)));
  });
});

test("there are 153 rules, no row comes twice, and a row borrows only from what exists", () => {
  const ids = [...rules, ...clauses].map(({ id }) => id);
  expect([rules.length, new Set(ids).size]).toEqual([153, ids.length]);
  const borrowed = clauses.flatMap(({ borrows }) => borrows?.naming ?? []);
  expect(borrowed.filter((name) => !ids.includes(name) && !clauseNumbers.includes(name))).toEqual([]);
});
