import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import { TransportError } from "../transport.js";
import { sameJid } from "./jid.js";
import { attribute, element, failureOf, PING, type Stanza } from "./stanza.js";
import { LARGEST_STANZA } from "./stream-parser.js";

const LONGEST_PING_WAIT = 30_000;
const CLOSE_WAIT = 1000;

export type Settle = (outcome: Stanza | Error) => void;

export interface IqRequest {
  /** "chat" sends a message. XMPP answers that only with an error, so it needs `waiting`. */
  type: "get" | "set" | "chat";
  from?: string;
  to: string;
  content: string;
  signal?: AbortSignal;
  /** A further test of the answer's sender, beyond its JID. */
  accepts?: (answer: Stanza) => boolean;
  /** Runs as the answer is parsed, before the stanzas behind it. */
  answered?: (answer: Stanza) => void;
  /** Is given the means to end the wait in another way. What it returns is called once the wait has ended. */
  waiting?: (settle: Settle) => (() => void) | undefined;
}

interface Pending {
  request: Omit<IqRequest, "type" | "content">;
  settle: Settle;
}

/** One negotiated XMPP stream: writing, matching answers to requests, and noticing that it is dead. */
export class Link {
  /** Resolves with the reason, once the stream has ended. */
  readonly closed: Promise<Error>;
  /** Gets every stanza that is neither an IQ's answer nor a message's error. */
  onStanza: (stanza: Stanza) => void = () => {};
  /** In bytes. A server ends the stream over a larger stanza, so that one is not sent. */
  stanzaLimit = LARGEST_STANZA;
  /** Why the stream has ended, once it has. */
  reason: Error | undefined;

  private readonly pending = new Map<string, Pending>();
  private readonly idPrefix = randomBytes(6).toString("hex");
  private sent = 0;
  private unsent = "";
  private sending: Promise<void> | undefined;
  private markClosed: (reason: Error) => void = () => {};
  private idleTimer: NodeJS.Timeout | undefined;
  private deadTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly socket: Socket,
    readonly jid: string,
  ) {
    this.closed = new Promise((resolve) => {
      this.markClosed = resolve;
    });
  }

  receive(stanza: Stanza): void {
    if (this.reason) return;
    const type = attribute(stanza, "type");
    const isAnswer = type === "error" ? !stanza.is("presence") : type === "result" && stanza.is("iq");
    if (!isAnswer) {
      this.onStanza(stanza);
      return;
    }
    const pending = this.pending.get(attribute(stanza, "id") ?? "");
    // RFC 6120, 8.1.2.1: only the server itself may leave out `from`.
    const from = attribute(stanza, "from") ?? this.jid.replace(/^[^@/]*@|\/.*$/gs, "");
    if (!pending || !sameJid(from, pending.request.to) || pending.request.accepts?.(stanza) === false) return;
    pending.request.answered?.(stanza);
    pending.settle(type === "result" ? stanza : failureOf(stanza));
  }

  /** Resolves once the text is written. Stanzas of one turn of the event loop share a system call. */
  write(text: string): Promise<void> {
    if (this.reason) return Promise.reject(lost(this.reason));
    // A character takes at most three bytes, so most stanzas need no count.
    const size = text.length * 3 > this.stanzaLimit ? Buffer.byteLength(text) : 0;
    if (size > this.stanzaLimit) return Promise.reject(tooLarge(size, this.stanzaLimit));
    this.unsent += text;
    this.sending ??= new Promise((resolve, reject) => {
      process.nextTick(() => {
        const all = this.unsent;
        [this.unsent, this.sending] = ["", undefined];
        this.socket.write(all, (error) => (error ? reject(lost(error)) : resolve()));
      });
    });
    return this.sending;
  }

  /** For a stanza whose loss needs no report of its own, since the link's end is reported. */
  post(text: string): void {
    this.write(text).catch(() => {});
  }

  /** Sends an IQ. Its answer counts only from the JID that was asked. */
  request({ type, from, to, content, signal, accepts, answered, waiting }: IqRequest): Promise<Stanza> {
    const id = `${this.idPrefix}-${++this.sent}`;
    const answer = this.expect(id, { to, signal, accepts, answered, waiting });
    const settle = this.pending.get(id)?.settle;
    if (settle) this.write(element(type === "chat" ? "message" : "iq", { type, id, from, to }, content)).catch(settle);
    return answer;
  }

  /** Apart from `request`, so that nothing keeps a payload while its answer is awaited. */
  private expect(id: string, request: Pending["request"]): Promise<Stanza> {
    const { to, signal } = request;
    let waiter: { resolve(answer: Stanza): void; reject(error: Error): void } | undefined;
    const answer = new Promise<Stanza>((resolve, reject) => {
      waiter = { resolve, reject };
    });
    const settle = (outcome: Stanza | Error): void => {
      this.pending.delete(id);
      ended?.();
      signal?.removeEventListener("abort", giveUp);
      if (outcome instanceof Error) waiter?.reject(outcome);
      else waiter?.resolve(outcome);
      // A Map's discarded tables keep their entries until a major collection, and would keep the answer too.
      waiter = undefined;
    };
    const giveUp = (): void => settle(new TransportError("timeout", `${to} did not answer in time.`));
    const ended = request.waiting?.(settle);
    this.pending.set(id, { request, settle });
    if (signal?.aborted) giveUp();
    else signal?.addEventListener("abort", giveUp);
    return answer;
  }

  /** XEP-0199. Pings after `interval` of silence, and ends the link if that silence goes on. */
  watch(ping: { from?: string; to: string }, interval: number): void {
    if (this.reason) return;
    this.idleTimer = setTimeout(() => {
      const silent = (): void => this.destroy(new Error("The server did not answer a ping."));
      this.deadTimer = setTimeout(silent, Math.min(interval, LONGEST_PING_WAIT));
      this.post(element("iq", { type: "get", id: "ping", ...ping }, element("ping", { xmlns: PING })));
    }, interval);
    this.socket.on("data", () => {
      clearTimeout(this.deadTimer);
      if (!this.reason) this.idleTimer?.refresh();
    });
  }

  /** Ends the stream politely, but does not wait long for a server that is gone. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.destroy(new Error("The stream was closed.")), CLOSE_WAIT);
    this.post("</stream:stream>");
    await this.closed;
    clearTimeout(timer);
  }

  destroy(reason: Error): void {
    if (this.reason) return;
    this.reason = reason;
    clearTimeout(this.idleTimer);
    clearTimeout(this.deadTimer);
    this.socket.destroy();
    for (const { settle } of [...this.pending.values()]) settle(lost(reason));
    this.markClosed(reason);
  }
}

function tooLarge(size: number, limit: number): TransportError {
  return new TransportError("malformed", `A stanza of ${size} bytes is over the XMPP server's limit of ${limit}.`);
}

function lost(reason: Error): TransportError {
  return new TransportError("unreachable", `The XMPP connection is lost. ${reason.message}`);
}
