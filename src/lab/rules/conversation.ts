// One VEN's traffic with its VTN, as one of the two saw it, with each answer tied to its request.
import type { Payload, PayloadKind, PayloadOf } from "../../protocol/schema/payload.js";
import { MINUTE } from "../../protocol/time.js";
import type { Role } from "../results.js";
import type { Breach } from "./breach.js";
import { eiResponseOf, isBlank, isSuccess } from "./values.js";

/** With neither a payload nor `failed`, it is an empty acknowledgement. */
export interface TraceStep {
  at: number;
  from: Role;
  payload?: Payload;
  /** A request that was refused or got no answer, or a payload that cannot be read. */
  failed?: boolean;
}

export interface Message extends TraceStep {
  /** Its place among the steps. */
  index: number;
  /** The request that it answers, where the trace shows that. */
  answers?: Message;
}

export type MessageOf<Kind extends PayloadKind> = Message & { payload: PayloadOf<Kind> };

export interface TraceBreach extends Breach {
  /** The index of the step whose sender broke the rule, or which it failed to answer. */
  step: number;
  by: Role;
}

export type TraceBreaches = Generator<TraceBreach, void>;

export const by = ({ index, from }: Message, breach: Breach): TraceBreach => ({ ...breach, step: index, by: from });

export const is = <Kind extends PayloadKind>(
  message: Message | undefined,
  ...kinds: Kind[]
): message is MessageOf<Kind> => kinds.includes(message?.payload?.kind as Kind);

export function succeeds({ payload }: Message): boolean {
  const response = payload && eiResponseOf(payload);
  return response !== undefined && isSuccess(response);
}

/** Messages cross on the wire, so the sender of `later` may not yet have known what `earlier` says. */
export const surelyFollows = (later: Message, earlier: Message): boolean =>
  (later.answers?.index ?? -1) > earlier.index || later.at - earlier.at > MINUTE;

const ANSWER_TO: Partial<Record<PayloadKind, PayloadKind>> = {
  oadrRequestEvent: "oadrDistributeEvent",
  oadrCreatedEvent: "oadrResponse",
  oadrCreateOpt: "oadrCreatedOpt",
  oadrCancelOpt: "oadrCanceledOpt",
  oadrRegisterReport: "oadrRegisteredReport",
  oadrCreateReport: "oadrCreatedReport",
  oadrUpdateReport: "oadrUpdatedReport",
  oadrCancelReport: "oadrCanceledReport",
  oadrQueryRegistration: "oadrCreatedPartyRegistration",
  oadrCreatePartyRegistration: "oadrCreatedPartyRegistration",
  oadrCancelPartyRegistration: "oadrCanceledPartyRegistration",
};

export function requestIDOf({ payload }: Message): string | undefined {
  if (payload?.kind === "oadrRequestEvent") return payload.eiRequestEvent.requestID;
  return payload && "requestID" in payload ? payload.requestID : undefined;
}

export const echoIn = ({ payload }: Message): string | undefined => payload && eiResponseOf(payload)?.requestID;

export const otherThan = (role: Role): Role => (role === "VEN" ? "VTN" : "VEN");

/**
 * A trace does not say what answers what. An answer goes to the latest request whose requestID it returns, or else to
 * the request just before it, if nothing else in the trace answers that.
 */
export function conversationOf(steps: readonly TraceStep[]): Message[] {
  const messages = steps.map((step, index): Message => ({ ...step, index }));
  const requests = new Map<string, Message>();
  for (const message of messages) {
    const { from, payload } = message;
    if (!payload) continue;
    const [echo, requestID, answer] = [echoIn(message), requestIDOf(message), ANSWER_TO[payload.kind]];
    if (!isBlank(echo)) message.answers = requests.get(`${from} ${payload.kind} ${echo}`);
    if (answer && !isBlank(requestID)) requests.set(`${otherThan(from)} ${answer} ${requestID}`, message);
  }
  const answered = new Set(messages.map(({ answers }) => answers));
  for (const message of messages) {
    const [before, after] = [messages[message.index - 1], messages[message.index + 1]];
    if (!message.answers && before && !answered.has(before) && mayAnswer(message, before, after))
      message.answers = before;
  }
  return messages;
}

function mayAnswer(message: Message, request: Message, next: Message | undefined): boolean {
  if (!message.payload || !request.payload || message.from === request.from) return false;
  const { kind } = message.payload;
  if (request.payload.kind === "oadrPoll") return kind === "oadrDistributeEvent";
  // A push may cross a request for events. It is acknowledged, as an answer is not.
  if (kind === "oadrDistributeEvent" && !next?.payload) return false;
  return ANSWER_TO[request.payload.kind] === kind;
}

/** Rule 406: a registration with no registrationID starts afresh. */
export function completesNewRegistration(message: Message): boolean {
  const request = message.answers;
  return is(request, "oadrCreatePartyRegistration") && isBlank(request.payload.registrationID) && succeeds(message);
}

/** Rules 406 and 407: nothing is carried from one registration to the next. */
export function byRegistration(messages: readonly Message[]): Message[][] {
  const parts: Message[][] = [[]];
  for (const message of messages) {
    if (completesNewRegistration(message) || is(message, "oadrCancelPartyRegistration")) parts.push([]);
    parts.at(-1)?.push(message);
  }
  return parts;
}
