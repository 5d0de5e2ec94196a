import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { venCases } from "../../src/lab/cases/ven/all.js";
import { declarationOf } from "../../src/lab/declaration.js";
import { type EarlierRun, readEarlierRun, selectAgain, stillOpen } from "../../src/lab/earlier-run.js";
import type { LabReport, Role } from "../../src/lab/results.js";
import type { Selection } from "../../src/lab/selection.js";
import { temporaryDirectory } from "../support/temporary.js";
import { reportOf, result } from "./report-fixture.js";

function readBack(report: LabReport): Promise<EarlierRun> {
  const file = join(temporaryDirectory(), "report.json");
  writeFileSync(file, JSON.stringify(report));
  return readEarlierRun(file, report.role);
}

const example = (name: string): unknown =>
  JSON.parse(readFileSync(new URL(`../../examples/${name}`, import.meta.url), "utf8"));

test.each<[Role, unknown]>([
  ["VEN", example("lab-ven.json")],
  ["VEN", { profile: "2.0a", venID: "007", pushUrl: "https://device.example:8443/ven", signals: "any" }],
  ["VTN", example("lab-vtn.json")],
])("a report gives back the declaration of its %s: %j", async (role, given) => {
  const declaration = declarationOf(role, given);
  const earlier = await readBack(reportOf([], { role, declaration }));
  expect(declarationOf(role, earlier.declaration)).toEqual(declaration);
});

const run = reportOf([
  result("events.answered", "Passes"),
  result("events.stale", "Passes"),
  result("reports.offers", "Is blocked", { verdict: "not-run", blocked: true }),
  result("opts.event", "Has no hook", { verdict: "not-run" }),
  result("payloads.responses", "Fails", { verdict: "fail", seenIn: ["events.stale"] }),
]);

test.each<[Selection, string[]]>([
  [{}, ["events.stale", "reports.offers", "payloads.responses"]],
  [{ names: ["events.answered"] }, ["events.answered"]],
  [{ names: ["payloads.responses"] }, ["events.stale", "payloads.responses"]],
])("a rerun with the choice %j runs %j", async (selection, names) => {
  expect(selectAgain(venCases, selection, await readBack(run)).map(({ name }) => name)).toEqual(names);
});

test("a fault is still open if the case that provoked it is not run", async () => {
  const now = [
    result("events.stale", "", { verdict: "not-run" }),
    result("reports.offers", "", { verdict: "not-run" }),
    result("payloads.responses", ""),
  ];
  expect(stillOpen(await readBack(run), now)).toEqual(["events.stale"]);
});
