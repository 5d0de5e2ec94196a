/** Rows in memory with a key of one field. */
export class Table<Row> {
  private rows = new Map<string, Row>();
  private isBorrowed = false;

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
    this.ownRows().set(this.keyOf(row), row);
  }

  remove(row: Row): void {
    this.ownRows().delete(this.keyOf(row));
  }

  clear(): void {
    this.ownRows().clear();
  }

  /** Shows another's rows, and copies them at its own first change. */
  borrow(other: this): void {
    [this.rows, this.isBorrowed] = [other.rows, true];
  }

  private ownRows(): Map<string, Row> {
    if (this.isBorrowed) [this.rows, this.isBorrowed] = [new Map(this.rows), false];
    return this.rows;
  }
}

/** A map of maps. One that is borrowed copies the outer map, and each inner one, when it first changes that. */
class Nested<Value> {
  maps = new Map<string, Map<string, Value>>();
  /** While it is borrowed: the inner maps that are its own. */
  private copied: Set<string> | undefined;

  set(outer: string, inner: string, value: Value): void {
    const map = this.own(outer);
    if (map) map.set(inner, value);
    else this.maps.set(outer, new Map<string, Value>().set(inner, value));
  }

  delete(outer: string, inner: string): void {
    const map = this.own(outer);
    map?.delete(inner);
    if (map?.size === 0) this.maps.delete(outer);
  }

  deleteAll(outer: string): void {
    if (this.own(outer)) this.maps.delete(outer);
  }

  clear(): void {
    [this.maps, this.copied] = [new Map(), undefined];
  }

  borrow(other: Nested<Value>): void {
    [this.maps, this.copied] = [other.maps, new Set()];
  }

  private own(outer: string): Map<string, Value> | undefined {
    const { copied } = this;
    if (copied && !copied.has(outer)) {
      if (copied.size === 0) this.maps = new Map(this.maps);
      copied.add(outer);
      const borrowed = this.maps.get(outer);
      if (borrowed) this.maps.set(outer, new Map(borrowed));
    }
    return this.maps.get(outer);
  }
}

/** Rows in memory that each belong to a VEN, and to one key: an event, say. */
export class TableByKey<Row extends { venID: string }> {
  private readonly byKey = new Nested<Row>();

  constructor(
    protected readonly keyOf: (row: Row) => string,
    /** The keys under which a VEN may have rows. */
    readonly keysOf: (venID: string) => Iterable<string>,
  ) {}

  get(venID: string, key: string): Row | undefined {
    return this.byKey.maps.get(key)?.get(venID);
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
    return [...(this.byKey.maps.get(key)?.values() ?? [])];
  }

  put(row: Row): void {
    this.byKey.set(this.keyOf(row), row.venID, row);
  }

  remove(row: Row): void {
    this.byKey.delete(this.keyOf(row), row.venID);
  }

  removeAcross(key: string): void {
    this.byKey.deleteAll(key);
  }

  clear(): void {
    this.byKey.clear();
  }

  /** As `Table.borrow`. */
  borrow(other: this): void {
    this.byKey.borrow(other.byKey);
  }
}

/** One that keeps its own list of each VEN's keys. */
export class TableByVen<Row extends { venID: string }> extends TableByKey<Row> {
  private readonly keys = new Nested<true>();

  constructor(keyOf: (row: Row) => string) {
    super(keyOf, (venID) => this.keys.maps.get(venID)?.keys() ?? []);
  }

  all(): Row[] {
    return [...this.keys.maps.keys()].flatMap((venID) => this.of(venID));
  }

  override put(row: Row): void {
    super.put(row);
    this.keys.set(row.venID, this.keyOf(row), true);
  }

  override remove(row: Row): void {
    super.remove(row);
    this.keys.delete(row.venID, this.keyOf(row));
  }

  override removeAcross(key: string): void {
    for (const row of this.across(key)) this.remove(row);
  }

  override clear(): void {
    super.clear();
    this.keys.clear();
  }

  override borrow(other: this): void {
    super.borrow(other);
    this.keys.borrow(other.keys);
  }
}
