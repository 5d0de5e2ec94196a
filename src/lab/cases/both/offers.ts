// Choosing from what a peer offers, and following what it then reports.
import type { OadrReport, OadrReportRequest } from "../../../protocol/schema/report.js";
import { durationMs, SECOND } from "../../../protocol/time.js";
import type { Said } from "../../carrier.js";
import { given, NotApplicable, NotRun, seconds, show } from "../../judge.js";
import type { Party } from "../../party.js";
import { type Asking, createReport, METADATA, reportRequest, wholeSecond } from "../../payloads.js";

export interface Offer {
  report: OadrReport;
  /** Asks for all of its points. */
  asking: Asking;
  /** The shortest that suits them all, in milliseconds. */
  period: number;
}

export interface Update {
  said: Said<"oadrUpdateReport">;
  step: Said["step"];
  report: OadrReport;
}

export async function metadataOf(peer: Party): Promise<Said<"oadrRegisterReport">> {
  const since = peer.heard.length;
  const known = peer.said("oadrRegisterReport").at(-1);
  if (!known) peer.send(createReport(peer.venID, reportRequest(METADATA)));
  const metadata = known ?? (await given(peer.expect("oadrRegisterReport", "301", since)));
  show(metadata);
  return metadata;
}

/** The one of these reports that is sampled most often. */
export async function offerOf(peer: Party, ...reportNames: string[]): Promise<Offer> {
  const { oadrReport = [] } = (await metadataOf(peer)).payload;
  const offers = oadrReport.flatMap((report) => {
    const { reportName, reportSpecifierID, oadrReportDescription: points = [] } = report;
    const period = Math.max(
      SECOND,
      ...points.map(({ oadrSamplingRate }) => durationMs(oadrSamplingRate?.oadrMinPeriod)),
    );
    const isWanted = points.length > 0 && reportNames.some((name) => reportName === `METADATA_${name}`);
    return isWanted ? { report, period, asking: { reportSpecifierID, rIDs: points.map(({ rID }) => rID) } } : [];
  });
  const [offer] = offers.sort((a, b) => a.period - b.period);
  if (!offer) throw new NotApplicable(`It offers no ${reportNames.join(" and no ")}.`);
  return offer;
}

export const telemetryOf = (peer: Party): Promise<Offer> => offerOf(peer, "TELEMETRY_USAGE", "TELEMETRY_STATUS");

export function requireTime(peer: Party, { period }: Offer, periods: number): void {
  if (period * periods > peer.limits.wait)
    throw new NotRun(
      `It samples every ${seconds(period)}, so this takes ${seconds(period * periods)}. Give a longer --wait.`,
    );
}

/** A request for a report each `every` sampling periods, for a case that takes `periods` of them. */
export function periodic(peer: Party, offer: Offer, periods: number, { every = 1, lasts = 0 } = {}): OadrReportRequest {
  const { asking, period } = offer;
  requireTime(peer, offer, periods);
  const request = reportRequest({
    ...asking,
    granularity: period,
    reportBack: period * every,
    start: wholeSecond(Date.now()),
    duration: period * lasts,
  });
  peer.openReports.add(request.reportRequestID);
  return request;
}

export function requested(
  peer: Party,
  request: OadrReportRequest,
  rule = "6.2.2.3",
): Promise<Said<"oadrCreatedReport">> {
  return peer.ask(createReport(peer.venID, request), "oadrCreatedReport", rule);
}

export function updatesOf(peer: Party, { reportRequestID }: OadrReportRequest): Update[] {
  return peer
    .said("oadrUpdateReport")
    .flatMap((said) =>
      (said.payload.oadrReport ?? [])
        .filter((report) => report.reportRequestID === reportRequestID)
        .map((report) => ({ said, step: said.step, report })),
    );
}

/** Waits for the `count`th report under a request. */
export function update(peer: Party, request: OadrReportRequest, rule: string, count = 1): Promise<Update> {
  const limit = peer.patience + 2 * durationMs(request.reportSpecifier.reportBackDuration);
  return peer.after(
    { since: peer.heard.length },
    rule,
    count === 1 ? "oadrUpdateReport" : "a further oadrUpdateReport",
    () => updatesOf(peer, request)[count - 1],
    limit,
  );
}

/** A request whose first report has come. */
export async function flowing(peer: Party, offer: Offer): Promise<OadrReportRequest> {
  const request = periodic(peer, offer, 4);
  await given(requested(peer, request));
  await given(update(peer, request, "324"));
  return request;
}

/** A report that comes when none should any more. One that was already on its way is let pass. */
export async function straggler(
  peer: Party,
  request: OadrReportRequest,
  { period }: Offer,
): Promise<Update | undefined> {
  await peer.listen(() => false, peer.limits.silence / 2);
  const before = updatesOf(peer, request).length;
  return peer.listen(() => updatesOf(peer, request)[before], period * 1.25 + peer.limits.silence / 2);
}

export const rIDsIn = ({ intervals = [] }: OadrReport): string[] =>
  intervals.flatMap(({ streamPayloadBase }) => streamPayloadBase.flatMap((each) => ("rID" in each ? each.rID : [])));
