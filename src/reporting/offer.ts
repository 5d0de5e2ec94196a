// What a party can report, and the metadata report that says so (6.2.2.2).
import type { OadrReport, ReportDescription, ReportName } from "../protocol/schema/report.js";
import { durationMs, isoTime } from "../protocol/time.js";

export interface ReportOffer {
  reportSpecifierID: string;
  /** Without the METADATA_ prefix. */
  reportName?: ReportName;
  /** Rule 312: how far back its data reaches. */
  duration?: string;
  points: ReportDescription[];
}

/** Rule 327: the reportSpecifierID by which the metadata itself is asked for. */
export const METADATA = "METADATA";

export function isHistory({ reportName }: Pick<ReportOffer, "reportName">): boolean {
  return reportName?.startsWith("HISTORY_") ?? false;
}

/** Rules 305, 311 and 331. A custom name has to start with "x-", so it takes no prefix. */
export function toMetadata({ reportSpecifierID, reportName, duration, points }: ReportOffer, now: number): OadrReport {
  return {
    duration,
    oadrReportDescription: points,
    reportRequestID: "0",
    reportSpecifierID,
    reportName: reportName && ((reportName.startsWith("x-") ? reportName : `METADATA_${reportName}`) as ReportName),
    createdDateTime: isoTime(now),
  };
}

export function fromMetadata(reports: readonly OadrReport[] = []): ReportOffer[] {
  const offers = reports.map(({ reportSpecifierID, reportName, duration, oadrReportDescription = [] }) => ({
    reportSpecifierID,
    reportName: reportName?.replace(/^(x-)?METADATA_/, "$1") as ReportName | undefined,
    duration,
    points: oadrReportDescription,
  }));
  return offers.filter(({ points }) => points.length > 0);
}

/** A length that a peer stated, in milliseconds. Zero where it stated none that can be used. */
export function lengthOf(duration: string | undefined): number {
  return Math.max(0, durationMs(duration) || 0);
}

/** The granularities that all of these points can be reported at. */
export function samplingRange(points: readonly ReportDescription[]): { shortest: number; longest: number } {
  let shortest = 0;
  let longest = Number.POSITIVE_INFINITY;
  for (const { oadrSamplingRate: rate } of points) {
    shortest = Math.max(shortest, lengthOf(rate?.oadrMinPeriod));
    longest = Math.min(longest, lengthOf(rate?.oadrMaxPeriod) || longest);
  }
  return { shortest, longest: Math.max(shortest, longest) };
}

/** Energy and pulses accumulate over an interval. Anything else is a value at a point in time (rule 315). */
export function accumulates({ itemBase, reportType }: ReportDescription): boolean {
  const isAmount = itemBase !== undefined && /^(energy|pulseCount|Therm)/.test(itemBase.kind);
  return isAmount && /usage$/i.test(reportType);
}
