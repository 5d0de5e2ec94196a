// The real power of some VENs over time, from their readings. docs/api.md gives the method.
import { inField, OadrError } from "../protocol/errors.js";
import { readDuration, readTime } from "../protocol/input.js";
import { sameMarketContext } from "../protocol/targets.js";
import { DAY, durationMs, HOUR, isoDuration, isoTime, MINUTE, SECOND } from "../protocol/time.js";
import { isBad } from "../reporting/reading.js";
import type { Context } from "./context.js";
import { isEnergy, isStandardUsage, kWOf, LONGEST_INTERVAL, measuredBy, measurements } from "./power.js";
import type { ReadingRow, ResourceRow } from "./store.js";

const MOST_STEPS = 2000;
const USUAL_STEPS = 300;
const MOST_READINGS = 2_000_000;

const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12, 24].map((count) => count * HOUR),
].sort((a, b) => a - b);

export interface LoadQuery {
  /** With neither, it is the whole fleet. */
  venID?: string;
  group?: string;
  /** The default is the last hour. */
  from?: string;
  until?: string;
  step?: string;
}

export interface LoadView {
  from: string;
  until: string;
  step: string;
  /** How many were asked about. */
  vens: number;
  /** One for each step. `kW` is the sum over the `vens` that have a good reading in it, and absent if none has. */
  points: { dtstart: string; kW?: number; vens: number }[];
}

interface Grid {
  from: number;
  step: number;
  length: number;
}

/** One data point's mean power in each step. */
class Meter {
  readonly sums = new Map<number, { kW: number; weight: number }>();

  constructor(
    readonly of: Pick<ReadingRow, "resourceID" | "groupID" | "marketContext">,
    /** Of several for one thing, the lowest count. */
    readonly rank: number,
  ) {}

  add({ from, step, length: steps }: Grid, { start, length = 0 }: ReadingRow, kW: number): void {
    const end = start + Math.max(1, length);
    for (
      let index = Math.max(0, Math.floor((start - from) / step));
      index < steps && from + index * step < end;
      index++
    ) {
      const weight = Math.min(end, from + (index + 1) * step) - Math.max(start, from + index * step);
      const sum = this.sums.get(index) ?? { kW: 0, weight: 0 };
      this.sums.set(index, { kW: sum.kW + kW * weight, weight: sum.weight + weight });
    }
  }
}

export async function loadOf(context: Context, query: LoadQuery, signal?: AbortSignal): Promise<LoadView> {
  const vens = vensOf(context, query);
  const grid = gridOf(context, query);
  const until = grid.from + grid.step * grid.length;
  const points = Array.from({ length: grid.length }, () => ({ kW: 0, vens: 0 }));
  let read = 0;
  for (const venID of vens) {
    const meters = new Map<string, Meter>();
    const isMeasured = measuredBy(context.state, venID);
    const from = grid.from - Math.min(LONGEST_INTERVAL, until - grid.from);
    for await (const page of measurements(context.state, venID, from, until)) {
      signal?.throwIfAborted();
      read += page.length;
      if (read > MOST_READINGS) {
        throw new OadrError("invalid", "That takes over two million readings. Ask for a shorter time, or fewer VENs.", {
          field: "from",
        });
      }
      for (const row of page) if (isMeasured(row) && !isBad(row)) addTo(meters, grid, row);
    }
    const counted = countedAmong(
      [...meters.values()].filter(({ sums }) => sums.size > 0),
      context.state.resources.of(venID),
    );
    for (const [index, point] of points.entries()) {
      const sums = counted.flatMap((meter) => meter.sums.get(index) ?? []);
      // A meter that is silent must not pass for a fall in load.
      if (sums.length === 0 || sums.length < counted.length) continue;
      for (const { kW, weight } of sums) point.kW += kW / weight;
      point.vens++;
    }
  }
  return {
    from: isoTime(grid.from),
    until: isoTime(until),
    step: isoDuration(grid.step),
    vens: vens.length,
    points: points.map(({ kW, vens }, index) => ({
      dtstart: isoTime(grid.from + index * grid.step),
      kW: vens > 0 ? Number(kW.toPrecision(12)) : undefined,
      vens,
    })),
  };
}

