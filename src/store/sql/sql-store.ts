import { type Change, type EventRow, KEYS, type Rows, type TableName, type VtnStore } from "../../vtn/store.js";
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
