import type { Clock } from "../protocol/clock.js";
import type { Log } from "../protocol/log.js";
import { Turns, TurnsByKey } from "../protocol/turns.js";
import { shortFingerprint } from "../security/fingerprint.js";
import { foldName, noSuch } from "./names.js";
import { Overlaps } from "./replicas/overlaps.js";
import { Overtaken } from "./sharing.js";
import { type Change, type EventRow, isUnloaded, priceDayKey, type Rows, type VenRow, type VtnStore } from "./store.js";
import { StoreHealth } from "./store-health.js";
import { Table, TableByKey, TableByVen } from "./table.js";

const NOTE_DELAY = 1000;
/** Of those that wait for a store which cannot be written. */
const MOST_NOTES = 100_000;

/** Those whose rows belong to an event, and leave memory with it. */
const EVENT_TABLES = ["deliveries", "responses", "eventOpts", "copies"] as const;

const MOST_SHARED = 200;
const LONGEST_SHARED = 20_000;

type Offers = Rows["offers"]["offers"];
type Note = Change & { table: "deliveries" | "pending" };

const isNotable = (change: Change): change is Note => change.table === "deliveries" || change.table === "pending";
const keyOfNote = ({ table, row }: Note): string =>
  table === "pending" ? row.fingerprint : `${row.venID}\n${row.eventID}`;
const startOfNewest = ({ schedules }: Rows["schedules"]): number =>
  Math.min(...(schedules.at(-1)?.windows ?? []).map(({ start }) => start));
const byVenID = (row: { venID: string }): string => row.venID;
const byEventID = (row: { eventID: string }): string => row.eventID;

export interface HistoryListener {
  /** The event's rows are about to leave memory. */
  closing(event: EventRow): void;
  /** A row of a closed event has changed. */
  changed(eventID: string): void;
  /** What is known of a VEN has changed, for the time from `instant` on. */
  restated(instant: number): void;
}

/** The VTN's working set. It is read from memory, and a change reaches memory only once it is on disk. */
export class State {
  readonly vens = new Table<Rows["vens"]>(byVenID);
  readonly pending = new Table<Rows["pending"]>((row) => row.fingerprint);
  readonly registrations = new Table<Rows["registrations"]>(byVenID);
  readonly events = new Table<Rows["events"]>(byEventID);
  readonly copies = new TableByVen<Rows["copies"]>(byEventID);
  readonly deliveries = new TableByKey<Rows["deliveries"]>(byEventID, this.copies.keysOf);
  readonly responses = new TableByKey<Rows["responses"]>(byEventID, this.copies.keysOf);
  readonly eventOpts = new TableByKey<Rows["eventOpts"]>(byEventID, this.copies.keysOf);
  readonly schedules = new Table<Rows["schedules"]>(byVenID);
  readonly groups = new Table<Rows["groups"]>((row) => row.name);
  readonly members = new TableByVen<Rows["members"]>((row) => row.group);
  readonly resources = new TableByVen<Rows["resources"]>((row) => row.resourceID);
  readonly programs = new Table<Rows["programs"]>((row) => row.name);
  readonly participants = new TableByVen<Rows["participants"]>((row) => row.program);
  readonly priceDays = new Table<Rows["priceDays"]>(priceDayKey);
  readonly offers = new Table<Rows["offers"]>(byVenID);
  readonly reportRequests = new Table<Rows["reportRequests"]>((row) => row.requestID);
  readonly subscriptions = new Table<Rows["subscriptions"]>(byVenID);
  readonly revocations = new Table<Rows["revocations"]>((row) => row.fingerprint);
  readonly records = new Table<Rows["records"]>(({ kind, key }) => `${kind}\n${key}`);
  readonly nonces = new Table<Rows["nonces"]>((row) => row.key);

  readonly vensByFormerFingerprint = new Table<VenRow>((ven) => shortFingerprint(ven.former?.fingerprint ?? ""));
  readonly vensByFingerprint = new Table<VenRow>((ven) => shortFingerprint(ven.fingerprint));
  readonly vensByFoldedName = new Table<VenRow>((ven) => foldName(ven.venID));

