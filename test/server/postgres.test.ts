// A home's data on its way into PostgreSQL, and out of it.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import Libsql from "libsql";
import { afterEach, describe, expect, test, vi } from "vitest";
import { backUpHome } from "../../src/server/backup.js";
import { writeArchive } from "../../src/server/backup-archive.js";
import { restoreHome } from "../../src/server/backup-restore.js";
import { readHome } from "../../src/server/home.js";
import { initHome } from "../../src/server/init.js";
import { migrateHome } from "../../src/server/migrate.js";
import { tryLock } from "../../src/store/sql/lock.js";
import { FORMAT } from "../../src/store/sql/migrations.js";
import { connectPostgres } from "../../src/store/sql/postgres/connect.js";
import { exportSqlite } from "../../src/store/sql/postgres/export.js";
import { hasPassword, placeOf, withoutPassword } from "../../src/store/sql/postgres/url.js";
import { Operator } from "../support/oadr.js";
import { newDatabase, newMigratedDatabase, query, withPostgres } from "../support/postgres.js";
import { temporaryDirectory } from "../support/temporary.js";
import { addGroup, eventFor, newHome, serve, withStore } from "./postgres-homes.js";

afterEach(() => void vi.unstubAllEnvs());

const NOT_DATA = ["head", "journal", "leases", "migrations", "probe", "replicas"];
const TEXTS = ["Zebra", 'a "b" \\ {c,d}\n', "NULL", "", "é😀", "\uFFFD"];
const NUMBERS = { bigint: [2 ** 45, 0.5, -1], "double precision": [1e-300, 0.1 + 0.2, Number.POSITIVE_INFINITY] };

const inSqlite = (file, text) => new Libsql(file).prepare(text).all([]);
const passwordIn = (url) => new URL(url).password;
const unordered = (rows) => rows.map((row) => JSON.stringify(Object.entries(row).map(String).sort())).sort();
const groupsIn = (url) => query(url, "select name from groups");
const reading = (rID, start) => ({
  table: "readings",
  row: { venID: "a", reportSpecifierID: "s", rID, forecast: false, start, value: start / 3, receivedAt: 9 },
});

/** Every column of every table that the migrations make, whatever they come to be. Gives the tables. */
function fillEveryTable(file) {
  const all = inSqlite(file, "select name from sqlite_master where type = 'table'").map(({ name }) => name);
  const tables = all.filter((name) => !NOT_DATA.includes(name)).sort();
  const connection = new Libsql(file);
  connection.exec("begin");
  for (const table of tables) {
    const columns = inSqlite(file, `select * from pragma_table_info('${table}')`);
    const insert = connection.prepare(`insert into "${table}" values (${columns.map(() => "?")})`);
    for (const [index, text] of TEXTS.entries()) {
      const values = columns.map(({ type, notnull, pk }) => {
        if (index === 1 && !notnull && !pk) return null;
        return type.toLowerCase() === "text" ? text : (NUMBERS[type.toLowerCase()]?.[index] ?? index + 1);
      });
      insert.run(values);
    }
  }
  connection.exec("commit");
  return tables;
}

async function usedHome() {
  const home = await newHome();
  await addGroup(home.paths.root);
  return home;
}

