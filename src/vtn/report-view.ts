import { isoTime } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import type { ReportOffer } from "../reporting/offer.js";
import { type ReadingInIso, readingInIso } from "../reporting/reading-in-iso.js";
import type { StandingRequest } from "../reporting/standing-request.js";
import type { Subscription } from "../reporting/subscription.js";
import type { State } from "./state.js";
import type { Audience, ReadingRow, Rows } from "./store.js";

export interface ReadingView extends ReadingInIso {
  venID: string;
  /** In an export: this amount is a part of a longer interval's, so a total must leave it out. */
  counted?: true;
}

export interface OfferView extends Omit<ReportOffer, "points"> {
  venID: string;
  points: (ReportOffer["points"][number] & { unit?: string })[];
}

export interface ReportRequestView
  extends Omit<StandingRequest, "from" | "until" | "createdAt" | "marketContext" | "forecast" | "idPattern"> {
  audience: Audience;
  from?: string;
  until?: string;
  createdAt: string;
  /** Its requests on the wire. A VEN that does not offer the report has none. */
  subscriptions: (Pick<Subscription, "reportRequestID" | "reportSpecifierID" | "state" | "problem"> & {
    venID: string;
    /** The end of the readings that have come. */
    coveredUntil?: string;
  })[];
}

const inIso = (instant: number | undefined): string | undefined =>
  instant === undefined ? undefined : isoTime(instant);

export function viewReading({ venID, receivedAt: _, ...reading }: ReadingRow): ReadingView {
  return { venID, ...readingInIso(reading) };
}

export function viewOffers({ venID, offers }: Rows["offers"]): OfferView[] {
  return offers.map(({ points, ...offer }) => ({
    venID,
    ...offer,
    points: points.map((point) => ({ ...point, unit: unitOf(point.itemBase) })),
  }));
}

export function viewReportRequest(state: State, { request, audience }: Rows["reportRequests"]): ReportRequestView {
  const subscriptions = state.subscriptions.all().flatMap(({ venID, subscriptions: all }) =>
    all
      .filter(({ requestID }) => requestID === request.requestID)
      .map(({ reportRequestID, reportSpecifierID, state, problem, coveredUntil }) => {
        return { venID, reportRequestID, reportSpecifierID, state, problem, coveredUntil: inIso(coveredUntil) };
      }),
  );
  const { from, until, createdAt } = request;
  return { ...request, audience, from: inIso(from), until: inIso(until), createdAt: isoTime(createdAt), subscriptions };
}
