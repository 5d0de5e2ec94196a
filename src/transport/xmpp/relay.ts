// The component's side of the contract with our server module. docs/xmpp.md describes it.
import type { Element } from "ltx";
import { writeAttribute, writeElement } from "../../xml/write.js";
import type { Lease, RefusedLogin } from "../transport.js";
import { payloadOf } from "./payload.js";
import { attribute, element, RELAY, type Stanza } from "./stanza.js";

/** What a VEN's stanza holds, and what the server says of its sender. */
export interface Carried {
  fingerprint?: string;
  payload(): Uint8Array | undefined;
  query: Element | undefined;
  /** The lease by which the server chose this replica. */
  lease?: number;
}

/** How stanzas are packed between the component and the server. */
export interface Packing {
  /** Undefined for a stanza that the server itself wrote. */
  unpack(stanza: Stanza): Carried | undefined;
  /** `content` is a payload, or an element as text. */
  pack(fingerprint: string | undefined, content: Uint8Array | string): string;
}

const RELAY_NAMESPACE = writeAttribute("xmlns", RELAY);

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** The server always writes the first child, so only that one is believed. */
function serverChild(stanza: Stanza, name: string): { child: Element; fingerprint: string } | undefined {
  const [child] = stanza.getChildElements();
  const fingerprint = attribute(child, "sha256");
  return child?.is(name, RELAY) && fingerprint ? { child, fingerprint } : undefined;
}

export const relayed: Packing = {
  unpack(stanza) {
    const relay = serverChild(stanza, "relay");
    if (!relay) return undefined;
    const text = relay.child.getText();
    const lease = attribute(relay.child, "lease");
    return {
      fingerprint: relay.fingerprint,
      lease: lease === undefined ? undefined : Number(lease),
      payload: () => (text ? Buffer.from(text, "base64") : undefined),
      query: relay.child.getChildElements()[0],
    };
  },
  pack: (sha256, content) => relayOf(sha256, content, ""),
};

function relayOf(sha256: string | undefined, content: Uint8Array | string, fence: string): string {
  const attributes = RELAY_NAMESPACE + (sha256 === undefined ? "" : writeAttribute("sha256", sha256)) + fence;
  return writeElement(
    "relay",
    attributes,
    typeof content === "string" ? content : asBuffer(content).toString("base64"),
  );
}

/** A replica's. The server drops what is packed under a lease that has passed on. */
export class Fenced implements Packing {
  readonly unpack = relayed.unpack;

  constructor(public lease?: Lease) {}

  pack(sha256: string | undefined, content: Uint8Array | string): string {
    const { lease } = this;
    return relayOf(sha256, content, lease ? ` lease="${lease.number}" epoch="${lease.epoch}"` : "");
  }
}

/** Has the server take a VEN's stanza to the holder of `lease`. */
export function handingBack(stanza: Stanza, from: string, { fingerprint, payload }: Carried, lease: number): string {
  const [sender, id, to, type] = ["from", "id", "to", "type"].map((name) => attribute(stanza, name));
  const attributes = { xmlns: RELAY, sha256: fingerprint, lease: String(lease), name: stanza.getName(), id, to, type };
  const content = asBuffer(payload() ?? new Uint8Array()).toString("base64");
  return element("message", { from, to: sender }, element("again", attributes, content));
}

/** Ordinary XMPP, for a server without our module. */
export const direct: Packing = {
  unpack: (stanza) => ({ payload: () => payloadOf(stanza), query: stanza.getChildElements()[0] }),
  pack: (_, content) => (typeof content === "string" ? content : asBuffer(content).toString()),
};

/** The certificate that the server hands over at a VEN's login. */
export function loginOf(stanza: Stanza): { fingerprint: string; certificate: Uint8Array } | undefined {
  const login = stanza.is("message") ? serverChild(stanza, "login") : undefined;
  return login && { fingerprint: login.fingerprint, certificate: Buffer.from(login.child.getText(), "base64") };
}

/** A connection whose JID is held by another certificate gets a stand-in. This gives the JID that it asked for. */
export function addressAskedFor(jid: string, fingerprint: string | undefined): string {
  const suffix = `~${fingerprint?.slice(0, 16)}`;
  return fingerprint && jid.endsWith(suffix) ? jid.slice(0, -suffix.length) : jid;
}

/** The host's word on a login that it has turned away. */
export function refusedLoginIn(stanza: Stanza): RefusedLogin | undefined {
  const refused = stanza.is("message") ? stanza.getChild("refused", RELAY) : undefined;
  const [address = "", fingerprint, commonName] = ["ip", "sha256", "cn"].map((name) => attribute(refused, name));
  const reason = refused?.getText() ?? "";
  return (
    refused && { address, fingerprint, commonName, reason: `${reason.charAt(0).toUpperCase()}${reason.slice(1)}.` }
  );
}
