import type { EiResponse } from "./schema/common.js";
import type { Payload, PayloadKind } from "./schema/payload.js";
import type { Service } from "./schema/registration.js";

/** 6.6. */
export const ResponseCode = {
  ok: 200,
  outOfSequence: 450,
  notAllowed: 451,
  invalidID: 452,
  notRecognized: 453,
  invalidData: 454,
  complianceError: 459,
  signalNotSupported: 460,
  reportNotSupported: 461,
  targetMismatch: 462,
  notRegistered: 463,
  deploymentError: 469,
} as const;

/** An application-level error: thrown to answer a peer with this code, or because a peer answered with it. */
export class ResponseError extends Error {
  override readonly name = "ResponseError";

  constructor(
    readonly responseCode: number,
    description: string,
    options?: ErrorOptions,
  ) {
    super(description, options);
  }
}

/** Refuses what breaks a rule of the standard. */
export function breach(description: string, code: number = ResponseCode.complianceError): never {
  throw new ResponseError(code, description);
}

/** A refusal that sending the same again cannot change. From 463 up, the cause may pass. */
export function isFinal(error: unknown): error is ResponseError {
  return error instanceof ResponseError && error.responseCode >= 450 && error.responseCode < ResponseCode.notRegistered;
}

/** Rules 21 and 512: an ID that is present must be the expected one, to the letter. */
export function expectID(name: string, found: string | undefined, expected: string): void {
  if (found !== undefined && found !== expected) {
    throw new ResponseError(ResponseCode.invalidID, `The ${name} is "${expected}", not ${JSON.stringify(found)}.`);
  }
}

export function eiResponse(requestID: string, error?: ResponseError): EiResponse {
  return { responseCode: String(error?.responseCode ?? 200), responseDescription: error?.message ?? "OK", requestID };
}

export function errorIn({ responseCode, responseDescription }: EiResponse): ResponseError | undefined {
  if (responseCode.startsWith("2")) return undefined;
  return new ResponseError(Number(responseCode), responseDescription ?? "No reason was given.");
}

export function eiResponseOf(payload: Payload): EiResponse | undefined {
  if (payload.kind === "oadrCreatedEvent") return payload.eiCreatedEvent.eiResponse;
  return "eiResponse" in payload ? payload.eiResponse : undefined;
}

export function requestIDOf(payload: Payload): string {
  if (payload.kind === "oadrRequestEvent") return payload.eiRequestEvent.requestID;
  return "requestID" in payload ? payload.requestID : (eiResponseOf(payload)?.requestID ?? "");
}

export function venIDOf(payload: Payload): string | undefined {
  if (payload.kind === "oadrRequestEvent") return payload.eiRequestEvent.venID;
  if (payload.kind === "oadrCreatedEvent") return payload.eiCreatedEvent.venID;
  return "venID" in payload ? payload.venID : undefined;
}

export function serviceOf(kind: PayloadKind): Service {
  if (kind.endsWith("Report")) return "EiReport";
  if (kind.endsWith("Opt")) return "EiOpt";
  if (/registration$/i.test(kind)) return "EiRegisterParty";
  return kind === "oadrPoll" ? "OadrPoll" : "EiEvent";
}

/** Rule 517: an error goes in the reply type that fits the request. The VTN adds the types that need its vtnID. */
export function errorReply(request: Payload, error: ResponseError, venID: string | undefined): Payload {
  const fields = { eiResponse: eiResponse(requestIDOf(request), error), venID };
  switch (request.kind) {
    case "oadrCancelPartyRegistration":
      return { kind: "oadrCanceledPartyRegistration", ...fields };
    case "oadrRegisterReport":
      return { kind: "oadrRegisteredReport", ...fields };
    case "oadrUpdateReport":
      return { kind: "oadrUpdatedReport", ...fields };
    case "oadrCreateReport":
      return { kind: "oadrCreatedReport", oadrPendingReports: {}, ...fields };
    case "oadrCancelReport":
      return { kind: "oadrCanceledReport", oadrPendingReports: {}, ...fields };
    case "oadrCreateOpt":
      return { kind: "oadrCreatedOpt", eiResponse: fields.eiResponse, optID: request.optID };
    case "oadrCancelOpt":
      return { kind: "oadrCanceledOpt", eiResponse: fields.eiResponse, optID: request.optID };
    default:
      return { kind: "oadrResponse", ...fields };
  }
}
