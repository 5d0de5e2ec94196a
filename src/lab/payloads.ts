// The parts of payloads that the lab writes in both roles.
import { randomUUID } from "node:crypto";
import { requestIDOf } from "../protocol/responses.js";
import type { EiResponse } from "../protocol/schema/common.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { OadrReportRequest } from "../protocol/schema/report.js";
import { isoDuration, isoTime, SECOND } from "../protocol/time.js";

export const newID = (kind: string): string => `lab-${kind}-${randomUUID().slice(0, 8)}`;

export const ok = (requestID = ""): EiResponse => ({ responseCode: "200", responseDescription: "OK", requestID });

export const okTo = (request: Payload): EiResponse => ok(requestIDOf(request));

export const wholeSecond = (time: number): number => time - (time % SECOND);

export interface Asking {
  reportSpecifierID: string;
  rIDs: string[];
  /** All in milliseconds. */
  granularity?: number;
  reportBack?: number;
  start?: number;
  duration?: number;
}

export const METADATA: Asking = { reportSpecifierID: "METADATA", rIDs: ["0"] };

export function reportRequest({
  reportSpecifierID,
  rIDs,
  granularity = 0,
  reportBack = 0,
  start,
  duration = 0,
}: Asking): OadrReportRequest {
  return {
    reportRequestID: newID("report"),
    reportSpecifier: {
      reportSpecifierID,
      granularity: isoDuration(granularity),
      reportBackDuration: isoDuration(reportBack),
      reportInterval: start === undefined ? undefined : { dtstart: isoTime(start), duration: isoDuration(duration) },
      specifierPayload: rIDs.map((rID) => ({ rID, readingType: "x-notApplicable" })),
    },
  };
}

export const createReport = (
  venID: string,
  ...oadrReportRequest: OadrReportRequest[]
): PayloadOf<"oadrCreateReport"> => ({
  kind: "oadrCreateReport",
  requestID: newID("request"),
  oadrReportRequest,
  venID,
});

export const cancelReport = (
  venID: string,
  reportRequestID: string[],
  reportToFollow = false,
): PayloadOf<"oadrCancelReport"> => ({
  kind: "oadrCancelReport",
  requestID: newID("request"),
  reportRequestID,
  reportToFollow,
  venID,
});