function vensOf({ state }: Context, { venID, group }: LoadQuery): string[] {
  if (venID !== undefined && group !== undefined) {
    throw new OadrError("invalid", "Name a VEN or a group, but not both.", { field: "group" });
  }
  if (venID !== undefined) return [inField("venID", () => state.ven(venID)).venID];
  const rows =
    group === undefined ? state.vens.all() : state.members.across(inField("group", () => state.group(group)).name);
  return rows.map((row) => row.venID);
}

function gridOf({ state, clock }: Context, query: LoadQuery): Grid {
  const until = Date.parse(readTime("until", query.until ?? "now", clock.now()));
  const from = query.from === undefined ? until - HOUR : Date.parse(readTime("from", query.from, clock.now()));
  if (from >= until) throw new OadrError("invalid", "`from` is not before `until`.", { field: "from" });
  const periods = state.reportRequests
    .all()
    .flatMap(({ request: { mode, granularity = "PT1M" } }) => (mode === "periodic" ? durationMs(granularity) : []));
  const least = Math.max((until - from) / USUAL_STEPS, periods.length > 0 ? Math.min(...periods) : MINUTE);
  const usual = STEPS.find((each) => each >= least) ?? Math.ceil(least / DAY) * DAY;
  const step = query.step === undefined ? usual : durationMs(readDuration(query.step));
  if (!(step >= SECOND && (until - from) / step <= MOST_STEPS)) {
    throw new OadrError("invalid", `step is a duration, such as 5m, that gives at most ${MOST_STEPS} points.`, {
      field: "step",
    });
  }
  const first = Math.floor(from / step) * step;
  return { from: first, step, length: Math.ceil((until - first) / step) };
}

/** Telemetry and history of one point are one meter. */
function addTo(meters: Map<string, Meter>, grid: Grid, row: ReadingRow): void {
  const kW = kWOf(row);
  if (kW === undefined) return;
  const { rID, resourceID, groupID, marketContext } = row;
  const key = JSON.stringify([isEnergy(row), isStandardUsage(row), rID, groupID, marketContext]);
  const rank = (isStandardUsage(row) ? 0 : 2) + (isEnergy(row) ? 1 : 0);
  const meter = meters.get(key) ?? new Meter({ resourceID, groupID, marketContext }, rank);
  meters.set(key, meter);
  meter.add(grid, row, kW);
}

/** Nothing counts twice: neither a whole beside its parts, nor one thing in two reports, nor its energy beside its power. */
function countedAmong(meters: readonly Meter[], resources: readonly ResourceRow[]): Meter[] {
  const wholes = meters.filter(({ of }) => (of.resourceID ?? of.groupID) === undefined);
  const site = wholes.filter(({ of }) => of.marketContext === undefined);
  const known = new Map(resources.map((row) => [row.resourceID, row]));
  const groups = new Set(meters.flatMap(({ of }) => of.groupID ?? []));
  const isCovered = ({ of }: Meter): boolean => {
    const resource = known.get(of.resourceID ?? "");
    const context = of.marketContext ?? resource?.marketContext;
    // What is not known to lie outside a whole, or outside a group, may be in it.
    if (
      wholes.some((whole) => sameMarketContext(whole.of.marketContext ?? "", context ?? whole.of.marketContext ?? ""))
    )
      return true;
    return of.resourceID !== undefined && (resource ? groups.has(resource.resourceGroup ?? "") : groups.size > 0);
  };
  const parts = site.length > 0 ? site : meters.filter((meter) => wholes.includes(meter) || !isCovered(meter));
  const subjectOf = ({ of }: Meter): string =>
    JSON.stringify([of.resourceID, of.groupID, of.resourceID ? "" : of.marketContext]);
  const best = new Map<string, number>();
  for (const meter of parts) best.set(subjectOf(meter), Math.min(meter.rank, best.get(subjectOf(meter)) ?? meter.rank));
  return parts.filter((meter) => meter.rank === best.get(subjectOf(meter)));
}
