// Faults for the cases that both roles have, in a VEN.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { issueCertificate } from "../../../src/pki/authority.js";
import { readAuthority } from "../../../src/pki/development-pki.js";
import { signPayload } from "../../../src/security/signature/sign.js";
import {
  answerFor,
  changing,
  type Faults,
  holds,
  ignoring,
  isRequest,
  neverRefusing,
  payloadIn,
  refusing,
  replacing,
  success,
  withholding,
  withPayload,
  xmlOf,
} from "./tampering.js";

const expired = async ({ directory }) =>
  issueCertificate(await readAuthority(join(directory, "pki"), "ecc"), {
    commonName: "lab-device",
    keyType: "ecc",
    usage: "both",
    notAfter: new Date(Date.now() - 1000),
  });

const GCM_FIRST = "ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-ECDSA-AES128-SHA256";
const gullible = { rejectUnauthorized: false };

const tls: Faults = {
  "tls.client-encrypts": () => ({ rule: "7.3.1", tlsClient: "none" }),
  "tls.client-suites": () => ({ rule: "67", tlsClient: { ciphers: "ECDHE-ECDSA-AES256-GCM-SHA384" } }),
  "tls.client-signature-algorithms": () => ({ rule: "8.5", tlsClient: { sigalgs: "ECDSA+SHA256" } }),
  "tls.client-certificate": async (bench) => ({ rule: "516", tlsClient: await expired(bench) }),
  "tls.untrusted-server": () => ({ rule: "7.3.1", tlsClient: gullible }),
  "tls.expired-server": () => ({ rule: "516", tlsClient: gullible }),
  "tls.misnamed-server": () => ({ rule: "7.3.1", tlsClient: { checkServerIdentity: () => undefined } }),
  "tls.server-choice": () => ({ rule: "67", tlsServer: { ciphers: GCM_FIRST } }),
  "tls.server-certificate": async (bench) => ({ rule: "516", tlsServer: await expired(bench) }),
  "tls.plain-client": () => ({ rule: "7.3.1", tlsServer: "optional" }),
  "tls.bare-client": () => ({ rule: "7.3.2", tlsServer: gullible }),
  "tls.untrusted-client": () => ({ rule: "7.3.2", tlsServer: gullible }),
  "tls.expired-client": () => ({ rule: "516", tlsServer: gullible }),
};

const inRequests = (pattern, replacement) => (text) =>
  text.startsWith("POST") ? text.replace(pattern, replacement) : text;
const inReplies = (pattern, replacement) => (text) =>
  text.startsWith("HTTP") ? text.replace(pattern, replacement) : text;
const status = (from, to) => inReplies(`HTTP/1.1 ${from}`, `HTTP/1.1 ${to}`);

/** It sends its last request again at once, whenever that gets this status. */
function repeating(code) {
  let last = "";
  let repeats = 0;
  return {
    says: (text) => {
      if (isRequest(text)) last = text;
    },
    hears: (text, line) => {
      if (!text.startsWith(`HTTP/1.1 ${code}`) || ++repeats > 3) return undefined;
      line.say(last);
      return "";
    },
  };
}

const http: Faults = {
  "http.serves": () => ({ rule: "511", hears: inRequests("/2.0b/EiEvent", "/2.0b/Events") }),
  "http.charset": () => ({ rule: "53", hears: inRequests("application/xml; charset=utf-8", "application/unknown") }),
  "http.other-method": () => ({ rule: "7.2.6", says: status(501, 405) }),
  "http.other-path": () => ({ rule: "7.2.6", says: status(404, 500) }),
  "http.other-type": () => ({ rule: "7.2.6", says: status(406, 415) }),
  "http.invalid-payload": () => ({ rule: "7.2.6", says: status(406, 400) }),
  "http.reply-headers": () => ({ rule: "53", says: inReplies("application/xml", "text/xml") }),
  "http.application-error": () => ({
    rule: "7.2.6",
    says: (text) => (/responseCode>4/.test(text) ? status(200, 400)(text) : text),
  }),
  "http.busy": () => ({ rule: "7.2.8", ...repeating(503) }),
  "http.patience": () => ({
    rule: "7.2.7",
    says: (text, line) => {
      if (holds(text, "oadrCreatedEvent")) setTimeout(line.close, 2000);
    },
  }),
  "http.not-found": () => ({ rule: "7.2.6", ...repeating(404) }),
  "http.not-acceptable": () => ({ rule: "7.2.6", ...repeating(406) }),
  "http.not-implemented": () => ({ rule: "7.2.6", ...repeating(501) }),
  "http.request-method": () => ({ rule: "7.2.4", says: inRequests("POST", "PUT") }),
  "http.request-path": () => ({ rule: "511", says: inRequests("/EiReport", "/EiEvent") }),
  "http.request-headers": () => ({ rule: "7.2.10.2", says: inRequests("\r\n", "\r\nAccept: */*\r\n") }),
  "http.request-length": () => ({
    rule: "7.2.10.5",
    says: inRequests(
      /Content-Length: \d+(.*?\r\n\r\n)(.*)/s,
      (_, head, body) => `Transfer-Encoding: chunked${head}${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`,
    ),
  }),
};

