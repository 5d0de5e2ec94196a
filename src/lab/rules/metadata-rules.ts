// What one offer of reports can break.
import type { PayloadOf } from "../../protocol/schema/payload.js";
import type { OadrReport, ReportDescription } from "../../protocol/schema/report.js";
import { quote, shorten } from "../../xml/error.js";
import type { Role } from "../results.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import { deviceClassBreaches } from "./device-classes.js";
import { firstRepeat, isLonger, presentOf, spells } from "./values.js";

interface WellKnownReport {
  reportType: string;
  readingType: string;
  units: string[];
  payloadBase: string;
}

const USAGE: WellKnownReport = {
  reportType: "usage",
  readingType: "Direct Read",
  units: ["powerReal", "energyReal", "pulseCount"],
  payloadBase: "payloadFloat",
};

/** Rule 331. */
export const WELL_KNOWN_REPORTS: ReadonlyMap<string, WellKnownReport> = new Map([
  ["TELEMETRY_USAGE", USAGE],
  ["HISTORY_USAGE", USAGE],
  [
    "TELEMETRY_STATUS",
    {
      reportType: "x-resourceStatus",
      readingType: "x-notApplicable",
      units: [],
      payloadBase: "oadrPayloadResourceStatus",
    },
  ],
]);

/** The name that the report's data goes by. */
export const dataNameOf = ({ reportName }: OadrReport): string => reportName?.replace(/^METADATA_/, "") ?? "";

export function* metadataBreaches({ kind, oadrReport = [] }: PayloadOf<"oadrRegisterReport">, sender?: Role): Breaches {
  const repeated = firstRepeat(oadrReport.map(({ reportSpecifierID }) => reportSpecifierID));
  if (repeated !== undefined) {
    yield shall("308", kind, "a reportSpecifierID of its own for each report", `${quote(repeated)} twice`);
  }
  for (const [report, path] of withPaths(`${kind}/oadrReport`, oadrReport)) {
    yield* offerBreaches(report, path);
    for (const [point, at] of withPaths(`${path}/oadrReportDescription`, report.oadrReportDescription)) {
      yield* deviceClassBreaches("307", point.reportSubject, `${at}/reportSubject`);
      yield* samplingBreaches(report, point, at, sender);
      yield* wellKnownPointBreaches(dataNameOf(report), point, at);
    }
  }
}

function* offerBreaches(report: OadrReport, path: string): Breaches {
  const { oadrReportDescription: points = [], reportRequestID, reportName = "" } = report;
  if (points.length === 0)
    yield shall("305", path, "an oadrReportDescription, or no oadrReport", "a report without one");
  const extras = presentOf(report, ["dtstart", "intervals"]);
  if (extras.length > 0) yield shall("305", path, "no dtstart or intervals in metadata", extras.join(" and "));
  const repeated = firstRepeat(points.map(({ rID }) => rID));
  if (repeated !== undefined) yield shall("308", path, "an rID of its own for each point", `${quote(repeated)} twice`);
  if (!spells(reportRequestID, 0)) {
    yield shall("311", `${path}/reportRequestID`, "the reportRequestID 0 in metadata", quote(reportRequestID));
  }
  if (report.duration === undefined) yield shall("312", path, "a duration in metadata", "a report without one");
  if (WELL_KNOWN_REPORTS.has(reportName)) {
    yield shall("331", `${path}/reportName`, `METADATA_${reportName} in metadata`, reportName);
  }
}

function* samplingBreaches(report: OadrReport, point: ReportDescription, path: string, sender?: Role): Breaches {
  const longest = point.oadrSamplingRate?.oadrMaxPeriod;
  if (longest && report.duration && isLonger(longest, report.duration)) {
    const expected = `an oadrMaxPeriod of at most the report's duration, ${shorten(report.duration)}`;
    yield shall("312", `${path}/oadrSamplingRate`, expected, shorten(longest));
  }
  if (!longest && sender === "VEN" && dataNameOf(report).startsWith("TELEMETRY_")) {
    yield shall("333", path, "an oadrSamplingRate for telemetry", `none for ${quote(point.rID)}`);
  }
}

function* wellKnownPointBreaches(name: string, point: ReportDescription, path: string): Breaches {
  const known = WELL_KNOWN_REPORTS.get(name);
  if (!known) return;
  for (const field of ["reportType", "readingType"] as const) {
    if (point[field] === known[field]) continue;
    yield shall("331", `${path}/${field}`, `the ${field} "${known[field]}" in ${name}`, quote(point[field]));
  }
  const unit = point.itemBase?.kind;
  const expected = `${known.units.length > 0 ? `one of the units ${known.units.join(", ")}` : "no unit"} in ${name}`;
  if (!unit && known.units.length > 0) yield shall("305", path, expected, "no unit");
  if (unit && !known.units.includes(unit)) yield shall("331", path, expected, unit);
}
