import type { Clock } from "../protocol/clock.js";
import { ClockWatch } from "../protocol/clock-watch.js";
import { withDeadline } from "../protocol/deadline.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { ReportDescription } from "../protocol/schema/report.js";
import { isoTime, SECOND } from "../protocol/time.js";
import { unsetClock } from "../protocol/unset-clock.js";
import { type BufferedReading, ReadingBuffer, type ReadingLog } from "./buffer.js";
import { type OwnReport, ownReports, type ReportDeclaration } from "./declaration.js";
import { type Measurement, readingOf } from "./measurement.js";
import { accumulates } from "./offer.js";
import { sizeOfReport } from "./parts.js";
import type { Reading } from "./reading.js";

const DEFAULT_BUFFER_BYTES = 16 * 1024 * 1024;
const LONGEST_READ = 10 * SECOND;
/** A timer may fire this much before its time. */
const EARLY = 20;
/** Room in a report for its requestID, its venID and a reportRequestID of the usual length. */
const ID_BYTES = 1024;

/** How long a meter has to answer. It ends before the next period does. */
export const timeToRead = (every: number): number => Math.min(LONGEST_READ, every * 0.9);

export interface Recording extends Measurement {
  rID: string;
  /** Needed only where two reports have this rID. */
  reportSpecifierID?: string;
}

export interface SourceOptions {
  reports: readonly ReportDeclaration[];
  clock: Clock;
  log?: ReadingLog;
  bufferBytes?: number;
  /** A clock that reads less has not been set, and nothing is stamped by it. */
  validFrom?: number;
  /** What the transport takes, where that is known. */
  largestPayload?(): number | undefined;
  /** The time of day has been set. It is called before any reading is stamped with the new time. */
  clockSet?(): void;
  /** There are new readings, or a period has ended. Any of `recorded` may be for a time that was reported. */
  changed(recorded: readonly BufferedReading[]): void;
  failed(error: Error): void;
}

/** A party's own data: samples its meters on the period's boundaries, whether or not anyone has asked. */
export class Source {
  reports: readonly OwnReport[];
  readonly buffer: ReadingBuffer;
  private readonly sampledAt = new Map<string, number>();
  /** For each report, the boundary that it has reached, and its wait for the next. */
  private readonly timers = new Map<string, { boundary: number; cancel(): void }>();
  private readonly watch: ClockWatch;
  private readonly failures = new Map<ReportDescription, string>();
  private running = false;

  constructor(private readonly options: SourceOptions) {
    this.reports = ownReports(options.reports);
    const { log, bufferBytes = DEFAULT_BUFFER_BYTES } = options;
    if (!(bufferBytes > 0)) throw new OadrError("invalid", `bufferBytes is a number above zero, not ${bufferBytes}.`);
    const longestKept = (): number => Math.max(...this.reports.map(({ keep }) => keep));
    const strayFrom = (): number => (this.unset ? Number.POSITIVE_INFINITY : options.clock.now() + longestKept());
    this.buffer = new ReadingBuffer(log, bufferBytes, strayFrom);
    this.watch = new ClockWatch(options.clock, () => this.stepped());
  }

  /** The most that `sizeOfReport` may be. */
  get roomForReport(): number {
    return (this.options.largestPayload?.() ?? Number.POSITIVE_INFINITY) - ID_BYTES;
  }

  private get unset(): string | undefined {
    return unsetClock(this.options.clock.now(), this.options.validFrom);
  }

  async start(): Promise<void> {
    await this.buffer.load();
    this.running = true;
    this.sampleAll();
  }

  async stop(): Promise<void> {
    this.running = false;
    this.watch.stop();
    for (const { cancel } of this.timers.values()) cancel();
    await this.buffer.idle();
  }

  /** Takes other reports in place of these. A forecast is made anew, and no meter is read twice for one period. */
  redeclare(declarations: readonly ReportDeclaration[]): void {
    const earlier = this.sources();
    this.reports = ownReports(declarations);
    this.failures.clear();
    const pointsOf = ({ source, every, offer }: OwnReport): string =>
      JSON.stringify([source, every, offer.points.map(({ rID }) => rID)]);
    const goingOn = new Set(this.sources().flatMap((report) => (report.forecast ? [] : pointsOf(report))));
    for (const report of earlier.filter((each) => !goingOn.has(pointsOf(each)))) {
      this.timers.get(report.source)?.cancel();
      this.timers.delete(report.source);
      if (!report.forecast) continue;
      for (const { rID } of report.offer.points)
        this.buffer.dropEndedBefore(report.source, rID, Number.POSITIVE_INFINITY);
    }
    if (!this.running) return;
    this.watch.stop();
    this.sampleAll();
  }

  /** The last boundary whose readings are all in. Undefined until the first. */
  completeUntil({ source }: OwnReport): number | undefined {
    return this.sampledAt.get(source);
  }

  /** Resolves once the readings are on disk. One for a time that already has a reading corrects it. */
  async record(recordings: readonly Recording[]): Promise<void> {
    if (this.running) this.watch.look();
    const readings = recordings.map((recording) => {
      const [report, point] = this.pointOf(recording);
      const reading = readingOf(recording, report.offer, point, this.options.clock.now(), report.every);
      this.checkTime(report, reading, recording.dtstart !== undefined);
      this.checkSize(report, reading);
      return { reportSpecifierID: report.source, ...reading };
    });
    const written = this.buffer.add(readings);
    this.options.changed(readings);
    await written;
  }

  private sampleAll(): void {
    if (this.reports.length > 0) this.watch.start();
    for (const report of this.sources()) this.sampleAndRepeat(report, true);
  }

