import { withoutBrackets } from "../../transport/sockets.js";
import type { Answer, Carrier, Listener, Manner, Sent } from "../carrier.js";
import type { Journal } from "../journal.js";
import { type HttpMessage, HttpReader, writeMessage } from "./http-message.js";
import { type Address, type TlsOffer, Wire } from "./wire.js";

export interface HttpOptions {
  journal: Journal;
  listener: Listener;
  /** The peer's base address, once it is known. */
  base(): URL | undefined;
  offer(): TlsOffer;
  /** A VEN's certificate need not name its host. */
  checksName: boolean;
  /** For a connection, in milliseconds. */
  limit: number;
}

interface Connection {
  wire: Wire;
  reader: HttpReader;
  origin: string;
}

/** 7.2.3. */
export function servicePath(base: URL, { service, profile }: Pick<Manner, "service" | "profile">): string {
  return `${base.pathname.replace(/\/$/, "")}/OpenADR2/Simple/${profile === "2.0b" ? "2.0b/" : ""}${service}`;
}

/** The lab's requests over HTTPS. */
export class HttpCarrier implements Carrier {
  readonly wires: Wire[] = [];
  private idle: Connection | undefined;
  private isClosed = false;

  constructor(private readonly options: HttpOptions) {}

  get offer(): TlsOffer {
    return this.options.offer();
  }

  get path(): string {
    return this.options.base()?.pathname.replace(/\/?$/, "/") ?? "/";
  }

  send(bytes: Uint8Array, manner: Manner, sent: Sent): void {
    void this.exchange(bytes, manner, sent).then((answer) => this.options.listener.settle(sent, answer));
  }

  /** A connection of its own, with TLS unless `offer` is "plain". It may have ended in the handshake. */
  async connect(offer: TlsOffer | "plain" = this.offer): Promise<Wire | string> {
    const { journal, limit, checksName } = this.options;
    const base = this.options.base();
    if (!base) return "the peer has given no https address";
    const host = withoutBrackets(base.hostname);
    const address: Address = { host, port: Number(base.port || 443), name: checksName ? host : undefined };
    const wire = await Wire.dial(journal, address, limit);
    if (typeof wire === "string") return wire;
    this.wires.push(wire);
    if (offer !== "plain") await wire.offer(offer, address, limit);
    if (this.isClosed) wire.close();
    return wire;
  }

  /** One request on a connection from `connect`. */
  async post(wire: Wire, bytes: Uint8Array, manner: Manner, reader = new HttpReader(wire)): Promise<Answer> {
    const base = this.options.base();
    if (!base || wire.tlsFault) return { is: "undelivered", told: `the handshake ended (${wire.tlsFault})` };
    const headers = {
      Host: base.host,
      "Content-Type": "application/xml",
      "Content-Length": String(bytes.length),
      ...manner.headers,
    };
    writeMessage(
      wire,
      `${manner.method ?? "POST"} ${manner.path ?? servicePath(base, manner)} HTTP/1.1`,
      headers,
      bytes,
    );
    const http = await reader.next();
    return http ? this.answerIn(http) : { is: "lost", told: "the end of the connection", step: wire.closed?.step };
  }

  close(): void {
    this.isClosed = true;
    for (const wire of this.wires) if (!wire.closed) wire.close();
  }

  private async exchange(bytes: Uint8Array, manner: Manner, sent: Sent): Promise<Answer> {
    const origin = this.options.base()?.origin ?? "";
    const kept = this.idle?.origin === origin && !this.idle.wire.closed ? this.idle : undefined;
    this.idle = undefined;
    sent.held = "there was no handshake";
    const wire = kept?.wire ?? (await this.connect());
    sent.held = undefined;
    if (typeof wire === "string") return { is: "undelivered", told: `there is ${wire}` };
    const reader = kept?.reader ?? new HttpReader(wire);
    const answer = await this.post(wire, bytes, manner, reader);
    // A server may close an idle connection just as it is used.
    if (kept && answer.is === "lost" && !this.isClosed) return this.exchange(bytes, manner, sent);
    const staysOpen = answer.is === "taken" && !/close/i.test(answer.http?.headers.get("connection") ?? "");
    if (staysOpen && !this.idle) this.idle = { wire, reader, origin };
    else wire.close();
    return answer;
  }

  private answerIn(http: HttpMessage): Answer {
    const { step, body, start } = http;
    if (!start[1].startsWith("2")) return { is: "refused", told: `HTTP ${start[1]}`, step, http };
    const heard = body.some((byte) => byte > 0x20)
      ? this.options.listener.hear(body, { step, http }, false)
      : undefined;
    return { is: "taken", told: `HTTP ${start[1]} with no payload`, step, http, heard };
  }
}
