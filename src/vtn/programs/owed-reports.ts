// The reports that a programme's members owe. They are asked for like the operator's requests, and are not stored.
import { createHash } from "node:crypto";
import { offersFor, type StandingRequest } from "../../reporting/standing-request.js";
import type { State } from "../state.js";
import { isForecast, type OwedReport } from "./definition.js";
import { dateAt, instantsOf, plusDays } from "./local-time.js";
import { type Membership, membershipsOf } from "./members.js";

export interface OwedReportView {
  reportName: string;
  state: "not offered" | "asked" | "active" | "refused";
  /** Why the VEN refused it. */
  problem?: string;
}

export function owedRequests(state: State, venID: string, now: number): StandingRequest[] {
  return membershipsOf(state, venID).flatMap((membership) => requestsOf(membership, now));
}

/** One request takes in all that is offered under its name, so reports that differ only in their source share one. */
function requestsOf(membership: Membership, now: number): StandingRequest[] {
  const requests = (membership.program.reports ?? []).map((report) => requestFor(membership, report, now));
  return [...new Map(requests.map((request) => [request.requestID, request])).values()];
}

function requestFor({ program, marketContext, joinedAt }: Membership, owed: OwedReport, now: number): StandingRequest {
  const { reportName, granularity, reportBackDuration = granularity, startsAt, reportRequestID } = owed;
  const terms = JSON.stringify([marketContext, reportName, granularity, reportBackDuration, startsAt]);
  return {
    requestID: `${program.name} ${createHash("sha256").update(terms).digest("base64url").slice(0, 8)}`,
    report: reportName,
    mode: "periodic",
    granularity,
    reportBackDuration,
    from: startsAt === undefined ? undefined : lastTimeOfDay(startsAt, program.timeZone, now),
    marketContext,
    forecast: isForecast(owed),
    idPattern: reportRequestID,
    succeeds: `${program.name} `,
    createdAt: joinedAt,
  };
}

/** Every member's requests are reckoned each minute, and a zone's rules are slow to consult. */
const lastTimes = new Map<string, { at: number; next: number }>();

function lastTimeOfDay(time: string, zone: string, now: number): number {
  const known = lastTimes.get(`${time} ${zone}`);
  if (known && known.at <= now && now < known.next) return known.at;
  const instants = [-2, -1, 0, 1, 2].flatMap((days) => instantsOf(plusDays(dateAt(now, zone), days), time, zone));
  const at = instants.findLast((instant) => instant <= now) ?? now;
  lastTimes.set(`${time} ${zone}`, { at, next: instants.find((instant) => instant > now) ?? now });
  return at;
}

export function viewOwedReports(state: State, venID: string, membership: Membership, now: number): OwedReportView[] {
  const offers = state.offers.get(venID)?.offers ?? [];
  const all = state.subscriptions.get(venID)?.subscriptions ?? [];
  return requestsOf(membership, now).map((request) => {
    const { report: reportName, requestID } = request;
    const offered = offersFor(request, offers);
    if (offered.length === 0) return { reportName, state: "not offered" };
    const own = offered.map(({ reportSpecifierID }) =>
      all.findLast((each) => each.requestID === requestID && each.reportSpecifierID === reportSpecifierID),
    );
    const refused = own.find((each) => each?.state === "refused");
    if (refused) return { reportName, state: "refused", problem: refused.problem };
    return { reportName, state: own.every((each) => each?.state === "active") ? "active" : "asked" };
  });
}
