import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "../packaging/run.js";
import { miniature, writeFiles } from "./miniature.js";

const PASSES = 'test("passes", () => {});';
const NEEDS_A_PROGRAM = `
import { requires } from ${JSON.stringify(join(CHECKOUT, "test/support/requires.ts"))};
describe.runIf(requires("The kiln", "clay", false))("the kiln", () => { ${PASSES} });`;

async function runTests(files, ...args) {
  const { status, stdout } = await miniature(files).script("test", "--globals", "--no-cache", ...args);
  return { status, lines: stdout.trimEnd().split("\n") };
}

async function ending(files, ...args) {
  const { status, lines } = await runTests(files, ...args);
  return [status, lines.at(-1)];
}

test("arguments reach vitest, and the last line has the counts", async () => {
  const files = { "chosen.test.js": PASSES + PASSES, "other.test.js": PASSES };
  expect(await ending(files, "chosen")).toEqual([0, "2 passed, 0 failed"]);
});

test("a skipped suite is named, with what it needs", async () => {
  const { status, lines } = await runTests({ "a.test.js": PASSES, "b.test.js": NEEDS_A_PROGRAM });
  expect([status, ...lines.slice(-4)]).toEqual([
    0,
    "Skipped:",
    "  The kiln: needs clay",
    "1 skipped",
    "1 passed, 0 failed",
  ]);
});

test("with --all it is a failure", async () => {
  expect(
    await ending(
      { "a.test.js": PASSES, "b.test.js": NEEDS_A_PROGRAM, "c.test.js": PASSES },
      "--all",
      "a.test",
      "b.test",
    ),
  ).toEqual([1, "1 passed, 1 failed"]);
});

test("on the whole suite, --all counts each fault of conformance, and --write-conformance writes the page", async () => {
  const rules = [{ id: "61", roles: ["VEN"], summary: "An omitted event ends." }];
  const catalogue = { rules, clauses: [], clauseNumbers: [], fieldFaults: [], readings: [] };
  const project = miniature({
    "test/conformance/catalogue.mjs": `export const catalogue = ${JSON.stringify(catalogue)};`,
    "docs/conformance.md": "",
    "a.test.js": PASSES,
  });
  async function lastLines(count, ...args) {
    const { status, stdout } = await project.script("test", "--globals", "--no-cache", ...args);
    return [status, ...stdout.trimEnd().split("\n").slice(-count)];
  }
  expect(await lastLines(3, "--all")).toEqual([
    1,
    "Conformance: rule 61 (VEN) has neither a passing test nor a reason.",
    "Conformance: docs/conformance.md is out of date. Run `scripts/test --write-conformance`.",
    "1 passed, 2 failed",
  ]);
  writeFiles(project.root, { "b.test.js": 'test("rule 61 (VEN): it ends", () => {});' });
  expect(await lastLines(1, "--write-conformance", "-t", "passes")).toEqual([1, "1 passed, 1 failed"]);
  expect(await lastLines(1, "--write-conformance")).toEqual([0, "2 passed, 0 failed"]);
  expect(readFileSync(join(project.root, "docs/conformance.md"), "utf8")).toContain("[b](../b.test.js): it ends");
  expect(await lastLines(1, "--all")).toEqual([0, "2 passed, 0 failed"]);
});

test("a failed test, a file that does not load, a failed hook and an unhandled error each count once", async () => {
  const files = {
    "fails.test.js": 'describe("suite", () => { test("fails", () => expect(1).toBe(2)); });',
    "unloadable.test.js": 'import "./absent.js";',
    "hook.test.js": `describe("suite", () => { beforeAll(() => { throw new Error("hook"); }); ${PASSES} });`,
    "unhandled.test.js": `test("passes", async () => {
      Promise.reject(new Error("unhandled"));
      await new Promise((resolve) => setImmediate(resolve));
    });`,
  };
  expect(await ending(files)).toEqual([1, "1 passed, 4 failed"]);
});

test("a test whose process dies is a failure", async () => {
  const files = { "a.test.js": PASSES, "b.test.js": 'test("dies", () => process.kill(process.pid, "SIGKILL"));' };
  expect(await ending(files)).toEqual([1, expect.stringMatching(/^1 passed, [1-9] failed$/)]);
});

test.each([
  ["there is no test", {}, []],
  ["vitest refuses an argument", { "a.test.js": PASSES }, ["--nonsense"]],
  ["the source does not compile", { "a.test.js": PASSES, "src/wrong.ts": "export const value: string = 1;" }, []],
])("it fails when %s", async (_, files, args) => {
  expect(await ending(files, ...args)).toEqual([1, "0 passed, 1 failed"]);
});
