import type { BufferedReading } from "./buffer.js";
import type { Extracts } from "./extracts.js";
import { accumulates, type ReportOffer } from "./offer.js";
import { MOST_READINGS } from "./parts.js";
import { isBad, isPlaceholder, type Reading } from "./reading.js";
import type { Instalment, Task } from "./task.js";

/** All in milliseconds. A granularity of zero asks only for changes. */
export interface Periods {
  start: number;
  end: number;
  granularity: number;
  reportBack: number;
}

const sameValue = (a: Reading, b: Reading | undefined): boolean =>
  JSON.stringify([a.value, a.status, a.quality]) === JSON.stringify([b?.value, b?.status, b?.quality]);

/**
 * A periodic request (rules 317 and 325). Time is cut into slots of one granularity, numbered from the request's
 * start. A report is due whenever a reportBackDuration's worth is complete, and a backlog goes in larger parts.
 */
export class PeriodicTask implements Task {
  readonly endsByTheClock = true;
  private readonly origin: number;
  private readonly step: number;
  private readonly slotsEach: number;
  private readonly onChange: boolean;
  /** The first slot that is reported, the first that is not yet acknowledged, and the first beyond the request. */
  private first: number;
  private next: number;
  private limit: number;
  private owesFinal = false;
  /** The slot to which the clock was last set. Those that it jumped over never took place. */
  private setTo = 0;
  /** The first slot with readings that had not been sent when the clock went back to before it. */
  private stranded: number | undefined;
  /** Counts corrections, so that an acknowledgement of older values does not pass over them. */
  private revision = 0;
  /** The slots whose correction is not yet acknowledged. */
  private readonly corrected = new Set<number>();

  constructor(
    private readonly extracts: Extracts,
    private readonly completeUntil: () => number | undefined,
    { start, end, granularity, reportBack }: Periods,
    now: number,
  ) {
    const { every, forecast, rolling } = extracts.report;
    // Rule 341: slots lie on the sampling boundaries, and so may start a little before the time that was asked.
    this.origin = Math.floor(start / every) * every;
    const period = rolling ? every : reportBack;
    this.step = Math.max(1, Math.round((forecast ? period : granularity) / every)) * every;
    this.slotsEach = Math.max(1, Math.round(period / this.step));
    this.onChange = granularity === 0 && !forecast;
    this.limit = Math.ceil((end - start) / this.step);
    // The past is reported from its first reading, and not as a run of placeholders.
    const earliest = extracts.firstRecorded(this.origin) ?? now;
    const begin = Math.min(earliest, Math.floor(now / every) * every);
    const firstSlot = (forecast ? Math.floor : Math.ceil)((begin - this.origin) / this.step);
    this.first = Math.max(0, firstSlot);
    this.next = this.first;
  }

  get offer(): ReportOffer {
    return this.extracts.report.offer;
  }

  get isDone(): boolean {
    return this.next >= this.limit && !this.owesFinal;
  }

  due(): string | undefined {
    const isDue = this.next < this.dueUntil() || (this.owesFinal && this.completeUntil() !== undefined);
    if (isDue) return `${this.next} ${this.revision} ${this.owesFinal}`;
    return this.stranded === undefined ? undefined : `stranded ${this.stranded}`;
  }

  take(now: number): Instalment {
    const { extracts, revision, owesFinal } = this;
    const { forecast, keep } = extracts.report;
    const due = this.dueUntil();
    const most = Math.max(1, Math.floor(MOST_READINGS / extracts.points.length));
    if (this.stranded !== undefined && this.next >= due && !owesFinal) return this.takeStranded(this.stranded, most);
    // Placeholders for what the buffer has forgotten would replace good readings that were sent before.
    const oldest = Math.ceil((extracts.forgottenUntil(now) - this.origin) / this.step);
    // Before this, only slots with readings are reported.
    const sparseUntil = Math.max(this.setTo, this.slotAt(now - keep));
    const from = this.pastEmpty(Math.max(this.next, Math.min(due - 1, oldest)), sparseUntil, due - 1);
    const until = forecast ? due : this.beforeEmpty(from, sparseUntil, Math.min(due, from + most));
    const settle = (): void => {
      if (revision === this.revision) this.next = Math.max(from, until);
      for (const slot of this.corrected) if (slot < this.next) this.corrected.delete(slot);
      if (owesFinal) this.owesFinal = false;
    };
    // A timer may fire just before the boundary, when the interval that ends there is no longer news.
    if (forecast) return { readings: extracts.ahead(Math.max(now, this.completeUntil() ?? now)), settle };
    // A final report with no new slot repeats the last one.
    if (until <= from && from > this.first) return { readings: this.readingsOf(from - 1, from), settle };
    if (until <= from) return { readings: extracts.newest(this.completeUntil() ?? now, now), settle };
    return { readings: this.readingsOf(from, until), settle };
  }

