import { sql } from "kysely";
import { messageOf, OadrError } from "../../../protocol/errors.js";
import { checkFormat, type Database, FORMAT, migrate } from "../migrations.js";
import { Connections } from "./connections.js";
import { IS_PRESENT } from "./roll.js";
import { withSqliteTypes } from "./types.js";
import { checkPostgresUrl, placeOf } from "./url.js";

/** "oadrmigr" in ASCII. */
const MIGRATION_LOCK = sql.raw("x'6f6164726d696772'::bigint");

/** With the database at the `target` format. */
export async function connectPostgres(url: string, target = FORMAT): Promise<Connections> {
  const connections = new Connections(checkPostgresUrl(url));
  try {
    await connections.db.connection().execute((connection) => migrateOnce(connection, target));
    return connections;
  } catch (cause) {
    await connections.db.destroy();
    if (cause instanceof OadrError) throw cause;
    throw new OadrError("unavailable", `Cannot open the database ${placeOf(url)}: ${messageOf(cause)}`, { cause });
  }
}

/** Replicas that start together take turns, and all but the first find nothing to do. */
async function migrateOnce(connection: Database, target: number): Promise<void> {
  const { rows } = await sql<{ server_encoding: string }>`show server_encoding`.execute(connection);
  const encoding = rows[0]?.server_encoding;
  if (encoding !== "UTF8")
    throw new OadrError(
      "invalid",
      `The database's encoding is ${encoding}. Make one with \`createdb --encoding UTF8\`.`,
    );
  await sql`select pg_advisory_lock(${MIGRATION_LOCK})`.execute(connection);
  if ((await checkFormat(connection)) < target) await checkNobodyServes(connection);
  await migrate(connection.withPlugin(withSqliteTypes), target, "postgres");
  await sql`select pg_advisory_unlock(${MIGRATION_LOCK})`.execute(connection);
}

async function checkNobodyServes(db: Database): Promise<void> {
  const { rows } = await sql<{ found: boolean }>`select to_regclass('replicas') is not null as found`.execute(db);
  const other = rows[0]?.found && (await db.selectFrom("replicas").selectAll().where(IS_PRESENT).executeTakeFirst());
  if (!other) return;
  const who = `An older VTN (process ${other.pid} on ${other.host})`;
  throw new OadrError(
    "conflict",
    `${who} is using the database, whose format has to change. Stop every replica first.`,
  );
}
