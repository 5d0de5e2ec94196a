// One PostgreSQL for each test file that asks for it.
import { afterAll } from "vitest";
import { locatePostgres, Postgres } from "../../scripts/cluster-run/postgres.mjs";
import { openPostgresStore } from "../../src/store/sql/postgres/postgres.js";
import { requires } from "./requires.js";

export { query } from "../../scripts/cluster-run/postgres.mjs";

let server: Promise<Postgres> | undefined;
let template: Promise<string> | undefined;

afterAll(async () => (await server?.catch(() => undefined))?.stop());

/** For `describe.runIf`. */
export const withPostgres = (suiteName: string) => requires(suiteName, "PostgreSQL", locatePostgres() !== undefined);

export function postgres() {
  server ??= Postgres.create([
    "fsync=off",
    "full_page_writes=off",
    "autovacuum=off",
    "wal_level=minimal",
    "max_wal_senders=0",
  ]);
  return server;
}

/** The URL of an empty database. */
export const newDatabase = async (options = ""): Promise<string> => (await postgres()).newDatabase(options);

/** The URL of one that has this version's format and no rows. */
export async function newMigratedDatabase(): Promise<string> {
  template ??= newDatabase().then(async (url) => {
    await (await openPostgresStore(url)).close();
    return new URL(url).pathname.slice(1);
  });
  return newDatabase(`template ${await template} strategy file_copy`);
}

/** The caller closes it. */
export const newPostgresStore = async () => openPostgresStore(await newMigratedDatabase());
