// Copies tables from one database to another a page at a time, and then reads both back.
import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { sql } from "kysely";
import { OadrError } from "../../protocol/errors.js";
import type { SqlRow } from "./columns.js";
import type { Database } from "./migrations.js";
import { nameOfRow, pageOf, type Table } from "./tables.js";

const PAGE_ROWS = 2000;
const PAGE_CHARACTERS = 4_000_000;

export interface CopiedTable {
  table: string;
  rows: number;
  /** Of its content, which is the same in both. */
  sha256: string;
}

export interface CopyOptions {
  signal?: AbortSignal;
  /** Runs one phase, whose `work` says how many rows each step has done. */
  during?<T>(phase: "Copying" | "Verifying", rows: number, work: (advance: Advance) => Promise<T>): Promise<T>;
}

export interface Target {
  db: Database;
  put(table: Table, rows: readonly SqlRow[]): Promise<void>;
  /** After a table's last row. */
  finish?(table: Table): Promise<void>;
}

type Advance = (rows: number) => void;
type MeasuredTable = Table & { rows: number; pageSize: number };

/** Both are open transactions. Throws if they differ afterwards, so that the target's is rolled back. */
export async function copyTables(
  tables: readonly Table[],
  source: Database,
  target: Target,
  { signal, during = (_phase, _rows, work) => work(() => {}) }: CopyOptions = {},
): Promise<CopiedTable[]> {
  const measured: MeasuredTable[] = [];
  for (const table of tables) measured.push(await measure(source, table));
  const total = measured.reduce((sum, { rows }) => sum + rows, 0);
  await during("Copying", total, async (advance) => {
    for (const table of measured) {
      for await (const page of pagesOf(source, table, signal)) {
        await target.put(table, page);
        advance(page.length);
      }
      await target.finish?.(table);
    }
  });
  return during("Verifying", total, async (advance) => {
    const copied: CopiedTable[] = [];
    const differences: string[] = [];
    for (const table of measured) {
      const verdict = await compare(table, source, target.db, advance, signal);
      if (typeof verdict === "string") differences.push(verdict);
      else copied.push(verdict);
    }
    if (differences.length === 0) return copied;
    throw new OadrError("conflict", `The copy differs from the original: ${differences.join("; ")}.`);
  });
}

async function measure(db: Database, table: Table): Promise<MeasuredTable> {
  if (table.key.length === 0) throw new OadrError("conflict", `The table ${table.name} has no key to copy it by.`);
  const lengths = table.textColumns.map((name) => sql`coalesce(length(${sql.id(name)}), 0)`);
  const { rows, longest } = await db
    .selectFrom(table.name)
    .select([sql<number>`count(*)`.as("rows"), sql`max(${sql.join([sql`1`, ...lengths], sql` + `)})`.as("longest")])
    .executeTakeFirstOrThrow();
  return { ...table, rows, pageSize: Math.min(PAGE_ROWS, Math.ceil(PAGE_CHARACTERS / Number(longest ?? 1))) };
}

async function* pagesOf(db: Database, table: MeasuredTable, signal?: AbortSignal): AsyncGenerator<SqlRow[]> {
  for (let last: SqlRow | undefined; ; ) {
    // SQLite's statements are finalised, and signals heard, only between turns.
    await nextTurn();
    signal?.throwIfAborted();
    const page = await pageOf(db, table, last, table.pageSize);
    if (page.length > 0) yield page;
    if (page.length < table.pageSize) return;
    last = page.at(-1);
  }
}

/** A string says how they differ. */
async function compare(
  table: MeasuredTable,
  source: Database,
  copy: Database,
  advance: Advance,
  signal?: AbortSignal,
): Promise<CopiedTable | string> {
  const { name, rows } = table;
  const counted = await copy.selectFrom(name).select(sql<number>`count(*)`.as("rows")).executeTakeFirstOrThrow();
  if (counted.rows !== rows) return `${name} has ${counted.rows} rows instead of ${rows}`;
  const [original, copied] = [createHash("sha256"), createHash("sha256")];
  let last: SqlRow | undefined;
  let read = 0;
  for await (const page of pagesOf(source, table, signal)) {
    const twins = await pageOf(copy, table, last, table.pageSize);
    original.update(page.map((row) => lineOf(table, row)).join(""));
    copied.update(twins.map((row) => lineOf(table, row)).join(""));
    if (original.copy().digest("hex") !== copied.copy().digest("hex")) return firstDifference(table, page, twins);
    last = page.at(-1);
    read += page.length;
    advance(page.length);
  }
  if (read !== rows) return `${read} of the ${rows} rows of ${name} could be read`;
  return { table: name, rows, sha256: original.digest("hex") };
}

/** Not JSON throughout, in which an infinity would pass for NULL. */
function lineOf({ columns }: Table, row: SqlRow): string {
  let line = "";
  for (const name of columns) line += `${typeof row[name] === "string" ? JSON.stringify(row[name]) : row[name]},`;
  return `${line}\n`;
}

function firstDifference(table: Table, page: readonly SqlRow[], twins: readonly SqlRow[]): string {
  for (const [index, row] of page.entries()) {
    const column = table.columns.find((name) => row[name] !== twins[index]?.[name]);
    if (column !== undefined) return `${nameOfRow(table, row)} has another ${column}`;
  }
  return `${table.name} has other rows`;
}