  readonly health: StoreHealth;
  history: HistoryListener | undefined;
  private readonly operatorTurns = new Turns();
  private readonly venTurns = new TurnsByKey();
  private readonly overlaps: Overlaps | undefined;
  private readonly commonOffers = new Map<string, Offers>();
  private notes: Note[] = [];
  private readonly notesOnTheirWay = new Set<Note>();
  /** Those whose rows have been written since. */
  private readonly outdated = new WeakSet<Note>();
  private cancelFlush: (() => void) | undefined;

  constructor(
    readonly store: VtnStore,
    private readonly clock: Clock,
    log: Log,
  ) {
    this.health = new StoreHealth(store, clock, log, () => void this.flush());
    this.overlaps = store.sharing && new Overlaps();
  }

  /** Why the store cannot be written, while it cannot. */
  get problem(): string | undefined {
    return this.store.sharing?.problem ?? this.health.problem;
  }

  /** Makes these rows the whole working set. */
  replace(rows: readonly Change[]): void {
    for (const table of this.tables()) table.clear();
    this.notes = [];
    this.overlaps?.replaced();
    this.history?.restated(Number.NEGATIVE_INFINITY);
    for (const change of rows) this.apply(change);
  }

  /** Starts from another's working set, which its own changes leave as it is. */
  borrow(other: State): void {
    const theirs = other.tables();
    for (const [index, table] of this.tables().entries()) table.borrow(theirs[index] as never);
  }

