// The rules that span messages. A trace starts and ends anywhere, so what may lie outside it is never a breach.
import { quote } from "../../xml/error.js";
import type { Role } from "../results.js";
import { shall } from "./breach.js";
import {
  by,
  byRegistration,
  conversationOf,
  echoIn,
  is,
  type Message,
  requestIDOf,
  type TraceBreach,
  type TraceBreaches,
  type TraceStep,
} from "./conversation.js";
import { distributionHistoryBreaches } from "./trace-distribution-rules.js";
import { openingBreaches, registrationHistoryBreaches, vtnIDBreaches } from "./trace-registration-rules.js";
import { reportHistoryBreaches } from "./trace-report-rules.js";
import { missingResponseBreaches, responseHistoryBreaches } from "./trace-response-rules.js";
import { isBlank } from "./values.js";

/** `steps` are all of one VEN's traffic for a while, in the order in which `seenBy` sent and received it. */
export function breachesAcross(steps: readonly TraceStep[], seenBy: Role): TraceBreach[] {
  const messages = conversationOf(steps);
  const withinRegistrations = byRegistration(messages).flatMap((part) => [
    ...distributionHistoryBreaches(part, seenBy),
    ...responseHistoryBreaches(part),
    ...missingResponseBreaches(part),
    ...reportHistoryBreaches(part, "VEN"),
    ...reportHistoryBreaches(part, "VTN"),
  ]);
  return [
    ...echoBreaches(messages),
    ...registrationHistoryBreaches(messages),
    ...vtnIDBreaches(messages),
    ...openingBreaches(messages),
    ...withinRegistrations,
  ].sort((a, b) => a.step - b.step);
}

/** Rules 207 and 303. */
function* echoBreaches(messages: readonly Message[]): TraceBreaches {
  // Requests that ride on an oadrRegisteredReport have no requestID of their own to be returned (6.2.2.2).
  const hasRidden = new Set<Role>();
  for (const message of messages) {
    const { answers: request, from } = message;
    if (is(message, "oadrRegisteredReport") && message.payload.oadrReportRequest) hasRidden.add(from);
    if (is(message, "oadrCreatedReport") && hasRidden.delete(from === "VEN" ? "VTN" : "VEN")) continue;
    const isOpt = is(request, "oadrCreateOpt", "oadrCancelOpt");
    const isReport = is(request, "oadrRegisterReport", "oadrCreateReport", "oadrUpdateReport", "oadrCancelReport");
    if (!request || !(isOpt || isReport)) continue;
    const [asked = "", echo = ""] = [requestIDOf(request), echoIn(message)];
    if (isBlank(asked) || echo.trim() === asked.trim()) continue;
    const path = `${message.payload?.kind}/eiResponse/requestID`;
    yield by(message, shall(isOpt ? "207" : "303", path, `the request's requestID, ${quote(asked)}`, quote(echo)));
  }
}
