import { venIDOf } from "../../../protocol/responses.js";
import { quote } from "../../../xml/error.js";
import { isKind } from "../../carrier.js";
import { type Case, labCase, profileB, takesEvents, where } from "../../case.js";
import { given, judging, shall } from "../../judge.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";
import { httpClient, httpRequests } from "../both/http-client.js";
import { httpServer } from "../both/http-server.js";
import { metadataOf } from "../both/offers.js";
import { commonForms, onForm } from "../both/payloads.js";
import { reportData } from "../both/report-data.js";
import { reportService } from "../both/report-service.js";
import { signatures } from "../both/signatures.js";
import { tlsClientChecks, tlsClientOffer } from "../both/tls-client.js";
import { tlsServer } from "../both/tls-server.js";
import { xmppBothEnds, xmppRequests } from "../both/xmpp.js";
import { eventEffects } from "./event-effects.js";
import { eventFit } from "./event-fit.js";
import { eventLife } from "./events.js";
import { optedOut, opts } from "./opts.js";
import { noPolling, polling } from "./polling.js";
import { registering, reregistering, unregistering } from "./registration.js";
import { registers, xmppComings, xmppConduct, xmppLogin, xmppRecord } from "./xmpp.js";

const offers = where<VenUnderTest>(
  [profileB],
  labCase("reports.offers", "510", "It offers the reports that every VEN has", async (ven) => {
    const metadata = await metadataOf(ven);
    const { oadrReport = [] } = metadata.payload;
    const came =
      oadrReport.length > 0 ? oadrReport.map(({ reportName }) => quote(reportName ?? "")).join(", ") : "none";
    for (const name of ["TELEMETRY_STATUS", "TELEMETRY_USAGE", ...(ven.declared.reportOnly ? ["HISTORY_USAGE"] : [])]) {
      shall(
        oadrReport.some(({ reportName }) => reportName === `METADATA_${name}`),
        "510",
        `METADATA_${name} among its reports`,
        came,
        metadata,
      );
    }
    const statuses = oadrReport
      .filter(({ reportName }) => reportName === "METADATA_TELEMETRY_STATUS")
      .flatMap(({ oadrReportDescription = [] }) => oadrReportDescription);
    shall(
      statuses.some(({ reportDataSource }) => reportDataSource?.resourceID?.length),
      "510",
      "the status of a resource, named by its resourceID",
      "statuses with no resourceID",
      metadata,
    );
  }),
);

const ownVenID = where<VenUnderTest>(
  [profileB],
  labCase("payloads.own-ven-id", "508", "Its requests have the venID under which it is registered", async (ven) => {
    await ven.sample();
    const [registration] = ven.said("oadrCreatePartyRegistration");
    // A response to a request with a wrong venID may repeat that.
    for (const heard of ven.heard.slice(registration && ven.heard.indexOf(registration))) {
      if (
        !isKind(
          heard,
          "oadrCreatedEvent",
          "oadrRequestEvent",
          "oadrPoll",
          "oadrRegisterReport",
          "oadrUpdateReport",
          "oadrCreateOpt",
          "oadrCancelOpt",
        )
      )
        continue;
      const venID = venIDOf(heard.payload) || ven.venID;
      judging(heard, () => shall(venID === ven.venID, "508", `the venID ${quote(ven.venID)}`, quote(venID), heard));
    }
  }),
);

/** In the order in which they run. Those that judge the whole run's traffic come last. */
export const venCases: readonly Case<VenUnderTest>[] = [
  ...tlsClientOffer,
  ...xmppLogin,
  ...registering,
  ...xmppConduct,
  ...xmppBothEnds,
  ...tlsServer,
  ...httpServer,
  ...polling,
  ...reregistering,
  ...eventLife,
  ...eventFit,
  ...eventEffects,
  ...offers,
  ...reportService,
  ...reportData,
  ...opts,
  ...signatures,
  ...xmppComings,
  ...tlsClientChecks,
  ...httpClient,
  ...unregistering,
  ...xmppRequests,
  ...xmppRecord,
  ...httpRequests,
  ...noPolling,
  ...ownVenID,
  ...commonForms,
  ...onForm<VenUnderTest>("ven-id", "508", "Its payloads have its venID", { conditions: [profileB] }),
  ...onForm<VenUnderTest>("registration", "402", "Its registrations have the prescribed form", {
    kinds: ["oadrCreatePartyRegistration"],
    conditions: [registers],
  }),
  ...onForm<VenUnderTest>("responses", "35 42 48", "Its responses to events have the prescribed form", {
    kinds: ["oadrCreatedEvent"],
    conditions: [takesEvents],
  }),
  ...onForm<VenUnderTest>("opts", "200 204 206 208 209 6.4.2", "Its opts have the prescribed form", {
    kinds: ["oadrCreateOpt", "oadrCancelOpt"],
    elicit: (ven) => given(optedOut(ven)),
    conditions: [profileB, takesEvents],
  }),
  ...onForm<VenUnderTest>(
    "report-requests",
    "308 317 321 322 338",
    "Its requests for reports have the prescribed form",
    { kinds: ["oadrCreateReport", "oadrRegisteredReport"], holds: "oadrReportRequest", conditions: [profileB] },
  ),
];
