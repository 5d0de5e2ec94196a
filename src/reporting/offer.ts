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

/** Rules 305, 311 and 331. A custom name has to start with "x-", so it takes no prefix unless it is given `metadataName`. */
export function toMetadata(
  { offer, metadataName }: { offer: ReportOffer; metadataName?: string },
  now: number,
): OadrReport {
  const { reportSpecifierID, reportName, duration, points } = offer;
  const usualName = reportName && (reportName.startsWith("x-") ? reportName : `METADATA_${reportName}`);
  return {
    duration,
    oadrReportDescription: points,
    reportRequestID: "0",
    reportSpecifierID,
    reportName: (metadataName ?? usualName) as ReportName | undefined,
    createdDateTime: isoTime(now),
  };
}

/** Some VENs describe one report in several parts, each with the same reportSpecifierID. */
export function fromMetadata(reports: readonly OadrReport[] = []): ReportOffer[] {
  const offers = new Map<string, ReportOffer>();
  for (const { reportSpecifierID, reportName: name, duration, oadrReportDescription: points = [] } of reports) {
    const reportName = name?.replace(/^x-METADATA_(x-)?/, "x-").replace(/^METADATA_/, "") as ReportName | undefined;
    const key = `${reportName} ${reportSpecifierID}`;
    const offer = offers.get(key) ?? { reportSpecifierID, reportName, duration, points: [] };
    for (const point of points) offer.points.push(point);
    offers.set(key, offer);
  }
  return [...offers.values()].filter(({ points }) => points.length > 0);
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