const withoutErrors = (text) => (/^<iq[^>]* type="error"/.test(text) ? "" : text);

const xmpp: Faults = {
  "xmpp.iq-answered": () => ({
    rule: "7.4.5.3",
    says: (text) => (/^<iq type="result"[^>]*\/>$/.test(text) ? "" : text),
  }),
  "xmpp.invalid-payload": () => ({ rule: "7.4.5.3", says: withoutErrors }),
  "xmpp.unknown-iq": () => ({ rule: "7.4.1", says: withoutErrors }),
  "xmpp.in-message": () => ({
    rule: "7.4.5.3",
    hears: (text, line) => {
      if (text.startsWith("<message")) line.say(answerFor(text));
    },
  }),
  "xmpp.application-error": () => ({
    rule: "7.4.5.4.2",
    says: (text) =>
      /responseCode>4/.test(text)
        ? text.replace(
            /"result"([^>]*>).*/s,
            `"error"$1<error type="cancel"><item-not-found xmlns="urn:ietf:params:xml:ns:xmpp-stanzas"/></error></iq>`,
          )
        : text,
  }),
  "xmpp.iq-set": () => ({ rule: "7.4.5.2", says: replacing("oadrCreatedEvent", 'type="set"', 'type="get"') }),
};

const specifierOf = (payload) => payload.oadrReportRequest?.[0].reportSpecifier ?? {};
const askedFor = (change) => changing("oadrCreateReport", (payload) => void change(specifierOf(payload)));
const eachReport = (change) => changing("oadrUpdateReport", ({ oadrReport }) => oadrReport.forEach(change));
const otherRequestID = (kind) =>
  changing(kind, ({ eiResponse }) => void Object.assign(eiResponse, { requestID: "other" }));
const cancelled = ({ requestID, venID }) => ({
  kind: "oadrCanceledReport",
  eiResponse: success(requestID),
  oadrPendingReports: {},
  venID,
});

const reports: Faults = {
  "reports.takes-metadata": () => ({ rule: "303", says: otherRequestID("oadrRegisteredReport") }),
  "reports.gives-metadata": () => ({
    rule: "301",
    says: withholding("oadrRegisterReport", ({ reportRequestID }) => reportRequestID),
  }),
  "reports.metadata-request-id": () => ({
    rule: "311",
    says: changing("oadrRegisterReport", (payload) => ({ ...payload, reportRequestID: undefined })),
  }),
  "reports.any-metadata-rid": () => ({
    rule: "308",
    ...refusing("oadrCreateReport", (payload) => specifierOf(payload).specifierPayload[0].rID !== "0"),
  }),
  "reports.request-id": () => ({ rule: "303", says: otherRequestID("oadrCanceledReport") }),
  "reports.piggyback": () => ({
    rule: "344",
    hears: changing("oadrRegisteredReport", (payload) => ({ ...payload, oadrReportRequest: [] })),
  }),
  "reports.unknown-specifier": () => ({ rule: "33", says: neverRefusing }),
  "reports.unknown-cancellation": () => ({ rule: "336", says: neverRefusing }),
  "reports.unasked": () => ({ rule: "33", says: neverRefusing }),
  "reports.wrong-ven-id": () => ({ rule: "21", says: neverRefusing }),
  "reports.usage-once": () => ({ rule: "300", says: replacing("oadrUpdateReport", ">mains<", ">other<") }),
  "reports.status-once": () => ({ rule: "510", says: withholding("oadrUpdateReport") }),
  "reports.only-once": () => ({
    rule: "324",
    hears: askedFor((specifier) => Object.assign(specifier, { granularity: "PT1S", reportBackDuration: "PT1S" })),
  }),
  "reports.periodic": () => ({
    rule: "324",
    hears: askedFor((specifier) => Object.assign(specifier, { reportBackDuration: "PT0S" })),
  }),
  "reports.granularity": () => ({
    rule: "317",
    ...refusing(
      "oadrCreateReport",
      (payload) => specifierOf(payload).granularity !== specifierOf(payload).reportBackDuration,
    ),
  }),
  "reports.pending": () => ({
    rule: "329",
    says: changing("oadrCreatedReport", ({ oadrPendingReports }) => void oadrPendingReports.reportRequestID.splice(1)),
  }),
  "reports.cancelled": () => ({ rule: "6.2.2.5", hears: ignoring("oadrCancelReport", cancelled) }),
  "reports.to-follow": () => ({ rule: "345", hears: replacing("oadrCancelReport", ">true<", ">false<") }),
  "reports.cancelled-in-reply": () => ({
    rule: "328",
    hears: changing("oadrUpdatedReport", (payload) => ({ ...payload, oadrCancelReport: undefined })),
  }),
  "reports.ends": () => ({
    rule: "325",
    hears: askedFor(({ reportInterval }) => Object.assign(reportInterval, { duration: "PT0S" })),
  }),
  "reports.unknown-point": () => ({ rule: "33", says: neverRefusing }),
  "reports.partly-unknown": () => ({ rule: "336", says: neverRefusing }),
  "reports.history": () => ({ rule: "324", says: withholding("oadrUpdateReport") }),
  "reports.too-much": () => ({ rule: "340", says: replacing("oadrCreatedReport", ">454<", ">469<") }),
};

