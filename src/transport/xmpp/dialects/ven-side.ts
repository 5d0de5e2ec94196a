// How a VEN talks to EPRI's VTN and to avob's. docs/dialects.md describes both.
import { randomUUID } from "node:crypto";
import { encodePayload } from "../../../protocol/codec.js";
import { requestIDOf, serviceOf } from "../../../protocol/responses.js";
import type { PayloadKind } from "../../../protocol/schema/payload.js";
import { type Outcome, TransportError, type VenListener } from "../../transport.js";
import type { ServiceJids } from "../discovery.js";
import type { IqRequest, Link, Settle } from "../link.js";
import { direct } from "../relay.js";
import type { SizeLimit } from "../size-limit.js";
import { answerTo, attribute, element, type Stanza, stanzaError } from "../stanza.js";
import { decodedIfValid, type Expected, expectedFor, isAnswer } from "./answers.js";
import { bodyOf, payloadInBody } from "./chat.js";

/** EPRI's VTN discards what a result holds, so the logical response follows as a request of its own. */
export async function answerInNewSet(link: Link, push: Stanza, bytes: Uint8Array): Promise<void> {
  const attributes = { type: "set", id: randomUUID(), to: attribute(push, "from") };
  const stanzas = [answerTo(push, "result"), element("iq", attributes, direct.pack(undefined, bytes))];
  await Promise.all(stanzas.map((stanza) => link.write(stanza)));
}

interface Question {
  expected: Expected;
  settle: Settle;
  answer?: Uint8Array;
}

/** With avob's VTN, every payload is a chat message, and nothing but its content makes one an answer. */
export class Chat {
  private readonly questions = new Set<Question>();

  constructor(
    private readonly services: ServiceJids,
    private readonly sizeLimit: SizeLimit,
  ) {}

  /** Leaves room for the escaping. */
  get largestPayload(): number {
    return Math.floor(this.sizeLimit.largestPayload / 2);
  }

  async send(link: Link, to: string, payload: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const { bytes, expected } = recognisable(payload);
    const body = bodyOf(bytes);
    const question: Question = { expected, settle: () => {} };
    const waiting: IqRequest["waiting"] = (settle) => {
      question.settle = settle;
      this.questions.add(question);
      return () => this.questions.delete(question);
    };
    const ask = (): Promise<Stanza> =>
      link.request({ type: "chat", to, content: direct.pack(undefined, body), signal, waiting });
    await this.sizeLimit.guard(body, ask, () => link.reason);
    return question.answer;
  }

  /** Takes a payload in a message's body. For any other it returns nothing, and the caller takes it. */
  receive(link: Link, message: Stanza, content: Uint8Array, listener: VenListener): Promise<void> | undefined {
    const bytes = payloadInBody(message, content);
    if (!bytes) return undefined;
    const payload = decodedIfValid(bytes)?.payload;
    const question = payload && [...this.questions].find(({ expected }) => isAnswer(payload, expected));
    if (question) {
      question.answer = bytes;
      question.settle(message);
      return Promise.resolve();
    }
    return listener.receive(bytes, (outcome) => this.reply(link, message, payload?.kind, outcome));
  }

  private async reply(link: Link, message: Stanza, kind: PayloadKind | undefined, outcome: Outcome): Promise<void> {
    if ("refuse" in outcome) {
      await link.write(answerTo(message, "error", stanzaError(outcome.refuse, outcome.reason)));
      // avob reads no error and sends nothing twice. But a VEN asks for its events on every new connection.
      const isLost = outcome.refuse === "busy" && kind === "oadrDistributeEvent";
      if (isLost)
        link.destroy(new Error(`The VEN reconnects to ask for events that it could not take. ${outcome.reason}`));
      return;
    }
    // Two ends that each acknowledged an acknowledgement would never stop.
    if (!outcome.bytes || !kind || kind === "oadrResponse") return;
    const body = bodyOf(outcome.bytes);
    const fault = this.sizeLimit.faultOf(body);
    if (fault) throw new TransportError("malformed", fault);
    // The connection that it came from does not listen.
    const to = this.services[serviceOf(kind)] ?? this.services.EiEvent;
    await link.write(element("message", { type: "chat", id: randomUUID(), to }, direct.pack(undefined, body)));
  }
}

/**
 * Rule 42 leaves an oadrCreatedEvent's own requestID empty, and then any late oadrResponse could pass for its
 * acknowledgement. avob echoes whatever stands there, so it gets one, unless a signature covers it.
 */
function recognisable(bytes: Uint8Array): { bytes: Uint8Array; expected: Expected } {
  const { payload, signature } = decodedIfValid(bytes) ?? {};
  if (!payload) throw new TransportError("malformed", "The answer to an invalid payload could not be recognised.");
  const isChanged = payload.kind === "oadrCreatedEvent" && signature === undefined;
  if (isChanged) payload.eiCreatedEvent.eiResponse.requestID ||= randomUUID();
  return {
    bytes: isChanged ? encodePayload(payload) : bytes,
    expected: expectedFor(payload.kind, requestIDOf(payload)),
  };
}
