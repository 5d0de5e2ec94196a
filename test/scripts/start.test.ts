import { readdirSync, readFileSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { miniature, writeFiles } from "./miniature.js";

const nodeOf = (version) => ({ node: `#!/bin/sh\necho ${version}` });

function lock(project, folder, entry) {
  const content = JSON.parse(readFileSync(join(project.root, "package-lock.json"), "utf8"));
  content.packages[folder] = entry;
  writeFiles(project.root, { "package-lock.json": JSON.stringify(content) });
}

test("the demo gets the flags as typed, the caller's directory, and standard output to itself", async () => {
  const project = miniature();
  const { status, stdout } = await project.script("start", "--vens", "a b $(c) *");
  expect([status, JSON.parse(stdout)]).toEqual([0, [project.outside, "demo", "--vens", "a b $(c) *"]]);
  expect(project.installs()).toBe("");
});

test("the demo's exit status is the script's", async () => {
  expect(await miniature({ "src/cli/main.ts": "process.exit(2);" }).script("start")).toMatchObject({ status: 2 });
});

test.each(["v8.17.0", "v18.20.4", "v20.2.0", "v20.18.3", "v21.7.3", "v22.2.0", "v22.11.0"])(
  "Node %s is refused",
  async (version) => {
    const { status, stderr } = await miniature({}, nodeOf(version)).script("start");
    expect(status).toBe(1);
    expect(stderr).toMatch(new RegExp(`needs Node.js 20.19 .* 22.12 .* is ${version}`));
  },
);

test("the lowest versions that package.json allows pass, and so do later ones", async () => {
  const { engines } = JSON.parse(readFileSync(join(miniature().root, "package.json"), "utf8"));
  for (const version of [...engines.node.match(/[\d.]+/g), "20.20.2", "22.20.0", "24.0.0", "30.1.0"]) {
    expect(await miniature({}, nodeOf(`v${version}`)).script("check-node"), version).toMatchObject({ status: 0 });
  }
});

test("a missing Node is named", async () => {
  const { status, stderr } = await miniature({}, { node: "#!/bin/sh\nexit 127" }).script("start");
  expect([status, stderr]).toEqual([1, expect.stringContaining("no working `node` on PATH")]);
});

test.each([
  ["nothing is installed", (project) => rmSync(join(project.root, "node_modules"))],
  ["a version has changed", (project) => lock(project, "node_modules/zod", { version: "99.0.0" })],
  ["a package is new", (project) => lock(project, "node_modules/new", { version: "1.0.0" })],
])("it installs when %s, and stops if that fails", async (_, change) => {
  const project = miniature();
  change(project);
  project.env.NPM_STATUS = "1";
  const result = await project.script("start");
  expect(project.installs()).toMatch(/^ci --include=dev /);
  expect(result).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining("`npm ci` failed") });
});

test("a user with no place for npm's cache gets a temporary one", async () => {
  const project = miniature();
  lock(project, "node_modules/new", { version: "1.0.0" });
  project.env.NPM_CACHE = join(project.root, "package.json", "cache");
  expect(await project.script("start")).toMatchObject({ status: 0 });
  expect(project.installs()).toContain(" --cache ");
});

test("a build removes stale files, renews changed ones, and touches no other", async () => {
  const project = miniature({ "src/old/gone.ts": "export {};", "src/value.ts": "export const value = 1;" });
  const dist = join(project.root, "dist");
  await project.script("start");
  expect(readdirSync(dist)).toContain("old");
  utimesSync(join(dist, "cli/main.js"), 0, 0);
  rmSync(join(project.root, "src/old"), { recursive: true });
  writeFiles(project.root, { "src/value.ts": "export const value = 2;" });

  await project.script("start");
  expect(readdirSync(dist).sort()).toEqual([".npmignore", "cli", "value.d.ts", "value.js"]);
  expect(readFileSync(join(dist, "value.js"), "utf8")).toContain("value = 2");
  expect(statSync(join(dist, "cli/main.js"))).toMatchObject({ mtimeMs: 0, mode: 0o100755 });
});

test("a build keeps out of the package each declaration that no export reaches", async () => {
  const project = miniature({
    "src/index.ts": 'export type { Near } from "./parts/near.js";',
    "src/parts/near.ts": 'import { far } from "../far.js"; export const near = [far]; export type Near = typeof near;',
    "src/far.ts": "export class Far {} export const far = new Far();",
    "src/private.ts": "export const hidden = 1;",
  });
  await project.script("start");
  expect(readFileSync(join(project.root, "dist/.npmignore"), "utf8")).toBe("/cli/main.d.ts\n/private.d.ts\n");
});

test("a compile error is shown, and the demo does not run", async () => {
  const result = await miniature({ "src/wrong.ts": "export const value: string = 1;" }).script("start");
  expect(result).toMatchObject({ stdout: "", stderr: expect.stringContaining("src/wrong.ts") });
  expect(result.status).not.toBe(0);
});
