import { randomUUID } from "node:crypto";
import type { Service } from "../../transport/transport.js";
import { payloadOf } from "../../transport/xmpp/payload.js";
import { attribute, describeError, element, isRequest, PING, stanzaError } from "../../transport/xmpp/stanza.js";
import { parseXml } from "../../xml/parse.js";
import { escapeText, writeSubtree } from "../../xml/write.js";
import type { Carrier, Listener, Manner, Outcome, Sent } from "../carrier.js";
import type { Seen } from "./xmpp-stream.js";

export const DISCO_INFO = "http://jabber.org/protocol/disco#info";
export const DISCO_ITEMS = "http://jabber.org/protocol/disco#items";
export const OPENADR_FEATURE = "http://openadr.org/openadr2";
export const SERVICE_NODE = "http://openadr.org/OpenADR2/";
export const XMPP_SERVICES = ["EiEvent", "EiReport", "EiOpt", "EiRegisterParty"] as const;

export type Attributes = Record<string, string | undefined>;

export interface Route {
  /** Says whether there is a connection to write it to. */
  write(name: string, attributes: Attributes, content: string): boolean;
  /** `from` and `to` for a payload. */
  addresses(service: Service): Attributes;
  /** Who a payload in a chat message is from. */
  chatSender?: string;
  /** The content of the result, for a query other than a ping that the lab knows. */
  answer?(seen: Seen): string | undefined;
}

/** Whether a stanza holds OpenADR, as an element or as the text of a body. */
export function holdsPayload({ stanza }: Seen): boolean {
  const children = stanza.getChildElements();
  const isPayload = children.some((child) => child.getName().startsWith("oadr"));
  return isPayload || /^\s*<.*oadr/s.test(stanza.getChildText("body") ?? "");
}

/** Payloads in stanzas. It goes along with a peer that departs from 7.4, so that the other cases can still run. */
export class XmppCarrier implements Carrier {
  private readonly pending = new Map<string, Sent>();
  /** The peer has put a payload in a chat message, and reads no other form. */
  private chats = false;

  constructor(
    private readonly listener: Listener,
    private readonly route: Route,
  ) {}

  send(bytes: Uint8Array, { service, inMessage, inIq }: Manner, sent: Sent): void {
    const addresses = this.route.addresses(service);
    if (inIq || (!this.chats && !inMessage))
      return void this.request({ type: "set", ...addresses }, Buffer.from(bytes).toString(), sent);
    const isWritten = inMessage
      ? this.route.write("message", { id: inMessage, ...addresses }, Buffer.from(bytes).toString())
      : this.chat(addresses.to, bytes);
    this.listener.settle(sent, isWritten ? { is: "taken", told: "no payload" } : UNDELIVERED);
  }

  /** An IQ get. Without `to`, it takes the way of events. */
  query(to: string | undefined, content: string, sent: Sent): void {
    this.request({ type: "get", ...(to === undefined ? this.route.addresses("EiEvent") : { to }) }, content, sent);
  }

  private request(attributes: Attributes, content: string, sent: Sent): void {
    const id = `lab-${randomUUID().slice(0, 8)}`;
    if (this.route.write("iq", { id, ...attributes }, content)) this.pending.set(id, sent);
    else this.listener.settle(sent, UNDELIVERED);
  }

  connectionLost(): void {
    for (const sent of this.pending.values())
      this.listener.settle(sent, { is: "lost", told: "the end of the connection" });
    this.pending.clear();
  }

  /** `from` is the sender as the server has it. */
  receive({ stanza, step }: Seen, from: string | undefined): void {
    const seen = { stanza, step };
    const [id, type, to] = ["id", "type", "to"].map((name) => attribute(stanza, name));
    if (stanza.is("iq") && !isRequest(stanza)) return void this.answered(seen);
    if (type === "error" || stanza.is("presence")) return;
    const respond = (kind: string, content = ""): void => {
      if (stanza.is("iq")) this.route.write("iq", { type: kind, id, from: to, to: from }, content);
    };
    if (!holdsPayload(seen)) {
      const known = stanza.getChild("ping", PING) ? "" : this.route.answer?.(seen);
      return void respond(known === undefined ? "error" : "result", known ?? stanzaError("unknown"));
    }
    const isChat =
      stanza.is("message") && !stanza.getChildElements().some((child) => child.getName().startsWith("oadr"));
    this.chats ||= isChat;
    const bytes = isChat ? Buffer.from(stanza.getChildText("body") ?? "") : (payloadOf(stanza) ?? Buffer.alloc(0));
    this.listener.serve(this.listener.hear(bytes, seen, true), (outcome: Outcome) => {
      if ("status" in outcome) respond("error", stanzaError(outcome.status === 406 ? "malformed" : "busy"));
      else if (isChat && outcome.bytes) this.chat(from, outcome.bytes);
      else respond("result", Buffer.from(outcome.bytes ?? []).toString());
    });
  }

  private answered(seen: Seen): void {
    const { stanza } = seen;
    const id = attribute(stanza, "id") ?? "";
    const sent = this.pending.get(id);
    if (!sent) return;
    this.pending.delete(id);
    if (attribute(stanza, "type") !== "result") {
      return void this.listener.settle(sent, {
        is: "refused",
        told: `the IQ error ${describeError(stanza.getChild("error"))}`,
        ...seen,
      });
    }
    const bytes = holdsPayload(seen) ? payloadOf(stanza) : undefined;
    const heard = bytes && this.listener.hear(bytes, seen, false);
    this.listener.settle(sent, { is: "taken", told: "a result with no payload", heard, ...seen });
  }

  /** Such a peer takes an oadrPayload for signed, so one that is not goes bare. */
  private chat(to: string | undefined, bytes: Uint8Array): boolean {
    const { root } = parseXml(bytes);
    const bare = root.name === "oadrPayload" && root.children.length === 1 ? root.children[0]?.children[0] : undefined;
    const body = element("body", {}, escapeText(bare ? writeSubtree(bare) : Buffer.from(bytes).toString()));
    return this.route.write("message", { type: "chat", from: this.route.chatSender, to }, body);
  }
}

const UNDELIVERED = { is: "undelivered", told: "there is no connection" } as const;
