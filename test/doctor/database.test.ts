import { chmodSync, existsSync } from "node:fs";
import { createServer } from "node:net";
import { afterEach, describe, expect, test, vi } from "vitest";
import { FORMAT } from "../../src/store/sql/migrations.js";
import { addGroup, newHome, serve } from "../server/postgres-homes.js";
import { newDatabase, newMigratedDatabase, query, withPostgres } from "../support/postgres.js";
import { editJson, listening, ofHome, said, troublesIn } from "./patient.js";

afterEach(() => void vi.unstubAllEnvs());

/** These homes have no XMPP server, whose ports are therefore left out. */
const ofDatabase = async ({ paths }, options = {}) =>
  (await ofHome(paths.root, options)).filter(({ subject }) => /^(database|secrets)/.test(subject));

test("`replicas` without PostgreSQL, or with the managed Prosody", async () => {
  const home = await newHome({ replicas: true });
  expect(said(await ofDatabase(home), "fault replicas")).toContain("need PostgreSQL");
  editJson(home.paths.root, "oadr.json", (config) => {
    Object.assign(config, { database: `postgres://127.0.0.1:${config.api.port}/oadr` }).xmpp.server = "managed";
  });
  const findings = await ofDatabase(home);
  expect(said(findings, "fault replicas")).toContain("need ejabberd");
  expect(said(findings, "fault connection")).toContain("ECONNREFUSED");
});

describe.runIf(withPostgres("the doctor and PostgreSQL"))("a home on PostgreSQL", () => {
  test("a new database is sound, and is left without tables", async () => {
    const url = await newDatabase();
    const home = await newHome({ database: url });
    const findings = await ofDatabase(home);
    expect([troublesIn(findings), existsSync(home.paths.postgresMark)]).toEqual([[], false]);
    expect(said(findings, "ok format")).toContain("no tables yet");
    expect(await query(url, "select from pg_tables where schemaname = 'public'")).toEqual([]);
  });

  test("a wrong password, a role without rights, a read-only database, a newer format and an open oadr.json", async () => {
    const [empty, newer, readOnly] = [await newDatabase(), await newMigratedDatabase(), await newDatabase()];
    await query(empty, "create role guest login password 's3cret'; revoke create on schema public from public");
    await query(newer, `insert into migrations values (${FORMAT + 1})`);
    await query(empty, `alter database ${new URL(readOnly).pathname.slice(1)} set default_transaction_read_only = on`);
    for (const [database, trouble, cause] of [
      [empty.replace(/:\w+@/, ":s3cret@"), "fault connection", "password authentication failed"],
      [empty.replace(/oadr:\w+@/, "guest:s3cret@"), "fault format", "may not create tables"],
      [readOnly, "fault connection", "read-only"],
      [newer, "fault format", "Upgrade"],
    ]) {
      const home = await newHome({ database });
      chmodSync(home.paths.config, 0o644);
      const findings = await ofDatabase(home);
      expect(troublesIn(findings)).toEqual(["warning file modes", trouble]);
      expect(said(findings, trouble)).toContain(cause);
      expect(JSON.stringify(findings)).not.toContain(new URL(database).password);
    }
  });

  test("a forgotten OADR_DATABASE_URL", async () => {
    const home = await newHome();
    vi.stubEnv("OADR_DATABASE_URL", await newMigratedDatabase());
    await addGroup(home.paths.root);
    vi.unstubAllEnvs();
    expect(said(await ofDatabase(home), "fault store")).toContain("neither OADR_DATABASE_URL nor");
  });

  test("it names who serves, and opens no component stream on a replica's home or beside another VTN", async () => {
    const database = await newMigratedDatabase();
    let streams = 0;
    const componentPort = await listening(
      createServer((socket) => socket.on("error", () => {}).once("data", () => void (++streams && socket.destroy()))),
    );
    const examined = async (settings) => {
      const { root } = (await newHome({ database, ...settings })).paths;
      editJson(root, "oadr.json", ({ xmpp }) => Object.assign(xmpp, { componentPort }));
      return ofHome(root);
    };
    expect(said(await examined({ replicas: true }), "skipped component secret")).toContain("running replicas");
    const { stop } = await serve((await newHome({ database, replicas: true })).paths.root);
    const beside = await examined({});
    expect(said(beside, "warning serving")).toMatch(new RegExp(`process ${process.pid} .*replica.*could not start`));
    expect(streams).toBe(0);
    await stop();
    expect(said(await examined({}), "ok serving")).toContain("Nobody");
    expect(streams).toBe(1);
  });
});
