// The real power of some VENs over time, from their readings. docs/api.md gives the method.
import { inField, OadrError } from "../protocol/errors.js";
import { readDuration, readTime } from "../protocol/input.js";
import { DAY, durationMs, HOUR, isoDuration, isoTime, MINUTE, SECOND } from "../protocol/time.js";
import { isBad } from "../reporting/reading.js";
import type { Context } from "./context.js";
import type { ReadingRow } from "./store.js";

const MOST_STEPS = 2000;
const USUAL_STEPS = 300;
const MOST_READINGS = 2_000_000;
const PAGE = 2000;
/** An interval that began before the range may reach into it. */
const LONGEST_INTERVAL = HOUR;

const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12, 24].map((count) => count * HOUR),
].sort((a, b) => a - b);
const KILO: Record<string, number> = { m: 1e-6, "": 1e-3, k: 1, M: 1e3, G: 1e6 };
/** The others are limits, set points and the like, in the same units. */
const MEASURED = /^(usage|demand|avgUsage|avgDemand|reading)$/;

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
    readonly resourceID: string | undefined,
    readonly isPower: boolean,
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
    const isMeasured = measuredBy(context, venID);
    let last: ReadingRow | undefined;
    do {
      signal?.throwIfAborted();
      const from = grid.from - Math.min(LONGEST_INTERVAL, until - grid.from);
      const page = await context.state.store.readings({ venID, from, until }, last, PAGE);
      read += page.length;
      if (read > MOST_READINGS) {
        throw new OadrError("invalid", "That takes over two million readings. Ask for a shorter time, or fewer VENs.", {
          field: "from",
        });
      }
      for (const row of page) if (isMeasured(row)) addTo(meters, grid, row);
      last = page[PAGE - 1];
      await new Promise(setImmediate);
    } while (last);
    const counted = countedAmong([...meters.values()].filter(({ sums }) => sums.size > 0));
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

function measuredBy({ state }: Context, venID: string): (row: ReadingRow) => boolean {
  const points = (state.offers.get(venID)?.offers ?? []).flatMap((offer) => offer.points);
  const others = new Set(points.filter(({ reportType }) => !MEASURED.test(reportType)).map(({ rID }) => rID));
  return (row) =>
    (row.reportName === "TELEMETRY_USAGE" || row.reportName === "HISTORY_USAGE") &&
    !row.forecast &&
    !isBad(row) &&
    !others.has(row.rID);
}

/** Telemetry and history of one point are one meter. */
function addTo(meters: Map<string, Meter>, grid: Grid, row: ReadingRow): void {
  const { rID, resourceID, unit = "", value, length } = row;
  const [, prefix, hours] = /^([mkMG]?)W(h?)$/.exec(unit) ?? [];
  if (prefix === undefined || value === undefined || (hours && !length)) return;
  const key = `${hours} ${rID}`;
  const meter = meters.get(key) ?? new Meter(resourceID, !hours);
  meters.set(key, meter);
  meter.add(grid, row, value * (KILO[prefix] ?? 1) * (hours && length ? HOUR / length : 1));
}

/** Nothing counts twice: neither a whole VEN beside its resources, nor one thing's energy beside its power. */
function countedAmong(meters: readonly Meter[]): Meter[] {
  const whole = meters.filter(({ resourceID }) => resourceID === undefined);
  const parts = whole.length > 0 ? whole : meters;
  const havingPower = new Set(parts.filter(({ isPower }) => isPower).map(({ resourceID }) => resourceID));
  return parts.filter(({ isPower, resourceID }) => isPower || !havingPower.has(resourceID));
}
