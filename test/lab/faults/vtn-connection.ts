// A VTN's faults in TLS, HTTP, polling and signatures.
import { gzipSync } from "node:zlib";
import { signPayload } from "../../../src/security/signature/sign.js";
import {
  accepting,
  changing,
  type Faults,
  holds,
  inAnswerTo,
  payloadIn,
  rejecting,
  replacing,
  xmlOf,
} from "./tampering.js";

const ECC_SUITE = "ECDHE-ECDSA-AES128-SHA256";
const gullible = { rejectUnauthorized: false };

const tls: Faults = {
  "tls.ecc-suite": () => ({ rule: "67", tlsServer: { ciphers: "AES128-SHA256" } }),
  "tls.rsa-suite": () => ({ rule: "67", tlsServer: { ciphers: ECC_SUITE } }),
  "tls.other-key": () => ({ rule: "68", tlsServer: { sigalgs: "ECDSA+SHA256" } }),
  "tls.client-suites": () => ({ rule: "67", tlsClient: { ciphers: ECC_SUITE } }),
  "tls.untrusted-server": () => ({ rule: "7.3.1", transport: "http-push", tlsClient: gullible }),
  "tls.plain-client": () => ({ rule: "7.3.1", transport: "xmpp", tlsServer: "optional" }),
  "tls.bare-client": () => ({ rule: "7.4.5.7", transport: "xmpp", tlsServer: gullible }),
  "tls.untrusted-client": () => ({ rule: "7.4.5.7", transport: "xmpp", tlsServer: gullible }),
  "tls.expired-client": () => ({ rule: "516", transport: "xmpp", tlsServer: gullible }),
};

const compressing = (start) => (text) => {
  const headEnd = text.indexOf("\r\n\r\n");
  const body = Buffer.from(text.slice(headEnd + 4), "latin1");
  if (!text.startsWith(start) || body.length === 0) return text;
  return `${text.slice(0, headEnd)}\r\nContent-Encoding: gzip\r\n\r\n${gzipSync(body).toString("latin1")}`;
};

const http: Faults = {
  "http.compresses": () => ({ rule: "7.2.10.3", hears: (text) => text.replace("Accept-Encoding: gzip\r\n", "") }),
  "http.plain-reply": () => ({ rule: "7.2.10.3", says: compressing("HTTP") }),
  "http.request-length": () => ({ rule: "7.2.10.4", says: compressing("POST") }),
  "http.poll-served": () => ({
    rule: "501",
    ...inAnswerTo("oadrPoll", replacing("oadrResponse", /(?<=\r\n\r\n).*/s, "")),
  }),
  "http.poll-wrong-ven-id": () => ({ rule: "500", ...accepting("oadrPoll") }),
  "http.poll-only": () => ({
    rule: "51",
    hears: changing("oadrCreatePartyRegistration", (payload) => ({
      ...payload,
      oadrHttpPullModel: !payload.oadrTransportAddress,
    })),
  }),
  "http.poll-frequency": () => ({
    rule: "403",
    says: changing("oadrCreatedPartyRegistration", (payload) => ({ ...payload, oadrRequestedOadrPollFreq: undefined })),
  }),
  "http.poll-out-of-turn": () => {
    // A further poll makes it forget the requests that it has handed out.
    const [handedOut, forgotten] = [[], []];
    const { hears, says } = rejecting("oadrRegisteredReport", 450, ({ eiResponse }) =>
      forgotten.includes(eiResponse.requestID),
    );
    return {
      rule: "C.2",
      hears: (text, line) => {
        if (holds(text, "oadrPoll")) forgotten.push(...handedOut.splice(0));
        return hears(text, line);
      },
      says: (text, line) => {
        if (holds(text, "oadrRegisterReport")) handedOut.push(payloadIn(text).requestID);
        return says(text, line);
      },
    };
  },
};

const signatures: Faults = {
  // It verifies a signature only where there is one.
  "signatures.unsigned": ({ identity }) => ({
    rule: "514",
    transport: "xmpp",
    hears: (text) => {
      if (!holds(text, "oadrPayload") || holds(text, "Signature")) return text;
      const bytes = Buffer.from(xmlOf(payloadIn(text)), "latin1");
      const signed = signPayload({ bytes, ...identity, now: Date.now(), survivesRewriting: true });
      return `${text.slice(0, text.indexOf(">") + 1)}${Buffer.from(signed).toString("latin1")}</iq>`;
    },
  }),
};

export const connectionFaults: Faults = { ...tls, ...http, ...signatures };
