import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { Overtaken } from "../../vtn/sharing.js";
import {
  type AuditQuery,
  type AuditRow,
  type Change,
  type EntryRow,
  type EventRow,
  isUnloaded,
  KEYS,
  type ReadingQuery,
  type ReadingRow,
  type RecordTable,
  type Rows,
  type VtnStore,
} from "../../vtn/store.js";
import { COLUMNS, type Column, fromSql, type SqlRow, sqlValue, toSql } from "./columns.js";
import type { Database } from "./migrations.js";
import { ReadingTable } from "./reading-table.js";
import { Upsert } from "./upsert.js";

/** More than a fleet's writes usually come to in one transaction. */
const PROBE_BYTES = 256 * 1024;

/** In milliseconds. A commit costs as much as fifty rows, so commits are spaced out while many are writing. */
const SPACING_PER_WRITE = 1;
const LONGEST_SPACING = 50;
const ENOUGH_ROWS = 1000;
const MOST_SHARERS = 8;

export interface Write {
  changes: readonly Change[];
  isCurrent: (() => boolean) | undefined;
  resolve(): void;
  reject(error: unknown): void;
}

/** The VTN's store on SQL. Writes that arrive together share one transaction and one fsync. */
export class SqlStore implements VtnStore {
  private queue: Write[] = [];
  private nextCommitAt = 0;
  private draining: Promise<void> | undefined;
  private readonly upserts = new Map<RecordTable, Upsert>();
  private readonly readingTable: ReadingTable;

  constructor(private readonly db: Database) {
    this.readingTable = new ReadingTable(db);
  }

  load(): Promise<Change[]> {
    return this.loadFrom(this.db);
  }

  protected async loadFrom(db: Database): Promise<Change[]> {
    const openEvents = db.selectFrom("events").select("eventID").where("closed", "=", 0);
    const changes: Change[] = [];
    // COLUMNS lists events before the tables that refer to them.
    for (const table of Object.keys(COLUMNS) as RecordTable[]) {
      if (isUnloaded({ table })) continue;
      const all = db.selectFrom(table as string).selectAll();
      const query = "eventID" in COLUMNS[table] ? all.where("eventID", "in", openEvents) : all;
      for (const values of await query.execute()) changes.push({ table, row: fromSql(table, values) } as Change);
    }
    return changes;
  }

  write(changes: readonly Change[], isCurrent?: () => boolean): Promise<void> {
    if (changes.length === 0 && !this.draining) return Promise.resolve();
    return new Promise((resolve, reject) => {
      this.queue.push({ changes, isCurrent, resolve, reject });
      this.draining ??= this.drain();
    });
  }

  async probe(): Promise<void> {
    const filler = "-".repeat(PROBE_BYTES);
    await this.db.transaction().execute((db) => db.insertInto("probe").values({ filler }).execute());
    await this.db.transaction().execute((db) => db.deleteFrom("probe").execute());
  }

  async find<T extends RecordTable>(table: T, where: Partial<Rows[T]>): Promise<Rows[T][]> {
    let query = this.db.selectFrom(table as string).selectAll();
    for (const [name, value] of Object.entries(toSql(table, where))) {
      if (value !== null) query = query.where(name, "=", value);
    }
    for (const name of KEYS[table]) query = query.orderBy(name);
    return (await query.execute()).map((values) => fromSql(table, values));
  }

  async eventsClosedAfter(instant: number, createdBy: number): Promise<EventRow[]> {
    const query = this.db.selectFrom("events").selectAll().where("closedAt", ">", instant);
    // The sum keeps the planner off the index by age, which nearly every event would match.
    const rows = await query.where((eb) => eb(eb("createdAt", "+", 0), "<=", createdBy)).execute();
    return rows.map((values) => fromSql("events", values));
  }

  async recentEvents(limit: number, where: { after?: EventRow; horizonAfter?: number } = {}): Promise<EventRow[]> {
    const { after, horizonAfter } = where;
    let query = this.db.selectFrom("events").selectAll().orderBy("createdAt", "desc").orderBy("eventID", "desc");
    if (after) query = query.where(sql<boolean>`("createdAt", "eventID") < (${after.createdAt}, ${after.eventID})`);
    if (horizonAfter !== undefined)
      query = query.where(sql<boolean>`("horizon" is null or "horizon" > ${horizonAfter})`);
    return (await query.limit(limit).execute()).map((values) => fromSql("events", values));
  }

  async auditEntries({ before, ...equal }: AuditQuery, limit: number): Promise<AuditRow[]> {
    let query = this.db.selectFrom("audit").selectAll().orderBy("entryID", "desc").limit(limit);
    if (before !== undefined) query = query.where("entryID", "<", before);
    for (const [name, value] of Object.entries(equal)) if (value !== undefined) query = query.where(name, "=", value);
    return (await query.execute()).map((values) => fromSql("audit", values));
  }

