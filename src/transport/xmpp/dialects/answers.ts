// Where no IQ pairs an answer with its request, only the payloads can.
import { type Decoded, decodePayload } from "../../../protocol/codec.js";
import { eiResponseOf, errorIn, type ResponseError } from "../../../protocol/responses.js";
import type { Payload, PayloadKind } from "../../../protocol/schema/payload.js";
import { XmlError } from "../../../xml/error.js";

const ANSWERS = new Map<string, PayloadKind>([
  ["oadrDistributeEvent", "oadrCreatedEvent"],
  ["oadrRequestEvent", "oadrDistributeEvent"],
  ["oadrQueryRegistration", "oadrCreatedPartyRegistration"],
  ["oadrCreatePartyRegistration", "oadrCreatedPartyRegistration"],
  ["oadrCancelPartyRegistration", "oadrCanceledPartyRegistration"],
  ["oadrRegisterReport", "oadrRegisteredReport"],
  ["oadrCreateReport", "oadrCreatedReport"],
  ["oadrUpdateReport", "oadrUpdatedReport"],
  ["oadrCancelReport", "oadrCanceledReport"],
  ["oadrCreateOpt", "oadrCreatedOpt"],
  ["oadrCancelOpt", "oadrCanceledOpt"],
]);

/** The kind counts too, since a report's request and its cancellation share their requestID. */
export interface Expected {
  kind: PayloadKind;
  requestID: string;
}

export function expectedFor(requestKind: string, requestID: string): Expected {
  return { kind: ANSWERS.get(requestKind) ?? "oadrResponse", requestID };
}

/** An oadrResponse may refuse a request of any kind. */
export function isAnswer(payload: Payload, { kind, requestID }: Expected): boolean {
  if (payload.kind !== kind && !(payload.kind === "oadrResponse" && refusalIn(payload))) return false;
  const responses = payload.kind === "oadrCreatedEvent" ? payload.eiCreatedEvent.eventResponses?.eventResponse : [];
  return [eiResponseOf(payload), ...(responses ?? [])].some((each) => each?.requestID === requestID);
}

export function refusalIn(payload: Payload): ResponseError | undefined {
  const response = eiResponseOf(payload);
  return response && errorIn(response);
}

/** What is wrong with an invalid payload is for the listener to say. */
export function decodedIfValid(bytes: Uint8Array): Decoded | undefined {
  try {
    return decodePayload(bytes);
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}
