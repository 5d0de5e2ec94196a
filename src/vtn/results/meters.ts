// A VEN's measured load in a stretch of time, by what was measured.
import type { Span } from "../../protocol/event.js";
import { sameMarketContext } from "../../protocol/targets.js";
import { isBad } from "../../reporting/reading.js";
import { isEnergy, isStandardUsage, kWOf, LONGEST_INTERVAL, measuredBy, measurements } from "../power.js";
import type { State } from "../state.js";
import type { ReadingRow } from "../store.js";
import { type ImportedLoad, importedLoadOf, netOf } from "./imported-load.js";

/** All of a VEN's resources in the event's market context, and all that it has. */
export const CONTEXT = "context";
export const SITE = "site";
export const groupKey = (groupID: string): string => `group ${groupID}`;
export const resourceKey = (resourceID: string): string => `resource ${resourceID}`;

/** `kW` is absent for a reading that is bad or uncertain. */
interface Sample {
  start: number;
  length?: number;
  kW?: number;
}

/** One report's power, or its energy, for one thing: the samples of each rID, or of each imported meter's flow. */
interface Shelf {
  rank: number;
  reportSpecifierID: string;
  isImported: boolean;
  points: Map<string, Sample[]>;
}

/** Energy holds all of a step, where samples of power may miss some. */
const rankOf = (row: ReadingRow): number => (isStandardUsage(row) ? 0 : 2) + (isEnergy(row) ? 0 : 1);

/** Imported history serves only in a step that the VEN has not reported. */
const FIRST_IMPORTED_RANK = 4;

function subjectOf({ resourceID, groupID, marketContext }: ReadingRow): string {
  if (resourceID !== undefined) return resourceKey(resourceID);
  return groupID !== undefined ? groupKey(groupID) : marketContext === undefined ? SITE : CONTEXT;
}

export class Meters {
  /** Those that the readings name. */
  readonly resourceIDs = new Set<string>();
  private readonly shelves = new Map<string, Shelf[]>();
  private readonly isMeasured: (row: ReadingRow) => boolean;

  constructor(
    private readonly state: State,
    private readonly venID: string,
    private readonly marketContext: string,
  ) {
    this.isMeasured = measuredBy(state, venID);
  }

  get isEmpty(): boolean {
    return this.shelves.size === 0;
  }

  async read({ start, end }: Span): Promise<void> {
    for await (const page of measurements(this.state, this.venID, start - LONGEST_INTERVAL, end)) {
      for (const row of page) {
        const isInContext = sameMarketContext(row.marketContext ?? this.marketContext, this.marketContext);
        const imported = importedLoadOf(row);
        if (isInContext && (imported || this.isMeasured(row))) this.shelve(row, imported);
      }
    }
  }

  has(subject: string): boolean {
    return this.shelves.has(subject);
  }

  /** The mean power in a step, from the best report that has it. Several points in one report are added. */
  kW(subject: string, step: Span): number | undefined {
    for (const { points, isImported } of this.shelves.get(subject) ?? []) {
      const parts = isImported
        ? netOf(points, (samples) => finestMeanIn(samples, step))
        : [...points.values()].map((samples) => meanIn(samples, step));
      if (parts.length > 0 && parts.every((part) => part !== undefined))
        return parts.reduce((total, part) => total + part, 0);
    }
    return undefined;
  }

  private shelve(row: ReadingRow, imported: ImportedLoad | undefined): void {
    const { resourceID, start, length } = row;
    const key = imported?.key ?? row.rID;
    if (resourceID !== undefined) this.resourceIDs.add(resourceID);
    const { points } = this.shelfFor(row, imported);
    const samples = points.get(key) ?? [];
    samples.push({
      start,
      length,
      kW: isBad(row) || row.quality?.startsWith("Quality Uncertain") ? undefined : kWOf(row),
    });
    points.set(key, samples);
    sorted.delete(samples);
  }

  private shelfFor(row: ReadingRow, imported: ImportedLoad | undefined): Shelf {
    const [subject, { reportSpecifierID }] = [subjectOf(row), row];
    const rank = imported ? FIRST_IMPORTED_RANK + imported.rank : rankOf(row);
    const own = this.shelves.get(subject) ?? [];
    const known = own.find((each) => each.rank === rank && each.reportSpecifierID === reportSpecifierID);
    if (known) return known;
    const shelf = { rank, reportSpecifierID, isImported: imported !== undefined, points: new Map() };
    this.shelves.set(
      subject,
      [...own, shelf].sort((a, b) => a.rank - b.rank),
    );
    return shelf;
  }
}

const sorted = new WeakSet<Sample[]>();

/** Those that start from `from` up to `until`, the longer first where two start together. */
function between(samples: Sample[], from: number, until: number): Sample[] {
  if (!sorted.has(samples)) sorted.add(samples.sort((a, b) => a.start - b.start || (b.length ?? 0) - (a.length ?? 0)));
  let [low, high] = [0, samples.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((samples[middle]?.start ?? from) < from) low = middle + 1;
    else high = middle;
  }
  while ((samples[high]?.start ?? until) < until) high++;
  return samples.slice(low, high);
}

function meanIn(samples: Sample[], step: Span): number | undefined {
  const near = between(samples, step.start - LONGEST_INTERVAL, step.end);
  return (
    meanOfIntervals(near, step) ?? meanOfInstants(near.filter(({ start, length }) => !length && start >= step.start))
  );
}

/** A feed may have one meter's hours beside its quarters of an hour. */
function finestMeanIn(samples: Sample[], step: Span): number | undefined {
  const near = between(samples, step.start - LONGEST_INTERVAL, step.end);
  const fine = near.filter(({ length = 0 }) => length <= step.end - step.start);
  return meanOfIntervals(fine, step) ?? meanIn(samples, step);
}

/** Good intervals have to cover the whole step. Time that two of them share counts once. */
function meanOfIntervals(samples: readonly Sample[], step: Span): number | undefined {
  let [reached, sum] = [step.start, 0];
  for (const { start, length = 0, kW } of samples) {
    const end = Math.min(step.end, start + length);
    if (kW === undefined || end <= reached || start > reached) continue;
    sum += kW * (end - reached);
    reached = end;
  }
  return reached === step.end ? sum / (step.end - step.start) : undefined;
}

/** A bad reading spoils its step. Stretches that overlap have read some twice. */
function meanOfInstants(samples: readonly Sample[]): number | undefined {
  const values = [...new Map(samples.map(({ start, kW }) => [start, kW])).values()];
  if (values.length === 0 || !values.every((kW) => kW !== undefined)) return undefined;
  return values.reduce((total, kW) => total + kW, 0) / values.length;
}
