// One request on the wire, made for a standing request from one of a peer's offers.
import { randomUUID } from "node:crypto";
import type { Payload } from "../protocol/schema/payload.js";
import { durationMs, isoDuration, isoTime, MINUTE, SECOND } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import { accumulates, lengthOf, METADATA, type ReportOffer, samplingRange } from "./offer.js";
import type { StandingRequest } from "./standing-request.js";

export interface Subscription {
  /** Rule 322: new each time that it is asked. */
  reportRequestID: string;
  /** The standing request's. */
  requestID: string;
  reportSpecifierID: string;
  rIDs: string[];
  mode: StandingRequest["mode"];
  /**
   * asking, then active or refused, and at last done. cancelling, then ending while a last report may come.
   * lapsed: new metadata or a new registration has ended it on the wire, and it waits to be asked again.
   */
  state: "asking" | "active" | "refused" | "done" | "cancelling" | "ending" | "lapsed";
  /** These are in milliseconds. `step` is the distance between readings, also where the granularity is zero. */
  granularity: number;
  reportBack: number;
  step: number;
  from?: number;
  until?: number;
  /** The end of the readings that have come. */
  coveredUntil?: number;
  /** Where the placeholders begin, while the latest readings are such. Their values may have come late. */
  awaitedFrom?: number;
  /** For history that fills a gap: the report under which its readings are kept. */
  fills?: string;
  reportToFollow?: boolean;
  cancelledAt?: number;
  /** Why the peer refused it. */
  problem?: string;
}

const floorTo = (instant: number, step: number): number => Math.floor(instant / step) * step;

export function newSubscription(
  requestID: string,
  { reportSpecifierID, points }: ReportOffer,
  mode: Subscription["mode"],
): Subscription {
  const rIDs = points.map(({ rID }) => rID);
  const step = samplingRange(points).shortest || MINUTE;
  return {
    reportRequestID: randomUUID(),
    requestID,
    reportSpecifierID,
    rIDs,
    mode,
    state: "asking",
    granularity: 0,
    reportBack: 0,
    step,
  };
}

/** Rules 308 and 327. */
export function metadataSubscription({ requestID }: StandingRequest): Subscription {
  return { ...newSubscription(requestID, { reportSpecifierID: METADATA, points: [] }, "once"), rIDs: ["0"] };
}

/** Rule 340: no further back than the peer says that it keeps. */
function oldest({ duration }: ReportOffer, now: number): number {
  return lengthOf(duration) > 0 ? now - lengthOf(duration) : 0;
}

export function historySubscription(
  requestID: string,
  offer: ReportOffer,
  from: number,
  until: number,
  now: number,
): Subscription {
  const start = Math.ceil(Math.max(from, oldest(offer, now)) / SECOND) * SECOND;
  const subscription = { ...newSubscription(requestID, offer, "history"), from: start, until };
  return until - start >= SECOND ? subscription : { ...subscription, state: "done" };
}

/**
 * Starts on a multiple of the granularity, so that a whole fleet's readings line up. `missingFrom` is where an
 * earlier request's readings stopped: history fills that gap, or, where none is offered, this request starts there.
 */
export function periodicSubscriptions(
  standing: StandingRequest,
  offer: ReportOffer,
  offers: readonly ReportOffer[],
  missingFrom: number,
  now: number,
): Subscription[] {
  const { requestID, until } = standing;
  const { shortest, longest } = samplingRange(offer.points);
  const wanted = standing.granularity === undefined ? MINUTE : durationMs(standing.granularity);
  // An amount that is left out because it has not changed would be missing from the total.
  const onChange =
    wanted === 0 && offer.points.every((each) => each.oadrSamplingRate?.oadrOnChange && !accumulates(each));
  const step = Math.min(Math.max(wanted, shortest) || MINUTE, longest); // rule 317
  const kept = lengthOf(offer.duration) || Number.POSITIVE_INFINITY;
  const reportBack = Math.max(step, Math.min(durationMs(standing.reportBackDuration), kept)); // rule 340
  const history = historyOf(offer, offers);
  const begin = Math.max(missingFrom, oldest(offer, now));
  const from = floorTo(history ? Math.max(begin, now) : begin, step);
  const base = {
    ...newSubscription(requestID, offer, "periodic"),
    granularity: onChange ? 0 : step,
    reportBack,
    step,
    from,
    until,
  };
  const periodic: Subscription = from < (until ?? Number.POSITIVE_INFINITY) ? base : { ...base, state: "done" };
  const gap = history && historySubscription(requestID, history, missingFrom, Math.min(from, until ?? from), now);
  return gap?.state === "asking" ? [periodic, { ...gap, fills: offer.reportSpecifierID }] : [periodic];
}

/** The HISTORY_USAGE that holds the same points as this telemetry: the same rIDs, units and sources. */
function historyOf(telemetry: ReportOffer, offers: readonly ReportOffer[]): ReportOffer | undefined {
  const identity = ({ rID, itemBase, reportDataSource, marketContext }: ReportOffer["points"][number]): string =>
    JSON.stringify([rID, unitOf(itemBase), reportDataSource, marketContext]);
  const wanted = new Set(telemetry.points.map(identity));
  const [only, other] = offers
    .filter(({ reportName }) => reportName === "HISTORY_USAGE" && telemetry.reportName === "TELEMETRY_USAGE")
    .map((offer) => ({ ...offer, points: offer.points.filter((point) => wanted.has(identity(point))) }))
    .filter(({ points }) => points.length === wanted.size);
  return other ? undefined : only;
}

/** The requestID repeats the reportRequestID, so that an answer says which request it is for. */
export function payloadFor(subscription: Subscription, venID: string): Payload {
  const { reportRequestID: id, reportSpecifierID, rIDs, from, until, state, reportToFollow = false } = subscription;
  if (state === "cancelling")
    return { kind: "oadrCancelReport", requestID: id, reportRequestID: [id], reportToFollow, venID };
  const reportSpecifier = {
    reportSpecifierID,
    granularity: isoDuration(subscription.granularity),
    reportBackDuration: isoDuration(subscription.reportBack),
    // Rules 321, 324 and 325.
    reportInterval:
      from === undefined ? undefined : { dtstart: isoTime(from), duration: isoDuration((until ?? from) - from) },
    specifierPayload: rIDs.map((rID) => ({ rID, readingType: "x-notApplicable" as const })), // rule 338
  };
  return {
    kind: "oadrCreateReport",
    requestID: id,
    oadrReportRequest: [{ reportRequestID: id, reportSpecifier }],
    venID,
  };
}
