// A VTN that asks for reports.
import type { PayloadOf } from "../../../protocol/schema/payload.js";
import type { OadrReportRequest } from "../../../protocol/schema/report.js";
import { durationMs, isoTime, MINUTE } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import type { Action } from "../../actor.js";
import { isKind, type Said } from "../../carrier.js";
import { type Case, declares, labCase, where } from "../../case.js";
import { given, seconds, shall, should } from "../../judge.js";
import { newID } from "../../payloads.js";
import { labOffers, reading, SAMPLING } from "../../vtn/metadata.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";

interface Asked {
  step: Said["step"];
  request: OadrReportRequest;
}

interface Cancellation {
  step: Said["step"];
  reportRequestID: string[];
}

export const asksForTelemetry = declares("requestsTelemetry");

function requestsSince(vtn: VtnUnderTest, since: number): Asked[] {
  return vtn.heard
    .slice(since)
    .flatMap((each) =>
      isKind(each, "oadrCreateReport", "oadrRegisteredReport")
        ? (each.payload.oadrReportRequest ?? []).map((request) => ({ step: each.step, request }))
        : [],
    );
}

/** `other` is a report that a standing request may bring up again meanwhile. */
async function requested(vtn: VtnUnderTest, action: Action, other = ""): Promise<Asked> {
  const since = vtn.heard.length;
  await vtn.act(action);
  return vtn.after({ since }, "6.2.2.3", "oadrCreateReport", () =>
    requestsSince(vtn, since).find(
      ({ request }) => !["METADATA", other].includes(request.reportSpecifier.reportSpecifierID),
    ),
  );
}

export async function requestedTelemetry(vtn: VtnUnderTest): Promise<Asked> {
  const { venID } = vtn;
  const text = `Ask the VEN ${quote(venID)} for TELEMETRY_USAGE, with a reading each minute and a report every 5 minutes.`;
  vtn.requireActor(text);
  vtn.undo.push({
    action: "cancel-report",
    text: `Cancel the requests for reports from the VEN ${quote(venID)}.`,
    venID,
  });
  return requested(vtn, {
    action: "request-report",
    text,
    venID,
    reportName: "TELEMETRY_USAGE",
    granularity: "PT1M",
    reportBackDuration: "PT5M",
  });
}

function judgeOffered(vtn: VtnUnderTest, asked: Asked): void {
  const { reportSpecifierID, specifierPayload } = asked.request.reportSpecifier;
  const offer = labOffers(vtn.resourceID).find((each) => each.reportSpecifierID === reportSpecifierID);
  shall(offer, "300", "a reportSpecifierID from the metadata", quote(reportSpecifierID), asked);
  for (const { rID } of specifierPayload)
    shall(
      offer.oadrReportDescription?.some((each) => each.rID === rID),
      "300",
      "an rID from the metadata",
      quote(rID),
      asked,
    );
}

export const usageUpdate = (
  { venID }: VtnUnderTest,
  request: OadrReportRequest,
  value: number,
  requestID = newID("request"),
): PayloadOf<"oadrUpdateReport"> => ({
  kind: "oadrUpdateReport",
  requestID,
  oadrReport: [reading(request, value)],
  venID,
});

const update = (
  vtn: VtnUnderTest,
  { request }: Asked,
  value: number,
  rule: string,
  requestID?: string,
): Promise<Said<"oadrUpdatedReport">> =>
  vtn.ask(usageUpdate(vtn, request, value, requestID), "oadrUpdatedReport", rule);

/** Rule 335: a cancellation comes by itself, or in the reply to a report. */
function cancellationsSince(vtn: VtnUnderTest, since: number): Cancellation[] {
  return vtn.heard.slice(since).flatMap((each) => {
    const inReply = isKind(each, "oadrUpdatedReport") ? each.payload.oadrCancelReport : undefined;
    const cancellation = isKind(each, "oadrCancelReport") ? each.payload : inReply;
    return cancellation ? [{ step: each.step, reportRequestID: cancellation.reportRequestID }] : [];
  });
}