  async entries(list: string, after: string, limit: number): Promise<EntryRow[]> {
    const query = this.db.selectFrom("entries").selectAll().where("list", "=", list).where("id", ">", after);
    return (await query.orderBy("id").limit(limit).execute()).map((values) => fromSql("entries", values));
  }

  async entriesBefore(list: string, instant: number, limit: number): Promise<string[]> {
    const query = this.db.selectFrom("entries").select("id").where("list", "=", list).where("at", "<", instant);
    return (await query.limit(limit).execute()).map(({ id }) => String(id));
  }

  async lists(prefix: string): Promise<{ list: string; count: number; oldest: number }[]> {
    const { rows } = await sql<{ list: string; count: number; oldest: number }>`select "list", count(*) as "count",
      min("at") as "oldest" from "entries" where "list" >= ${prefix} and "list" < ${`${prefix}\u{10FFFF}`}
      group by "list" order by "list"`.execute(this.db);
    return rows;
  }

  readings(query: ReadingQuery, after: ReadingRow | undefined, limit: number): Promise<ReadingRow[]> {
    return this.readingTable.page(query, after, limit);
  }

  removeReadings(instant: number, limit: number): Promise<number> {
    return this.readingTable.removeBefore(instant, limit);
  }

  async removeProofs(instant: number, limit: number): Promise<number> {
    const query = this.db.selectFrom("proofs").select(["venID", "key"]).where("receivedAt", "<", instant).limit(limit);
    const rows = await query.execute();
    await this.write(rows.map((row) => ({ table: "proofs", row, remove: true }) as Change));
    return rows.length;
  }

  async close(): Promise<void> {
    await this.draining;
    await this.db.destroy();
  }

  /** Each of several gets only its part of the writes, so it waits longer, and together they commit as often as one. */
  protected get sharers(): number {
    return 1;
  }

  protected async commit(batch: readonly Write[]): Promise<void> {
    await this.db.transaction().execute((transaction) => this.writeCurrent(transaction, batch));
  }

  /** Refuses the writes that have been overtaken, and gives what the others come to. */
  protected async writeCurrent(transaction: Database, batch: readonly Write[]): Promise<Change[]> {
    const current: Change[] = [];
    for (const { changes, isCurrent, reject } of batch) {
      if (isCurrent?.() === false) reject(new Overtaken());
      else for (const change of changes) current.push(change);
    }
    await this.writeAll(transaction, current);
    return current;
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      // Lets everything that has already arrived on the sockets join this transaction.
      const wait = this.nextCommitAt - performance.now();
      await (wait >= 1 ? sleep(wait) : nextTurn());
      const batch = this.queue;
      this.queue = [];
      this.nextCommitAt = performance.now() + spacingAfter(batch) * Math.min(this.sharers, MOST_SHARERS);
      try {
        await this.commit(batch);
        for (const write of batch) write.resolve();
      } catch (error) {
        this.readingTable.forget();
        for (const write of batch) write.reject(error);
      }
    }
    this.draining = undefined;
  }

  /** Every change is a whole row, so only the last for each key matters, and their order does not. */
  private async writeAll(transaction: Database, changes: readonly Change[]): Promise<void> {
    const tables = new Map<RecordTable, Map<string, Change>>();
    const readings: ReadingRow[] = [];
    for (const change of changes) {
      if (change.table === "readings") readings.push(change.row);
      else tables.set(change.table, (tables.get(change.table) ?? new Map()).set(keyOf(change), change));
    }
    for (const [table, latest] of tables) {
      const columns = Object.entries<Column>(COLUMNS[table]);
      const values: unknown[] = [];
      for (const { row, remove } of latest.values()) {
        if (remove) await removeRow(transaction, table, toSql(table, row));
        else for (const [name, column] of columns) values.push(sqlValue(column, (row as object as SqlRow)[name]));
      }
      await this.upsertOf(table).run(transaction, values);
    }
    if (readings.length > 0) await this.readingTable.put(transaction, readings);
  }

  private upsertOf(table: RecordTable): Upsert {
    const upsert = this.upserts.get(table) ?? new Upsert(table, Object.keys(COLUMNS[table]), KEYS[table]);
    this.upserts.set(table, upsert);
    return upsert;
  }
}

function spacingAfter(batch: readonly Write[]): number {
  const rows = batch.reduce((total, { changes }) => total + changes.length, 0);
  return rows >= ENOUGH_ROWS ? 0 : Math.min(LONGEST_SPACING, SPACING_PER_WRITE * (batch.length - 1));
}

function keyOf({ table, row }: Change): string {
  let key = "";
  for (const name of KEYS[table]) key += `${(row as object as SqlRow)[name]}\0`;
  return key;
}

async function removeRow(db: Database, table: RecordTable, row: SqlRow): Promise<void> {
  let query = db.deleteFrom(table as string);
  for (const name of KEYS[table]) query = query.where(name, "=", row[name]);
  await query.execute();
}
