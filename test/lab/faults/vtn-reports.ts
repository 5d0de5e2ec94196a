// Faults of a VTN that asks for reports.
import { changing, type Faults, rejecting, repeats, replacing } from "./tampering.js";

const eachRequest = (change) =>
  changing("oadrCreateReport|oadrRegisteredReport", ({ oadrReportRequest = [] }) => oadrReportRequest.forEach(change));
const specifying = (fields) => eachRequest(({ reportSpecifier }) => Object.assign(reportSpecifier, fields));

export const reportFaults: Faults = {
  "reports.takes-no-offers": () => ({
    rule: "301",
    ...rejecting("oadrRegisterReport", 459, ({ oadrReport }) => !oadrReport?.length),
  }),
  "reports.asks": () => ({ rule: "317", says: specifying({ granularity: "PT10S" }) }),
  "reports.takes-report": () => ({
    rule: "303",
    says: changing("oadrUpdatedReport", ({ eiResponse }) => void Object.assign(eiResponse, { requestID: "" })),
  }),
  "reports.takes-correction": () => {
    const isStored = repeats();
    return { rule: "346", ...rejecting("oadrUpdateReport", 450, ({ oadrReport }) => isStored(oadrReport[0].dtstart)) };
  },
  "reports.new-request-id": () => ({
    rule: "322",
    says: eachRequest((request) => Object.assign(request, { reportRequestID: "1" })),
  }),
  // It names the report, and not the request.
  "reports.cancels": () => ({
    rule: "6.2.2.5",
    says: changing("oadrCancelReport", (payload) => ({ ...payload, reportRequestID: ["lab-usage"] })),
  }),
  "reports.asks-history": () => ({ rule: "317", says: specifying({ granularity: "PT1M" }) }),
  "payloads.own-report-requests": () => ({
    rule: "338",
    says: replacing("oadrCreateReport", ">x-notApplicable<", ">Direct Read<"),
  }),
};
