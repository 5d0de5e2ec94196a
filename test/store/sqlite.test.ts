import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import Libsql from "libsql";
import { expect, onTestFinished, test } from "vitest";
import { isLocked, tryLock } from "../../src/store/sql/lock.js";
import { migrate } from "../../src/store/sql/migrations.js";
import { connectSqlite, openSqliteStore } from "../../src/store/sql/sqlite.js";
import { temporaryDirectory } from "../support/temporary.js";

const point = { venID: "a", reportSpecifierID: "s", rID: "p", forecast: false, receivedAt: 9 };
const readings = (rows) => rows.map((row) => ({ table: "readings", row }));
const newFile = () => join(temporaryDirectory(), "vtn.db");
const ven = (venID, more = {}) => ({ table: "vens", row: { venID, fingerprint: "ab", enrolledAt: 2 ** 45, ...more } });

async function open(file = newFile()) {
  const store = await openSqliteStore(file);
  onTestFinished(() => store.close());
  return store;
}

test("every commit is synced to disk, in a new file and in one that is opened again", async () => {
  const FULL = 2;
  const file = newFile();
  for (const opening of ["first", "second"]) {
    const db = connectSqlite(file);
    await migrate(db);
    const { rows } = await sql`select * from pragma_synchronous, pragma_journal_mode`.execute(db);
    await db.destroy();
    expect(rows, opening).toEqual([{ synchronous: FULL, journal_mode: "wal" }]);
  }
});

test("a large write is stored whole or not at all, and a value that libsql cannot bind is an error", async () => {
  const store = await open();
  const many = Array.from({ length: 5000 }, (_, index) => ven(`site-${index}`));
  await expect(store.write([...many, ven("last", { commonName: true })])).rejects.toThrow(
    "type boolean cannot be stored",
  );
  expect(await store.load()).toEqual([]);
  await store.write(many);
  expect(await store.load()).toHaveLength(5000);
});

test("a database from a newer version is refused untouched", async () => {
  const file = newFile();
  await (await open(file)).close();
  const db = connectSqlite(file);
  await db.insertInto("migrations").values({ version: 1000 }).execute();
  // Otherwise the log reaches the file whenever this connection is collected.
  await sql`pragma wal_checkpoint(truncate)`.execute(db);
  await db.destroy();
  const before = readFileSync(file);
  await expect(openSqliteStore(file)).rejects.toThrow("written by a newer openadr-xmpp");
  expect(readFileSync(file).equals(before)).toBe(true);
});

test("a file that is no database is named", async () => {
  const file = newFile();
  writeFileSync(file, "not a database, but long enough to be taken for a header".repeat(20));
  await expect(openSqliteStore(file)).rejects.toThrow(`Cannot open the database ${file}`);
});

test("a lock has one holder until it is released", () => {
  const file = newFile();
  const release = tryLock(file);
  expect([tryLock(file), isLocked(file)]).toEqual([undefined, true]);
  release();
  expect(isLocked(file)).toBe(false);
  const again = tryLock(file);
  expect(again).toBeTypeOf("function");
  again();
});

test("a series that a failed write began is not taken for another VEN's", async () => {
  const store = await open();
  await expect(store.write(readings([{ ...point, start: 1, value: true }]))).rejects.toThrow("boolean");
  const rows = [
    { ...point, venID: "b", start: 1, value: 2 },
    { ...point, start: 1, value: 1 },
  ];
  await store.write(readings(rows));
  expect(await store.readings({}, undefined, 10)).toEqual(rows.toReversed());
});

test("once another program has let go of the database, every kind of write works again", async () => {
  const file = newFile();
  const store = await open(file);
  const other = new Libsql(file);
  onTestFinished(() => void other.close());
  other.exec("begin immediate");
  await expect(store.write([ven("a")])).rejects.toThrow("locked");
  other.exec("commit");
  await store.write([{ table: "groups", row: { name: "north" } }]);
  await store.probe();
  expect(await store.load()).toEqual([{ table: "groups", row: { name: "north" } }]);
});
