// What a meter returns or `record` is given, and the reading that it becomes.
import { encodePayload } from "../protocol/codec.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { readDuration, readTime } from "../protocol/input.js";
import type { ReportDescription } from "../protocol/schema/report.js";
import type { DataQuality, ResourceStatus } from "../protocol/schema/stream.js";
import { durationMs, SECOND } from "../protocol/time.js";
import { LARGEST_FLOAT } from "../xml/simple-types.js";
import { accumulates, type ReportOffer } from "./offer.js";
import { isBad, type Reading, toReport } from "./reading.js";

export interface Measurement {
  value?: number;
  /** For a point of TELEMETRY_STATUS. */
  status?: ResourceStatus;
  /** For HISTORY_GREENBUTTON: an Atom feed, as XML text. */
  feed?: string;
  /** The default is now, or for energy the start of the period that has just ended. */
  dtstart?: string | Date;
  duration?: string;
  quality?: DataQuality;
  /** From 0 to 100. */
  confidence?: number;
  /** Rule 319: in the value's own unit. */
  accuracy?: number;
}

type Measured = number | Measurement | Measurement[];

/** Returns a reading, or for a forecast a list of them. One that throws or hangs gives a reading of bad quality. */
export type ReadMeter = (period: { start: Date; end: Date }) => Measured | Promise<Measured>;

/** Throws unless the reading can be sent, since one that could not would block all behind it. */
export function readingOf(
  given: Measurement,
  offer: ReportOffer,
  point: ReportDescription,
  now: number,
  every: number,
): Reading {
  const { rID } = point;
  const { value, status, feed, dtstart, duration, quality, confidence, accuracy } = given;
  try {
    const length =
      duration === undefined ? (accumulates(point) ? every : undefined) : durationMs(readDuration(duration));
    if (length !== undefined && !(length > 0)) throw new Error(`${JSON.stringify(duration)} is not a duration.`);
    const usualStart = now - (now % SECOND) - (accumulates(point) ? (length ?? 0) : 0);
    const start =
      dtstart === undefined
        ? usualStart
        : dtstart instanceof Date
          ? dtstart.getTime()
          : Date.parse(readTime("dtstart", dtstart, now));
    const reading: Reading = structuredClone({
      rID,
      start,
      length,
      value,
      status,
      feed,
      quality,
      confidence,
      accuracy,
    });
    checkKind(reading, offer, point);
    encodePayload({ kind: "oadrUpdateReport", requestID: "", oadrReport: [toReport(offer, "", [reading], now)] });
    return reading;
  } catch (cause) {
    throw new OadrError("invalid", `The reading for ${rID} is refused. ${messageOf(cause)}`, { cause });
  }
}

function checkKind(reading: Reading, { reportName }: ReportOffer, { reportType }: ReportDescription): void {
  const expected =
    reportName === "HISTORY_GREENBUTTON" ? "feed" : reportType === "x-resourceStatus" ? "status" : "value";
  const wrong = (["value", "status", "feed"] as const).find((kind) => kind !== expected && reading[kind] !== undefined);
  if (wrong || (reading[expected] === undefined && !isBad(reading))) throw new Error(`It needs a ${expected}.`);
  const isUsable = (part: unknown): boolean =>
    typeof part === "number"
      ? Math.abs(part) <= LARGEST_FLOAT
      : typeof part !== "object" || Object.values(part ?? {}).every(isUsable);
  if (!isUsable(reading)) throw new Error("It holds a number that is not finite, or too large.");
}
