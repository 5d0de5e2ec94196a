// A payload that has come to the wrong replica, on a transport that cannot route it, goes to the right one through
// the store. The answer goes back the same way.
import { randomInt } from "node:crypto";
import { SECOND } from "../../protocol/time.js";
import type { Outcome, Peer, Refusal, TransportName } from "../../transport/transport.js";
import type { Arrival, Context } from "../context.js";
import type { Send } from "./post.js";

/** Less than a VEN waits. */
const LONGEST_WAIT = 4 * SECOND;

export const BETWEEN_REPLICAS: Outcome = {
  refuse: "busy",
  reason: "This VEN is passing from one replica of the VTN to another. Send it again in a moment.",
};

/** Bytes are in base64. */
interface Request {
  id: number;
  transport: TransportName;
  peer: Omit<Peer, "certificate"> & { certificate?: string };
  bytes: string;
  deviations?: readonly string[];
}

interface Answer {
  id: number;
  outcome: { bytes?: string } | { refuse: Refusal; reason: string };
  /** Set where the sender waits to hear that it has been written. */
  receipt?: number;
}

const toText = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");
/** A copy, since a small Buffer keeps the whole pool that it was cut from. */
const fromText = (text: string): Uint8Array => new Uint8Array(Buffer.from(text, "base64"));

export class Forwarding {
  private readonly waiting = new Map<number, (answer?: Answer) => void>();
  private readonly sendRequest: Send<Request>;
  private readonly sendAnswer: Send<Answer>;
  private serial = 0;
  /** Added to each connection's number. It changes when an answer goes astray, so the next poll is no sign of reading it. */
  private shift = 0;

  constructor(
    private readonly context: Context,
    private readonly owner: { serve(arrival: Arrival): void; isPushedTo(peer: Peer): boolean },
  ) {
    this.sendRequest = context.post.topic("request", (from, request) => this.arrived(from, request));
    this.sendAnswer = context.post.topic("answer", (_, answer) => this.waiting.get(answer.id)?.(answer));
  }

  async forward(to: string, { transport, peer, bytes, reply, deviations }: Arrival): Promise<void> {
    const certificate = peer.certificate && toText(peer.certificate);
    const request = {
      transport: transport.name,
      peer: { ...peer, certificate, connection: peer.connection && peer.connection + this.shift },
      bytes: toText(bytes),
      deviations,
    };
    const answer = await this.expect((id) => this.sendRequest({ id, ...request }, to));
    if (!answer) this.shift = randomInt(2 ** 47);
    await reply(answer ? outcomeIn(answer) : BETWEEN_REPLICAS).catch(() => {});
    if (answer?.receipt) this.sendAnswer({ id: answer.receipt, outcome: {} }, to);
  }

  private arrived(from: string, { id, peer: given, bytes, deviations, ...request }: Request): void {
    const transport = this.context.transports.find(({ name }) => name === request.transport);
    if (!transport) {
      this.sendAnswer(
        { id, outcome: { refuse: "busy", reason: "The replicas do not serve the same transports." } },
        from,
      );
      return;
    }
    const peer = { ...given, certificate: given.certificate === undefined ? undefined : fromText(given.certificate) };
    const reply = async (given: Outcome): Promise<void> => {
      const outcome = "refuse" in given ? given : { bytes: given.bytes && toText(given.bytes) };
      // A push must not overtake the reply.
      if (this.owner.isPushedTo(peer)) await this.expect((receipt) => this.sendAnswer({ id, outcome, receipt }, from));
      else this.sendAnswer({ id, outcome }, from);
    };
    this.owner.serve({ transport, peer, bytes: fromText(bytes), reply, deviations });
  }

  /** Resolves with nothing if no answer comes in time. */
  private expect(ask: (id: number) => void): Promise<Answer | undefined> {
    const id = ++this.serial;
    return new Promise((resolve) => {
      const settle = (answer?: Answer): void => {
        clearTimeout(timer);
        this.waiting.delete(id);
        resolve(answer);
      };
      const timer = setTimeout(settle, LONGEST_WAIT);
      this.waiting.set(id, settle);
      ask(id);
    });
  }
}

function outcomeIn({ outcome }: Answer): Outcome {
  if ("refuse" in outcome) return outcome;
  return { bytes: outcome.bytes === undefined ? undefined : fromText(outcome.bytes) };
}
