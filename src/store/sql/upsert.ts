import { CompiledQuery } from "kysely";
import type { Database } from "./migrations.js";

/** Rows in one statement. A few fixed sizes let each statement be compiled and prepared only once. */
const SIZES = [64, 8, 1];

/** Puts rows into one table, in place of any with the same key. */
export class Upsert {
  private readonly statements = new Map<number, string>();

  constructor(
    private readonly table: string,
    private readonly columns: readonly string[],
    private readonly key: readonly string[],
  ) {}

  /** `values` holds one row after another, each in the order of the columns. No key may come twice. */
  async run(db: Database, values: readonly unknown[]): Promise<void> {
    let at = 0;
    for (const rows of SIZES) {
      for (const count = rows * this.columns.length; at + count <= values.length; at += count) {
        await db.executeQuery(CompiledQuery.raw(this.statementFor(db, rows), values.slice(at, at + count)));
      }
    }
  }

  private statementFor(db: Database, rows: number): string {
    const known = this.statements.get(rows);
    if (known) return known;
    const row = Object.fromEntries(this.columns.map((name) => [name, 0]));
    const others = this.columns.filter((name) => !this.key.includes(name));
    const { sql } = db
      .insertInto(this.table)
      .values(Array.from({ length: rows }, () => row))
      .onConflict((conflict) =>
        others.length === 0
          ? conflict.doNothing()
          : conflict
              .columns(this.key)
              .doUpdateSet((eb) => Object.fromEntries(others.map((name) => [name, eb.ref(`excluded.${name}`)]))),
      )
      .compile();
    this.statements.set(rows, sql);
    return sql;
  }
}