/** Resolves with the message, once it has seen that the home is as it was. */
async function refusalOf(home, url, options = {}) {
  const before = fs.readFileSync(home.paths.config, "utf8");
  const error = await migrateHome(home, url, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(Error);
  expect(fs.readFileSync(home.paths.config, "utf8")).toBe(before);
  expect(await withStore(home.paths.root, (store) => store.find("groups", { name: "north" }))).toHaveLength(1);
  return error.message;
}

test.each([
  ["postgres://u:p%40ss@h:5432/d", "postgres://u@h:5432/d"],
  ["postgres://u:p@ss@h/d?sslmode=verify-full", "postgres://u@h/d?sslmode=verify-full"],
  ["postgres://h:5432/d?password=p@ss&user=u", "postgres://h:5432/d?user=u"],
  ["postgres://u:p@/d?host=/run/postgresql", "postgres://u@/d?host=/run/postgresql"],
])("%s is %s without its password", (url, bare) => {
  expect([withoutPassword(url), placeOf(url)]).toEqual([bare, bare.split("?")[0]]);
  expect([hasPassword(url), hasPassword(bare)]).toEqual([true, false]);
});

describe.runIf(withPostgres("moving a home to PostgreSQL"))("moving a home to PostgreSQL", () => {
  test("every column of every table arrives as it was, and comes back as it was", async () => {
    const [home, url] = [await newHome(), await newDatabase()];
    await withStore(home.paths.root);
    const tables = fillEveryTable(home.paths.database);
    const report = await migrateHome(home, url);
    expect(report.tables.map(({ table }) => table)).toEqual(tables);
    const made = await query(url, "select tablename from pg_tables where schemaname = 'public'");
    expect(made.map(({ tablename }) => tablename).sort()).toEqual([...tables, ...NOT_DATA].sort());

    const back = join(temporaryDirectory(), "vtn.db");
    expect(await exportSqlite(url, back)).toEqual(report.tables);
    for (const table of tables) {
      const all = `select * from "${table}"`;
      const original = unordered(inSqlite(report.kept, all));
      expect(original, table).toHaveLength(TEXTS.length);
      expect([unordered(await query(url, all)), unordered(inSqlite(back, all))], table).toEqual([original, original]);
    }
  });

  test("the VTN goes on with its events, tokens and readings, and numbers new series after the old", async () => {
    const [{ paths }, url] = [await newHome(), await newMigratedDatabase()];
    const old = Array.from({ length: 4000 }, (_, index) => reading(`p${index % 3}`, index));
    await withStore(paths.root, (store) => store.write(old));
    const before = await serve(paths.root);
    await before.api("/vens", { venID: "a", fingerprint: "ab".repeat(32) });
    await before.api("/events", eventFor("a", "peak"));
    const { secret } = await before.api("/tokens", { name: "office", access: "read" });
    const event = await before.api("/events/peak");
    await before.stop();

    await migrateHome(await readHome(paths.root), url);
    const after = await serve(paths.root);
    expect(await after.api("/events/peak", undefined, secret)).toEqual(event);
    await after.stop();
    const readings = await withStore(paths.root, async (store) => {
      await store.write([reading("p3", 1)]);
      return store.readings({}, undefined, 5000);
    });
    expect(unordered(readings)).toEqual(unordered([...old, reading("p3", 1)].map(({ row }) => row)));
  });

  test("oadr.json keeps its other characters and its link, and becomes private with a password", async () => {
    const [{ paths, config }, url] = [await usedHome(), await newMigratedDatabase()];
    const rest = `"keepReadings" : "400d",\r\n\t${JSON.stringify(config).slice(1)}\r\n`;
    const real = join(temporaryDirectory(), "vtn.json");
    fs.writeFileSync(real, `{\r\n\t${rest}`, { mode: 0o644 });
    fs.rmSync(paths.config);
    fs.symlinkSync(real, paths.config);
    const report = await migrateHome(await readHome(paths.root), url);
    expect(fs.readFileSync(real, "utf8")).toBe(`{\r\n\t"database": "${url}",\r\n\t${rest}`);
    expect([fs.statSync(real).mode & 0o777, fs.lstatSync(paths.config).isSymbolicLink()]).toEqual([0o600, true]);
    expect(JSON.stringify(report) + fs.readFileSync(paths.postgresMark)).not.toContain(passwordIn(url));
    await expect(migrateHome(await readHome(paths.root), url)).rejects.toThrow("already keeps its data in");
  });

  test("a password in the environment stays out of oadr.json, and another database there is refused", async () => {
    const [{ paths }, url] = [await usedHome(), await newMigratedDatabase()];
    const config = { ...JSON.parse(fs.readFileSync(paths.config, "utf8")), database: "postgres://earlier/oadr" };
    fs.writeFileSync(paths.config, JSON.stringify(config));
    fs.chmodSync(paths.config, 0o640);
    vi.stubEnv("OADR_DATABASE_URL", url);
    await expect(migrateHome(await readHome(paths.root), `${url}x`)).rejects.toThrow("differs from --to");
    await migrateHome(await readHome(paths.root));
    expect(JSON.parse(fs.readFileSync(paths.config, "utf8"))).toEqual({ ...config, database: withoutPassword(url) });
    expect([fs.statSync(paths.config).mode & 0o777, await groupsIn(url)]).toEqual([0o640, [{ name: "north" }]]);
  });

  test("a run that is interrupted, or whose copy differs, leaves the target empty and can be repeated", async () => {
    const [home, url] = [await usedHome(), await newMigratedDatabase()];
    const stop = new AbortController();
    const during = (phase, _, work) => work(() => phase === "Verifying" && stop.abort());
    expect(await refusalOf(home, url, { signal: stop.signal, during })).toMatch(/Nothing was moved.*interrupted/);
    for (const [fault, named] of [
      ["new.name = 'south'; return new", 'the row of groups with name "north" has another name'],
      ["return null", "groups has 0 rows instead of 1"],
    ]) {
      await query(
        url,
        `create or replace function spoil() returns trigger language plpgsql as $$ begin ${fault}; end $$;
        create or replace trigger spoil before insert on groups for each row execute function spoil()`,
      );
      expect(await refusalOf(home, url)).toContain(named);
    }
    await query(url, "drop trigger spoil on groups");
    await migrateHome(home, url);
    expect(await groupsIn(url)).toEqual([{ name: "north" }]);
  });

  test.each([
    ["U+0000", { venID: "odd", commonName: "a\0b" }, /row of vens with venID "odd": its commonName has .* U\+0000/],
    [
      "a long key",
      { venID: `odd${randomBytes(4000).toString("hex")}` },
      /vens with venID "odd.*8003 characters.*index/,
    ],
  ])("a row with %s is named", async (_, fields, message) => {
    const [home, url] = [await usedHome(), await newMigratedDatabase()];
    const rows = [{ venID: "a" }, { venID: "b" }, fields, { venID: "y" }, { venID: "z" }];
    const changes = rows.map((row) => ({ table: "vens", row: { fingerprint: "ab", enrolledAt: 1, ...row } }));
    await withStore(home.paths.root, (store) => store.write(changes));
    expect(await refusalOf(home, url)).toMatch(message);
    expect(await groupsIn(url)).toEqual([]);
  });

  test("a home in use is refused, and so is a target that is served, has rows, or is another program's", async () => {
    const [home, url, foreign] = [await usedHome(), await newMigratedDatabase(), await newDatabase()];
    const release = tryLock(home.paths.lock);
    const waiting = migrateHome(home, url).catch(({ message }) => message);
    const other = await newHome({ database: url });
    const { stop } = await serve(other.paths.root);
    expect(await refusalOf(await usedHome(), url)).toContain(`in use by a VTN (process ${process.pid}`);
    await stop();
    await addGroup(other.paths.root, "south");
    expect(await refusalOf(await usedHome(), url)).toContain("it has rows in groups");
    await query(foreign, "create table invoices as select 1");
    expect(await refusalOf(await usedHome(), foreign)).toContain("it has rows in invoices");
    expect(await query(foreign, "select from pg_tables where schemaname = 'public'")).toHaveLength(1);
    expect(await waiting).toContain("Stop its `oadr serve`");
    release();
  });

  test("a database that cannot be used is named with the cause, and without the password", async () => {
    const [home, url] = [await usedHome(), await newDatabase()];
    await query(url, "create role guest login password 's3cret'; revoke create on schema public from public");
    const as = (user) => url.replace(/oadr:\w+@/, `${user}@`);
    for (const [wrong, cause] of [
      [as("oadr:s3cret"), "password authentication failed"],
      [as("guest"), "asks for a password"],
      [`${as("guest:s3cret")}x`, "does not exist"],
      [as("guest:s3cret"), "may not create tables"],
      [as("guest:s3cret").replace(/:\d+\//, `:${home.config.api.port}/`), "ECONNREFUSED"],
      [as("guest:s3cret/"), "--to: Expected a URL"],
    ]) {
      const message = await refusalOf(home, wrong);
      expect(message).toContain(cause);
      expect(message).not.toContain("s3cret");
    }
  });

  test("a home never opens a database that lacks its data", async () => {
    const [home, url] = [await usedHome(), await newMigratedDatabase()];
    const { root, database, config } = home.paths;
    const first = fs.readFileSync(config);
    vi.stubEnv("OADR_DATABASE_URL", url);
    await expect(withStore(root)).rejects.toThrow(/vtn.db holds data, but OADR_DATABASE_URL names .*oadr migrate/);
    const { kept } = await migrateHome(home);
    for (const empty of [await newDatabase(), await newMigratedDatabase()]) {
      vi.stubEnv("OADR_DATABASE_URL", empty);
      await expect(withStore(root)).rejects.toThrow(`is empty, but ${root} has kept its data in ${placeOf(url)}`);
    }
    vi.unstubAllEnvs();
    fs.writeFileSync(config, first);
    await expect(withStore(root)).rejects.toThrow("neither OADR_DATABASE_URL nor");
    expect(fs.existsSync(database)).toBe(false);
    fs.copyFileSync(kept, database);
    await expect(withStore(root)).rejects.toThrow("neither OADR_DATABASE_URL nor");
  });

  test("a home that began on PostgreSQL by the environment alone does not start without it", async () => {
    const { root } = (await newHome()).paths;
    // An unused vtn.db is no obstacle.
    await withStore(root);
    vi.stubEnv("OADR_DATABASE_URL", await newMigratedDatabase());
    await addGroup(root);
    vi.unstubAllEnvs();
    await expect(withStore(root)).rejects.toThrow("neither OADR_DATABASE_URL nor");
  });

  test("`init` makes no home on a database that has rows", async () => {
    const [url, directory] = [await newMigratedDatabase(), temporaryDirectory()];
    await query(url, "insert into groups values ('north')");
    await expect(initHome(directory, { database: url })).rejects.toThrow("A replica needs a copy of the first home");
    expect(fs.readdirSync(directory)).toEqual([]);
  });

  test("the commands print no password", async () => {
    const [home, url, second] = [await usedHome(), await newMigratedDatabase(), await newDatabase()];
    const operator = new Operator();
    const moved = await operator.run("migrate", "--to", url, "--home", home.paths.root);
    expect(moved).toMatchObject({ status: 0, stdout: expect.stringMatching(/^groups +1 +\w{16}$/m) });
    await serve(home.paths.root);
    const [listed, made, mistyped] = await Promise.all([
      operator.ok("replicas", "--home", home.paths.root),
      operator.json("init", "--database", second),
      operator.run("migrate", `--too=postgres://h/d?password=${passwordIn(url)}`),
    ]);
    expect(listed).toMatch(new RegExp(` ${process.pid} +alone +detached +256 +this home`));
    expect([made.database, (await readHome(operator.home)).config.database]).toEqual([placeOf(second), second]);
    expect(mistyped.stderr).toContain("unknown option");
    expect(JSON.stringify([moved, made, mistyped])).not.toContain(passwordIn(url));
  });
});

const fresh = (name) => join(temporaryDirectory(), name);

describe.runIf(withPostgres("backups of PostgreSQL"))("a backup of a home on PostgreSQL", () => {
  test("is taken while a replica serves, and restores to a SQLite home that can be served or moved", async () => {
    const url = await newMigratedDatabase();
    const home = await newHome({ database: url, replicas: true, keepReadings: "400d" });
    const live = await serve(home.paths.root);
    await live.api("/vens", { venID: "a", fingerprint: "ab".repeat(32) });
    await live.api("/events", eventFor("a", "peak"));
    const file = fresh("vtn.tar.gz");
    await backUpHome(home, file);
    await live.stop();
    expect(gunzipSync(fs.readFileSync(file)).includes(new URL(url).password)).toBe(false);

    const { home: root, ...report } = await restoreHome(file, fresh("home"));
    expect(report).toMatchObject({ copiedFrom: placeOf(url), liveEvents: ["peak"] });
    const { database: _, replicas: __, ...others } = JSON.parse(fs.readFileSync(home.paths.config, "utf8"));
    expect(JSON.parse(fs.readFileSync(join(root, "oadr.json"), "utf8"))).toEqual(others);
    const restored = await serve(root);
    expect(await restored.api("/events/peak")).toMatchObject({ eventID: "peak" });
    await restored.stop();

    vi.stubEnv("OADR_DATABASE_URL", url);
    await expect(withStore(root)).rejects.toThrow("vtn.db holds data");
    vi.unstubAllEnvs();
    const next = await newMigratedDatabase();
    await migrateHome(await readHome(root), next);
    const numberIn = async (place) => (await query(place, "select * from copies"))[0].modificationNumber;
    expect(await numberIn(url)).toBe(0);
    expect(await numberIn(next)).toBeGreaterThanOrEqual(1000);
  });

  test("is one moment's state, and holds up no write", async () => {
    const [url, file] = [await newMigratedDatabase(), fresh("vtn.db")];
    const { root } = (await newHome({ database: url })).paths;
    await addGroup(root, "before");
    await exportSqlite(url, file, { during: (phase, _, work) => addGroup(root, phase).then(() => work(() => {})) });
    expect(new Libsql(file).prepare("select name from groups").all([])).toEqual([{ name: "before" }]);
    expect(await query(url, "select from groups")).toHaveLength(3);
  });

  test("leaves an older format as it is, and the restore brings it up", async () => {
    const [url, file] = [await newDatabase(), fresh("vtn.tar.gz")];
    await (await connectPostgres(url, FORMAT - 2)).db.destroy();
    await query(url, "insert into groups values ('north')");
    await backUpHome(await newHome({ database: url }), file);
    expect(await query(url, "select from migrations")).toHaveLength(FORMAT - 2);
    const { home } = await restoreHome(file, fresh("home"));
    expect(await withStore(home, (store) => store.find("groups", {}))).toEqual([{ name: "north" }]);
  });

  test("leaves out the stale SQLite file, and is refused where it would hold no data", async () => {
    const [home, url, file] = [await newHome(), await newMigratedDatabase(), fresh("vtn.tar.gz")];
    await migrateHome(home, url);
    // `home` has the settings from before.
    await expect(backUpHome(home, file)).rejects.toThrow(/No backup was made.*neither OADR_DATABASE_URL nor/);
    await expect(backUpHome(await newHome({ database: await newDatabase() }), file)).rejects.toThrow("none of a VTN's");
    const { files } = await backUpHome(await readHome(home.paths.root), file);
    expect(files.filter((name) => /vtn\.db|postgres/.test(name))).toEqual(["vtn.db"]);
  });

  test("that only names its database is not restored", async () => {
    const [{ paths }, file] = [await newHome({ database: "postgres://db.example.com/oadr" }), fresh("vtn.tar.gz")];
    const facts = { createdAt: new Date().toISOString(), vtnID: "VTN" };
    await writeArchive(file, facts, [{ name: "oadr.json", source: paths.config }]);
    await expect(restoreHome(file, fresh("home"))).rejects.toThrow("instead of holding its data");
  });
});
