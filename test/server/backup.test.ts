import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import { beforeAll, expect, test } from "vitest";
import { type BackupReport, backUpHome } from "../../src/server/backup.js";
import { writeArchive } from "../../src/server/backup-archive.js";
import { restoreHome } from "../../src/server/backup-restore.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { type Home, readHome } from "../../src/server/home.js";
import { initHome } from "../../src/server/init.js";
import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { OADR, start } from "../support/oadr.js";
import { temporaryDirectory } from "../support/temporary.js";

const fresh = (name) => join(temporaryDirectory(), name);
const LONG_NAME = `notes/${"é".repeat(100)}.txt`;
const REGISTRATION = { venID: "a", registrationID: "1", transport: "xmpp", profile: "2.0b", registeredAt: 1 };
const outsider = fresh("vendor.pem");
const file = fresh("vtn.tar.gz");
let home: Home;
let report: BackupReport;

beforeAll(async () => {
  const { paths, config } = await initHome(fresh("home"), { basePort: await freeBasePort() });
  fs.writeFileSync(paths.config, JSON.stringify({ ...config, certificates: { roots: ["pki/ca.pem", outsider] } }));
  for (const directory of ["notes", "prosody"]) fs.mkdirSync(join(paths.root, directory));
  const contents = { [LONG_NAME]: randomBytes(3_000_000), empty: "", "vtn.lock": "", "prosody/prosody.pid": "1" };
  for (const [name, content] of Object.entries(contents)) fs.writeFileSync(join(paths.root, name), content);
  fs.symlinkSync(paths.apiToken, join(paths.root, "linked"));
  fs.symlinkSync(paths.root, join(paths.root, "circle"));
  home = await readHome(paths.root);
  // It stays open, so that the row is only in the WAL.
  const store = await openSqliteStore(paths.database);
  await store.write([{ table: "registrations", row: { ...REGISTRATION, outOfBand: false, reportOnly: false } }]);
  report = await backUpHome(home, file);
  await store.close();
});

/** An archive with right checksums. An entry is a name, its content, and the rest of its header. */
async function crafted(entries, format = 1) {
  const manifest = JSON.stringify({ format, createdAt: new Date().toISOString(), vtnID: "VTN" });
  const all = [["backup.json", manifest], ["home/oadr.json", fs.readFileSync(home.paths.config)], ...entries];
  const sums = all.map(([name, content]) => [name, createHash("sha256").update(content).digest("hex")]);
  const archive = pack();
  for (const [name, content, header] of all) archive.entry({ name, ...header }, content);
  archive.entry({ name: "checksums.json" }, JSON.stringify(Object.fromEntries(sums)));
  archive.finalize();
  return gzipSync(await buffer(archive));
}

const whole = () => fs.readFileSync(file);
const flipped = (bytes, at) => bytes.fill(bytes[at] ^ 1, at, at + 1);

test("a backup is one private file with the home's files, and names what it leaves out", async () => {
  expect([fs.readdirSync(join(file, "..")), fs.statSync(file).mode & 0o777]).toEqual([["vtn.tar.gz"], 0o600]);
  expect(report).toMatchObject({ outside: [outsider], skipped: [join(home.paths.root, "circle")] });
  expect(report.files.filter((name) => !name.startsWith("pki/")).sort()).toEqual([
    "api-token",
    "component-secret",
    "empty",
    "linked",
    LONG_NAME,
    "oadr.json",
    "vtn.db",
  ]);
  const target = temporaryDirectory();
  expect(await restoreHome(file, target)).toMatchObject({
    files: report.files,
    outside: [{ path: outsider, exists: false }],
  });
  for (const name of report.files) {
    expect(fs.lstatSync(join(target, name)).mode, name).toBe(fs.constants.S_IFREG | 0o600);
    if (name === "vtn.db") continue;
    expect(fs.readFileSync(join(target, name)).equals(fs.readFileSync(join(home.paths.root, name))), name).toBe(true);
  }
});