const signedAgain = (text, identity, now = Date.now()) => {
  const signed = signPayload({ bytes: Buffer.from(xmlOf(payloadIn(text)), "latin1"), ...identity, now });
  return text.slice(0, text.indexOf("\r\n\r\n") + 4) + Buffer.from(signed).toString("latin1");
};

/** It verifies nothing: whatever comes is signed afresh for the product. */
function verifyingNothing({ directory }) {
  const read = (ending) => readFileSync(join(directory, "pki", `lab-server-ecc.${ending}`), "utf8");
  return {
    rule: "514",
    hears: (text) => (holds(text, "oadrPayload") ? signedAgain(text, { cert: read("pem"), key: read("key") }) : text),
  };
}

const signatures: Faults = {
  "signatures.accepts": () => ({
    rule: "514",
    hears: replacing("oadrDistributeEvent", /(SignatureValue>)..../, "$1AAAA"),
  }),
  "signatures.signs": () => ({
    rule: "514",
    says: (text) => (holds(text, "oadrCreatedEvent") ? withPayload(text, payloadIn(text)) : text),
  }),
  "signatures.replay-protect": ({ bundle: { cert, key } }) => ({
    rule: "514",
    says: (text) => (holds(text, "oadrCreatedEvent") ? signedAgain(text, { cert, key }, Date.now() - 3_600_000) : text),
  }),
  "signatures.unsigned": verifyingNothing,
  "signatures.tampered": verifyingNothing,
  "signatures.stale": verifyingNothing,
  "signatures.no-replay-protect": verifyingNothing,
  "signatures.stranger": verifyingNothing,
};

const payloads: Faults = {
  "payloads.schema": () => ({ rule: "9.1", says: replacing("oadrCreatedEvent", /<ei:optType>.*?<\/ei:optType>/, "") }),
  "payloads.times": () => ({ rule: "1", says: replacing("oadrRegisterReport", /(\d)Z</g, "$1+00:00<") }),
  "payloads.schema-location": () => ({
    rule: "45",
    says: replacing(
      "oadrCreatedEvent",
      "<oadr:oadrPayload ",
      '$&xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="a b" ',
    ),
  }),
  "payloads.schema-version": () => ({
    rule: "509",
    says: replacing("oadrCreatedEvent", ' ei:schemaVersion="2.0b"', ""),
  }),
  "payloads.direction": () => ({
    rule: "401",
    says: changing("oadrRegisteredReport", ({ venID }) => ({ kind: "oadrRequestReregistration", venID })),
  }),
  "payloads.metadata": () => ({
    rule: "333",
    says: replacing("oadrRegisterReport", /<oadr:oadrSamplingRate>.*?<\/oadr:oadrSamplingRate>/g, ""),
  }),
  "payloads.report-data": () => ({
    rule: "313",
    says: eachReport((report) => Object.assign(report, { reportName: undefined })),
  }),
};

export const sharedFaults: Faults = { ...tls, ...http, ...xmpp, ...reports, ...signatures, ...payloads };
