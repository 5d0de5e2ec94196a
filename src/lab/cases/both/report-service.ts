// What EiReport asks of both ends, whether or not they have anything to report.
import { quote } from "../../../xml/error.js";
import { type Case, labCase, profileB, where } from "../../case.js";
import { given, shall } from "../../judge.js";
import type { Party } from "../../party.js";
import { cancelReport, createReport, METADATA, newID, okTo, reportRequest } from "../../payloads.js";
import { reading } from "../../vtn/metadata.js";

export const reportService: Case<Party>[] = where<Party>(
  [profileB],
  labCase(
    "reports.takes-metadata",
    "301 303 510 6.2.2.2",
    "It takes metadata, and repeats the requestID",
    async (peer) => {
      const metadata = peer.metadata();
      const answer = await peer.ask(metadata, "oadrRegisteredReport", "301");
      const { requestID } = answer.payload.eiResponse;
      shall(
        requestID === metadata.requestID,
        "303",
        `the requestID ${quote(metadata.requestID)}`,
        quote(requestID),
        answer,
      );
    },
  ),

  labCase("reports.gives-metadata", "301 327", "It sends its metadata on request", async (peer) => {
    const since = peer.heard.length;
    await peer.ask(createReport(peer.venID, reportRequest(METADATA)), "oadrCreatedReport", "301");
    await peer.expect("oadrRegisterReport", "301", since);
  }),

  labCase("reports.metadata-request-id", "311", "Metadata that was asked for names the request", async (peer) => {
    const [since, request] = [peer.heard.length, reportRequest(METADATA)];
    await given(peer.ask(createReport(peer.venID, request), "oadrCreatedReport", "301"));
    const first = await given(peer.expect("oadrRegisterReport", "301", since));
    const named = await peer.listen(() =>
      peer.said("oadrRegisterReport", since).find(({ payload }) => payload.reportRequestID === request.reportRequestID),
    );
    const { reportRequestID } = first.payload;
    shall(
      named,
      "311",
      `the reportRequestID ${quote(request.reportRequestID)}`,
      reportRequestID === undefined ? "none" : quote(reportRequestID),
      named ?? first,
    );
  }),

  labCase("reports.any-metadata-rid", "308", "In a request for metadata, the rID is ignored", async (peer) => {
    await peer.ask(
      createReport(peer.venID, reportRequest({ ...METADATA, rIDs: ["anything"] })),
      "oadrCreatedReport",
      "308",
    );
  }),

  labCase(
    "reports.request-id",
    "303",
    "oadrCreatedReport and oadrCanceledReport repeat the requestID",
    async (peer) => {
      const unknown = reportRequest({ reportSpecifierID: newID("unknown"), rIDs: ["0"] });
      const exchanges = [
        [createReport(peer.venID, unknown), "oadrCreatedReport"],
        [cancelReport(peer.venID, [unknown.reportRequestID]), "oadrCanceledReport"],
      ] as const;
      for (const [request, kind] of exchanges) {
        const answer = await given(peer.responseTo(request, kind, "6.2.2.3"));
        const requestID = "eiResponse" in answer.payload ? (answer.payload.eiResponse?.requestID ?? "") : "";
        shall(
          requestID === request.requestID,
          "303",
          `the requestID ${quote(request.requestID)}`,
          quote(requestID),
          answer,
        );
      }
    },
  ),

  labCase("reports.piggyback", "344", "It acts on a request inside oadrRegisteredReport", async (peer) => {
    const [since, piggyback] = [peer.heard.length, reportRequest(METADATA)];
    peer.intercept = ({ payload }, respond) => {
      if (payload.kind !== "oadrRegisterReport") return false;
      peer.intercept = undefined;
      respond({
        kind: "oadrRegisteredReport",
        eiResponse: okTo(payload),
        oadrReportRequest: [piggyback],
        venID: peer.venID,
      });
      return true;
    };
    await given(peer.ask(createReport(peer.venID, reportRequest(METADATA)), "oadrCreatedReport", "301"));
    const first = await given(peer.expect("oadrRegisterReport", "301", since));
    // A peer that has missed the answer may repeat its metadata. Where it keeps rule 311, the two can be told apart.
    const wanted = first.payload.reportRequestID && piggyback.reportRequestID;
    await peer.after({ since: peer.heard.length }, "344", "the metadata that oadrRegisteredReport asked for", () =>
      peer
        .said("oadrRegisterReport", since)
        .find((each) => each !== first && (!wanted || each.payload.reportRequestID === wanted)),
    );
  }),

  labCase(
    "reports.unknown-specifier",
    "33 304",
    "A request for a report that it does not offer is refused",
    async (peer) => {
      const request = reportRequest({ reportSpecifierID: newID("unknown"), rIDs: ["0"] });
      await peer.askInVain(createReport(peer.venID, request), "oadrCreatedReport", "33", ["304", "452"]);
    },
  ),

  labCase(
    "reports.unknown-cancellation",
    "336 304",
    "The cancellation of an unknown request is refused",
    async (peer) => {
      await peer.askInVain(cancelReport(peer.venID, [newID("unknown")]), "oadrCanceledReport", "336", ["304", "452"]);
    },
  ),

  labCase("reports.unasked", "33 304", "A report that it has not asked for is refused", async (peer) => {
    const oadrReport = [reading({ reportRequestID: newID("unknown") }, 1)];
    await peer.askInVain(
      { kind: "oadrUpdateReport", requestID: newID("request"), oadrReport, venID: peer.venID },
      "oadrUpdatedReport",
      "33",
      ["304", "452"],
    );
  }),

  labCase("reports.wrong-ven-id", "21 304", "A request for reports with another venID is refused", async (peer) => {
    await peer.askInVain(createReport(newID("other"), reportRequest(METADATA)), "oadrCreatedReport", "21", [
      "304",
      peer.options.role === "VTN" ? "452 463" : "452",
    ]);
  }),
);
