// Which of a buffer's readings go into a report, for each kind of request.
import type { ReportDescription } from "../protocol/schema/report.js";
import type { ReadingBuffer } from "./buffer.js";
import type { OwnReport } from "./declaration.js";
import { accumulates } from "./offer.js";
import { MOST_READINGS } from "./parts.js";
import { isBad, NO_DATA, type Reading } from "./reading.js";

/** The requested points of one report, over its buffer. */
export class Extracts {
  constructor(
    private readonly buffer: ReadingBuffer,
    readonly report: OwnReport,
    readonly points: readonly ReportDescription[],
  ) {}

  /** Whether a period's readings are complete only at its end. */
  get hasIntervals(): boolean {
    return this.points.some(accumulates);
  }

  /** Up to this time, the buffer may have held readings that it no longer does. */
  forgottenUntil(now: number): number {
    const marks = this.points.map(({ rID }) => this.buffer.lostUntil(this.report.source, rID));
    // A later one is from a clock that ran ahead.
    return Math.max(...marks.filter((mark) => mark <= now)) + 1;
  }

  /** Rules 324 and 337: each point's newest reading, under its own time. One that is out of date is of bad quality. */
  newest(boundary: number, now: number): Reading[] {
    const { source, every } = this.report;
    const start = this.hasIntervals ? boundary - every : boundary;
    const newestOf = (point: ReportDescription): Reading => {
      // Rule 342: beside an interval, a value at a point in time is the one at its start.
      const [atStart] = this.hasIntervals ? this.buffer.between(source, point.rID, start, start + 1) : [];
      const reading = atStart ?? this.buffer.latest(source, point.rID, now);
      if (!reading) return this.placeholder(point, start, every);
      if (reading.start + (reading.length ?? 0) >= boundary - every) return reading;
      return { ...reading, ...this.placeholder(point, start, every), quality: "Quality Bad - Last Known Value" };
    };
    return this.points.map(newestOf).sort((a, b) => a.start - b.start);
  }

  /** Every interval that has not ended. */
  ahead(now: number): Reading[] {
    const all = this.recorded(Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY);
    return this.withEveryPoint(
      all.filter(({ start, length }) => (length ? start + length > now : start >= now)),
      now,
    );
  }

  /** Rule 317: history as it was recorded. `rest` is where the next part begins, if it does not fit one report. */
  history(from: number, until: number, isFirst: boolean): { readings: Reading[]; rest?: number } {
    const most = this.report.offer.reportName === "HISTORY_GREENBUTTON" ? 1 : MOST_READINGS;
    const all = this.recorded(from, until, most + 1);
    const last = all[most - 1]?.start ?? Number.POSITIVE_INFINITY;
    const readings = all.filter(({ start }) => start <= last);
    const rest = all[readings.length]?.start;
    return {
      readings: isFirst && rest === undefined ? this.withEveryPoint(readings, readings[0]?.start ?? from) : readings,
      rest,
    };
  }

  /** One interval of a periodic report: the sum of what accumulates, and the latest of anything else. */
  slot(start: number, length: number): Reading[] {
    const { source, meters, every } = this.report;
    return this.points.map((point) => {
      if (accumulates(point)) return this.sum(point, start, length);
      const reading = this.buffer.latest(source, point.rID, start);
      // A meter that missed its turn was off, and what it read before that says nothing of this time.
      const isCurrent = reading && reading.start > start - (meters.has(point.rID) ? every : length);
      return isCurrent ? { ...reading, start } : this.placeholder(point, start, length);
    });
  }

  /** The start of the first reading at or after `from`. */
  firstRecorded(from: number): number | undefined {
    return this.recorded(from, Number.POSITIVE_INFINITY, 1)[0]?.start;
  }

  private sum(point: ReportDescription, start: number, length: number): Reading {
    const parts = this.buffer.between(this.report.source, point.rID, start, start + length);
    const covered = parts.reduce((total, part) => total + (part.length ?? 0), 0);
    if (parts.length === 1 && covered >= length) return { ...parts[0], rID: point.rID, start, length: covered };
    // A part of the period's energy must not pass for the whole.
    const quality = covered < length ? NO_DATA : (parts.find(isBad) ?? parts.find((part) => part.quality))?.quality;
    return { rID: point.rID, start, length, value: parts.reduce((total, { value = 0 }) => total + value, 0), quality };
  }

  private recorded(from: number, until: number, mostEach: number): Reading[] {
    const all = this.points.flatMap(({ rID }) => this.buffer.between(this.report.source, rID, from, until, mostEach));
    return all.sort((a, b) => a.start - b.start);
  }

  /** Rules 300 and 318: a point that was asked for is never left out. */
  private withEveryPoint(readings: readonly Reading[], start: number): Reading[] {
    const missing = this.points.filter(({ rID }) => !readings.some((reading) => reading.rID === rID));
    const placeholders = missing.map((point) => this.placeholder(point, start, this.report.every));
    return [...readings, ...placeholders].sort((a, b) => a.start - b.start);
  }

  private placeholder(point: ReportDescription, start: number, length: number): Reading {
    return { rID: point.rID, start, length: accumulates(point) ? length : undefined, quality: NO_DATA };
  }
}
