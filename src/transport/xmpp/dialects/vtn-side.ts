// How the VTN serves a VEN that answers no IQ (EnerNOC's) or that chats (avob's). docs/dialects.md describes both.
import { randomUUID } from "node:crypto";
import { messageOf } from "../../../protocol/errors.js";
import { requestIDOf } from "../../../protocol/responses.js";
import type { Payload } from "../../../protocol/schema/payload.js";
import { type Outcome, type Peer, TransportError, type VtnListener } from "../../transport.js";
import { escapeLocal } from "../jid.js";
import type { IqRequest, Link, Settle } from "../link.js";
import { direct, type Packing } from "../relay.js";
import { answerTo, attribute, element, PING, Stanza, stanzaError } from "../stanza.js";
import { decodedIfValid, type Expected, expectedFor, isAnswer, refusalIn } from "./answers.js";
import { bodyOf, payloadInBody } from "./chat.js";

/** As `Peer.dialect`, which is stored. */
const AVOB = "avob";
const ACKNOWLEDGEMENT = new Stanza("iq");
const REQUEST_ID = Buffer.from(":requestID>");

export interface Way {
  link: Link;
  packing: Packing;
}

export type Receive = VtnListener["receive"];

interface OpenPush {
  expected: Expected;
  settle: Settle;
}

type PushRequest = Pick<IqRequest, "from" | "to" | "signal" | "accepts">;

/** With identity by JID, a push has its VEN's enrolled fingerprint, and an answer has none. */
const keyOf = ({ packing }: Way, { fingerprint, address }: Peer): string =>
  (packing !== direct && fingerprint) || address;

export class VtnDialects {
  /** avob's VEN takes the sender's localpart for the vtnID. */
  readonly chatJid: string | undefined;
  private readonly strict: boolean;
  /** A VEN has one push at a time. */
  private readonly open = new Map<string, OpenPush>();

  constructor({ component, vtnID, strict = false }: { component: string; vtnID?: string; strict?: boolean }) {
    this.strict = strict;
    this.chatJid = vtnID === undefined || strict ? undefined : `${escapeLocal(vtnID)}@${component}`;
  }

  /** Sends a push in the VEN's manner, and resolves with the stanza that acknowledges it. */
  push(way: Way, to: Peer, bytes: Uint8Array, request: PushRequest): Promise<Stanza> {
    const waiting = this.strict ? undefined : this.awaitEcho(keyOf(way, to), expectedOfPush(bytes));
    if (to.dialect === AVOB && !this.strict) {
      const content = way.packing.pack(to.fingerprint, bodyOf(bytes));
      return pushInChat(way, to, { ...request, type: "chat", from: this.chatJid ?? request.from, content, waiting });
    }
    const { from, to: jid, signal, accepts } = request;
    const content = way.packing.pack(to.fingerprint, bytes);
    return way.link.request({ type: "set", from, to: jid, content, signal, accepts, waiting });
  }

  /** Serves a payload in a message's body. For any other it returns nothing, and the caller serves it. */
  receive(way: Way, stanza: Stanza, from: Peer, content: Uint8Array, receive: Receive): Promise<void> | undefined {
    const bytes = payloadInBody(stanza, content);
    const push = this.open.get(keyOf(way, from));
    const payload = push || (bytes && !this.strict) ? decodedIfValid(bytes ?? content)?.payload : undefined;
    if (push && payload) settleBy(payload, push);
    if (!bytes) return undefined;

    const reply = (outcome: Outcome): Promise<void> => this.replyInChat(way, stanza, from, payload, outcome);
    if (!this.strict) return receive({ ...from, dialect: AVOB }, bytes, reply);
    return reply({ refuse: "malformed", reason: "This VTN is strict, and takes no payload in a message's body." });
  }

  private awaitEcho(key: string, expected: Expected | undefined): IqRequest["waiting"] {
    if (!expected) return undefined;
    return (settle) => {
      this.open.set(key, { expected, settle });
      return () => this.open.get(key)?.settle === settle && this.open.delete(key);
    };
  }

  private async replyInChat(
    { link, packing }: Way,
    message: Stanza,
    { fingerprint }: Peer,
    request: Payload | undefined,
    outcome: Outcome,
  ): Promise<void> {
    const refuse = (error: string): Promise<void> =>
      link.write(answerTo(message, "error", packing.pack(fingerprint, "") + error));
    if ("refuse" in outcome) return refuse(stanzaError(outcome.refuse, outcome.reason));
    // Two ends that each acknowledged an acknowledgement would never stop.
    if (!outcome.bytes || request?.kind === "oadrResponse") return;
    const [from, to] = [this.chatJid ?? attribute(message, "to"), attribute(message, "from")];
    const content = packing.pack(fingerprint, bodyOf(outcome.bytes));
    try {
      await link.write(element("message", { type: "chat", id: randomUUID(), from, to }, content));
    } catch (error) {
      await refuse(stanzaError("busy", messageOf(error)));
      throw error;
    }
  }
}

/** Every push comes this way, so its start is searched and not parsed. Our encoder wrote it. */
function expectedOfPush(bytes: Uint8Array): Expected | undefined {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const at = buffer.indexOf(REQUEST_ID);
  if (at < 0) return undefined;
  const kind = /<\w+:(oadr(?!Payload|SignedObject)\w+)/.exec(buffer.toString("latin1", 0, at))?.[1];
  const start = at + REQUEST_ID.length;
  const requestID = buffer.toString("utf8", start, buffer.indexOf("<", start));
  return kind && requestID ? expectedFor(kind, requestID) : undefined;
}

/** An event marked `never` is settled on delivery, so a refusal must not pass for one. EnerNOC's has no requestID. */
function settleBy(payload: Payload, { expected, settle }: OpenPush): void {
  const refusal = expected.kind === "oadrCreatedEvent" ? refusalIn(payload) : undefined;
  const isEcho = isAnswer(payload, expected);
  if (refusal && (isEcho || (payload.kind === expected.kind && requestIDOf(payload) === ""))) {
    const reason = `The VEN refused its events with ${refusal.responseCode}: ${refusal.message.slice(0, 500)}`;
    settle(new TransportError("malformed", reason));
  } else if (isEcho) settle(ACKNOWLEDGEMENT);
}

/** A message has no acknowledgement. But stanzas keep their order, so a VEN that answers the ping behind it has it. */
function pushInChat({ link, packing }: Way, { fingerprint }: Peer, message: IqRequest): Promise<Stanza> {
  const { from, to, signal, accepts, waiting } = message;
  let settleMessage: Settle | undefined;
  let settlePing: Settle | undefined;
  let isDelivered = false;
  const acknowledged = link.request({
    ...message,
    waiting(settle) {
      settleMessage = settle;
      return waiting?.(settle);
    },
  });
  const ping: IqRequest = {
    type: "get",
    from,
    to,
    content: packing.pack(fingerprint, element("ping", { xmlns: PING })),
    signal,
    accepts,
    waiting(settle) {
      settlePing = settle;
      return undefined;
    },
    // Only a relay tells a VEN's own error from the server's word that the VEN is not there.
    answered(answer) {
      isDelivered = answer.attrs.type === "result" || (packing !== direct && packing.unpack(answer) !== undefined);
    },
  };
  link.request(ping).then(
    () => settleMessage?.(ACKNOWLEDGEMENT),
    (error: Error) => settleMessage?.(isDelivered ? ACKNOWLEDGEMENT : error),
  );
  return acknowledged.finally(() => settlePing?.(ACKNOWLEDGEMENT));
}
