// What a registration, and the traffic that follows it, can break.
import type { PayloadKind, PayloadOf } from "../../protocol/schema/payload.js";
import { quote } from "../../xml/error.js";
import { type Breaches, shall } from "./breach.js";
import {
  by,
  completesNewRegistration,
  is,
  type Message,
  type MessageOf,
  succeeds,
  type TraceBreaches,
} from "./conversation.js";
import { isBlank, isSuccess, venIDOf } from "./values.js";

type Request = PayloadOf<"oadrCreatePartyRegistration">;
type Grant = PayloadOf<"oadrCreatedPartyRegistration">;

export function* registrationHistoryBreaches(messages: readonly Message[]): TraceBreaches {
  let current: { request: Request; grant: Grant } | undefined;
  let cancelledID: string | undefined;
  for (const message of messages) {
    const request = message.answers;
    const breaches = [...(cancelledID === undefined ? [] : unregisteredBreaches(message, cancelledID))];
    if (is(message, "oadrCreatePartyRegistration", "oadrCancelPartyRegistration"))
      [current, cancelledID] = [undefined, undefined];
    if (is(request, "oadrCancelPartyRegistration") && succeeds(message)) cancelledID = request.payload.registrationID;
    if (
      is(request, "oadrCreatePartyRegistration") &&
      is(message, "oadrCreatedPartyRegistration") &&
      succeeds(message)
    ) {
      [current, cancelledID] = [{ request: request.payload, grant: message.payload }, undefined];
      breaches.push(...grantBreaches(current.request, current.grant));
    }
    if (current) breaches.push(...pollBreaches(message, current.request), ...venIDBreaches(message, current.grant));
    yield* breaches.map((breach) => by(message, breach));
  }
}

function* grantBreaches({ oadrTransportName, oadrHttpPullModel }: Request, grant: Grant): Breaches {
  const missing = (["registrationID", "venID"] as const).filter((name) => isBlank(grant[name]));
  if (missing.length > 0) {
    yield shall("403", grant.kind, "a registrationID and a venID for a registration", `no ${missing.join(" and no ")}`);
  }
  if (oadrTransportName === "simpleHttp" && oadrHttpPullModel && !grant.oadrRequestedOadrPollFreq) {
    yield shall("403", grant.kind, "an oadrRequestedOadrPollFreq for a VEN that pulls", "an answer without one");
  }
}

function* unregisteredBreaches(message: Message, cancelledID: string): Breaches {
  if (!is(message, "oadrCreatePartyRegistration", "oadrCreatedPartyRegistration")) return;
  const { kind, registrationID } = message.payload;
  // A venID may have been given out of band, and outlive the registration.
  if (isBlank(registrationID) || registrationID !== cancelledID) return;
  const came = `${quote(cancelledID)}, which was cancelled`;
  if (kind === "oadrCreatePartyRegistration") yield shall("402", kind, "no registrationID in a new registration", came);
  if (is(message.answers, "oadrQueryRegistration")) {
    yield shall("404", kind, "no registrationID for a VEN that is not registered", came);
  }
}

function* pollBreaches(message: Message, { oadrTransportName, oadrHttpPullModel }: Request): Breaches {
  if (!is(message, "oadrPoll") || message.from !== "VEN") return;
  if (oadrTransportName === "xmpp")
    yield shall("507", "oadrPoll", "no oadrPoll from a VEN that registered XMPP", "one");
  else if (oadrHttpPullModel === false)
    yield shall("500", "oadrPoll", "no oadrPoll from a VEN that registered push", "one");
}

function* venIDBreaches(message: Message, { venID = "" }: Grant): Breaches {
  const wrongIn = (each: Message | undefined): string | undefined => {
    const given = each?.payload && !is(each, "oadrCreatePartyRegistration") ? venIDOf(each.payload) : undefined;
    return isBlank(venID) || isBlank(given) || given?.trim() === venID.trim() ? undefined : given;
  };
  const [own, requests] = [wrongIn(message), wrongIn(message.answers)];
  const path = message.payload?.kind ?? "";
  if (own && message.from === "VEN")
    yield shall("508", path, `the venID of its registration, ${quote(venID)}`, quote(own));
  if (requests && succeeds(message)) yield shall("21", path, `an error for the venID ${quote(requests)}`, "success");
}

