// How a device, or a VTN's embedder, says what it can report.

import { encodePayload } from "../protocol/codec.js";
import { messageOf, OadrError, refuse } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import type { ItemBase } from "../protocol/schema/item-base.js";
import type { ReportDescription, ReportName } from "../protocol/schema/report.js";
import type { Target } from "../protocol/schema/target.js";
import { deviceClassFault } from "../protocol/signals.js";
import { DAY, durationMs, isoDuration, MINUTE } from "../protocol/time.js";
import { itemBaseOf } from "../protocol/units.js";
import type { ReadMeter } from "./measurement.js";
import { accumulates, METADATA, type ReportOffer, toMetadata } from "./offer.js";

/** A week offline, and time to catch up. */
const DEFAULT_KEEP = 10 * DAY;
/** Rule 510. */
const FEWEST_SAMPLES = 100;

export interface DataPoint {
  rID: string;
  /** Such as kW or Wh. Energy is what was used during the period that has just ended. */
  unit?: string;
  itemBase?: ItemBase;
  /** Called once each period. Without it, readings come from `record`. */
  read?: ReadMeter;
  /** What it measures. With none of the next four it is everything behind this party (rule 343). */
  resourceID?: string;
  reportDataSource?: Target;
  endDeviceAsset?: string[];
  marketContext?: string;
  /** For a custom report. The standard's reports fix these two (rule 331). */
  reportType?: ReportDescription["reportType"];
  readingType?: ReportDescription["readingType"];
}

export interface ReportDeclaration {
  reportName: Exclude<ReportName, `METADATA_${string}`>;
  /** The default is the reportName. */
  reportSpecifierID?: string;
  /** The sampling period. The default is "1m". */
  every?: string;
  /** How long readings are kept. The default is "10d". */
  keep?: string;
  /** For a custom report whose intervals lie ahead. Each report then holds all that have not ended. */
  forecast?: boolean;
  /** For a forecast that is sent each period, whatever the reportBackDuration (rule 346). `keep` is how far it reaches. */
  rolling?: boolean;
  /** For a custom report whose VTN expects another name in the metadata, such as x-METADATA_x-FORECAST. */
  metadataName?: string;
  points: DataPoint[];
}

/** A declaration, checked and completed. */
export interface OwnReport {
  offer: ReportOffer;
  /** The report that owns the readings: itself, or the telemetry of which it is the history. */
  source: string;
  every: number;
  keep: number;
  forecast: boolean;
  rolling: boolean;
  metadataName?: string;
  meters: Map<string, ReadMeter>;
}

/** The reportSpecifierID under which the history of a TELEMETRY_USAGE is offered. */
export const historyIDOf = (id: string): string => (id === "TELEMETRY_USAGE" ? "HISTORY_USAGE" : `${id}_HISTORY`);

/** Each TELEMETRY_USAGE is also offered as HISTORY_USAGE, from which the other side can fill its gaps. */
export function ownReports(declarations: readonly ReportDeclaration[]): OwnReport[] {
  const reports = declarations.map(ownReport).flatMap((report) => {
    if (report.offer.reportName !== "TELEMETRY_USAGE") return [report];
    const reportSpecifierID = historyIDOf(report.source);
    const offer: ReportOffer = { ...report.offer, reportSpecifierID, reportName: "HISTORY_USAGE" };
    return [report, { ...report, offer, meters: new Map() }];
  });
  refuseRepeats("reportSpecifierID", [METADATA, ...reports.map(({ offer }) => offer.reportSpecifierID)]);
  try {
    encodePayload({
      kind: "oadrRegisterReport",
      requestID: "",
      oadrReport: reports.map((report) => toMetadata(report, 0)),
    });
  } catch (cause) {
    throw new OadrError("invalid", `The reports cannot be offered. ${messageOf(cause)}`, { cause });
  }
  return reports;
}

