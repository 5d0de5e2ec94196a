// What the VEN that the lab plays can report.
import type { OadrReport, OadrReportRequest, ReportDescription } from "../../protocol/schema/report.js";
import { isoTime, MINUTE } from "../../protocol/time.js";

export const SAMPLING = { shortest: MINUTE, longest: 15 * MINUTE, kept: 120 * MINUTE };

const oadrSamplingRate = { oadrMinPeriod: "PT1M", oadrMaxPeriod: "PT15M", oadrOnChange: false };

export function labOffers(resourceID: string): OadrReport[] {
  const reportDataSource = { resourceID: [resourceID] };
  const power: ReportDescription = {
    rID: "power",
    reportDataSource,
    reportType: "usage",
    itemBase: {
      kind: "powerReal",
      itemDescription: "RealPower",
      itemUnits: "W",
      siScaleCode: "k",
      powerAttributes: { hertz: 60, voltage: 240, ac: true },
    },
    readingType: "Direct Read",
    oadrSamplingRate,
  };
  const status: ReportDescription = {
    rID: "status",
    reportDataSource,
    reportType: "x-resourceStatus",
    readingType: "x-notApplicable",
    oadrSamplingRate,
  };
  const common = { duration: "PT2H", reportRequestID: "0", createdDateTime: isoTime(Date.now()) };
  return [
    {
      ...common,
      reportSpecifierID: "lab-usage",
      reportName: "METADATA_TELEMETRY_USAGE",
      oadrReportDescription: [power],
    },
    {
      ...common,
      reportSpecifierID: "lab-status",
      reportName: "METADATA_TELEMETRY_STATUS",
      oadrReportDescription: [status],
    },
    {
      ...common,
      reportSpecifierID: "lab-history",
      reportName: "METADATA_HISTORY_USAGE",
      oadrReportDescription: [power],
    },
  ];
}

/** One reading of the report that a request names, for the last whole minute. */
export function reading(
  { reportRequestID, reportSpecifier }: Pick<OadrReportRequest, "reportRequestID"> & Partial<OadrReportRequest>,
  value: number,
): OadrReport {
  const now = Date.now();
  const dtstart = isoTime(now - (now % MINUTE));
  const { reportSpecifierID = "lab-usage" } = reportSpecifier ?? {};
  const isStatus = reportSpecifierID === "lab-status";
  const payloadBase = isStatus
    ? ({ kind: "oadrPayloadResourceStatus", oadrOnline: true, oadrManualOverride: false } as const)
    : ({ kind: "payloadFloat", value } as const);
  return {
    dtstart,
    intervals: [
      { dtstart, streamPayloadBase: [{ kind: "oadrReportPayload", rID: isStatus ? "status" : "power", payloadBase }] },
    ],
    eiReportID: "to be ignored", // rule 339
    reportRequestID,
    reportSpecifierID,
    reportName: isStatus
      ? "TELEMETRY_STATUS"
      : reportSpecifierID === "lab-history"
        ? "HISTORY_USAGE"
        : "TELEMETRY_USAGE",
    createdDateTime: isoTime(now),
  };
}
