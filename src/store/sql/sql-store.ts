import { sql } from "kysely";
import {
  type Change,
  type EventRow,
  KEYS,
  type ReadingQuery,
  type ReadingRow,
  type Rows,
  type TableName,
  type VtnStore,
} from "../../vtn/store.js";
import { COLUMNS, fromSql, type SqlRow, toSql } from "./columns.js";
import type { Database } from "./migrations.js";

/** Keeps a statement far below the engines' limits on bound values. */
const ROWS_IN_A_STATEMENT = 500;

interface Write {
  changes: readonly Change[];
  resolve(): void;
  reject(error: unknown): void;
}

/** The VTN's store on SQL. Writes that arrive together share one transaction and one fsync. */
export class SqlStore implements VtnStore {
  private queue: Write[] = [];
  private draining: Promise<void> | undefined;

  constructor(private readonly db: Database) {}

  async load(): Promise<Change[]> {
    const openEvents = this.db.selectFrom("events").select("eventID").where("closed", "=", 0);
    const changes: Change[] = [];
    // KEYS lists events before the tables that refer to them.
    for (const table of Object.keys(KEYS) as TableName[]) {
      if (table === "readings") continue;
      const all = this.db.selectFrom(table as string).selectAll();
      const query = "eventID" in COLUMNS[table] ? all.where("eventID", "in", openEvents) : all;
      for (const values of await query.execute()) changes.push({ table, row: fromSql(table, values) } as Change);
    }
    return changes;
  }

  write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0 && !this.draining) return Promise.resolve();
    return new Promise((resolve, reject) => {
      this.queue.push({ changes, resolve, reject });
      this.draining ??= this.drain();
    });
  }

  async find<T extends TableName>(table: T, where: Partial<Rows[T]>): Promise<Rows[T][]> {
    let query = this.db.selectFrom(table as string).selectAll();
    for (const [name, value] of Object.entries(toSql(table, where))) {
      if (value !== null) query = query.where(name, "=", value);
    }
    for (const name of KEYS[table]) query = query.orderBy(name);
    return (await query.execute()).map((values) => fromSql(table, values));
  }

  async recentEvents(limit: number): Promise<EventRow[]> {
    const rows = await this.db.selectFrom("events").selectAll().orderBy("createdAt", "desc").limit(limit).execute();
    return rows.map((values) => fromSql("events", values));
  }

  /** Pages by key, since a statement that is left open would block other queries. */
  async readings(
    { venID, rID, report, from, until }: ReadingQuery,
    after: ReadingRow | undefined,
    limit: number,
  ): Promise<ReadingRow[]> {
    let query = this.db.selectFrom("readings").selectAll().limit(limit);
    if (venID !== undefined) query = query.where("venID", "=", venID);
    if (rID !== undefined) query = query.where("rID", "=", rID);
    if (report !== undefined)
      query = query.where((eb) => eb("reportName", "=", report).or("reportSpecifierID", "=", report));
    // The sum keeps the planner off the index by age, which would need a sort of every match for each page.
    if (from !== undefined) query = query.where(sql<boolean>`${sql.ref("start")} + 0 >= ${from}`);
    if (until !== undefined) query = query.where(sql<boolean>`${sql.ref("start")} + 0 < ${until}`);
    if (after) {
      const key = KEYS.readings.slice(venID === undefined ? 0 : 1);
      const values = toSql("readings", after);
      query = query.where(
        sql<boolean>`(${sql.join(key.map(sql.ref))}) > (${sql.join(key.map((name) => values[name]))})`,
      );
    }
    for (const name of KEYS.readings) query = query.orderBy(name);
    return (await query.execute()).map((values) => fromSql("readings", values));
  }

  async removeReadings(instant: number, limit: number): Promise<number> {
    const oldest = this.db
      .selectFrom("readings")
      .select([...KEYS.readings])
      .where("start", "<", instant)
      .limit(limit);
    const removal = this.db
      .deleteFrom("readings")
      .where(sql<boolean>`(${sql.join(KEYS.readings.map(sql.ref))}) in ${oldest}`);
    return Number((await removal.executeTakeFirst()).numDeletedRows);
  }

  async close(): Promise<void> {
    await this.draining;
    await this.db.destroy();
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      // Lets everything that has already arrived on the sockets join this transaction.
      await new Promise(setImmediate);
      const batch = this.queue;
      this.queue = [];
      try {
        await this.db.transaction().execute((transaction) => writeAll(transaction, batch));
        for (const write of batch) write.resolve();
      } catch (error) {
        for (const write of batch) write.reject(error);
      }
    }
    this.draining = undefined;
  }
}

/** Every change is a whole row, so only the last for each key matters, and their order does not. */
async function writeAll(db: Database, batch: readonly Write[]): Promise<void> {
  const tables = new Map<TableName, Map<string, Change>>();
  for (const change of batch.flatMap(({ changes }) => changes)) {
    const latest = tables.get(change.table) ?? new Map<string, Change>();
    const row: object = change.row;
    latest.set(KEYS[change.table].map((name) => (row as SqlRow)[name]).join("\0"), change);
    tables.set(change.table, latest);
  }
  for (const [table, latest] of tables) {
    const puts: SqlRow[] = [];
    for (const { row, remove } of latest.values()) {
      if (remove) await removeRow(db, table, toSql(table, row));
      else puts.push(toSql(table, row));
    }
    for (let at = 0; at < puts.length; at += ROWS_IN_A_STATEMENT) {
      await putRows(db, table, puts.slice(at, at + ROWS_IN_A_STATEMENT));
    }
  }
}

async function putRows(db: Database, table: TableName, rows: SqlRow[]): Promise<void> {
  const names = Object.keys(COLUMNS[table]);
  await db
    .insertInto(table as string)
    .values(rows)
    .onConflict((conflict) =>
      conflict
        .columns([...KEYS[table]])
        .doUpdateSet((eb) => Object.fromEntries(names.map((name) => [name, eb.ref(`excluded.${name}`)]))),
    )
    .execute();
}

async function removeRow(db: Database, table: TableName, row: SqlRow): Promise<void> {
  let query = db.deleteFrom(table as string);
  for (const name of KEYS[table]) query = query.where(name, "=", row[name]);
  await query.execute();
}