function ownReport(declaration: ReportDeclaration): OwnReport {
  const {
    reportName,
    reportSpecifierID = reportName,
    points,
    forecast = false,
    rolling = false,
    metadataName,
  } = declaration;
  const every = period("every", declaration.every, MINUTE);
  const keep = Math.max(period("keep", declaration.keep, DEFAULT_KEEP), (rolling ? 1 : FEWEST_SAMPLES) * every);
  if (points.length === 0) refuse(`The report ${reportSpecifierID} has no points.`);
  if (forecast && !reportName.startsWith("x-")) refuse(`A forecast needs a reportName that starts with "x-".`);
  if (rolling && !forecast) refuse(`Only a forecast is rolling, and ${reportSpecifierID} is none.`);
  if (metadataName !== undefined && !reportName.startsWith("x-"))
    refuse(`${reportName} has the standard's metadataName.`);
  if (reportName === "HISTORY_GREENBUTTON" && points.length > 1) {
    refuse("A Green Button feed carries no rID, so its report has one point. Declare a report for each feed.");
  }
  refuseRepeats(
    `rID in ${reportSpecifierID}`,
    points.map(({ rID }) => rID),
  );
  // Rules 312 and 333. An amount that equals the one before it is still news, so it is not offered on change.
  const periods = { oadrMinPeriod: isoDuration(every), oadrMaxPeriod: isoDuration(rolling ? every : keep) };
  const descriptions = points
    .map((point) => describe(point, declaration))
    .map((each) => ({ ...each, oadrSamplingRate: { ...periods, oadrOnChange: !forecast && !accumulates(each) } }));
  return {
    offer: { reportSpecifierID, reportName, duration: isoDuration(keep), points: descriptions },
    source: reportSpecifierID,
    every,
    keep,
    forecast,
    rolling,
    metadataName,
    meters: new Map(points.flatMap(({ rID, read }) => (read ? [[rID, read]] : []))),
  };
}

function describe(point: DataPoint, { reportName, forecast }: ReportDeclaration): ReportDescription {
  const { rID, unit, resourceID, endDeviceAsset, marketContext } = point;
  const itemBase = point.itemBase ?? (unit === undefined ? undefined : itemBaseOf(unit));
  const fault = deviceClassFault(endDeviceAsset);
  if (fault) refuse(fault);
  const usual = usualTypes(reportName, itemBase, rID) ?? {
    reportType: "reading",
    readingType: forecast ? "Projected" : "Direct Read",
  };
  const { reportType = usual.reportType, readingType = usual.readingType } = point;
  const isWellKnown = /^(TELEMETRY|HISTORY)_(USAGE|STATUS)$/.test(reportName);
  if (isWellKnown && (reportType !== usual.reportType || readingType !== usual.readingType)) {
    refuse(
      `In ${reportName}, ${rID} is "${usual.reportType}" and "${usual.readingType}" (rule 331). Use an "x-" report for others.`,
    );
  }
  return {
    rID,
    reportSubject: endDeviceAsset?.length ? { endDeviceAsset } : undefined, // rule 307
    reportDataSource: point.reportDataSource ?? (resourceID === undefined ? undefined : { resourceID: [resourceID] }),
    reportType,
    itemBase,
    readingType,
    marketContext,
  };
}

/** Rule 331. Undefined for a custom report. */
function usualTypes(
  reportName: string,
  itemBase: ItemBase | undefined,
  rID: string,
): Pick<ReportDescription, "reportType" | "readingType"> | undefined {
  if (reportName.startsWith("x-")) return undefined;
  if (reportName === "TELEMETRY_STATUS") {
    if (itemBase) refuse(`In TELEMETRY_STATUS, ${rID} takes no unit (rule 331).`);
    return { reportType: "x-resourceStatus", readingType: "x-notApplicable" };
  }
  if (reportName.endsWith("_USAGE") && !["powerReal", "energyReal", "pulseCount"].includes(itemBase?.kind ?? "")) {
    refuse(
      `In ${reportName}, ${rID} needs a unit of real power or energy, such as kW or Wh (rule 331). Use an "x-" report for others.`,
    );
  }
  return { reportType: "usage", readingType: "Direct Read" };
}

function period(field: string, text: string | undefined, usual: number): number {
  const length = text === undefined ? usual : durationMs(readDuration(text));
  return length > 0 ? length : refuse(`${field}: ${JSON.stringify(text)} is not a period, such as 10s or 1h.`);
}

/** Rule 308. */
function refuseRepeats(what: string, names: readonly string[]): void {
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) refuse(`The ${what} ${JSON.stringify(repeated)} is already taken.`);
}
