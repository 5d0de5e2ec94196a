import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT, run } from "../packaging/run.js";
import { temporaryDirectory } from "../support/temporary.js";
import { writeFiles } from "./miniature.js";

async function faultsIn(files) {
  const source = writeFiles(temporaryDirectory(), files);
  const { status, stderr } = await run([process.execPath, join(CHECKOUT, "scripts/check-imports.mjs"), source]);
  expect(status).toBe(stderr ? 1 : 0);
  return stderr.split("\n").filter(Boolean);
}

const check = (files) => faultsIn({ "device/index.ts": "", ...files });
const importOf = (file) => `import "../${file.replace(".ts", ".js")}";\n`;

const UPWARDS = [
  "xml/a.ts",
  "protocol/a.ts",
  "security/a.ts",
  "transport/transport.ts",
  "exchange/a.ts",
  "reporting/a.ts",
  "vtn/a.ts",
  "store/a.ts",
  "server/a.ts",
  "cli/a.ts",
];

test("each layer may import all those below it, and the adapters each other", async () => {
  const files = Object.fromEntries(
    UPWARDS.map((file, level) => [file, UPWARDS.slice(0, level).map(importOf).join("")]),
  );
  const others = { "index.ts": 'export * from "./cli/a.js";', "prosody/a.ts": importOf("pki/a.ts") };
  expect(await check({ ...files, ...others })).toEqual([]);
});

test("no layer may import the next one up", async () => {
  const above = [...UPWARDS.slice(1), "index.ts"];
  const faults = await check(Object.fromEntries(UPWARDS.map((file, level) => [file, importOf(above[level])])));
  expect(faults.map((fault) => fault.split(", but")[0]).sort()).toEqual(
    UPWARDS.map((file, level) => `${file}:1 imports ${above[level]}`).sort(),
  );
});

test("every way to import counts, and a comment or a string does not", async () => {
  const lines = [
    'import { a } from "../cli/a.js";',
    'import type { B } from "../cli/a.js";',
    'export { c } from "../cli/a.js";',
    'export type * from "../cli/a.js";',
    'const load = () => import("../cli/a.js");',
    'type D = import("./../xml/../cli/a.js").D;',
    'import e = require("../cli/a.js");',
    '// Zoë: import "../cli/a.js";',
    "const text = 'import \"../cli/a.js\"';",
  ];
  expect(await check({ "xml/a.ts": lines.join("\n") })).toEqual(
    [1, 2, 3, 4, 5, 6, 7].map((line) => `xml/a.ts:${line} imports cli/a.ts, but cli/ is above xml/.`),
  );
});

test.each([
  ["vtn/a.ts", importOf("ven/a.ts"), "vtn/ and ven/ must not know each other"],
  ["ven/a.ts", importOf("vtn/a.ts"), "ven/ and vtn/ must not know each other"],
  ["ven/a.ts", importOf("transport/xmpp/link.ts"), "transport/ is above ven/"],
  ["vtn/a.ts", 'import "node:net";', "imports net, but vtn/ may use no socket and no SQL"],
  ["security/a.ts", 'import "node:tls";', "no socket"],
  ["security/legacy-object.ts", 'import "node:tls"; import "node:net";', "imports net"],
  ["ven/a.ts", 'import "@xmpp/client";', "no socket"],
  ["exchange/a.ts", 'import "dns/promises";', "no socket"],
  ["reporting/a.ts", 'import "kysely";', "no SQL"],
  ["protocol/a.ts", 'import "libsql/promise";', "no SQL"],
  ["extras/a.ts", "", "extras/a.ts is in no layer"],
  ["stray.ts", "", "stray.ts is in no layer"],
  ["cli/a.ts", importOf("../test/a.ts"), "which is in no layer"],
  ["cli/a.ts", "await import(process.argv[2]);", "computed name"],
  ["vtn/a.ts", 'import "openadr-xmpp/ven";', "by its name"],
  ["vtn/a.ts", "import {", "vtn/a.ts does not parse"],
])("%s may not hold %j", async (file, text, fault) => {
  expect(await check({ [file]: text })).toEqual([expect.stringContaining(fault)]);
});

test("the VEN's entry point may load no server code, however indirectly, even through a cycle", async () => {
  const files = ["vtn/a.ts", "server/a.ts", "api/a.ts", "prosody/a.ts", "store/sql/a.ts"];
  const packages = ["@xmpp/component", "fastify", "kysely", "pino", "libsql"];
  const faults = await check({
    "device/index.ts": 'export * from "./a.js";',
    "device/a.ts": `${importOf("device/index.ts")}await import("../pki/a.js");`,
    "pki/a.ts": files.map(importOf).join("") + packages.map((name) => `import { type T } from "${name}";`).join(""),
  });
  expect(faults.filter((fault) => fault.includes("entry point")).map((fault) => fault.split(": ")[1])).toEqual(
    [...files, ...packages].map((name) => `device/index.ts > device/a.ts > pki/a.ts > ${name}`),
  );
});

test("it may use the server's types, which are erased", async () => {
  const entry = 'import type { A } from "kysely"; export type { B } from "../vtn/a.js"; import "@xmpp/client";';
  expect(await check({ "device/index.ts": entry })).toEqual([]);
});

test("a tree with no VEN entry point does not pass unchecked", async () => {
  expect(await faultsIn({ "xml/a.ts": "" })).toEqual(["The VEN's entry point, device/index.ts, is missing."]);
});
