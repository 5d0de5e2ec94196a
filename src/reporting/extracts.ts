// Which of a buffer's readings go into a report, for each kind of request.
import type { ReportDescription } from "../protocol/schema/report.js";
import type { ReadingBuffer } from "./buffer.js";
import type { OwnReport } from "./declaration.js";
import { accumulates } from "./offer.js";
import { isBad, NO_DATA, type Reading } from "./reading.js";

/** About 200 KB of XML, which an XMPP server with its default limits lets through. */
export const MOST_READINGS = 400;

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

  /** Rules 324 and 337: one interval, with each point's newest reading. */
  newest(boundary: number, now: number): Reading[] {
    const { source, every } = this.report;
    const start = this.hasIntervals ? boundary - every : boundary;
    return this.points.map((point) => {
      const reading = this.buffer.latest(source, point.rID, this.hasIntervals ? start : now);
      if (!reading) return this.placeholder(point, start, every);
      return {
        ...reading,
        start,
        quality: reading.start < start - every ? "Quality Bad - Last Known Value" : reading.quality,
      };
    });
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
    const { source } = this.report;
    return this.points.map((point) => {
      if (accumulates(point)) return this.sum(point, start, length);
      const reading = this.buffer.latest(source, point.rID, start);
      return reading && reading.start > start - length ? { ...reading, start } : this.placeholder(point, start, length);
    });
  }

  /** The start of the first reading at or after `from`. */
  firstRecorded(from: number): number | undefined {
    return this.recorded(from, Number.POSITIVE_INFINITY, 1)[0]?.start;
  }

  private sum(point: ReportDescription, start: number, length: number): Reading {
    const parts = this.buffer.between(this.report.source, point.rID, start, start + length);
    const covered = parts.reduce((total, part) => total + (part.length ?? 0), 0);
    if (parts.length === 1 && covered >= length) return { ...parts[0], rID: point.rID, start, length };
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
