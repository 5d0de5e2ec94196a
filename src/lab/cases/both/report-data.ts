// The peer as the source of data. These apply to a VTN only if it offers reports.
import { DAY, durationMs, MINUTE } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import { type Case, labCase, profileB, where } from "../../case.js";
import { timeOf } from "../../journal.js";
import { given, NotApplicable, seconds, shall, should } from "../../judge.js";
import type { Party } from "../../party.js";
import { cancelReport, createReport, newID, okTo, reportRequest, wholeSecond } from "../../payloads.js";
import {
  flowing,
  type Offer,
  offerOf,
  periodic,
  requested,
  requireTime,
  rIDsIn,
  straggler,
  telemetryOf,
  type Update,
  update,
  updatesOf,
} from "./offers.js";

const listed = (names: readonly string[] = []): string =>
  names.length > 0 ? [...new Set(names)].slice(0, 5).map(quote).join(", ") : "none";

function judgeComplete({ asking, report: offered }: Offer, got: Update): void {
  const { reportName, reportSpecifierID } = got.report;
  const rIDs = rIDsIn(got.report);
  shall(
    asking.rIDs.every((rID) => rIDs.includes(rID)),
    "300",
    `a value for each of ${listed(asking.rIDs)}`,
    `values for ${listed(rIDs)}`,
    got,
  );
  shall(
    reportSpecifierID === asking.reportSpecifierID,
    "300",
    `the reportSpecifierID ${quote(asking.reportSpecifierID)}`,
    quote(reportSpecifierID),
    got,
  );
  shall(
    `METADATA_${reportName}` === offered.reportName,
    "313",
    `the metadata's reportName, less "METADATA_"`,
    reportName ?? "none",
    got,
  );
}

async function oneShot(peer: Party, offer: Offer, rule: string): Promise<Update> {
  const request = reportRequest(offer.asking);
  await requested(peer, request, rule);
  return update(peer, request, rule);
}