export const reportRequests: Case<VtnUnderTest>[] = [
  labCase("reports.takes-no-offers", "301 305", "Metadata that offers nothing is taken", async (vtn) => {
    vtn.upset();
    await vtn.ask({ ...vtn.metadata(), oadrReport: [] }, "oadrRegisteredReport", "301");
  }),

  ...where<VtnUnderTest>(
    [asksForTelemetry],
    labCase(
      "reports.asks",
      "300 317 324 6.2.2.3",
      "It asks for what was offered, at a rate that was offered",
      async (vtn) => {
        const asked = await requestedTelemetry(vtn);
        const { granularity, reportInterval } = asked.request.reportSpecifier;
        const period = durationMs(granularity);
        judgeOffered(vtn, asked);
        shall(
          period === 0 || period >= SAMPLING.shortest,
          "317",
          `a granularity of at least ${seconds(SAMPLING.shortest)}`,
          granularity,
          asked,
        );
        shall(
          period <= SAMPLING.longest,
          "6.2.2.3",
          `a granularity of at most ${seconds(SAMPLING.longest)}`,
          granularity,
          asked,
        );
        shall(reportInterval, "324", "a reportInterval, since the report is periodic", "none", asked);
      },
    ),

    labCase("reports.takes-report", "303 339 6.2.2.4", "A report is acknowledged, under its requestID", async (vtn) => {
      const requestID = newID("request");
      const answer = await update(vtn, await given(requestedTelemetry(vtn)), 1, "6.2.2.4", requestID);
      shall(
        answer.payload.eiResponse.requestID === requestID,
        "303",
        `the requestID ${quote(requestID)}`,
        quote(answer.payload.eiResponse.requestID),
        answer,
      );
    }),

    labCase("reports.takes-correction", "346", "A report may be repeated and corrected", async (vtn) => {
      const asked = await given(requestedTelemetry(vtn));
      await given(update(vtn, asked, 1, "6.2.2.4"));
      for (const value of [1, 2]) await update(vtn, asked, value, "346");
    }),

    labCase("reports.new-request-id", "322", "Each request has a reportRequestID of its own", async (vtn) => {
      const first = await given(requestedTelemetry(vtn));
      await vtn.answerTo(vtn.send(vtn.metadata()));
      const { venID } = vtn;
      const action = {
        action: "request-report",
        text: `Ask the VEN ${quote(venID)} for TELEMETRY_STATUS, once.`,
        venID,
        reportName: "TELEMETRY_STATUS",
        once: true,
      };
      const second = await given(requested(vtn, action, "lab-usage"));
      shall(
        second.request.reportRequestID !== first.request.reportRequestID,
        "322",
        "a new reportRequestID",
        `${quote(first.request.reportRequestID)} again`,
        first,
        second,
      );
    }),

    labCase("reports.cancels", "6.2.2.5", "It can cancel a report", async (vtn) => {
      const asked = await given(requestedTelemetry(vtn));
      const { reportRequestID } = asked.request;
      const since = vtn.heard.length;
      await vtn.act({ ...(vtn.undo.pop() as Action), reportRequestID });
      const first = (): Cancellation | undefined => cancellationsSince(vtn, since)[0];
      if (!(await vtn.listen(first))) vtn.send(usageUpdate(vtn, asked.request, 1));
      const cancellation = await vtn.after({ since }, "6.2.2.5", "oadrCancelReport", first);
      const named = await vtn.listen(() =>
        cancellationsSince(vtn, since).find((each) => each.reportRequestID.includes(reportRequestID)),
      );
      shall(
        named,
        "6.2.2.5",
        `the reportRequestID ${quote(reportRequestID)}`,
        cancellation.reportRequestID.map(quote).join(", "),
        named ?? cancellation,
      );
    }),
  ),

  ...where<VtnUnderTest>(
    [declares("requestsHistory")],
    labCase("reports.asks-history", "317 324 325 340", "It asks for history once, as it was recorded", async (vtn) => {
      const [{ venID }, from] = [vtn, isoTime(Date.now() - 60 * MINUTE)];
      const asked = await requested(
        vtn,
        {
          action: "request-report",
          text: `Ask the VEN ${quote(venID)} for HISTORY_USAGE since ${from}.`,
          venID,
          reportName: "HISTORY_USAGE",
          from,
        },
        "lab-usage",
      );
      const { granularity, reportBackDuration, reportInterval } = asked.request.reportSpecifier;
      judgeOffered(vtn, asked);
      shall(durationMs(granularity) === 0, "317", "a granularity of 0", granularity, asked);
      shall(durationMs(reportBackDuration) === 0, "324", "a reportBackDuration of 0", reportBackDuration, asked);
      shall(reportInterval, "324", "a reportInterval", "none", asked);
      should(
        durationMs(reportInterval.duration) <= SAMPLING.kept,
        "340",
        "no more history than is kept",
        reportInterval.duration,
        asked,
      );
    }),
  ),
];
