// Each folder of `homes` was written by a released version, and never changes. CONTRIBUTING.md says how to add one.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { openVen } from "../../src/device/open-ven.js";
import { connectSqlite } from "../../src/store/sql/sqlite.js";
import { KEYS } from "../../src/vtn/store.js";
import { temporaryDirectory } from "../support/temporary.js";
import { observe, unpack } from "./open-home.js";
import { OPENED_AT, withApi } from "./site.js";
import { writeHome } from "./write-home.js";

const HOMES = join(import.meta.dirname, "homes");

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"], now: OPENED_AT });
  return () => vi.useRealTimers();
});

async function inDatabase(file, work) {
  const db = connectSqlite(file);
  return work(db).finally(() => db.destroy());
}

test("the home that this version writes has a row in every table", async () => {
  const { OADR_KEEP_HOME: version } = process.env;
  const directory = version ? join(HOMES, version) : temporaryDirectory();
  await writeHome(directory);
  const isEmpty = (db, table) =>
    db
      .selectFrom(table)
      .selectAll()
      .executeTakeFirst()
      .then((row) => (row ? [] : table));
  const empty = (db) => Promise.all(Object.keys(KEYS).map((table) => isEmpty(db, table)));
  expect((await inDatabase((await unpack(directory)).paths.database, empty)).flat()).toEqual([]);
  const seen = await observe(directory);
  expect(seen.resumed).toMatchObject({ optedOutWhileOffline: 1, repeated: { Result: "OK" }, cancelled: "OK" });
  writeFileSync(join(directory, "seen.json"), `${JSON.stringify(seen, null, 1)}\n`);
});

describe.each(readdirSync(HOMES))("a home of version %s", (version) => {
  const stored = join(HOMES, version);

  test("opens whole, and its VEN and its gateways go on where they were", async () => {
    expect(await observe(stored)).toMatchObject(JSON.parse(readFileSync(join(stored, "seen.json"), "utf8")));
  });

  const withFormat = (file, format) =>
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), format, added: 1 }));
  const openHome = ({ paths }) => withApi(paths.root, async () => {});
  const startVen = async ({ bundle }) => (await openVen(bundle)).start();
  const migrated = (file) =>
    inDatabase(file, async (db) => {
      await sql`insert into migrations select max(version) + 1 from migrations`.execute(db);
      // Otherwise the log reaches the file whenever this connection is collected.
      await sql`pragma wal_checkpoint(truncate)`.execute(db);
    });

  test.each([
    ["vtn.db", ({ paths }) => paths.database, migrated, openHome],
    ["oadr.json", ({ paths }) => paths.config, withFormat, openHome],
    ["ven.json", ({ bundle }) => join(bundle, "ven.json"), withFormat, startVen],
    ["state.json", ({ bundle }) => join(bundle, "state/state.json"), withFormat, startVen],
  ])("is refused untouched once a newer version has written its %s", async (_, fileIn, renew, open) => {
    const copy = await unpack(stored);
    await renew(fileIn(copy), 999);
    const before = readFileSync(fileIn(copy));
    await expect(open(copy)).rejects.toThrow(/newer|the only format that this version reads/);
    expect(readFileSync(fileIn(copy)).equals(before)).toBe(true);
  });
});
