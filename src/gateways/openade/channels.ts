// Which readings a consent covers, and under which of the ReadingTypes that 11.1.4.1 permits.
import { type Expression, expressionOf, type Source } from "../../green-button/channel.js";
import { FLOWS } from "../../green-button/measure.js";
import { importedPointOf } from "../../green-button/point-names.js";
import { listUnder } from "../../protocol/lists.js";
import type { ReportDescription } from "../../protocol/schema/report.js";
import { DAY, HOUR } from "../../protocol/time.js";
import { historyIDOf } from "../../reporting/declaration.js";
import { accumulates } from "../../reporting/offer.js";
import type { Reading } from "../../reporting/reading.js";
import type { Registry } from "../../vtn/registry.js";
import type { ReadingRow } from "../../vtn/store.js";
import { type Grant, type Kind, startOf } from "./consents.js";

const ENERGY: Partial<Record<Expression["unit"], [Kind, number]>> = {
  Wh: ["energy", 72],
  VARh: ["reactive-energy", 73],
};
const POWER_SAMPLE = "12.0.6.1.0.8.0.0.0.3.38";
const DAILY_PEAK = "11.8.6.1.0.8.0.0.0.3.38";

/** One data point's readings of one type. A regular type has one length of interval. */
export interface Channel extends Source {
  kind: Kind;
  readingType: string;
  length?: number;
  /** From the readings' unit to kilo. */
  powerOfTen: number;
  isDerived: boolean;
  readings: Reading[];
}

interface Described {
  source: Source;
  expression: Expression;
  /** Rule 342: a sample has a duration only because it shares its intervals with amounts. */
  isBesideAmounts: boolean;
}

const isAboutADay = (length: number): boolean => Math.abs(length - DAY) <= HOUR;

function typeOf(described: Described, length = 0): Pick<Channel, "kind" | "readingType" | "length"> | undefined {
  const { service, unit, form, flow } = described.expression;
  if (service !== "electricity" || flow === "lagging" || flow === "leading") return undefined;
  const [kind, code] = ENERGY[unit] ?? [];
  if (kind) {
    if (form !== undefined || length === 0) return undefined;
    const regular = isAboutADay(length) ? DAY : DAY % length === 0 ? length : undefined;
    return { kind, readingType: `${regular ? "0.6.7" : "0.0.4"}.${FLOWS[flow]}.0.12.0.0.0.3.${code}`, length: regular };
  }
  if (unit !== "W" || flow !== "forward") return undefined;
  if (form === "peak") return isAboutADay(length) ? { kind: "power", readingType: DAILY_PEAK, length: DAY } : undefined;
  const isSample = length === 0 ? form !== "mean" && form !== "least" : form === undefined && described.isBesideAmounts;
  return isSample ? { kind: "power", readingType: POWER_SAMPLE } : undefined;
}

export const isSampled = ({ readingType }: Pick<Channel, "readingType">): boolean => readingType === POWER_SAMPLE;

const isFrom = ({ reportDataSource }: ReportDescription, resourceID: string): boolean =>
  reportDataSource?.resourceID?.includes(resourceID) ?? false;

function pointsOf(registry: Registry, { venID, reportSpecifierID }: ReadingRow) {
  return registry.offersOf(venID).find((each) => each.reportSpecifierID === reportSpecifierID)?.points ?? [];
}

export const rIDsOf = (registry: Registry, venID: string, resourceID: string): string[] =>
  registry
    .offersOf(venID)
    .flatMap(({ points }) => points.filter((each) => isFrom(each, resourceID)))
    .map(({ rID }) => rID);

/** Without its description, usage cannot be told from a setpoint or a baseline. */
export const isUndescribed = (registry: Registry, row: ReadingRow): boolean =>
  !importedPointOf(row) && !pointsOf(registry, row).some(({ rID }) => rID === row.rID);

/** A history report fills the gaps of a telemetry report, so the two are one meter. Two telemetry reports are not. */
function liveReportOf(registry: Registry, { venID, reportSpecifierID, reportName, rID }: ReadingRow): string {
  if (reportName !== "HISTORY_USAGE") return reportSpecifierID;
  const live = registry
    .offersOf(venID)
    .filter((offer) => offer.reportName === "TELEMETRY_USAGE" && offer.points.some((point) => point.rID === rID))
    .map((offer) => offer.reportSpecifierID);
  return (
    (live.length === 1 ? live[0] : live.find((each) => historyIDOf(each) === reportSpecifierID)) ?? reportSpecifierID
  );
}

function describe(registry: Registry, { site }: Grant, row: ReadingRow): Described | undefined {
  if (isUndescribed(registry, row)) return undefined;
  const { venID, resourceID, reportSpecifierID, rID, unit } = row;
  const points = importedPointOf(row) ? [] : pointsOf(registry, row);
  const point = points.find((each) => each.rID === rID);
  // Elsewhere an rID's ending may stand for its resource. Here a wrong guess would give away a neighbour's data.
  if (site.resourceID !== undefined && point && !isFrom(point, site.resourceID)) return undefined;
  const source = {
    venID,
    resourceID,
    reportSpecifierID: point ? liveReportOf(registry, row) : reportSpecifierID,
    rID,
    point,
    unit,
  };
  const expression = expressionOf(source);
  return expression && { source, expression, isBesideAmounts: points.some(accumulates) };
}

/** Whether it is a measurement of this site, from a time that the consent covers. */
export function isCovered({ consent, site }: Grant, row: ReadingRow): boolean {
  const isOfSite = row.venID === site.venID && (site.resourceID === undefined || row.resourceID === site.resourceID);
  // A removed VEN's readings stay under its name.
  const isOfThisVen = row.receivedAt >= site.enrolledAt;
  const isInTime = row.start >= startOf(consent, site) && row.start + (row.length ?? 0) <= consent.expiresAt;
  return isOfSite && isOfThisVen && isInTime && !(row.forecast || row.status || row.feed);
}

/** Everything that goes to a third party, in either format, has passed through here. */
export function channelsOf(registry: Registry, grant: Grant, rows: readonly ReadingRow[]): Channel[] {
  const bySeries = new Map<string, ReadingRow[]>();
  for (const row of rows.filter((each) => isCovered(grant, each)))
    listUnder(bySeries, JSON.stringify([row.reportSpecifierID, row.rID, row.resourceID, row.unit]), row);
  return [...bySeries.values()].flatMap((series) => {
    const described = series[0] && describe(registry, grant, series[0]);
    return described ? splitByType(described, series).filter(({ kind }) => grant.consent.kinds.includes(kind)) : [];
  });
}

function splitByType(described: Described, series: readonly ReadingRow[]): Channel[] {
  const { source, expression } = described;
  const channels = new Map<string, Channel>();
  for (const row of series) {
    const type = typeOf(described, row.length);
    if (!type) continue;
    const key = `${type.readingType} ${type.length}`;
    const scale = { powerOfTen: expression.powerOfTen - 3, isDerived: expression.isDerived };
    const channel = channels.get(key) ?? { ...source, ...type, ...scale, readings: [] };
    channel.readings.push(isSampled(type) ? { ...row, length: undefined } : row);
    channels.set(key, channel);
  }
  return [...channels.values()];
}