  finish(): void {
    this.limit = Math.min(this.limit, this.complete());
    this.owesFinal = true;
  }

  /** Rule 346: the report that held the reading is sent again whole, and so are those since. */
  recorded({ reportSpecifierID, rID, start }: BufferedReading): void {
    const { report, points } = this.extracts;
    const point = points.find((each) => each.rID === rID);
    if (!point || report.forecast || reportSpecifierID !== report.source) return;
    const slot = (accumulates(point) ? Math.floor : Math.ceil)((start - this.origin) / this.step);
    if (slot < 0 || slot >= Math.min(this.limit, Math.max(this.next, this.complete()))) return;
    this.first = Math.min(this.first, slot);
    this.corrected.add(slot);
    this.next = Math.min(this.next, slot - ((slot - this.first) % this.slotsEach));
    this.revision++;
  }

  /** Slots that a clock which ran ahead had passed are still to come. */
  clockSet(now: number): void {
    this.setTo = Math.max(0, this.slotAt(now));
    this.revision++;
    this.strandFrom(Math.min(this.stranded ?? Number.POSITIVE_INFINITY, Math.max(this.next, this.setTo + 1)));
    this.first = Math.min(this.first, this.setTo);
    this.next = Math.min(this.next, this.setTo);
  }

  private strandFrom(index: number): void {
    const found = this.pastEmpty(index, this.limit, this.limit);
    this.stranded = found < this.limit && !this.extracts.report.forecast ? found : undefined;
  }

  private takeStranded(from: number, most: number): Instalment {
    const { revision } = this;
    const until = this.beforeEmpty(from, this.limit, Math.min(this.limit, from + most));
    const settle = (): void => {
      if (revision === this.revision) this.strandFrom(until);
    };
    return { readings: this.readingsOf(from, until), settle };
  }

  private slotAt(instant: number): number {
    return Math.floor((instant - this.origin) / this.step);
  }

  private isEmpty(index: number): boolean {
    return this.slot(index).every(isPlaceholder);
  }

  /** Moves past a run of empty slots that begins before `sparseUntil`, but not past `last`. */
  private pastEmpty(from: number, sparseUntil: number, last: number): number {
    let index = from;
    while (index < Math.min(sparseUntil, last) && this.isEmpty(index)) {
      const recorded = this.extracts.firstRecorded(this.origin + index * this.step + 1) ?? Number.POSITIVE_INFINITY;
      index = Math.min(last, Math.max(index + 1, this.slotAt(recorded)));
    }
    return index;
  }

  /** Where a report that begins at `from` has to end, so as to hold no such slot. */
  private beforeEmpty(from: number, sparseUntil: number, until: number): number {
    for (let index = from + 1; index < Math.min(sparseUntil, until); index++) if (this.isEmpty(index)) return index;
    return until;
  }

  /** How many slots have all their readings. */
  private complete(): number {
    const until = this.completeUntil();
    if (until === undefined) return 0;
    const waitsForEnd = this.extracts.hasIntervals && !this.extracts.report.forecast;
    return Math.floor((until - this.origin) / this.step) + (waitsForEnd ? 0 : 1);
  }

  private dueUntil(): number {
    const complete = this.complete();
    if (complete >= this.limit) return this.limit;
    return this.first + Math.floor((complete - this.first) / this.slotsEach) * this.slotsEach;
  }

  private slot(index: number): Reading[] {
    return this.extracts.slot(this.origin + index * this.step, this.step);
  }

  private readingsOf(from: number, until: number): Reading[] {
    const slots = Array.from({ length: until - from }, (_, offset) => this.slot(from + offset));
    if (!this.onChange) return slots.flat();
    const before = [from > this.first ? this.slot(from - 1) : [], ...slots];
    // An amount that was left out would be missing from the total, and a correction may undo a change that was sent.
    const isAmount = this.extracts.points.map(accumulates);
    const changes = slots.flatMap((slot, index) =>
      this.corrected.has(from + index)
        ? slot
        : slot.filter((reading, point) => isAmount[point] || !sameValue(reading, before[index]?.[point])),
    );
    const unchanged = (slots.at(-1) ?? []).filter(({ rID }) => !changes.some((change) => change.rID === rID));
    const repeated = (reading: Reading): Reading =>
      isBad(reading) ? reading : { ...reading, quality: "No New Value - Previous Value Used" };
    return [...changes, ...unchanged.map(repeated)];
  }
}
