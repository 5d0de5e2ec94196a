// What an operator or a device wants reported. It outlives the requests on the wire that serve it.
import { randomUUID } from "node:crypto";
import { z } from "zod";
import { OadrError } from "../protocol/errors.js";
import { durationInput, readTime } from "../protocol/input.js";
import { sameMarketContext } from "../protocol/targets.js";
import { DAY, durationMs } from "../protocol/time.js";
import { isHistory, METADATA, type ReportOffer } from "./offer.js";

/** How long a request that has run its course stays listed, and is still owed by a peer that was offline. */
export const REQUEST_RETENTION = 10 * DAY;

export const reportRequestFields = z.strictObject({
  /** A reportName or a reportSpecifierID, or METADATA. The default is TELEMETRY_USAGE, or HISTORY_USAGE for history. */
  report: z.string().min(1).optional(),
  mode: z.enum(["periodic", "once", "history"]).optional(),
  /** The default is every point of the report. */
  rIDs: z.array(z.string()).min(1).optional(),
  /** Zero asks only for changes. The default is a minute. Each is brought within what the peer offers. */
  granularity: durationInput.optional(),
  /** The default is the granularity. */
  reportBackDuration: durationInput.optional(),
  from: z.string().optional(),
  until: z.string().optional(),
});

export type ReportRequestFields = z.input<typeof reportRequestFields>;

export interface StandingRequest {
  requestID: string;
  report: string;
  mode: "periodic" | "once" | "history";
  rIDs?: string[];
  granularity?: string;
  reportBackDuration?: string;
  from?: number;
  until?: number;
  /** These four are for the reports that a programme's members owe. Points in another market context are left out. */
  marketContext?: string;
  forecast?: boolean;
  /** The form of a reportRequestID, with {uid} in it. */
  idPattern?: string;
  /** It goes on from where the readings stopped of a request that it replaces, whose ID starts with this. */
  succeeds?: string;
  createdAt: number;
}

export function standingRequest(fields: z.output<typeof reportRequestFields>, now: number): StandingRequest {
  const { rIDs, granularity, reportBackDuration } = fields;
  const namesHistory = fields.report?.startsWith("HISTORY_") ?? false;
  const mode = fields.mode ?? (namesHistory ? "history" : fields.report === METADATA ? "once" : "periodic");
  const report = fields.report ?? (mode === "history" ? "HISTORY_USAGE" : "TELEMETRY_USAGE");
  const [from, given] = (["from", "until"] as const).map((name) => {
    const text = fields[name];
    return text === undefined ? undefined : Date.parse(readTime(name, text, now));
  });
  const until = mode === "history" ? Math.min(given ?? now, now) : given;
  const refuseIf = (isFaulty: unknown, field: string, message: string): void => {
    if (isFaulty) throw new OadrError("invalid", message, { field });
  };
  refuseIf(namesHistory && mode !== "history", "mode", `${report} is history, and is sent once (rule 324).`);
  refuseIf(
    mode === "history" && /^TELEMETRY_(USAGE|STATUS)$/.test(report),
    "report",
    `${report} has no history. Ask for HISTORY_USAGE.`,
  );
  refuseIf(
    report === METADATA && mode !== "once",
    "mode",
    "Metadata is asked for once. A VEN sends it by itself when it changes.",
  );
  refuseIf(
    mode !== "periodic" && (granularity ?? reportBackDuration),
    "mode",
    "Only a periodic report has a granularity or a reportBackDuration.",
  );
  refuseIf(
    mode === "once" && (from ?? until) !== undefined,
    "mode",
    "A one-shot report is of now, and takes no times.",
  );
  refuseIf(
    until !== undefined && until <= (from ?? (mode === "history" ? 0 : now)),
    "until",
    "The time that is asked for ends before it begins.",
  );
  refuseIf(durationMs(granularity) < 0, "granularity", "The granularity is negative.");
  refuseIf(
    reportBackDuration && durationMs(reportBackDuration) < Math.max(1, durationMs(granularity)),
    "reportBackDuration",
    "The reportBackDuration is zero, or shorter than the granularity (rule 317).",
  );
  return { requestID: randomUUID(), report, mode, rIDs, granularity, reportBackDuration, from, until, createdAt: now };
}

export function isExpired({ mode, until, createdAt }: StandingRequest, now: number): boolean {
  const end = mode === "periodic" ? (until ?? now) : createdAt;
  return end < now - REQUEST_RETENTION;
}

/** The offers that a request names, each cut down to the points that it wants (rule 300). */
export function offersFor(request: StandingRequest, offers: readonly ReportOffer[]): ReportOffer[] {
  const { report, mode, rIDs, marketContext: wanted } = request;
  const isWanted = ({ rID, marketContext }: ReportOffer["points"][number]): boolean =>
    (rIDs?.includes(rID) ?? true) && (!wanted || !marketContext || sameMarketContext(wanted, marketContext));
  const suitsMode = (offer: ReportOffer): boolean =>
    mode === "history" ? !offer.reportName?.startsWith("TELEMETRY_") : !isHistory(offer);
  return offers
    .filter((offer) => (offer.reportName === report || offer.reportSpecifierID === report) && suitsMode(offer))
    .map((offer) => ({ ...offer, points: offer.points.filter(isWanted) }))
    .filter(({ points }) => points.length > 0);
}
