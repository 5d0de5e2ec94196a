// A component link that writes whatever text it is given, in the replicas' contract.
import { createHash } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { connect, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import type { Stanza } from "../../src/transport/xmpp/stanza.js";
import { StreamParser } from "../../src/transport/xmpp/stream-parser.js";
import { EVENT_JID, RELAY } from "../transport/xmpp/rig.js";

export const base64 = (text) => Buffer.from(text).toString("base64");
export const payloadIn = (stanza) => Buffer.from(stanza.getChildText("relay"), "base64").toString();

let links = 0;

export class RawLink {
  readonly prefix = `link${++links}`;
  received = "";
  /** The elements that `next` has not taken. */
  readonly unread: Stanza[] = [];
  closed = false;
  welcome: Stanza;
  socket: Socket;
  private readonly changes = new EventEmitter();
  private sent = 0;

  /** Connects as far as the hello's answer. The end of the test closes it. */
  static async attach(port: number, secret: string, hello = "replica='true'"): Promise<RawLink> {
    const link = new RawLink();
    const parser = new StreamParser().on("element", (stanza) => link.unread.push(stanza));
    link.socket = connect(port, "127.0.0.1").setNoDelay(true).setEncoding("utf8");
    link.socket.on("error", () => {});
    link.socket.on("data", (text: string) => {
      link.received += text;
      parser.write(text);
      link.changes.emit("change");
    });
    link.socket.on("close", () => {
      link.closed = true;
      link.changes.emit("change");
    });
    onTestFinished(() => link.close());

    const namespaces = "xmlns='jabber:component:accept' xmlns:stream='http://etherx.jabber.org/streams'";
    link.send(`<stream:stream ${namespaces} to='vtn.localhost'>`);
    const id = await link.until(() => / id='([^']+)'/.exec(link.received)?.[1]);
    link.send(`<handshake>${createHash("sha1").update(`${id}${secret}`).digest("hex")}</handshake>`);
    await link.next((stanza) => stanza.is("handshake"));
    link.welcome = await link.tellHost(`<hello xmlns='${RELAY}' ${hello}/>`);
    return link;
  }

  send(text: string): void {
    this.socket.write(text);
  }

  async close(): Promise<void> {
    this.socket.end("</stream:stream>");
    await this.until(() => this.closed);
  }

  /** Sends an IQ, and gives its id. */
  post(to: string, content: string, { type = "set", from = EVENT_JID } = {}): string {
    const id = `${this.prefix}-${++this.sent}`;
    this.send(`<iq type='${type}' id='${id}' from='${from}' to='${to}'>${content}</iq>`);
    return id;
  }

  answerTo(id: string): Promise<Stanza> {
    return this.next(({ attrs }) => attrs.id === id);
  }

  tellHost(content: string): Promise<Stanza> {
    return this.answerTo(this.post("localhost", content, { from: "vtn.localhost" }));
  }

  leases(text: string): Promise<Stanza> {
    return this.tellHost(`<leases xmlns='${RELAY}'>${text}</leases>`);
  }

  bar(...sites): Promise<Stanza> {
    return this.tellHost(`<bar xmlns='${RELAY}'>${sites.map((site) => site.fingerprint.slice(-20)).join(" ")}</bar>`);
  }

  /** Gives the push's id. */
  push(ven, payload: string, fence = "", type = "set"): string {
    return this.post(
      ven.jid,
      `<relay xmlns='${RELAY}' sha256='${ven.fingerprint}' ${fence}>${base64(payload)}</relay>`,
      {
        type,
      },
    );
  }

  /** What the link has been told of one JID, in order. */
  newsOf(jid: string): string[] {
    return this.unread
      .filter((stanza) => stanza.attrs.from === jid && (stanza.is("presence") || stanza.getChild("login")))
      .map((stanza) => (stanza.is("presence") ? (stanza.attrs.type ?? "available") : "login"));
  }

  /** The IQs and messages that have been relayed, and that `next` has not taken. */
  relayed(): Stanza[] {
    return this.unread.filter((stanza) => !stanza.is("presence") && stanza.getChild("relay"));
  }

  async next(wanted: (stanza: Stanza) => unknown): Promise<Stanza> {
    const stanza = await this.until(() => this.unread.find(wanted));
    return this.unread.splice(this.unread.indexOf(stanza), 1)[0];
  }

  private async until<T>(found: () => T): Promise<T> {
    while (!found()) {
      if (this.closed) throw new Error(`The link ended after: ${this.received.slice(-500)}`);
      await once(this.changes, "change");
    }
    return found();
  }
}
