// The side of EiReport (6.2) that asks and receives, towards one peer. Each function returns the next list of
// subscriptions, which the VTN or the VEN stores before it acts on it.

import { eiResponseOf, errorIn, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { Payload } from "../protocol/schema/payload.js";
import type { OadrReport, ReportName } from "../protocol/schema/report.js";
import { MINUTE } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import { METADATA, type ReportOffer } from "./offer.js";
import { isBad, isPlaceholder, type Reading, readingsIn } from "./reading.js";
import { offersFor, REQUEST_RETENTION, type StandingRequest } from "./standing-request.js";
import {
  historySubscription,
  metadataSubscription,
  newSubscription,
  periodicSubscriptions,
  type Subscription,
} from "./subscription.js";

/** Of cancellations for requests that were never ours. */
const MOST_STRAYS = 20;
const CLOCK_TOLERANCE = MINUTE;

type Subscriptions = readonly Subscription[];

export interface ReceivedReading extends Reading {
  reportSpecifierID: string;
  reportName?: ReportName;
  /** What was expected, as against what was measured. */
  forecast: boolean;
  unit?: string;
  /** What it is of, where that is one resource or one group. */
  resourceID?: string;
  groupID?: string;
  marketContext?: string;
}

/** Brings the subscriptions into line with what is wanted and what is offered. */
export function reconcile(
  subscriptions: Subscriptions,
  wanted: readonly StandingRequest[],
  offers: readonly ReportOffer[],
  now: number,
  reportToFollow = false,
): Subscription[] {
  const next = subscriptions.flatMap((subscription) => {
    const standing = wanted.find(({ requestID }) => requestID === subscription.requestID);
    if (isLeaving(subscription)) return (subscription.cancelledAt ?? 0) > now - REQUEST_RETENTION ? [subscription] : [];
    if (!standing) return cancelled(subscription, now, reportToFollow);
    if (startsTooLate(subscription, standing, now))
      return askedFromNow(subscription, subscriptions, standing, offers, now);
    return subscription.state === "lapsed" ? askedAgain(subscription, standing, offers, now) : [subscription];
  });
  for (const standing of wanted) {
    const made = next.filter((each) => each.requestID === standing.requestID && !each.fills && !isLeaving(each));
    if (standing.report === METADATA && made.length === 0) next.push(metadataSubscription(standing));
    for (const offer of offersFor(standing, offers)) {
      if (made.some(({ reportSpecifierID }) => reportSpecifierID === offer.reportSpecifierID)) continue;
      // A periodic request that names no start is owed from now, and not from before this peer was asked.
      const start = standing.from ?? (standing.mode === "history" ? 0 : now);
      const from = Math.min(start, ...leftOwing(subscriptions, wanted, standing, offer));
      next.push(...subscribe(standing, offer, offers, from, now));
    }
  }
  return next;
}

const isLeaving = ({ state }: Subscription): boolean => state === "cancelling" || state === "ending";

/** Where the readings stop of each subscription that `standing` takes over. */
function leftOwing(
  subscriptions: Subscriptions,
  wanted: readonly StandingRequest[],
  { succeeds }: StandingRequest,
  { reportSpecifierID }: ReportOffer,
): number[] {
  if (succeeds === undefined) return [];
  return subscriptions
    .filter(({ requestID }) => requestID.startsWith(succeeds) && !wanted.some((each) => each.requestID === requestID))
    .filter((each) => (each.fills ?? each.reportSpecifierID) === reportSpecifierID)
    .filter((each) => each.state !== "done" && !isLeaving(each))
    .flatMap(({ awaitedFrom, coveredUntil, from }) => awaitedFrom ?? coveredUntil ?? from ?? []);
}

function subscribe(
  standing: StandingRequest,
  offer: ReportOffer,
  offers: readonly ReportOffer[],
  from: number,
  now: number,
): Subscription[] {
  const { requestID, mode, until = now, forecast, idPattern } = standing;
  if (mode === "periodic") {
    const named = (each: Subscription): Subscription => ({
      ...each,
      reportRequestID: idPattern?.replace("{uid}", each.reportRequestID) ?? each.reportRequestID,
    });
    // A forecast leaves no gap to fill.
    return periodicSubscriptions(standing, offer, offers, forecast ? (standing.from ?? now) : from, now).map(named);
  }
  return [
    mode === "once"
      ? newSubscription(requestID, offer, "once")
      : historySubscription(requestID, offer, from, until, now),
  ];
}

function askedAgain(
  lapsed: Subscription,
  standing: StandingRequest,
  offers: readonly ReportOffer[],
  now: number,
): Subscription[] {
  const { reportSpecifierID, fills, rIDs, coveredUntil, awaitedFrom, from = now, until = now } = lapsed;
  if (reportSpecifierID === METADATA) return [metadataSubscription(standing)];
  const wanted = fills ? { ...standing, report: reportSpecifierID, mode: lapsed.mode, rIDs } : standing;
  const offer = offersFor(wanted, offers).find((each) => each.reportSpecifierID === reportSpecifierID);
  if (!offer) return [lapsed];
  if (!fills) return subscribe(standing, offer, offers, awaitedFrom ?? coveredUntil ?? from, now);
  return [{ ...historySubscription(standing.requestID, offer, coveredUntil ?? from, until, now), fills }];
}

/**
 * It was made while the clock was ahead, and would bring nothing until the true time caught up. One that follows on
 * from an earlier request rightly starts up to a step ahead.
 */
function startsTooLate({ mode, state, step, from = 0 }: Subscription, standing: StandingRequest, now: number): boolean {
  const isOpen = state === "asking" || state === "active";
  return mode === "periodic" && isOpen && from > Math.max(now, standing.from ?? 0) + Math.max(step, CLOCK_TOLERANCE);
}

function askedFromNow(
  late: Subscription,
  all: Subscriptions,
  standing: StandingRequest,
  offers: readonly ReportOffer[],
  now: number,
): Subscription[] {
  const { requestID, reportSpecifierID } = late;
  const gap = all.findLast((each) => each.requestID === requestID && each.fills === reportSpecifierID);
  const coveredUntil = Math.max(standing.from ?? 0, Math.min(now, gap?.from ?? now));
  const lapsed: Subscription = { ...late, state: "lapsed", coveredUntil, awaitedFrom: undefined };
  return [...cancelled(late, now, false), ...askedAgain(lapsed, standing, offers, now)];
}

function cancelled(subscription: Subscription, now: number, reportToFollow: boolean): Subscription[] {
  const { state, mode } = subscription;
  if (state !== "asking" && state !== "active") return [];
  return [
    { ...subscription, state: "cancelling", reportToFollow: reportToFollow && mode === "periodic", cancelledAt: now },
  ];
}

/** Rules 306, 406 and 407: new metadata, or the end of a registration, ends every request on the wire. */
export function lapse(subscriptions: Subscriptions, by: "metadata" | "registration"): Subscription[] {
  return subscriptions.flatMap((subscription): Subscription[] => {
    const { state, fills, reportSpecifierID } = subscription;
    if (isLeaving(subscription) || (state === "done" && fills)) return [];
    const isAnswered = state === "done" || (reportSpecifierID === METADATA && by === "metadata");
    return [{ ...subscription, state: isAnswered ? "done" : "lapsed", problem: undefined }];
  });
}

/** The next one whose request or cancellation the peer has yet to confirm. */
export function unconfirmed(subscriptions: Subscriptions): Subscription | undefined {
  return (
    subscriptions.find(({ state }) => state === "cancelling") ?? subscriptions.find(({ state }) => state === "asking")
  );
}

/**
 * The error in the answer to a request or a cancellation. Requests go one at a time, so one that was repeated for ever
 * would block the rest. Only a failure that is not about this request is thrown, to have it sent again.
 */
export function refusalIn(answer: Payload | undefined): ResponseError | undefined {
  const response = answer && eiResponseOf(answer);
  const error = response && errorIn(response);
  if (error && (error.responseCode === ResponseCode.notRegistered || error.responseCode >= 500)) throw error;
  return error;
}

/** The peer's answer to a request. */
export function afterRequest(
  subscriptions: Subscriptions,
  reportRequestID: string,
  error?: ResponseError,
): Subscription[] {
  return subscriptions.map((each) => {
    if (each.reportRequestID !== reportRequestID || (each.state !== "asking" && each.state !== "active")) return each;
    return error
      ? { ...each, state: "refused", problem: `${error.responseCode}: ${error.message.slice(0, 500)}` }
      : { ...each, state: "active" };
  });
}

/** The peer's answer to a cancellation. A report that was already on its way is still taken. */
export function afterCancellation(subscriptions: Subscriptions, reportRequestID: string): Subscription[] {
  return subscriptions.flatMap((each): Subscription[] => {
    if (each.reportRequestID !== reportRequestID || each.state !== "cancelling") return [each];
    return each.rIDs.length > 0 ? [{ ...each, state: "ending" }] : [];
  });
}

export interface Receipt {
  subscriptions: Subscription[];
  readings: ReceivedReading[];
  /** The same, by the report that they came in. */
  parts: { requestID: string; readings: ReceivedReading[] }[];
  /** The first fault. The good readings beside it are kept. */
  error?: ResponseError;
}

/** The reports of an oadrUpdateReport. */
export function receive(
  subscriptions: Subscriptions,
  offers: readonly ReportOffer[],
  reports: readonly OadrReport[],
  now: number,
): Receipt {
  const receipt: Receipt = { subscriptions: [...subscriptions], readings: [], parts: [] };
  for (const report of reports) {
    try {
      take(receipt, offers, report, now);
    } catch (error) {
      if (!(error instanceof ResponseError)) throw error;
      receipt.error ??= error;
    }
  }
  return receipt;
}

/** Rule 304. */
function unknown(name: string, id: string): ResponseError {
  return new ResponseError(ResponseCode.invalidID, `The ${name} ${JSON.stringify(id)} was not asked for.`);
}

function take(receipt: Receipt, offers: readonly ReportOffer[], report: OadrReport, now: number): void {
  const { subscriptions } = receipt;
  const { reportRequestID, reportSpecifierID } = report;
  const index = subscriptions.findIndex((each) => each.reportRequestID === reportRequestID);
  const subscription = subscriptions[index];
  if (!subscription && subscriptions.filter(({ rIDs }) => rIDs.length === 0).length < MOST_STRAYS) {
    // A peer may go on with a request that has ended, so it is told outright.
    const stray = newSubscription("", { reportSpecifierID, points: [] }, "periodic");
    subscriptions.push({ ...stray, reportRequestID, state: "cancelling", cancelledAt: now });
  }
  if (!subscription?.rIDs.length) throw unknown("reportRequestID", reportRequestID);
  const offer = offers.find((each) => each.reportSpecifierID === reportSpecifierID);
  if (!offer || reportSpecifierID !== subscription.reportSpecifierID)
    throw unknown("reportSpecifierID", reportSpecifierID);

  const all = readingsIn(report, subscription.rIDs);
  const stored = offers.find((each) => each.reportSpecifierID === subscription.fills) ?? offer;
  const describe = describer(stored, report);
  const readings = all.map(describe).filter((reading) => reading !== undefined);
  // That the peer no longer has a stretch of history must not erase what it sent of it before.
  const isNews = (reading: Reading): boolean => subscription.mode !== "history" || !isPlaceholder(reading);
  const news = readings.filter(isNews);
  for (const reading of news) receipt.readings.push(reading);
  if (news.length > 0) receipt.parts.push({ requestID: subscription.requestID, readings: news });
  subscriptions[index] = advanced(subscription, readings, now);
  const stranger = readings.length < all.length && all.find((reading) => !describe(reading));
  if (stranger) throw unknown("rID", stranger.rID);
}

type Described = "unit" | "resourceID" | "groupID" | "marketContext";

/** Gives nothing for a point that was not offered. */
function describer(
  offer: ReportOffer,
  { createdDateTime }: OadrReport,
): (reading: Reading) => ReceivedReading | undefined {
  const { reportSpecifierID, reportName } = offer;
  const points = new Map<string, { isProjected: boolean } & Pick<ReceivedReading, Described>>();
  for (const { rID, readingType, itemBase, reportDataSource, marketContext } of offer.points) {
    const [resourceID, another] = reportDataSource?.resourceID ?? [];
    const [groupID, anotherGroup] = reportDataSource?.groupID ?? [];
    const point = {
      isProjected: readingType === "Projected",
      unit: unitOf(itemBase),
      resourceID: another ? undefined : resourceID,
      groupID: anotherGroup || resourceID ? undefined : groupID,
      marketContext,
    };
    if (!points.has(rID)) points.set(rID, point);
  }
  // By the sender's own clock, so that a clock which runs ahead does not turn measurements into forecasts.
  const aheadFrom = reportName?.startsWith("x-") ? Date.parse(createdDateTime) : Number.POSITIVE_INFINITY;
  // Each field is named, since a spread would take longer than storing the reading.
  return ({ rID, start, length, value, status, feed, quality, confidence, accuracy }) => {
    const point = points.get(rID);
    if (!point && feed === undefined) return undefined;
    const forecast = point?.isProjected || start > aheadFrom;
    const [unit, resourceID] = [point?.unit, point?.resourceID];
    return {
      start,
      length,
      rID,
      quality,
      confidence,
      accuracy,
      value,
      status,
      feed,
      reportSpecifierID,
      reportName,
      forecast,
      unit,
      resourceID,
      groupID: point?.groupID,
      marketContext: point?.marketContext,
    };
  };
}

/** Nothing marks the last part of a history. It is whole when it reaches its end, or when the peer has nothing. */
function advanced(subscription: Subscription, readings: readonly ReceivedReading[], now: number): Subscription {
  const { mode, step, state, fills, until = Number.POSITIVE_INFINITY } = subscription;
  let reached = subscription.coveredUntil ?? subscription.from ?? 0;
  for (const { start, length = step, forecast } of readings)
    reached = Math.max(reached, forecast ? now : start + length);
  const coveredUntil = Math.min(reached, now + step);
  const hasNothing = readings.every((reading) => isBad(reading) && reading.start === readings[0]?.start);
  // An operator's history ends at any time, and most often inside a period that is not over.
  const slack = mode === "history" && !fills ? step - 1 : 0;
  const isWhole = mode === "once" || coveredUntil + slack >= until || (mode === "history" && hasNothing);
  const isOpen = state === "asking" || state === "active";
  const awaitedFrom = mode === "periodic" ? awaited(subscription, readings) : undefined;
  const next = isOpen ? (isWhole ? "done" : "active") : state;
  return Object.assign({}, subscription, { coveredUntil, awaitedFrom, state: next });
}

function awaited({ awaitedFrom }: Subscription, readings: readonly Reading[]): number | undefined {
  const placeholders = readings.filter(isPlaceholder);
  if (placeholders.at(-1)?.start !== readings.at(-1)?.start) return undefined;
  return awaitedFrom ?? placeholders[0]?.start;
}
