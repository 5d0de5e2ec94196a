import { decodePayload, encodePayload } from "../../../src/protocol/codec.js";
import { eiResponseOf } from "../../../src/protocol/responses.js";
import type { Payload } from "../../../src/protocol/schema/payload.js";
import type { Stanza } from "../../../src/transport/xmpp/stanza.js";

export const xml = (payload: Payload): string => Buffer.from(encodePayload(payload)).toString();

export const registration = (oadrTransportAddress?: string, venID?: string): string =>
  xml({
    kind: "oadrCreatePartyRegistration",
    requestID: "register",
    venID,
    oadrProfileName: "2.0b",
    oadrTransportName: "xmpp",
    oadrTransportAddress,
    oadrReportOnly: false,
    oadrXmlSignature: false,
  });

export const eventRequest = (venID: string): string =>
  xml({ kind: "oadrRequestEvent", eiRequestEvent: { requestID: "request", venID } });

/** The response code of the payload in an IQ result. */
export function codeOf(answer: Stanza): number | undefined {
  if (answer.attrs.type !== "result") throw new Error(`Not a result: ${answer}`);
  return Number(eiResponseOf(decodePayload(answer.content).payload)?.responseCode);
}
