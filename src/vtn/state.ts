import type { Clock } from "../protocol/clock.js";
import { messageOf } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { Turns } from "../protocol/turns.js";
import { shortFingerprint } from "../security/fingerprint.js";
import { foldName, noSuch } from "./names.js";
import type { Change, Rows, VenRow, VtnStore } from "./store.js";
import { Table, TableByVen } from "./table.js";

const NOTE_DELAY = 1000;
/** Of those that wait for a store which cannot be written. */
const MOST_NOTES = 100_000;

const byVenID = (row: { venID: string }): string => row.venID;
const byEventID = (row: { eventID: string }): string => row.eventID;

/** The VTN's working set. It is read from memory, and a change reaches memory only once it is on disk. */
export class State {
  readonly vens = new Table<Rows["vens"]>(byVenID);
  readonly pending = new Table<Rows["pending"]>((row) => row.fingerprint);
  readonly registrations = new Table<Rows["registrations"]>(byVenID);
  readonly events = new Table<Rows["events"]>(byEventID);
  readonly copies = new TableByVen<Rows["copies"]>(byEventID);
  readonly deliveries = new TableByVen<Rows["deliveries"]>(byEventID);
  readonly responses = new TableByVen<Rows["responses"]>(byEventID);
  readonly eventOpts = new TableByVen<Rows["eventOpts"]>(byEventID);
  readonly schedules = new Table<Rows["schedules"]>(byVenID);
  readonly groups = new Table<Rows["groups"]>((row) => row.name);
  readonly members = new TableByVen<Rows["members"]>((row) => row.group);
  readonly resources = new TableByVen<Rows["resources"]>((row) => row.resourceID);
  readonly offers = new Table<Rows["offers"]>(byVenID);
  readonly reportRequests = new Table<Rows["reportRequests"]>((row) => row.requestID);
  readonly subscriptions = new Table<Rows["subscriptions"]>(byVenID);

  readonly vensByFingerprint = new Table<VenRow>((ven) => shortFingerprint(ven.fingerprint));
  readonly vensByFoldedName = new Table<VenRow>((ven) => foldName(ven.venID));

  /** The operator's changes read and then write across many VENs, so they go one at a time. */
  readonly operatorTurns = new Turns();
  private readonly venTurns = new Map<string, Turns>();
  private notes: Change[] = [];
  private cancelFlush: (() => void) | undefined;

  constructor(
    readonly store: VtnStore,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  async load(): Promise<void> {
    for (const change of await this.store.load()) this.apply(change);
  }

  ven(venID: string): VenRow {
    const ven = this.vens.get(venID);
    if (!ven) throw noSuch("VEN", venID, this.vens.all().map(byVenID), "oadr ven list");
    return ven;
  }

  group(name: string): Rows["groups"] {
    const group = this.groups.get(name);
    if (!group)
      throw noSuch(
        "group",
        name,
        this.groups.all().map((row) => row.name),
        "oadr group list",
      );
    return group;
  }

  /** Runs work that reads and then writes one VEN's rows, apart from any other such work. */
  exclusively<T>(venID: string, work: () => Promise<T>): Promise<T> {
    const turns = this.venTurns.get(venID) ?? new Turns();
    this.venTurns.set(venID, turns);
    return turns.take(work);
  }

  async commit(changes: readonly Change[]): Promise<void> {
    const notes = this.notes;
    this.notes = [];
    try {
      await this.store.write(notes.length > 0 ? [...notes, ...changes] : changes);
    } catch (error) {
      this.notes = [...notes, ...this.notes].slice(-MOST_NOTES);
      throw error;
    }
    for (const change of changes) this.apply(change);
  }

  /** For a fact that nobody is told is safe. It counts at once, and shares the next commit's fsync. */
  note(change: Change): void {
    this.apply(change);
    this.notes.push(change);
    this.cancelFlush ??= this.clock.after(NOTE_DELAY, () => void this.flush());
  }

  async flush(): Promise<void> {
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    await this.commit([]).catch((error: unknown) => {
      this.log.error({ err: error }, `The store cannot be written: ${messageOf(error)}`);
    });
  }

  private apply(change: Change): void {
    if (change.table === "readings") return;
    if (change.table === "vens") this.indexVen(change.row, change.remove);
    const table: { put(row: Change["row"]): void; remove(row: Change["row"]): void } = this[change.table];
    if (change.remove || this.isHistory(change)) table.remove(change.row);
    else table.put(change.row);
    if (change.table === "events" && change.row.closed) this.forgetEvent(change.row.eventID);
  }

  private isHistory({ table, row }: Change): boolean {
    if (table === "events") return row.closed;
    return "eventID" in row && row.eventID !== undefined && !this.events.get(row.eventID);
  }

  private indexVen(ven: VenRow, remove: boolean | undefined): void {
    const earlier = this.vens.get(ven.venID);
    for (const index of [this.vensByFingerprint, this.vensByFoldedName]) {
      if (earlier) index.remove(earlier);
      if (!remove) index.put(ven);
    }
  }

  private forgetEvent(eventID: string): void {
    for (const row of this.copies.across(eventID)) this.copies.remove(row);
    for (const row of this.deliveries.across(eventID)) this.deliveries.remove(row);
    for (const row of this.responses.across(eventID)) this.responses.remove(row);
    for (const row of this.eventOpts.across(eventID)) this.eventOpts.remove(row);
  }
}
