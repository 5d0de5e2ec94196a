// Which readings are measured real power, and what they come to in kW.

import { importedPointOf } from "../green-button/point-names.js";
import type { ReportDescription } from "../protocol/schema/report.js";
import { namesIn } from "../protocol/targets.js";
import { HOUR } from "../protocol/time.js";
import { readingPages } from "./readings.js";
import type { State } from "./state.js";
import type { ReadingRow } from "./store.js";

const KILO: Record<string, number> = { m: 1e-6, "": 1e-3, k: 1, M: 1e3, G: 1e6 };
const REAL = /^([mkMG]?)W(h?)$/;
/** The best first. The others are limits, set points and the like, in the same units. */
const MEASURES = ["usage", "avgUsage", "demand", "avgDemand", "reading"];

export const isStandardUsage = ({ reportName }: ReadingRow): boolean =>
  reportName === "TELEMETRY_USAGE" || reportName === "HISTORY_USAGE";

export const isEnergy = ({ unit = "" }: ReadingRow): boolean => unit.endsWith("h");

/** How much of a VEN a point is of: one resource or group, some other part, or all. */
function reachOf({ reportDataSource, reportSubject }: ReportDescription): "one" | "some" | "all" {
  const { resourceID = [], groupID = [] } = reportDataSource ?? {};
  if (resourceID.length + groupID.length === 1) return "one";
  return resourceID.length + groupID.length > 1 || namesIn(reportSubject).length > 0 ? "some" : "all";
}

/** Another point of its report has all of the VEN, and so holds what this one has. */
export const isSubMeter = (point: ReportDescription, points: readonly ReportDescription[]): boolean =>
  reachOf(point) === "some" && points.some((each) => reachOf(each) === "all");

/** Of one report's points: those that measure load, and that no other measures better. */
function measuring(points: readonly ReportDescription[]): Set<ReportDescription> {
  // A "reading" of energy is a register, which holds all that was ever used.
  const loads = points.filter(
    ({ reportType, itemBase }) =>
      MEASURES.includes(reportType) && !(reportType === "reading" && itemBase?.kind === "energyReal"),
  );
  const hasWhole = loads.some((point) => reachOf(point) === "all");
  const thingOf = ({ reportDataSource, reportSubject, itemBase, marketContext }: ReportDescription): string =>
    JSON.stringify([namesIn(reportDataSource), namesIn(reportSubject), itemBase?.kind, marketContext]);
  const best = new Map<string, number>();
  for (const point of loads) {
    best.set(thingOf(point), Math.min(MEASURES.indexOf(point.reportType), best.get(thingOf(point)) ?? MEASURES.length));
  }
  const isBest = (point: ReportDescription): boolean => MEASURES.indexOf(point.reportType) === best.get(thingOf(point));
  return new Set(loads.filter((point) => isBest(point) && !(hasWhole && reachOf(point) === "some")));
}

/** A custom report counts where it says "usage", of one resource or group. Imported history has rules of its own. */
export function measuredBy(state: State, venID: string): (row: ReadingRow) => boolean {
  const leftOut = new Set<string>();
  for (const { reportSpecifierID, reportName, points } of state.offers.get(venID)?.offers ?? []) {
    const counted = measuring(
      reportName?.startsWith("x-") ? points.filter(({ reportType }) => reportType === "usage") : points,
    );
    for (const point of points) if (!counted.has(point)) leftOut.add(`${reportSpecifierID}\0${point.rID}`);
  }
  // A point that is no longer offered has left its readings, which count.
  return (row) => {
    if (row.forecast || !REAL.test(row.unit ?? "") || (isEnergy(row) && !row.length)) return false;
    const isOfLoad = isStandardUsage(row) || ((row.resourceID ?? row.groupID) !== undefined && !importedPointOf(row));
    return isOfLoad && !leftOut.has(`${row.reportSpecifierID}\0${row.rID}`);
  };
}

/** For energy, the mean over its interval. */
export function kWOf(row: ReadingRow): number | undefined {
  const { value, unit = "", length = HOUR } = row;
  const scale = KILO[REAL.exec(unit)?.[1] ?? ""] ?? 1;
  return value === undefined ? undefined : value * scale * (isEnergy(row) ? HOUR / length : 1);
}

/** An interval that began this long before a stretch of time may reach into it. */
export const LONGEST_INTERVAL = HOUR;

/** A VEN's measurements that start in a stretch of time, a page at a time. */
export async function* measurements(
  state: State,
  venID: string,
  from: number,
  until: number,
): AsyncGenerator<ReadingRow[]> {
  for await (const page of readingPages(state, { venID, from, until, forecast: false })) {
    yield page;
    // A long query must not keep VENs waiting.
    await new Promise(setImmediate);
  }
}
