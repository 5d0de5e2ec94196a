import { existsSync, writeFileSync } from "node:fs";
import { Kysely, type SqliteDatabase, SqliteDialect, type SqliteStatement } from "kysely";
import Libsql from "libsql";
import { messageOf, OadrError } from "../../protocol/errors.js";
import type { VtnStore } from "../../vtn/store.js";
import { type Database, migrate } from "./migrations.js";
import { SqlStore } from "./sql-store.js";

const MOST_PREPARED = 500;

/** Opens a SQLite file, or ":memory:", and brings it to this version's format. A new file is its owner's alone. */
export async function openSqliteStore(file: string): Promise<VtnStore> {
  let db: Database | undefined;
  try {
    if (file !== ":memory:" && !existsSync(file)) writeFileSync(file, "", { flag: "a", mode: 0o600 });
    db = connectSqlite(file);
    await migrate(db);
    return new SqlStore(db);
  } catch (cause) {
    await db?.destroy();
    if (cause instanceof OadrError) throw cause;
    throw new OadrError("unavailable", `Cannot open the database ${file}: ${messageOf(cause)}`, { cause });
  }
}

/** Moves all that the WAL has into the file itself. False if another program's transaction stands in the way. */
export function emptyWal(file: string): boolean {
  const connection = new Libsql(file);
  try {
    const [outcome] = connection.prepare("pragma wal_checkpoint(truncate)").all([]) as { busy: number }[];
    return outcome?.busy === 0;
  } finally {
    connection.close();
  }
}

export function connectSqlite(file: string, journal: "wal" | "delete" = "wal"): Database {
  const connection = new Libsql(file);
  // FULL: a commit is on disk before anyone is told of it.
  connection.exec(`pragma busy_timeout = 5000; pragma journal_mode = ${journal}; pragma synchronous = full`);
  const prepared = new Map<string, SqliteStatement>();
  const prepare = (sql: string): SqliteStatement => {
    // A write that finds the database locked stays in progress and blocks every later commit, so the lock is taken first.
    const statement = connection.prepare(sql === "begin" ? "begin immediate" : sql);
    // SQLite rolls back by itself when the disk is full. A second rollback would fail, and hide that cause.
    const isDone = (): boolean => sql === "rollback" && !connection.inTransaction;
    return {
      reader: /^(select|with)\b| returning /.test(sql),
      all: (values) => statement.all(checked(values)),
      run: (values) => (isDone() ? { changes: 0, lastInsertRowid: 0 } : statement.run(checked(values))),
      iterate: (values) => statement.iterate(checked(values)),
    };
  };
  const database: SqliteDatabase = {
    close: () => void connection.close(),
    prepare(sql) {
      if (prepared.size >= MOST_PREPARED) prepared.clear();
      const statement = prepared.get(sql) ?? prepare(sql);
      prepared.set(sql, statement);
      return statement;
    },
  };
  return new Kysely({ dialect: new SqliteDialect({ database }) });
}

/** libsql aborts the whole process on a value that it cannot bind, such as a boolean. */
function checked(values: readonly unknown[]): readonly unknown[] {
  for (const value of values) {
    if (value !== null && typeof value !== "string" && typeof value !== "number") {
      throw new TypeError(`A value of the type ${typeof value} cannot be stored.`);
    }
  }
  return values;
}
