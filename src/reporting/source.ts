import type { Clock } from "../protocol/clock.js";
import { withDeadline } from "../protocol/deadline.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { ReportDescription } from "../protocol/schema/report.js";
import { SECOND } from "../protocol/time.js";
import { type BufferedReading, ReadingBuffer, type ReadingLog } from "./buffer.js";
import { type OwnReport, ownReports, type ReportDeclaration } from "./declaration.js";
import { type Measurement, readingOf } from "./measurement.js";
import { accumulates } from "./offer.js";
import type { Reading } from "./reading.js";

const DEFAULT_BUFFER_BYTES = 16 * 1024 * 1024;
const LONGEST_READ = 10 * SECOND;
/** A timer may fire this much before its time. */
const EARLY = 20;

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
  /** There are new readings, or a period has ended. Any of `recorded` may be for a time that was reported. */
  changed(recorded: readonly BufferedReading[]): void;
  failed(error: Error): void;
}

/** A party's own data: samples its meters on the period's boundaries, whether or not anyone has asked. */
export class Source {
  readonly reports: readonly OwnReport[];
  readonly buffer: ReadingBuffer;
  private readonly sampledAt = new Map<string, number>();
  private readonly timers = new Map<OwnReport, () => void>();
  private readonly failures = new Map<ReportDescription, string>();
  private running = false;

  constructor(private readonly options: SourceOptions) {
    this.reports = ownReports(options.reports);
    const { log, bufferBytes = DEFAULT_BUFFER_BYTES } = options;
    if (!(bufferBytes > 0)) throw new OadrError("invalid", `bufferBytes is a number above zero, not ${bufferBytes}.`);
    this.buffer = new ReadingBuffer(log, bufferBytes);
  }

  async start(): Promise<void> {
    await this.buffer.load();
    this.running = true;
    for (const report of this.sources()) this.sampleAndRepeat(report);
  }

  async stop(): Promise<void> {
    this.running = false;
    for (const cancel of this.timers.values()) cancel();
    await this.buffer.idle();
  }

  /** The last boundary whose readings are all in. Undefined until the first. */
  completeUntil({ source }: OwnReport): number | undefined {
    return this.sampledAt.get(source);
  }

  /** Resolves once the readings are on disk. One for a time that already has a reading corrects it. */
  async record(recordings: readonly Recording[]): Promise<void> {
    const readings = recordings.map((recording) => {
      const [report, point] = this.pointOf(recording);
      const reading = readingOf(recording, report.offer, point, this.options.clock.now(), report.every);
      return { reportSpecifierID: report.source, ...reading };
    });
    const written = this.buffer.add(readings);
    this.options.changed(readings);
    await written;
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

  private sampleAndRepeat(report: OwnReport, previous?: number): void {
    const { clock } = this.options;
    const now = clock.now();
    const boundary = Math.floor((now + EARLY) / report.every) * report.every;
    this.timers.set(
      report,
      clock.after(boundary + report.every - now, () => this.sampleAndRepeat(report, boundary)),
    );
    // The time of day was set back a little. A second reading would replace the one that belongs to this boundary.
    if (boundary === previous) return;
    this.sample(report, boundary, previous === undefined).catch((cause: unknown) => {
      this.options.failed(new Error(`Readings could not be saved: ${messageOf(cause)}`, { cause }));
    });
  }

  private async sample(report: OwnReport, boundary: number, isFirst: boolean): Promise<void> {
    const { source, offer, keep, forecast } = report;
    // At the start no whole period has been watched, and the run before may have read this boundary already.
    const isSkipped = (point: ReportDescription): boolean =>
      isFirst &&
      !forecast &&
      (accumulates(point) || this.buffer.latest(source, point.rID, boundary)?.start === boundary);
    const points = offer.points.filter((point) => !isSkipped(point));
    const read = await Promise.all(points.map((point) => this.read(report, point, boundary)));
    const readings = read.flat().map((reading) => ({ reportSpecifierID: source, ...reading }));
    if (!this.running) return;
    for (const { rID } of offer.points) this.buffer.dropEndedBefore(source, rID, forecast ? boundary : boundary - keep);
    const written = readings.length > 0 && this.buffer.add(readings);
    // Before the boundary counts as complete, so that only a reading of an earlier time is taken for a correction.
    this.options.changed(readings);
    this.sampledAt.set(source, boundary);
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
