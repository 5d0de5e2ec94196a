import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { OadrReport, OadrReportRequest } from "../protocol/schema/report.js";
import { durationMs } from "../protocol/time.js";
import { newID, ok, okTo } from "./payloads.js";

/** A reply, and the payloads that are due after it. */
export interface Served {
  reply?: Payload;
  following: Payload[];
}

/** EiReport for the side that the lab plays. It sends metadata and one-shot reports. A periodic one is left to the cases. */
export class ReportDesk {
  private readonly pending = new Set<string>();

  constructor(
    private readonly owner: { venID: string },
    private readonly offers: () => OadrReport[] = () => [],
    private readonly read?: (request: OadrReportRequest) => OadrReport,
  ) {}

  metadata(reportRequestID?: string): PayloadOf<"oadrRegisterReport"> {
    const { venID } = this.owner;
    return {
      kind: "oadrRegisterReport",
      requestID: newID("request"),
      oadrReport: this.offers(),
      venID,
      reportRequestID,
    };
  }

  serve(request: Payload): Served {
    const fields = { eiResponse: okTo(request), venID: this.owner.venID };
    switch (request.kind) {
      case "oadrRegisterReport":
        return { reply: { kind: "oadrRegisteredReport", ...fields }, following: [] };
      case "oadrUpdateReport":
        return { reply: { kind: "oadrUpdatedReport", ...fields }, following: [] };
      case "oadrCancelReport":
        for (const id of request.reportRequestID) this.pending.delete(id);
        return {
          reply: { kind: "oadrCanceledReport", oadrPendingReports: { reportRequestID: [...this.pending] }, ...fields },
          following: [],
        };
      case "oadrCreateReport":
        return this.take(request.oadrReportRequest, request.requestID);
      case "oadrRegisteredReport": {
        this.pending.clear(); // rule 306
        const { reply, following } = this.take(request.oadrReportRequest ?? [], "");
        return { following: reply && request.oadrReportRequest?.length ? [reply, ...following] : [] }; // rule 344
      }
      default:
        return { following: [] };
    }
  }

  private take(requests: OadrReportRequest[], requestID: string): Served {
    const { venID } = this.owner;
    const offered = ["METADATA", ...this.offers().map(({ reportSpecifierID }) => reportSpecifierID)];
    const isKnown = requests.every(({ reportSpecifier }) => offered.includes(reportSpecifier.reportSpecifierID));
    const following = (isKnown ? requests : []).flatMap((request): Payload[] => {
      const { reportRequestID, reportSpecifier } = request;
      if (reportSpecifier.reportSpecifierID === "METADATA") return [this.metadata(reportRequestID)];
      if (durationMs(reportSpecifier.reportBackDuration) > 0) this.pending.add(reportRequestID);
      else if (this.read)
        return [{ kind: "oadrUpdateReport", requestID: newID("request"), oadrReport: [this.read(request)], venID }];
      return [];
    });
    const eiResponse = isKnown ? ok(requestID) : { responseCode: "452", requestID };
    return {
      reply: {
        kind: "oadrCreatedReport",
        eiResponse,
        oadrPendingReports: { reportRequestID: [...this.pending] },
        venID,
      },
      following,
    };
  }
}
