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

  clear(): void {
    this.rows.clear();
  }
}

/** Rows in memory that each belong to a VEN, and to one key: an event, say. */
export class TableByKey<Row extends { venID: string }> {
  private readonly byKey = new Map<string, Map<string, Row>>();

  constructor(
    protected readonly keyOf: (row: Row) => string,
    /** The keys under which a VEN may have rows. */
    readonly keysOf: (venID: string) => Iterable<string>,
  ) {}

  get(venID: string, key: string): Row | undefined {
    return this.byKey.get(key)?.get(venID);
  }

  of(venID: string): Row[] {
    const rows: Row[] = [];
    for (const key of this.keysOf(venID)) {
      const row = this.get(venID, key);
      if (row) rows.push(row);
    }
    return rows;
  }

  /** Every VEN's row with this key. */
  across(key: string): Row[] {
    return [...(this.byKey.get(key)?.values() ?? [])];
  }

  put(row: Row): void {
    const rows = this.byKey.get(this.keyOf(row));
    if (rows) rows.set(row.venID, row);
    else this.byKey.set(this.keyOf(row), new Map<string, Row>().set(row.venID, row));
  }

  remove(row: Row): void {
    const rows = this.byKey.get(this.keyOf(row));
    rows?.delete(row.venID);
    if (rows?.size === 0) this.byKey.delete(this.keyOf(row));
  }

  removeAcross(key: string): void {
    this.byKey.delete(key);
  }

  clear(): void {
    this.byKey.clear();
  }
}

/** One that keeps its own list of each VEN's keys. */
export class TableByVen<Row extends { venID: string }> extends TableByKey<Row> {
  private readonly keys = new Map<string, Set<string>>();

  constructor(keyOf: (row: Row) => string) {
    super(keyOf, (venID) => this.keys.get(venID) ?? []);
  }

  all(): Row[] {
    return [...this.keys.keys()].flatMap((venID) => this.of(venID));
  }

  override put(row: Row): void {
    super.put(row);
    const keys = this.keys.get(row.venID);
    if (keys) keys.add(this.keyOf(row));
    else this.keys.set(row.venID, new Set<string>().add(this.keyOf(row)));
  }

  override remove(row: Row): void {
    super.remove(row);
    const keys = this.keys.get(row.venID);
    keys?.delete(this.keyOf(row));
    if (keys?.size === 0) this.keys.delete(row.venID);
  }

  override removeAcross(key: string): void {
    for (const row of this.across(key)) this.remove(row);
  }

  override clear(): void {
    super.clear();
    this.keys.clear();
  }
}
