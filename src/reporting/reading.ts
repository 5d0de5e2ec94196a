// A reading, and the oadrReport that carries some.
import { createHash } from "node:crypto";
import { ResponseCode, ResponseError } from "../protocol/responses.js";
import type { OadrReport } from "../protocol/schema/report.js";
import type { DataQuality, ResourceStatus, StreamInterval } from "../protocol/schema/stream.js";
import { durationMs, isoDuration, isoTime } from "../protocol/time.js";
import type { ReportOffer } from "./offer.js";

/** It has one of `value`, `status` and `feed`, or none where its quality says that there is no value. */
export interface Reading {
  rID: string;
  /** Milliseconds since the epoch. */
  start: number;
  /** In milliseconds. Absent for a value at a point in time. */
  length?: number;
  value?: number;
  status?: ResourceStatus;
  /** A Green Button feed, as XML text. */
  feed?: string;
  quality?: DataQuality;
  confidence?: number;
  accuracy?: number;
}

export const NO_DATA: DataQuality = "Quality Bad - Non Specific";

export function isBad({ quality }: Reading): boolean {
  return quality !== undefined && /^(Quality Bad|No Quality)/.test(quality);
}

/** Rule 318: it says only that the sender has nothing for this time. */
export function isPlaceholder({ quality }: Reading): boolean {
  return quality === NO_DATA || quality === "No Quality - No Value";
}

type StreamPayload = StreamInterval["streamPayloadBase"][number];

/** Rules 313 to 316. `readings` is in order of time, and not empty. */
export function toReport(
  offer: ReportOffer,
  reportRequestID: string,
  readings: readonly Reading[],
  now: number,
): OadrReport {
  const statusShape = shapeOfStatuses(offer, readings);
  // Rule 315: if one interval has a duration, all have. A point in time takes that of the interval which it starts.
  const lengths = new Map(readings.flatMap(({ start, length }) => (length === undefined ? [] : [[start, length]])));
  const groups = new Map<string, { start: number; length: number; payloads: StreamPayload[] }>();
  for (const reading of readings) {
    const { start, length = lengths.get(start) ?? 0 } = reading;
    const group = groups.get(`${start} ${length}`) ?? { start, length, payloads: [] };
    group.payloads.push(toPayload(reading, statusShape));
    groups.set(`${start} ${length}`, group);
  }
  const all = [...groups.values()];
  const first = all[0]?.start ?? now;
  const hasDurations = lengths.size > 0;
  return {
    dtstart: isoTime(first),
    duration: hasDurations
      ? isoDuration(Math.max(...all.map(({ start, length }) => start + length)) - first)
      : undefined,
    intervals: all.map(({ start, length, payloads }) => ({
      dtstart: isoTime(start),
      duration: hasDurations ? isoDuration(length) : undefined,
      streamPayloadBase: payloads,
    })),
    reportRequestID,
    reportSpecifierID: offer.reportSpecifierID,
    reportName: offer.reportName,
    createdDateTime: isoTime(now),
  };
}

type LoadControlState = NonNullable<ResourceStatus["oadrLoadControlState"]>;
type StatusShape = (reading: Reading) => ResourceStatus | undefined;

/** Rule 334: in one report, every status of a point has the same parts, so only the parts that all have are sent. */
function shapeOfStatuses(offer: ReportOffer, readings: readonly Reading[]): StatusShape {
  const statusPoints = new Set(
    offer.points.filter((point) => point.reportType === "x-resourceStatus").map(({ rID }) => rID),
  );
  const shared = new Map<string, (keyof LoadControlState)[]>();
  for (const { rID, status } of readings) {
    const parts = Object.entries(status?.oadrLoadControlState ?? {}).flatMap(([part, value]) =>
      value ? [part as keyof LoadControlState] : [],
    );
    if (status) shared.set(rID, shared.get(rID)?.filter((part) => parts.includes(part)) ?? parts);
  }
  return ({ rID, status }) => {
    if (!statusPoints.has(rID)) return undefined;
    const parts = (shared.get(rID) ?? []).map((part) => [
      part,
      status?.oadrLoadControlState?.[part] ?? { oadrCurrent: 0 },
    ]);
    const oadrLoadControlState = parts.length > 0 ? Object.fromEntries(parts) : undefined;
    return { oadrOnline: false, oadrManualOverride: false, ...status, oadrLoadControlState };
  };
}

/** Rule 318: where there is no value, a placeholder stands beside the bad quality. */
function toPayload(reading: Reading, statusShape: StatusShape): StreamPayload {
  const { rID, value = 0, feed, quality, confidence, accuracy } = reading;
  if (feed !== undefined) return { kind: "oadrGBPayload", feed };
  const status = statusShape(reading);
  return {
    kind: "oadrReportPayload",
    rID,
    confidence,
    accuracy,
    payloadBase: status ? { kind: "oadrPayloadResourceStatus", ...status } : { kind: "payloadFloat", value },
    oadrDataQuality: quality,
  };
}

/** Rules 314 and 315: an interval with no dtstart begins where the one before it ended. */
export function readingsIn(report: OadrReport, requested: readonly string[]): Reading[] {
  const readings: Reading[] = [];
  let next = report.dtstart === undefined ? undefined : Date.parse(report.dtstart);
  for (const { dtstart, duration, streamPayloadBase } of report.intervals ?? []) {
    // A feed has its own times inside it.
    const fallback = streamPayloadBase.every(({ kind }) => kind === "oadrGBPayload")
      ? Date.parse(report.createdDateTime)
      : undefined;
    const start = dtstart === undefined ? (next ?? fallback) : Date.parse(dtstart);
    if (start === undefined)
      throw new ResponseError(ResponseCode.complianceError, "An interval has no start (rule 314).");
    const length = durationMs(duration, start);
    if (!(length >= 0)) throw new ResponseError(ResponseCode.invalidData, `An interval cannot last ${duration}.`);
    for (const payload of streamPayloadBase) {
      readings.push(
        payload.kind === "oadrGBPayload"
          ? { start, length: length || undefined, rID: nameOfFeed(payload.feed), feed: payload.feed }
          : fromPayload(payload, start, length || undefined),
      );
    }
    next = length > 0 ? start + length : undefined;
  }
  // A feed has no rID, and no rule gives feeds an order. So it is a point's only as the one answer for one point.
  const feeds = readings.filter(({ feed }) => feed !== undefined);
  const [only, another] = requested;
  if (only !== undefined && another === undefined && new Set(feeds.map(({ start }) => start)).size === feeds.length) {
    for (const reading of feeds) reading.rID = only;
  }
  return readings;
}

/** In place of an rID. It follows from the content, so that no feed replaces another with the same start. */
const nameOfFeed = (feed: string): string => `feed-${createHash("sha256").update(feed).digest("hex").slice(0, 16)}`;

function fromPayload(payload: StreamPayload, start: number, length: number | undefined): Reading {
  if (payload.kind !== "oadrReportPayload") {
    throw new ResponseError(
      ResponseCode.complianceError,
      "A report's interval holds oadrReportPayload, not signalPayload.",
    );
  }
  const { rID, confidence, oadrDataQuality: quality, payloadBase } = payload;
  const accuracy = Number.isFinite(payload.accuracy) ? payload.accuracy : undefined;
  if (payloadBase.kind === "payloadFloat") {
    const { value } = payloadBase;
    return Number.isFinite(value)
      ? { start, length, rID, quality, confidence, accuracy, value }
      : { start, length, rID, quality: NO_DATA, confidence, accuracy };
  }
  const { kind: _, ...status } = payloadBase;
  return { start, length, rID, quality, confidence, accuracy, status };
}
