// The tables that hold a VTN's data, as SQLite's catalogue lists them, so that no list has to follow the migrations.
import { type RawBuilder, sql } from "kysely";
import type { SqlRow } from "./columns.js";
import type { Database } from "./migrations.js";

/** They describe one database and who is using it, and mean nothing in another. */
export const BOOKKEEPING: ReadonlySet<string> = new Set([
  "migrations",
  "probe",
  "head",
  "journal",
  "replicas",
  "leases",
]);

const LONGEST_SHOWN = 80;

export interface Table {
  name: string;
  columns: string[];
  textColumns: string[];
  key: string[];
}

export const listOf = (columns: readonly string[]): RawBuilder<unknown> =>
  sql.join(columns.map((name) => sql.id(name)));

export async function tablesOf(sqlite: Database): Promise<Table[]> {
  const { rows } = await sql<{ owner: string; name: string; type: string; pk: number }>`select t.name as owner,
    c.name, lower(c.type) as type, c.pk from sqlite_master t, pragma_table_info(t.name) c
    where t.type = 'table' and t.name not glob 'sqlite_*' order by t.name, c.pk, c.name`.execute(sqlite);
  const names = [...new Set(rows.map(({ owner }) => owner))].filter((name) => !BOOKKEEPING.has(name));
  return names.map((name) => {
    const columns = rows.filter(({ owner }) => owner === name);
    return {
      name,
      columns: columns.map((column) => column.name),
      textColumns: columns.filter(({ type }) => type === "text").map((column) => column.name),
      key: columns.filter(({ pk }) => pk > 0).map((column) => column.name),
    };
  });
}

/** Those of `names` that have any. */
export async function withRows(db: Database, names: readonly string[]): Promise<string[]> {
  const found: string[] = [];
  for (const name of names) {
    if ((await sql`select 1 from ${sql.id(name)} limit 1`.execute(db)).rows.length > 0) found.push(name);
  }
  return found;
}

/** In the order of the key, which is the same in both databases. */
export async function pageOf(db: Database, table: Table, after: SqlRow | undefined, size: number): Promise<SqlRow[]> {
  const key = listOf(table.key);
  const later = after ? sql`where (${key}) > (${sql.join(table.key.map((name) => after[name]))})` : sql``;
  const page = sql<SqlRow>`select ${listOf(table.columns)} from ${sql.id(table.name)} ${later} order by ${key} limit ${sql.lit(size)}`;
  return (await page.execute(db)).rows;
}

/** Such as: the row of members with venID "site-1" and group "north". */
export function nameOfRow({ name, key }: Table, row: SqlRow): string {
  const shown = (value: unknown): string =>
    typeof value === "string" && value.length > LONGEST_SHOWN
      ? `${JSON.stringify(value.slice(0, LONGEST_SHOWN))}… (${value.length} characters)`
      : JSON.stringify(value);
  return `the row of ${name} with ${key.map((column) => `${column} ${shown(row[column])}`).join(" and ")}`;
}
