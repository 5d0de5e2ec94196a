import { randomUUID } from "node:crypto";
import { isoTime } from "../../protocol/time.js";
import { asText } from "../refusal.js";
import { describeReplyCode } from "../reply-codes.js";
import type { CimError, Gateway, Outcome } from "./call.js";
import type { Header, Message, Reply, ReplyError } from "./schema/envelope.js";

/** Annex B. */
export function replyFor({ ids, notes = [], next }: Outcome): Reply {
  const lacksSome = notes.some(({ code }) => code !== "0.0");
  const more = 'More follows. Ask again, with this reply\'s Property "after" as the Option "after".';
  const summary: ReplyError = next
    ? { code: "0.1", level: "INFORM", details: more }
    : { code: lacksSome ? "0.2" : "0.0", level: "INFORM" };
  return { Result: next || lacksSome ? "PARTIAL" : "OK", Error: [summary, ...notes], ID: ids };
}

/** `operations` are the IDs of an OperationSet's, of which none has been stored. */
export function refusalFor(
  { code, message, object, operationId }: CimError,
  operations: readonly number[] = [],
): Reply {
  const identified = object && {
    mRID: object.identity.mRID,
    Name: object.identity.Names?.map(({ name }) => ({ name })),
    objectType: object.type,
  };
  const fatal = (own: string) => ({ code: own, level: "FATAL" as const, reason: describeReplyCode(own) });
  const undone = operations
    .filter((each) => operationId !== undefined && each !== operationId)
    .map((each) => ({ ...fatal("5.9"), operationId: each }));
  return {
    Result: "FAILED",
    Error: [{ ...fatal(code), details: asText(message), object: identified, operationId }, ...undone],
  };
}

export function responseTo(
  asked: Header,
  { vtn, clock }: Gateway,
  Reply: Reply,
  { payload, next }: Outcome = {},
): Message {
  const Header = {
    Verb: "reply",
    Noun: asked.Noun,
    Revision: "2.0",
    Timestamp: isoTime(clock.now()),
    Source: vtn.vtnID,
    MessageID: randomUUID(),
    CorrelationID: asked.CorrelationID ?? asked.MessageID,
    Property: next === undefined ? undefined : [{ Name: "after", Value: next }],
  };
  return { Header, Reply, Payload: payload };
}
