import { Turns } from "../protocol/turns.js";
import type { Reading } from "./reading.js";

/** Below this a log is not worth rewriting. */
const SMALL_LOG = 64 * 1024;

export interface BufferedReading extends Reading {
  reportSpecifierID: string;
}

/** Where a buffer lasts through a restart. A later reading replaces an earlier one with the same point and start. */
export interface ReadingLog {
  loadReadings(): Promise<BufferedReading[]>;
  /** Each resolves once the readings are on disk. Neither is called again before then. */
  appendReadings(readings: readonly BufferedReading[]): Promise<void>;
  replaceReadings(readings: readonly BufferedReading[]): Promise<void>;
}

const sizeOf = (reading: BufferedReading): number => Buffer.byteLength(JSON.stringify(reading)) + 1;
const keyOf = (reportSpecifierID: string, rID: string): string => `${reportSpecifierID}\0${rID}`;

/** Recent readings by data point, whoever may ask for them. The oldest give way, and the log stays under twice this. */
export class ReadingBuffer {
  private readonly series = new Map<string, BufferedReading[]>();
  private readonly turns = new Turns();
  private bytes = 0;
  private loggedBytes = 0;
  /** For each series, the start of the newest reading that gave way. */
  private readonly lost = new Map<BufferedReading[], number>();

  constructor(
    private readonly log: ReadingLog | undefined,
    private readonly mostBytes: number,
    /** A reading from this time on was stamped by a clock that ran ahead, and gives way before the oldest. */
    private readonly strayFrom: () => number = () => Number.POSITIVE_INFINITY,
  ) {}

  async load(): Promise<void> {
    for (const reading of (await this.log?.loadReadings()) ?? []) this.loggedBytes += this.insert(reading);
    this.trim();
  }

  /** The readings count at once, and the promise says when they are on disk. */
  add(readings: readonly BufferedReading[]): Promise<void> {
    const added = readings.reduce((total, reading) => total + this.insert(reading), 0);
    this.trim();
    return this.turns.take(async () => {
      this.loggedBytes += added;
      try {
        if (this.loggedBytes <= Math.max(SMALL_LOG, 2 * this.bytes)) return await this.log?.appendReadings(readings);
        this.loggedBytes = this.bytes;
        await this.log?.replaceReadings([...this.series.values()].flat());
      } catch (error) {
        // The log now lacks something, so the next write replaces it.
        this.loggedBytes = Number.POSITIVE_INFINITY;
        throw error;
      }
    });
  }

  /** Resolves once every write has ended. */
  idle(): Promise<void> {
    return this.turns.take(async () => {});
  }

  /** The readings that start from `from` up to but not including `until`. */
  between(
    reportSpecifierID: string,
    rID: string,
    from: number,
    until: number,
    most = Number.POSITIVE_INFINITY,
  ): BufferedReading[] {
    const series = this.series.get(keyOf(reportSpecifierID, rID)) ?? [];
    const first = firstFrom(series, from);
    return series.slice(first, Math.min(firstFrom(series, until), first + most));
  }

  /** The last reading that starts no later than `instant`. */
  latest(reportSpecifierID: string, rID: string, instant: number): BufferedReading | undefined {
    const series = this.series.get(keyOf(reportSpecifierID, rID)) ?? [];
    return series[firstFrom(series, instant + 1) - 1];
  }

  /** The start of the newest reading that gave way, to its age or for lack of space. */
  lostUntil(reportSpecifierID: string, rID: string): number {
    return this.lost.get(this.series.get(keyOf(reportSpecifierID, rID)) ?? []) ?? Number.NEGATIVE_INFINITY;
  }

  /** The newest `spared` readings stay, however old they seem. */
  dropEndedBefore(reportSpecifierID: string, rID: string, instant: number, spared = 0): void {
    const series = this.series.get(keyOf(reportSpecifierID, rID)) ?? [];
    const hasEnded = (first?: Reading): boolean => first !== undefined && first.start + (first.length ?? 0) < instant;
    while (series.length > spared && hasEnded(series[0])) this.dropFirst(series);
  }

  private insert(reading: BufferedReading): number {
    const key = keyOf(reading.reportSpecifierID, reading.rID);
    const series = this.series.get(key) ?? [];
    this.series.set(key, series);
    const index = firstFrom(series, reading.start);
    const [replaced] = series.splice(index, series[index]?.start === reading.start ? 1 : 0, reading);
    const size = sizeOf(reading);
    this.bytes += size - (replaced ? sizeOf(replaced) : 0);
    return size;
  }

  private trim(): void {
    const startOf = (series: BufferedReading[]): number => series[0]?.start ?? Number.POSITIVE_INFINITY;
    while (this.bytes > this.mostBytes) {
      const all = [...this.series.values()];
      const strayFrom = this.strayFrom();
      const withStray = all.find((series) => (series.at(-1)?.start ?? Number.NEGATIVE_INFINITY) >= strayFrom);
      const [stray] = withStray?.splice(firstFrom(withStray, strayFrom), 1) ?? [];
      if (stray) this.bytes -= sizeOf(stray);
      else this.dropFirst(all.reduce((a, b) => (startOf(a) <= startOf(b) ? a : b)));
    }
  }

  private dropFirst(series: BufferedReading[]): void {
    const dropped = series.shift();
    if (!dropped) return;
    this.bytes -= sizeOf(dropped);
    this.lost.set(series, Math.max(dropped.start, this.lost.get(series) ?? dropped.start));
  }
}

function firstFrom(series: readonly Reading[], instant: number): number {
  let [low, high] = [0, series.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((series[middle]?.start ?? instant) < instant) low = middle + 1;
    else high = middle;
  }
  return low;
}