  private checkTime({ source, forecast }: OwnReport, { rID, start }: Reading, isDated: boolean): void {
    const refuse = (reason: string): never => {
      throw new OadrError("unavailable", `The reading for ${rID} is refused. ${reason}`);
    };
    const { unset } = this;
    if (unset && unsetClock(start, this.options.validFrom)) refuse(`${unset} Give a dtstart, or wait until it is set.`);
    if (isDated || forecast) return;
    const [same, later] = this.buffer.between(source, rID, start, Number.POSITIVE_INFINITY, 2);
    if (same?.start === start && later) {
      refuse(`The clock has gone back, and ${isoTime(start)} has its reading. To correct that one, give its dtstart.`);
    }
  }

  private checkSize({ offer }: OwnReport, reading: Reading): void {
    const { roomForReport: room } = this;
    const size = reading.feed === undefined ? 0 : sizeOfReport(offer, [reading], this.options.clock.now());
    if (size <= room) return;
    const reason = `It takes ${size} bytes, and the server leaves room for ${room}. Give the feed in several parts.`;
    throw new OadrError("invalid", `The reading for ${reading.rID} is refused. ${reason}`);
  }

  private sources(): OwnReport[] {
    return this.reports.filter(({ source, offer }) => source === offer.reportSpecifierID);
  }

  private pointOf({ rID, reportSpecifierID }: Recording): [OwnReport, ReportDescription] {
    const all = this.sources().flatMap((report) =>
      report.offer.points.map((point): [OwnReport, ReportDescription] => [report, point]),
    );
    const [found, other] = all.filter(
      ([{ source }, point]) => point.rID === rID && (reportSpecifierID ?? source) === source,
    );
    if (other)
      throw new OadrError("invalid", `Several reports have the rID ${JSON.stringify(rID)}. Give a reportSpecifierID.`);
    if (found) return found;
    const known = all.map(([, point]) => point.rID).join(", ") || "none";
    throw new OadrError("not-found", `No data point has the rID ${JSON.stringify(rID)}. Those declared: ${known}.`);
  }

  /** Timers do not follow the time of day. */
  private stepped(): void {
    if (!this.unset) this.options.clockSet?.();
    for (const report of this.sources()) this.sampleAndRepeat(report, true);
    this.options.changed([]);
  }

  private sampleAndRepeat(report: OwnReport, isFresh: boolean): void {
    const { clock } = this.options;
    const now = clock.now();
    const boundary = Math.floor((now + EARLY) / report.every) * report.every;
    const previous = this.timers.get(report.source);
    previous?.cancel();
    const cancel = clock.after(boundary + report.every - now, () => {
      this.watch.look();
      this.sampleAndRepeat(report, false);
    });
    this.timers.set(report.source, { boundary, cancel });
    if (boundary === previous?.boundary) return;
    const isFirst = isFresh && boundary - report.every !== previous?.boundary;
    if (isFirst) this.sampledAt.delete(report.source);
    if (this.unset) return;
    this.sample(report, boundary, isFirst).catch((cause: unknown) => {
      this.options.failed(new Error(`Readings could not be saved: ${messageOf(cause)}`, { cause }));
    });
  }

  private async sample(report: OwnReport, boundary: number, isFirst: boolean): Promise<void> {
    const { source, offer, every, keep, forecast } = report;
    const isSkipped = (point: ReportDescription): boolean => {
      if (forecast) return false;
      // No whole period has been watched yet.
      if (isFirst && accumulates(point)) return true;
      // The run before may have read this boundary, or this run before its clock went back. That reading stands.
      const start = accumulates(point) ? boundary - every : boundary;
      return this.buffer.latest(source, point.rID, start)?.start === start;
    };
    const points = offer.points.filter((point) => !isSkipped(point));
    const read = await Promise.all(points.map((point) => this.read(report, point, boundary)));
    const readings = read.flat().map((reading) => ({ reportSpecifierID: source, ...reading }));
    if (!this.running || (forecast && !this.reports.includes(report))) return;
    for (const { rID } of offer.points) {
      // By their number as well as their age, so that a clock which jumps ahead does not empty the buffer.
      if (forecast) this.buffer.dropEndedBefore(source, rID, boundary);
      else this.buffer.dropEndedBefore(source, rID, boundary - keep, keep / every - 1);
    }
    const written = readings.length > 0 && this.buffer.add(readings);
    // Before the boundary counts as complete, so that only a reading of an earlier time is taken for a correction.
    this.options.changed(readings);
    // The clock may have been set while the meters were read.
    if (this.timers.get(source)?.boundary === boundary) this.sampledAt.set(source, boundary);
    this.options.changed([]);
    await written;
  }

  private async read(
    { offer, meters, every, forecast }: OwnReport,
    point: ReportDescription,
    boundary: number,
  ): Promise<Reading[]> {
    const meter = meters.get(point.rID);
    if (!meter) return [];
    const convert = (measurement: Measurement): Reading => readingOf(measurement, offer, point, boundary, every);
    try {
      const period = { start: new Date(boundary - every), end: new Date(boundary) };
      const result = await withDeadline(this.options.clock, timeToRead(every), () => meter(period));
      const readings = [result].flat().map((each) => convert(typeof each === "object" ? each : { value: each }));
      this.failures.delete(point);
      return readings;
    } catch (cause) {
      const message = `The meter ${point.rID} failed: ${messageOf(cause)}`;
      if (this.running && this.failures.get(point) !== message) this.options.failed(new Error(message, { cause }));
      this.failures.set(point, message);
      return forecast ? [] : [convert({ quality: "Quality Bad - Sensor Failure" })];
    }
  }
}
