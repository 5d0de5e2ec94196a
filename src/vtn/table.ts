/** Rows in memory with a key of one field. */
export class Table<Row> {
  private readonly rows = new Map<string, Row>();

  constructor(private readonly keyOf: (row: Row) => string) {}

  get size(): number {
    return this.rows.size;
  }

  get(key: string): Row | undefined {
    return this.rows.get(key);
  }

  all(): Row[] {
    return [...this.rows.values()];
  }

  put(row: Row): void {
    this.rows.set(this.keyOf(row), row);
  }

  remove(row: Row): void {
    this.rows.delete(this.keyOf(row));
  }
}

/** Rows in memory that each belong to a VEN. */
export class TableByVen<Row extends { venID: string }> {
  private readonly byVen = new Map<string, Table<Row>>();

  constructor(private readonly keyOf: (row: Row) => string) {}

  get(venID: string, key: string): Row | undefined {
    return this.byVen.get(venID)?.get(key);
  }

  of(venID: string): Row[] {
    return this.byVen.get(venID)?.all() ?? [];
  }

  all(): Row[] {
    return [...this.byVen.values()].flatMap((table) => table.all());
  }

  /** Every VEN's row with this key. */
  across(key: string): Row[] {
    return [...this.byVen.values()].flatMap((table) => table.get(key) ?? []);
  }

  put(row: Row): void {
    const table = this.byVen.get(row.venID) ?? new Table(this.keyOf);
    table.put(row);
    this.byVen.set(row.venID, table);
  }

  remove(row: Row): void {
    const table = this.byVen.get(row.venID);
    table?.remove(row);
    if (table?.size === 0) this.byVen.delete(row.venID);
  }
}
