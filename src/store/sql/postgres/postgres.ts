import { sql } from "kysely";
import { messageOf, OadrError } from "../../../protocol/errors.js";
import type { Change, VtnStore } from "../../../vtn/store.js";
import { checkFormat, type Database, FORMAT, migrate } from "../migrations.js";
import { SqlStore, type Write } from "../sql-store.js";
import { Connections } from "./connections.js";
import { Journal } from "./journal.js";
import { Membership } from "./membership.js";
import { IS_PRESENT } from "./roll.js";
import { withSqliteTypes } from "./types.js";
import { checkPostgresUrl, placeOf } from "./url.js";

/** "oadrmigr" in ASCII. */
const MIGRATION_LOCK = sql.raw("x'6f6164726d696772'::bigint");

class PostgresStore extends SqlStore {
  readonly sharing: Membership;
  private readonly journal: Journal;

  constructor(connections: Connections) {
    super(connections.db);
    this.journal = new Journal(connections.control);
    this.sharing = new Membership(connections, this.journal, (snapshot) => this.loadFrom(snapshot));
  }

  override async write(changes: readonly Change[], isCurrent?: () => boolean): Promise<void> {
    if (changes.length === 0) return super.write(changes);
    const isUnbroken = this.sharing.unbroken();
    return super.write(changes, () => isUnbroken() && (isCurrent?.() ?? true));
  }

  override async probe(): Promise<void> {
    this.sharing.unbroken();
    await super.probe();
  }

  override async close(): Promise<void> {
    await this.sharing.leave();
    await super.close();
  }

  protected override async commit(batch: readonly Write[]): Promise<void> {
    if (batch.some(({ changes }) => changes.length > 0))
      await this.journal.commit((transaction) => this.writeCurrent(transaction, batch));
  }
}

/** Opens the database at a postgres:// URL, and brings it to this version's format. Several VTNs may share it. */
export async function openPostgresStore(url: string): Promise<VtnStore> {
  return new PostgresStore(await connectPostgres(url));
}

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
