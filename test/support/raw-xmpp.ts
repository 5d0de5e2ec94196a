// An XMPP client that writes whatever text it is given, for what our own VEN would never send.
import { EventEmitter, once } from "node:events";
import { connect, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import { onTestFinished } from "vitest";
import type { Stanza } from "../../src/transport/xmpp/stanza.js";
import { StreamParser } from "../../src/transport/xmpp/stream-parser.js";

export const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";
export const PING = "<ping xmlns='urn:xmpp:ping'/>";

export type OnFinished = (end: () => void | Promise<void>) => void;

export interface RawOptions extends ConnectionOptions {
  port: number;
  domain: string;
  tls?: "starttls" | "direct";
  /** Added to the stream's start tag. */
  streamAttributes?: string;
  /** A concurrent test gives its own `onTestFinished`. */
  onFinished?: OnFinished;
}

export class RawClient {
  jid = "";
  features: Stanza;
  /** Everything that has arrived, as text. */
  received = "";
  /** The elements that `next` has not taken. */
  readonly unread: Stanza[] = [];
  closed = false;
  socket: Socket;
  private parser: StreamParser;
  private readonly changes = new EventEmitter();
  private asked = 0;

  private constructor(private readonly options: RawOptions) {}

  /** Connects as far as TLS and the stream's features. The end of the test closes it. */
  static async connect(options: RawOptions): Promise<RawClient> {
    const client = new RawClient(options);
    const plain = connect(options.port, "127.0.0.1").setNoDelay(true);
    (options.onFinished ?? onTestFinished)(() => void plain.destroy());
    await once(plain, "connect");
    if (options.tls !== "direct") {
      client.listenTo(plain);
      await client.openStream();
      await client.say("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>");
    }
    const secure = connectTls({ ...options, socket: plain, servername: options.domain });
    await once(secure, "secureConnect");
    client.listenTo(secure);
    await client.openStream();
    return client;
  }

  /** Resolves with the server's success or failure. */
  authenticate(response = "", mechanism = "EXTERNAL", attributes = ""): Promise<Stanza> {
    const text = Buffer.from(response).toString("base64") || "=";
    return this.say(`<auth xmlns='${SASL}' mechanism='${mechanism}' ${attributes}>${text}</auth>`);
  }

  async bind(resource = "client"): Promise<Stanza> {
    await this.openStream();
    const bind = `<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'><resource>${resource}</resource></bind>`;
    const answer = await this.ask("set", undefined, bind);
    this.jid = answer.getChild("bind")?.getChildText("jid") ?? "";
    return answer;
  }

  async logIn({ response = "", mechanism = "EXTERNAL", resource = "client" } = {}): Promise<this> {
    const verdict = await this.authenticate(response, mechanism);
    if (!verdict.is("success")) throw new Error(`The login was refused: ${verdict}`);
    await this.bind(resource);
    return this;
  }

  send(text: string | Uint8Array): void {
    this.socket.write(text);
  }

  /** Sends text, and resolves with the next element. */
  say(text: string): Promise<Stanza> {
    this.send(text);
    return this.next();
  }

  ask(type: "get" | "set", to: string | undefined, content: string, attributes = ""): Promise<Stanza> {
    const id = `raw-${++this.asked}`;
    this.send(`<iq type='${type}' id='${id}' ${to ? `to="${to}"` : ""} ${attributes}>${content}</iq>`);
    return this.next((stanza) => stanza.attrs.id === id);
  }

  /** Answers a request that this client got, or pretends to. */
  answer(request: Stanza, content = "", type = "result"): void {
    this.send(`<iq type='${type}' id='${request.attrs.id}' to='${request.attrs.from}'>${content}</iq>`);
  }

  /** Once this resolves, `to` has handled all that was sent before, and all that it sent before has arrived. */
  async roundTrip(to = this.options.domain): Promise<void> {
    await this.ask("get", to, PING);
  }

  nextRequest(): Promise<Stanza> {
    return this.next((stanza) => stanza.is("iq") && stanza.attrs.type === "set");
  }

  async next(wanted: (stanza: Stanza) => boolean = () => true): Promise<Stanza> {
    while (!this.unread.some(wanted)) {
      if (this.closed) throw new Error(`The connection ended after: ${this.received.slice(-500)}`);
      await once(this.changes, "change");
    }
    return this.unread.splice(this.unread.findIndex(wanted), 1)[0];
  }

  private listenTo(socket: Socket): void {
    this.socket = socket.setEncoding("utf8").on("error", () => {});
    socket.on("data", (text: string) => {
      this.received += text;
      this.parser.write(text);
      this.changes.emit("change");
    });
    socket.on("close", () => {
      this.closed = true;
      this.changes.emit("change");
    });
  }

  private async openStream(): Promise<void> {
    const { domain, streamAttributes = "" } = this.options;
    this.parser = new StreamParser().on("element", (stanza) => this.unread.push(stanza));
    const namespaces = "xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams'";
    this.features = await this.say(
      `<?xml version='1.0'?>\n<stream:stream ${namespaces} to='${domain}' version='1.0' ${streamAttributes}>`,
    );
  }
}

/** "auth forbidden" for a stanza error, and the condition alone for a stream error or a SASL failure. */
export function errorOf(stanza: Stanza): string | undefined {
  const error = stanza.is("error") || stanza.is("failure") ? stanza : stanza.getChild("error");
  return error && [error.attrs.type, error.getChildElements()[0]?.getName()].filter(Boolean).join(" ");
}