  /** Takes in what another replica has stored. */
  adopt(changes: readonly Change[]): void {
    for (const change of changes) {
      this.overlaps?.changed(change);
      this.apply(change);
    }
    if (changes.some(isNotable)) this.outdate(changes, [...this.notes, ...this.notesOnTheirWay]);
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

  program(name: string): Rows["programs"] {
    const program = this.programs.get(name);
    if (program) return program;
    const known = this.programs.all().map((row) => row.name);
    throw noSuch("programme", name, known, "oadr program list");
  }

  /** The operator's changes read and then write across many VENs, so they go one at a time. */
  asOperator<T>(work: () => Promise<T>): Promise<T> {
    const { overlaps } = this;
    const { sharing } = this.store;
    return this.operatorTurns.take(sharing && overlaps ? () => sharing.inTurn(() => overlaps.forOperator(work)) : work);
  }

  /** Runs work that reads and then writes one VEN's rows, apart from any other such work. Until it commits, it may be run again. */
  exclusively<T>(venID: string, work: () => Promise<T>): Promise<T> {
    const { overlaps } = this;
    return this.venTurns.take(venID, overlaps ? () => overlaps.forVens([venID], work) : work);
  }

  /** The same within an operator's turn, which alone may take several: two callers could wait for each other. */
  exclusivelyAll<T>(vens: readonly string[], work: () => Promise<T>): Promise<T> {
    const guarded = (): Promise<T> => this.overlaps?.forVens(vens, work, true) ?? work();
    return vens.reduce((inner, venID) => () => this.venTurns.take(venID, inner), guarded)();
  }

  commit(changes: readonly Change[]): Promise<void> {
    // A note must not be written after a later change to its row.
    return this.write(changes, changes.some(isNotable));
  }

  /** For a fact that nobody is told is safe. It counts at once, and is written within a second. */
  note(change: Note): void {
    this.apply(change);
    if (this.notes.length >= MOST_NOTES) this.notes.splice(0, MOST_NOTES / 10);
    this.notes.push(change);
    this.flushSoon();
  }

  async flush(): Promise<void> {
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    // `health` reports a failure.
    await this.write([], true).catch(() => {});
  }

  /** Lets the operator's turns end, and writes the notes. */
  async stop(): Promise<void> {
    await this.health.stop();
    await this.operatorTurns.take(() => this.flush());
  }

  private tables(): { clear(): void; borrow(other: never): void }[] {
    return Object.values(this).filter((part) => part instanceof Table || part instanceof TableByKey);
  }

  private async write(changes: readonly Change[], withNotes: boolean): Promise<void> {
    const earlier = withNotes ? [...this.notes] : [];
    const notes = withNotes ? this.writeNotes() : undefined;
    const isCurrent = this.overlaps && (() => this.isCurrent(changes));
    // The store keeps the order of the two, and gives them one transaction.
    try {
      await this.store.write(changes, isCurrent);
    } catch (error) {
      // A break in sharing is reported and mended by the store.
      throw error instanceof Overtaken || this.store.sharing?.problem ? error : this.health.failed(error);
    }
    // A note that was refused must not follow these.
    if (withNotes && changes.length > 0) this.outdate(changes, earlier);
    for (const change of changes) this.apply(change);
    if (notes) await notes;
  }

  /** Never rejects. Those that are not written wait for the next time. */
  private async writeNotes(): Promise<void> {
    const isFresh = (note: Note): boolean => !this.outdated.has(note);
    const notes = this.notes.splice(0).filter((note) => isFresh(note) && !this.isAnswered(note));
    if (notes.length === 0) return;
    if (this.overlaps) for (const note of notes) this.notesOnTheirWay.add(note);
    try {
      await this.store.write(notes, this.overlaps && (() => notes.every(isFresh)));
    } catch (error) {
      this.notes = [...notes, ...this.notes];
      if (error instanceof Overtaken) this.flushSoon();
      else if (!this.store.sharing?.problem) this.health.failed(error);
    } finally {
      if (this.overlaps) for (const note of notes) this.notesOnTheirWay.delete(note);
    }
  }

  private outdate(newer: readonly Change[], notes: readonly Note[]): void {
    const keys = new Set(newer.filter(isNotable).map(keyOfNote));
    for (const note of notes) if (keys.has(keyOfNote(note))) this.outdated.add(note);
  }

  private flushSoon(): void {
    this.cancelFlush ??= this.clock.after(NOTE_DELAY, () => void this.flush());
  }

  private isCurrent(changes: readonly Change[]): boolean {
    const isReplay = ({ table, row, remove }: Change): boolean =>
      table === "nonces" && !remove && !!this.nonces.get(row.key);
    return !changes.some(isReplay) && this.overlaps?.isCurrent(changes) !== false;
  }

  /** A stored response says more than the marks of sending and delivery, and most VENs answer within the second. */
  private isAnswered({ table, row }: Note): boolean {
    if (table !== "deliveries" || this.events.get(row.eventID)?.content.responseRequired !== "always") return false;
    const response = this.responses.get(row.venID, row.eventID);
    return response?.modificationNumber === row.modificationNumber && response.registrationID === row.registrationID;
  }

  private apply(change: Change): void {
    if (isUnloaded(change)) return;
    // V8 gives each object that a spread has added to a shape of its own, which slows all code that reads it.
    if (change.table === "vens" || change.table === "registrations") change.row = Object.assign({}, change.row);
    if (change.table === "vens") this.indexVen(change.row, change.remove);
    if (change.table === "offers") change.row.offers = this.shared(change.row.offers);
    if (change.table === "resources") this.history?.restated(Number.NEGATIVE_INFINITY);
    // A schedule that was held up on its way may be for a time that is past.
    if (change.table === "schedules") this.history?.restated(startOfNewest(change.row));
    const table: { put(row: Change["row"]): void; remove(row: Change["row"]): void } = this[change.table];
    const { eventID } = change.row as { eventID?: string };
    if (change.table === "events" && change.row.closed) this.forgetEvent(change.row);
    else if (change.table !== "events" && eventID !== undefined && !this.events.get(eventID))
      this.history?.changed(eventID);
    else if (change.remove) table.remove(change.row);
    else table.put(change.row);
  }

  /** Devices of one model offer the same reports, which would otherwise be half of a VEN's memory. */
  private shared(offers: Offers): Offers {
    const text = JSON.stringify(offers);
    if (text.length > LONGEST_SHARED) return offers;
    if (this.commonOffers.size >= MOST_SHARED) this.commonOffers.clear();
    const common = this.commonOffers.get(text) ?? offers;
    this.commonOffers.set(text, common);
    return common;
  }

  private indexVen(ven: VenRow, remove: boolean | undefined): void {
    const earlier = this.vens.get(ven.venID);
    for (const index of [this.vensByFingerprint, this.vensByFoldedName]) {
      if (earlier) index.remove(earlier);
      if (!remove) index.put(ven);
    }
    if (earlier?.former) this.vensByFormerFingerprint.remove(earlier);
    if (ven.former && !remove) this.vensByFormerFingerprint.put(ven);
  }

  private forgetEvent(event: EventRow): void {
    this.history?.closing(event);
    this.events.remove(event);
    for (const table of EVENT_TABLES) this[table].removeAcross(event.eventID);
  }
}
