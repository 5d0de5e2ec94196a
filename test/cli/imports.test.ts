import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { directoryNameOf } from "../../src/cli/bundle-shelf.js";
import { readBundle } from "../../src/device/bundle.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { Operator } from "../support/oadr.js";

async function withSheet(lines, ...flags) {
  const operator = await Operator.withHome(...flags);
  const path = (...parts) => join(operator.directory, ...parts);
  writeFileSync(path("sites.csv"), lines.join("\r\n"));
  return { operator, path, enrolled: async () => (await operator.json("ven", "list")).vens };
}

test("the file's faults and the VTN's are reported together, by line", async () => {
  const { operator, enrolled } = await withSheet([
    "Sites",
    "venID;Fingerprint;Key;Notes",
    'good;0A:1B:2C:3D:4E:5F:60:71:82:93;;"two\r\nlines"',
    "mangled;1,23457E+19;;",
    "twin;0a1b2c3d4e5f60718293;;",
    "both;1A:1B:2C:3D:4E:5F:60:71:82:93;rsa;",
    "\x1b[2J;;;",
  ]);
  const { status, stdout, stderr } = await operator.run("ven", "import", "sites.csv", "--json");
  expect(JSON.parse(stdout).faults).toMatchObject([
    { line: 5, column: "fingerprint" },
    { line: 6, column: "fingerprint", message: "That certificate is also on line 3." },
    { line: 7, column: "key" },
    { line: 8, column: "name" },
  ]);
  expect(stderr).toMatch(/passed over: "Notes"\.\nsites.csv, line 5, fingerprint: .*has 4 bad rows/s);
  expect(stderr).not.toContain("\x1b");
  expect([status, await enrolled()]).toEqual([2, []]);
});

test("each bundle stays inside --out, fits its VEN, is what `ven add` writes, and survives a second import", async () => {
  const url = "https://127.0.0.1:9/";
  const { operator, path, enrolled } = await withSheet(
    ["name,key,push URL,report only", "../x,,,", "..\\x,,,", "...,,,", "=1+1,,,", `pushed,RSA,${url},yes`],
    ...["--allow-push-to", "loopback", "--signatures", "required"],
  );
  const { vens } = await operator.json("ven", "import", "sites.csv", "--out", "out/bundles");
  expect([readdirSync(path("out")), readdirSync(path("out/bundles")).length]).toEqual([["bundles"], 5]);
  const again = await operator.json("ven", "import", "sites.csv", "--out", "out/bundles");
  expect(again.vens).toEqual(vens.map(({ line, venID }) => ({ line, venID, outcome: "unchanged" })));
  const fleet = await enrolled();
  for (const { venID, bundle } of vens) {
    const { fingerprint, keyType } = readCertificate((await readBundle(path(bundle))).cert);
    expect(fleet).toContainEqual(expect.objectContaining({ venID, sha256: fingerprint, commonName: venID }));
    expect(keyType).toBe(venID === "pushed" ? "rsa" : "ecc");
  }
  await operator.ok("ven", "add", "single", "--out", "single", "--push-url", url, "--report-only");
  const { settings } = await readBundle(path("single"));
  expect((await readBundle(path("out/bundles/pushed"))).settings).toEqual({ ...settings, venID: "pushed" });
});

test("nothing is enrolled where a bundle cannot be written, and no key that is there is touched", async () => {
  const { operator, path, enrolled } = await withSheet(["name,fingerprint", "own,0a1b2c3d4e5f60718293", "a,", "b,"]);
  const attempt = (...flags) => operator.run("ven", "import", "sites.csv", ...flags);
  const refused = (status, cause) => ({ status, stderr: expect.stringMatching(cause) });
  expect(await attempt()).toMatchObject(refused(2, /line 3, fingerprint: .*--out/));
  mkdirSync(path("used/b"), { recursive: true });
  writeFileSync(path("used/b/key.pem"), "precious");
  expect(await attempt("--out", "used")).toMatchObject(refused(1, /line 4: used.b exists/));
  // A link that leads nowhere passes for a free name, and fails only once other bundles are written.
  mkdirSync(path("late"));
  symlinkSync(path("nowhere"), path("late/b"));
  expect(await attempt("--out", "late")).toMatchObject(refused(1, /Nothing was imported.*EEXIST/));
  expect(await attempt("--out", "dry", "--dry-run")).toMatchObject({ status: 0 });
  expect([readdirSync(path("late")), existsSync(path("dry")), await enrolled()]).toEqual([["b"], false, []]);
  expect(readFileSync(path("used/b/key.pem"), "utf8")).toBe("precious");
});

test("no two names share a directory, and each is one that any file system takes", () => {
  const names = ["a/b", "a:b", "a_b", directoryNameOf("a/b"), ".", "-rf", "a.", "NUL", "con.1", "𠀀".repeat(64)];
  const directories = names.map(directoryNameOf);
  expect(new Set(directories).size).toBe(names.length);
  expect(directories.filter((name) => !/^\w+~[\da-f]{12}$/.test(name))).toEqual(["a_b"]);
});