test.each([
  [false, "reregistration"],
  [true, undefined],
])("with asIs %s, what is wanted of a registered VEN is %s", async (asIs, wanted) => {
  const restored = await restoreHome(file, fresh("home"), { asIs });
  const store = await openSqliteStore(join(restored.home, "vtn.db"));
  const [row] = await store.find("registrations", REGISTRATION);
  await store.close();
  expect([row.venID, row.wanted]).toEqual(["a", wanted]);
});

test("a backup replaces another only when told to, and one that fails leaves the earlier one", async () => {
  const path = fresh("vtn.tar.gz");
  fs.writeFileSync(path, "earlier");
  await expect(backUpHome(home, path)).rejects.toThrow("--replace");
  await expect(backUpHome(home, path, { replace: true, signal: AbortSignal.abort() })).rejects.toThrow("No backup");
  expect([fs.readdirSync(join(path, "..")), fs.readFileSync(path, "utf8")]).toEqual([["vtn.tar.gz"], "earlier"]);
  const { bytes } = await backUpHome(home, path, { replace: true });
  expect(bytes).toBeGreaterThan(3_000_000);
  await expect(backUpHome(home, join(home.paths.pki, "b.tar.gz"))).rejects.toThrow("inside the home");
});

test("a backup that cannot be written whole says why, and leaves nothing", async () => {
  const path = fresh("vtn.tar.gz");
  const backup = [process.execPath, OADR, "backup", path, "--home", home.paths.root];
  const limited = start("bash", ["-c", 'ulimit -f 1000; exec "$@"', "bash", ...backup]);
  expect([await limited.exited, limited.stderr]).toEqual([1, expect.stringContaining("No backup was made. EFBIG")]);
  expect(fs.readdirSync(join(path, ".."))).toEqual([]);
});

test("a file that cannot be read fails the archive", async () => {
  const files = [{ name: "gone", source: fresh("gone") }];
  await expect(writeArchive(fresh("archive"), report, files)).rejects.toThrow("ENOENT");
});

test("a home that is not empty is left alone", async () => {
  const before = fs.readdirSync(home.paths.root);
  await expect(restoreHome(file, home.paths.root)).rejects.toThrow("is not empty");
  expect(fs.readdirSync(home.paths.root)).toEqual(before);
});

async function damagedDatabase() {
  const { home: root } = await restoreHome(file, fresh("home"), { asIs: true });
  return crafted([["home/vtn.db", fs.readFileSync(join(root, "vtn.db")).fill(7, 40_960, 49_152)]]);
}

test.each([
  ["that is empty", () => "", /no backup/],
  ["that is cut in half", () => whole().subarray(0, 1_500_000), /cut short/],
  ["without its last byte", () => whole().subarray(0, -1), /cut short/],
  ["with a flipped bit", () => flipped(whole(), 1_500_000), /damaged/],
  ["with a bit flipped before compression", () => gzipSync(flipped(gunzipSync(whole()), 1_500_000)), /checksum/],
  ["cut between two entries", () => gzipSync(gunzipSync(whole()).subarray(0, 2048)), /no checksums.json/],
  ["in a newer format", () => crafted([], 2), /format 2, and this version reads format 1/],
  ["with a path that climbs", () => crafted([["home/../../../escaped", "x"]]), /within the home/],
  ["with an absolute path", () => crafted([[fresh("escaped"), "x"]]), /within the home/],
  ["with a link", () => crafted([["home/pki", "", { type: "symlink", linkname: "../.." }]]), /not a plain file/],
  ["with a damaged database", damagedDatabase, /database .* is damaged/],
])("a file %s is refused, and nothing is left", async (_, make, cause) => {
  const bad = fresh("bad.tar.gz");
  fs.writeFileSync(bad, await make());
  const parent = temporaryDirectory();
  await expect(restoreHome(bad, join(parent, "new", "home"))).rejects.toThrow(cause);
  expect(fs.readdirSync(parent)).toEqual([]);
});
