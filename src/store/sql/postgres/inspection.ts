// Looks at a database without joining it or changing its format.
import { sql } from "kysely";
import { messageOf, OadrError } from "../../../protocol/errors.js";
import { MINUTE } from "../../../protocol/time.js";
import { type Database, FORMAT } from "../migrations.js";
import { BOOKKEEPING, withRows } from "../tables.js";
import { Connections } from "./connections.js";
import { IS_PRESENT, type MemberRow } from "./roll.js";
import { placeOf } from "./url.js";

/** For a transaction that waits for SQLite between its statements, longer than a member's may. */
export const BE_PATIENT = sql`set local idle_in_transaction_session_timeout = ${sql.lit(10 * MINUTE)}`;

/** As the server and the driver's SCRAM put it. */
const LACKS_PASSWORD = /empty password|client password must be/;

export interface ServerFacts {
  version: string;
  encoding: string;
  isReadOnly: boolean;
  mayCreateTables: boolean;
}

/** `work` has one snapshot, in which it can write nothing. `signal` cuts its connection. */
export async function lookAt<T>(
  url: string,
  work: (snapshot: Database) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const connections = new Connections(url);
  const cut = (): void => connections.destroyAll();
  signal?.addEventListener("abort", cut);
  try {
    const transaction = connections.db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only");
    return await transaction.execute(work);
  } catch (cause) {
    signal?.throwIfAborted();
    if (LACKS_PASSWORD.test(messageOf(cause))) {
      const cure = "Give it in the URL, PGPASSWORD or ~/.pgpass.";
      throw new OadrError("unavailable", `The database ${placeOf(url)} asks for a password. ${cure}`, { cause });
    }
    if (cause instanceof OadrError) throw cause;
    throw new OadrError("unavailable", `Cannot read the database ${placeOf(url)}: ${messageOf(cause)}`, { cause });
  } finally {
    signal?.removeEventListener("abort", cut);
    await connections.db.destroy();
  }
}

export function serverFactsOf(db: Database): Promise<ServerFacts> {
  return db
    .selectNoFrom([
      sql<string>`split_part(current_setting('server_version'), ' ', 1)`.as("version"),
      sql<string>`current_setting('server_encoding')`.as("encoding"),
      sql<boolean>`pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean`.as("isReadOnly"),
      sql<boolean>`coalesce(has_schema_privilege(current_schema(), 'create'), false)`.as("mayCreateTables"),
    ])
    .executeTakeFirstOrThrow();
}

/** 0 for one that no VTN has opened. */
export async function formatOf(db: Database): Promise<number> {
  if (!(await hasTable(db, "migrations"))) return 0;
  return (await db.selectFrom("migrations").select("version").execute()).length;
}

export async function presentMembers(db: Database): Promise<MemberRow[]> {
  if (!(await hasTable(db, "replicas"))) return [];
  const { rows } = await sql<MemberRow>`
    select "name", "host", "pid", "role", "reachable" = 1 as "reachable" from "replicas"
    where ${IS_PRESENT} order by "host", "pid"`.execute(db);
  return rows;
}

/** Another program's tables count too. */
export async function tablesWithRows(db: Database): Promise<string[]> {
  const { rows } = await sql<{ name: string }>`
    select tablename as name from pg_tables where schemaname = current_schema() order by 1`.execute(db);
  const names = rows.map(({ name }) => name).filter((name) => !BOOKKEEPING.has(name));
  return withRows(db, names);
}

/** Refuses one that has rows, is in use, or could not be given its tables. */
export async function checkVacant(db: Database, url: string, cure: string): Promise<void> {
  const [member] = await presentMembers(db);
  const filled = member ? [] : await tablesWithRows(db);
  if (!member && filled.length === 0) return checkMayCreate(db, url);
  const state = member
    ? `is in use by a VTN (process ${member.pid} on ${member.host})`
    : `is not empty: it has rows in ${filled.join(", ")}`;
  throw new OadrError("conflict", `The database ${placeOf(url)} ${state}. ${cure}`);
}

async function checkMayCreate(db: Database, url: string): Promise<void> {
  if ((await formatOf(db)) >= FORMAT || (await serverFactsOf(db)).mayCreateTables) return;
  throw new OadrError("conflict", `The role may not create tables in ${placeOf(url)}. Make it the database's owner.`);
}

async function hasTable(db: Database, name: string): Promise<boolean> {
  const { rows } = await sql<{ found: boolean }>`select to_regclass(${name}) is not null as found`.execute(db);
  return rows[0]?.found === true;
}