/** Rule 21, for a VEN that takes events from a VTN other than the one that registered it. */
export function* vtnIDBreaches(messages: readonly Message[]): TraceBreaches {
  let registered: string | undefined;
  const vtnIDs = new Map<string, string>();
  for (const message of messages) {
    if (is(message, "oadrCreatedPartyRegistration")) {
      registered =
        succeeds(message) && is(message.answers, "oadrCreatePartyRegistration") ? message.payload.vtnID : undefined;
      vtnIDs.clear();
    }
    if (is(message, "oadrDistributeEvent")) {
      // A VTN may use one requestID for all (rule 41), and a response is then to any of them.
      const { requestID, vtnID } = message.payload;
      if (vtnIDs.get(requestID) !== registered) vtnIDs.set(requestID, vtnID);
    }
    if (registered === undefined || !is(message, "oadrCreatedEvent") || !succeeds(message)) continue;
    const wrong = message.payload.eiCreatedEvent.eventResponses?.eventResponse
      ?.filter(isSuccess)
      .map(({ requestID }) => vtnIDs.get(requestID))
      .find((vtnID) => vtnID !== undefined && vtnID.trim() !== registered?.trim());
    if (wrong !== undefined)
      yield by(message, shall("21", "oadrCreatedEvent", `an error for the vtnID ${quote(wrong)}`, "success"));
  }
}

/** A poll is none: it is how a VEN that pulls gets the VTN's metadata. */
const OPERATIONS = [
  "oadrDistributeEvent",
  "oadrCreateOpt",
  "oadrCancelOpt",
  "oadrCreateReport",
  "oadrUpdateReport",
  "oadrCancelReport",
] as const;

/** Rules 309 and 405: what comes first after a new registration. Each side's first fault is reported. */
export function* openingBreaches(messages: readonly Message[]): TraceBreaches {
  const sent = new Set<`${Message["from"]} ${PayloadKind}`>();
  let opening: { request: Request; judged: Set<string> } | undefined;
  let wasRequested = false;
  for (const message of messages) {
    const { from, payload } = message;
    if (message.failed || is(message, "oadrCreatePartyRegistration", "oadrCancelPartyRegistration"))
      opening = undefined;
    if (is(message, "oadrRequestReregistration")) wasRequested = true;
    if (is(message.answers, "oadrCreatePartyRegistration") && succeeds(message)) {
      const isNew = completesNewRegistration(message) && !wasRequested;
      opening = isNew ? { request: message.answers.payload, judged: new Set() } : undefined;
      wasRequested = false;
      sent.clear();
    }
    if (!opening || !payload) continue;
    sent.add(`${from} ${payload.kind}`);
    if (!is(message, ...OPERATIONS) || opening.judged.has(from)) continue;
    // Rule 309 lets the VEN ask for its events first, so the VTN may give them.
    if (is(message, "oadrDistributeEvent") && sent.has("VEN oadrRequestEvent")) continue;
    opening.judged.add(from);
    for (const breach of firstOperationBreaches(message, sent, opening.request)) yield by(message, breach);
  }
}

function* firstOperationBreaches(
  message: MessageOf<PayloadKind>,
  sent: ReadonlySet<string>,
  request: Request,
): Breaches {
  const { from, payload } = message;
  const came = `${payload.kind} before it`;
  if (!sent.has(`${from} oadrRegisterReport`)) {
    yield shall("309", payload.kind, "oadrRegisterReport first after a new registration", came);
  }
  if (from === "VEN" && !request.oadrReportOnly && !sent.has("VEN oadrRequestEvent")) {
    yield shall("405", payload.kind, "oadrRequestEvent first after a new registration", came);
  }
}
