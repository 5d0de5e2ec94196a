import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "./run.js";

const { packages } = JSON.parse(readFileSync(join(CHECKOUT, "package-lock.json"), "utf8"));
const foldersWhere = (condition) => Object.keys(packages).filter((folder) => folder && condition(packages[folder]));

test("the lock file pins each package by its hash, and works with any registry", () => {
  expect(foldersWhere(({ integrity }) => integrity)).toContain("node_modules/libsql");
  expect(foldersWhere(({ resolved, integrity }) => resolved || !integrity)).toEqual([]);
});

test("no package needs the install scripts that scripts/install.mjs and the Dockerfile leave out", () => {
  // That of esbuild only speeds up its command, and the build uses its API.
  expect(foldersWhere(({ hasInstallScript, optional }) => hasInstallScript && !optional)).toEqual([
    "node_modules/esbuild",
  ]);
});