export const reportData: Case<Party>[] = where<Party>(
  [profileB],
  labCase(
    "reports.usage-once",
    "300 313 324 337",
    "A one-shot request for usage is served at once, with one value for each point",
    async (peer) => {
      const offer = await offerOf(peer, "TELEMETRY_USAGE");
      const got = await oneShot(peer, offer, "324");
      const rIDs = rIDsIn(got.report);
      judgeComplete(offer, got);
      shall(
        new Set(rIDs).size === rIDs.length,
        "324",
        "one interval for each point",
        `${rIDs.length} values for ${new Set(rIDs).size} points`,
        got,
      );
    },
  ),

  labCase("reports.status-once", "300 313 324 331 510", "A one-shot request for status is served", async (peer) => {
    const offer = await offerOf(peer, "TELEMETRY_STATUS");
    judgeComplete(offer, await oneShot(peer, offer, "510"));
  }),

  labCase("reports.only-once", "324", "A one-shot report is not sent periodically", async (peer) => {
    const offer = await telemetryOf(peer);
    const request = reportRequest(offer.asking);
    requireTime(peer, offer, 2);
    await given(requested(peer, request));
    const first = await given(update(peer, request, "324"));
    // Rule 346 lets the same report come again.
    const later = await peer.listen(
      () => updatesOf(peer, request).find(({ report }) => report.dtstart !== first.report.dtstart),
      offer.period * 1.25 + peer.limits.silence / 2,
    );
    shall(!later, "324", "one report", "a second, for another time", first, later);
  }),

  labCase("reports.periodic", "300 324 325 341", "A periodic request brings report after report", async (peer) => {
    const offer = await telemetryOf(peer);
    const request = periodic(peer, offer, 3);
    await requested(peer, request, "324");
    const first = await update(peer, request, "324");
    judgeComplete(offer, await update(peer, request, "324", 2));
    const offset = Math.abs(
      Date.parse(first.report.dtstart ?? "") - Date.parse(request.reportSpecifier.reportInterval?.dtstart ?? ""),
    );
    should(
      !(offset > offer.period),
      "341",
      `a first interval within ${seconds(offer.period)} of the start asked for`,
      `one that is ${seconds(offset)} off`,
      first,
    );
  }),

  labCase("reports.granularity", "317", "A report holds the intervals of its whole period", async (peer) => {
    const offer = await telemetryOf(peer);
    if (durationMs(offer.report.duration) < 3 * offer.period)
      throw new NotApplicable("It keeps less than three periods.");
    const request = periodic(peer, offer, 4, { every: 3 });
    await requested(peer, request, "317");
    const got = await update(peer, request, "317");
    const count = rIDsIn(got.report).filter((rID) => rID === offer.asking.rIDs[0]).length;
    should(
      Math.abs(count - 3) <= 1,
      "317",
      "2 to 4 intervals, for a period of three times the granularity",
      `${count}`,
      got,
    );
  }),

  labCase("reports.pending", "329", "The list of pending reports has each standing request", async (peer) => {
    const offer = await telemetryOf(peer);
    const requests = [periodic(peer, offer, 0), periodic(peer, offer, 0)];
    const wanted: string[] = [];
    for (const request of requests) {
      const answer = await given(requested(peer, request));
      const pending = answer.payload.oadrPendingReports.reportRequestID ?? [];
      wanted.push(request.reportRequestID);
      shall(
        wanted.every((id) => pending.includes(id)),
        "329",
        `${listed(wanted)} among the pending reports`,
        listed(pending),
        answer,
      );
    }
  }),

  labCase("reports.cancelled", "329 6.2.2.5", "A cancelled report stops", async (peer) => {
    const offer = await telemetryOf(peer);
    const request = await flowing(peer, offer);
    const answer = await peer.ask(cancelReport(peer.venID, [request.reportRequestID]), "oadrCanceledReport", "6.2.2.5");
    const pending = answer.payload.oadrPendingReports.reportRequestID ?? [];
    shall(
      !pending.includes(request.reportRequestID),
      "329",
      "a list of pending reports without the cancelled one",
      listed(pending),
      answer,
    );
    const late = await straggler(peer, request, offer);
    shall(!late, "6.2.2.5", "no report after the cancellation", "a further one", answer, late);
  }),

  labCase("reports.to-follow", "345", "reportToFollow brings one last report", async (peer) => {
    const offer = await telemetryOf(peer);
    const request = await flowing(peer, offer);
    const before = updatesOf(peer, request).length;
    await given(peer.ask(cancelReport(peer.venID, [request.reportRequestID], true), "oadrCanceledReport", "6.2.2.5"));
    await update(peer, request, "345", before + 1);
    const late = await straggler(peer, request, offer);
    shall(!late, "345", "one last report, and then no more", "a further one", late);
  }),

  labCase(
    "reports.cancelled-in-reply",
    "328",
    "A cancellation inside oadrUpdatedReport stops the report",
    async (peer) => {
      const offer = await telemetryOf(peer);
      const request = periodic(peer, offer, 4);
      peer.intercept = ({ payload }, respond) => {
        if (payload.kind !== "oadrUpdateReport" || updatesOf(peer, request).length !== 1) return false;
        const { kind: _, ...oadrCancelReport } = cancelReport(peer.venID, [request.reportRequestID]);
        respond({ kind: "oadrUpdatedReport", eiResponse: okTo(payload), oadrCancelReport, venID: peer.venID });
        return true;
      };
      await given(requested(peer, request));
      await given(update(peer, request, "324"));
      const late = await straggler(peer, request, offer);
      shall(!late, "328", "no report after the cancellation", "a further one", late);
    },
  ),

  labCase("reports.ends", "325 341", "A report stops when the time that was asked for is over", async (peer) => {
    const offer = await telemetryOf(peer);
    const request = periodic(peer, offer, 5, { lasts: 2 });
    const answer = await given(requested(peer, request));
    await given(update(peer, request, "324"));
    // Rule 341 lets the last report come a little late.
    await peer.listen(() => false, timeOf(answer.step) + 3 * offer.period - Date.now());
    const late = await straggler(peer, request, offer);
    // Rule 346 lets a report be repeated.
    const { size } = new Set(updatesOf(peer, request).map(({ report }) => report.dtstart));
    shall(size <= 4, "325", "two or three reports", `${size}`, late);
    should(!late, "325", "no report after the time that was asked for", "a further one", late);
  }),

  labCase(
    "reports.unknown-point",
    "33 304",
    "A request for a point that it does not offer is refused",
    async (peer) => {
      const { asking } = await telemetryOf(peer);
      await peer.askInVain(
        createReport(peer.venID, reportRequest({ ...asking, rIDs: [newID("unknown")] })),
        "oadrCreatedReport",
        "33",
        ["304", "452"],
      );
    },
  ),

  labCase("reports.partly-unknown", "336", "A cancellation with one unknown request in it is refused", async (peer) => {
    const request = periodic(peer, await telemetryOf(peer), 0);
    await given(requested(peer, request));
    await peer.askInVain(
      cancelReport(peer.venID, [request.reportRequestID, newID("unknown")]),
      "oadrCanceledReport",
      "336",
    );
  }),

  labCase("reports.history", "300 324", "A request for history is served at once", async (peer) => {
    const { asking, report } = await offerOf(peer, "HISTORY_USAGE");
    const span = Math.min(durationMs(report.duration) / 2 || MINUTE, 60 * MINUTE);
    const request = reportRequest({ ...asking, start: wholeSecond(Date.now() - span), duration: span });
    await requested(peer, request, "324");
    const got = await update(peer, request, "324");
    const strange = rIDsIn(got.report).filter((rID) => !asking.rIDs.includes(rID));
    shall(strange.length === 0, "300", `values for ${listed(asking.rIDs)}`, `values for ${listed(strange)}`, got);
  }),

  labCase("reports.too-much", "340", "A request for more history than it keeps gets 454", async (peer) => {
    const { asking, report } = await offerOf(peer, "HISTORY_USAGE");
    if (!durationMs(report.duration)) throw new NotApplicable("It does not say how much history it keeps.");
    const span = 2 * durationMs(report.duration) + DAY;
    const answer = await peer.askInVain(
      createReport(peer.venID, reportRequest({ ...asking, start: wholeSecond(Date.now() - span), duration: span })),
      "oadrCreatedReport",
      "340",
    );
    const code = "eiResponse" in answer.payload ? answer.payload.eiResponse?.responseCode : undefined;
    shall(code === "454", "340", "the code 454", code ?? "none", answer);
  }),
);
