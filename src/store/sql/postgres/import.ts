// From a SQLite file into an empty PostgreSQL database.
import { sql } from "kysely";
import pg from "pg";
import { OadrError } from "../../../protocol/errors.js";
import type { SqlRow } from "../columns.js";
import { type CopiedTable, type CopyOptions, copyTables, type Target } from "../copy.js";
import type { Database } from "../migrations.js";
import { listOf, nameOfRow, type Table, tablesOf } from "../tables.js";
import { connectPostgres } from "./connect.js";
import { BE_PATIENT, checkVacant, lookAt } from "./inspection.js";

/** The classes of SQLSTATE for a wrong value, a broken constraint, and a key that is too long. */
const BLAMES_ROW = /^(22|23|54)/;
const NEW_DATABASE = "Give a new one, from `createdb --encoding UTF8`.";

interface ColumnFacts {
  owner: string;
  name: string;
  type: string;
  sequence: string | null;
}

/** It is one transaction, which commits only once it has been verified. `sqlite` has this version's format. */
export async function importSqlite(sqlite: Database, url: string, options: CopyOptions = {}): Promise<CopiedTable[]> {
  // Before any table is made, since a wrong URL may lead to somebody else's database.
  await lookAt(url, (db) => checkVacant(db, url, NEW_DATABASE), options.signal);
  const tables = await tablesOf(sqlite);
  for (const table of tables) await checkText(sqlite, table);
  const { db } = await connectPostgres(url);
  try {
    return await db.transaction().execute(async (transaction) => {
      await BE_PATIENT.execute(transaction);
      // No VTN joins or writes without this row.
      await transaction.selectFrom("head").select("position").forUpdate().execute();
      await checkVacant(transaction, url, NEW_DATABASE);
      return copyTables(tables, sqlite, await targetIn(transaction), options);
    });
  } finally {
    await db.destroy();
  }
}

/** In SQL, because the driver ends a text at U+0000, which would hide the loss from the comparison too. */
async function checkText(sqlite: Database, table: Table): Promise<void> {
  for (const column of table.textColumns) {
    const hasNul = sql<boolean>`instr(cast(${sql.id(column)} as blob), x'00') > 0`;
    const row = await sqlite.selectFrom(table.name).select(table.key).where(hasNul).limit(1).executeTakeFirst();
    if (row) throw unstorable(table, row, `its ${column} has the character U+0000`);
  }
}

function unstorable(table: Table, row: SqlRow, why: string): OadrError {
  const cure = "Remove or correct it, with its own command or with `sqlite3`.";
  return new OadrError("conflict", `PostgreSQL cannot hold ${nameOfRow(table, row)}: ${why}. ${cure}`);
}

async function targetIn(db: Database): Promise<Target> {
  const { rows: catalogue } = await sql<ColumnFacts>`
    select relname as owner, attname as name, format_type(atttypid, null) as type,
      pg_get_serial_sequence(attrelid::regclass::text, attname) as sequence
    from pg_attribute join pg_class on attrelid = pg_class.oid
    where relkind = 'r' and relnamespace = (select relnamespace from pg_class where oid = 'head'::regclass)
      and attnum > 0 and not attisdropped`.execute(db);
  const columnsOf = (table: Table): ColumnFacts[] =>
    table.columns.map((column) => {
      const facts = catalogue.find(({ owner, name }) => owner === table.name && name === column);
      if (facts) return facts;
      throw new OadrError(
        "conflict",
        `The SQLite file has ${table.name}.${column}, which is no part of a VTN's store.`,
      );
    });
  return {
    db,
    put: (table, rows) => insert(db, table, columnsOf(table), rows),
    async finish(table) {
      for (const { name, sequence } of columnsOf(table)) {
        if (sequence)
          await sql`select setval(${sequence}, max(${sql.id(name)})) from ${sql.id(table.name)}`.execute(db);
      }
      await sql`analyze ${sql.id(table.name)}`.execute(db);
    },
  };
}

/** PostgreSQL does not say which row it refuses, so a page that fails is halved until one is left. */
async function insert(db: Database, table: Table, columns: ColumnFacts[], rows: readonly SqlRow[]): Promise<void> {
  const arrays = columns.map(({ name, type }) => sql`${rows.map((row) => row[name])}::${sql.raw(type)}[]`);
  const statement = sql`insert into ${sql.id(table.name)} (${listOf(table.columns)}) select * from unnest(${sql.join(arrays)})`;
  await sql`savepoint page`.execute(db);
  try {
    await statement.execute(db);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError && BLAMES_ROW.test(error.code ?? ""))) throw error;
    const [first, second] = rows;
    if (first && !second) throw unstorable(table, first, error.message);
    await sql`rollback to savepoint page`.execute(db);
    const half = Math.ceil(rows.length / 2);
    for (const part of [rows.slice(0, half), rows.slice(half)]) await insert(db, table, columns, part);
  }
  await sql`release savepoint page`.execute(db);
}
