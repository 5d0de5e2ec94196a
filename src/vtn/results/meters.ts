// A VEN's measured load in a stretch of time, by what was measured.
import type { Span } from "../../protocol/event.js";
import { sameMarketContext } from "../../protocol/targets.js";
import { HOUR } from "../../protocol/time.js";
import { isBad } from "../../reporting/reading.js";
import { isEnergy, isStandardUsage, kWOf, measuredBy, measurements } from "../power.js";
import type { State } from "../state.js";
import type { ReadingRow } from "../store.js";

/** An interval that began before a step may reach into it. */
const LONGEST_INTERVAL = HOUR;

export const WHOLE = "ven";
export const groupKey = (groupID: string): string => `group ${groupID}`;
export const resourceKey = (resourceID: string): string => `resource ${resourceID}`;

/** `kW` is absent for a bad reading. */
interface Sample {
  start: number;
  length?: number;
  kW?: number;
}

/** By what was measured, then by the kind of report, then by rID: the samples of each stretch of time that was read. */
type Shelves = Map<string, Map<number, Map<string, Sample[]>>>;

/** A whole that is in the event's market context alone is nearer to it than the whole site, and energy than a sample. */
const rankOf = (row: ReadingRow, subject: string): number =>
  (subject === WHOLE && row.marketContext === undefined ? 4 : 0) +
  (isStandardUsage(row) ? 0 : 2) +
  (isEnergy(row) ? 0 : 1);

export class Meters {
  /** Those that the readings name. */
  readonly resourceIDs = new Set<string>();
  private readonly shelves: Shelves = new Map();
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
        if (isInContext && this.isMeasured(row)) this.shelve(row);
      }
    }
  }

  has(subject: string): boolean {
    return this.shelves.has(subject);
  }

  /** The mean power in a step, from the best kind of report that has it. Several points in one report are added. */
  kW(subject: string, step: Span): number | undefined {
    for (const [, points] of [...(this.shelves.get(subject) ?? [])].sort(([a], [b]) => a - b)) {
      const parts = [...points.values()].map((samples) => meanIn(samples, step));
      if (parts.every((part) => part !== undefined)) return parts.reduce((total, part) => total + part, 0);
    }
    return undefined;
  }

  private shelve(row: ReadingRow): void {
    const { rID, resourceID, groupID, start, length } = row;
    const subject =
      resourceID !== undefined ? resourceKey(resourceID) : groupID !== undefined ? groupKey(groupID) : WHOLE;
    if (resourceID !== undefined) this.resourceIDs.add(resourceID);
    const ranks = this.shelves.get(subject) ?? new Map<number, Map<string, Sample[]>>();
    const points = ranks.get(rankOf(row, subject)) ?? new Map<string, Sample[]>();
    this.shelves.set(subject, ranks.set(rankOf(row, subject), points));
    const sample = { start, length, kW: isBad(row) ? undefined : kWOf(row) };
    if (!points.get(rID)?.push(sample)) points.set(rID, [sample]);
    sorted.delete(points.get(rID) ?? []);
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

/** A bad reading spoils its step, unless history has a good one for that instant. */
function meanOfInstants(samples: readonly Sample[]): number | undefined {
  const byStart = new Map<number, number | undefined>();
  for (const { start, kW } of samples) byStart.set(start, byStart.get(start) ?? kW);
  const values = [...byStart.values()];
  if (values.length === 0 || !values.every((kW) => kW !== undefined)) return undefined;
  return values.reduce((total, kW) => total + kW, 0) / values.length;
}
