import type { Case } from "../../case.js";
import { given } from "../../judge.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";
import { httpClient, httpRequests } from "../both/http-client.js";
import { httpServer } from "../both/http-server.js";
import { commonForms, onForm } from "../both/payloads.js";
import { reportData } from "../both/report-data.js";
import { reportService } from "../both/report-service.js";
import { signatures } from "../both/signatures.js";
import { tlsClientChecks, tlsClientOffer } from "../both/tls-client.js";
import { tlsServer } from "../both/tls-server.js";
import { xmppBothEnds, xmppRequests } from "../both/xmpp.js";
import { compression, otherKey, polling, suites } from "./connection.js";
import { created } from "./dispatch.js";
import { eventLife } from "./events.js";
import { registering, unregistering } from "./registration.js";
import { asksForTelemetry, reportRequests, requestedTelemetry } from "./reports.js";
import { opts, responses } from "./responses.js";
import { xmppLogin, xmppService } from "./xmpp.js";

const ofEvents = {
  kinds: ["oadrDistributeEvent" as const],
  holds: "oadrEvent",
  elicit: (vtn: VtnUnderTest) => created(vtn),
};

/** In the order in which they run. Those that judge the whole run's traffic come last. */
export const vtnCases: readonly Case<VtnUnderTest>[] = [
  ...suites,
  ...xmppLogin,
  ...registering,
  ...tlsServer,
  otherKey,
  ...xmppBothEnds,
  ...xmppService,
  ...httpServer,
  ...compression,
  ...polling,
  ...tlsClientOffer,
  ...eventLife,
  ...responses,
  ...reportService,
  ...reportData,
  ...reportRequests,
  ...opts,
  ...signatures,
  ...tlsClientChecks,
  ...httpClient,
  ...unregistering,
  ...xmppRequests,
  ...httpRequests,
  ...commonForms,
  ...onForm("distributions", "10 15 41 63 105 115", "Its distributions have the prescribed form", ofEvents),
  ...onForm("intervals", "2 8 100 101 102 103", "Its events' intervals have the prescribed form", ofEvents),
  ...onForm(
    "signals",
    "7 9 14 29 104 107 111 116 B.3",
    "Its signals have the prescribed types, units and values",
    ofEvents,
  ),
  ...onForm<VtnUnderTest>(
    "own-report-requests",
    "308 317 321 322 338",
    "Its requests for reports have the prescribed form",
    {
      kinds: ["oadrCreateReport", "oadrRegisteredReport"],
      holds: "oadrReportRequest",
      elicit: (vtn) => given(requestedTelemetry(vtn)),
      conditions: [asksForTelemetry],
    },
  ),
];
