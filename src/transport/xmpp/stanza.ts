import { Element } from "ltx";
import { escapeText, isXmlText, writeAttribute, writeElement } from "../../xml/write.js";
import { type Refusal, TransportError } from "../transport.js";

export const PING = "urn:xmpp:ping";
export const RELAY = "urn:openadr-xmpp:relay:1";
const STANZA_ERRORS = "urn:ietf:params:xml:ns:xmpp-stanzas";

/** A stanza, and its content exactly as it was on the wire. */
export class Stanza extends Element {
  content = "";
  /** Where each child element starts and ends in `content`. */
  readonly spans: [start: number, end: number][] = [];
}

/** An element as text. `content` is XML already, which is how a payload goes out byte for byte. */
export function element(name: string, attributes: Record<string, string | undefined> = {}, content = ""): string {
  let written = "";
  for (const key in attributes) {
    const value = attributes[key];
    if (value !== undefined) written += writeAttribute(key, value);
  }
  return writeElement(name, written, content);
}

export function attribute(of: Element | undefined, name: string): string | undefined {
  const value: unknown = of?.attrs[name];
  return typeof value === "string" ? value : undefined;
}

export function isRequest(stanza: Element): boolean {
  return stanza.is("iq") && (stanza.attrs.type === "get" || stanza.attrs.type === "set");
}

export function answerTo(request: Element, type: "result" | "error", content = ""): string {
  const [id, from, to] = ["id", "to", "from"].map((name) => attribute(request, name));
  return element(request.getName(), { type, id, from, to }, content);
}

/** RFC 6120, 8.3.3. A schema failure is bad-request (7.4.5.4.2). */
const CONDITIONS = {
  malformed: ["modify", "bad-request"],
  unsupported: ["cancel", "feature-not-implemented"],
  busy: ["wait", "resource-constraint"],
  unauthentic: ["auth", "not-authorized"],
  forbidden: ["auth", "forbidden"],
  unknown: ["cancel", "service-unavailable"],
  "no-such-item": ["cancel", "item-not-found"],
} as const;

export type Condition = keyof typeof CONDITIONS;

export function stanzaError(refusal: Condition, reason?: string): string {
  const [type, condition] = CONDITIONS[refusal];
  // A character that XML cannot hold would end the stream.
  const text = reason && isXmlText(reason) ? element("text", { xmlns: STANZA_ERRORS }, escapeText(reason)) : "";
  return element("error", { type }, element(condition, { xmlns: STANZA_ERRORS }) + text);
}

/** The condition and text of a stanza error, a stream error or a SASL failure. */
export function describeError(error: Element | undefined): string {
  const condition = error?.getChildElements().find((child) => !child.is("text"));
  const text = error?.getChildText("text")?.slice(0, 500);
  return (condition?.getName() ?? "undefined-condition") + (text ? ` (${text})` : "");
}

export function failureOf(stanza: Element): TransportError {
  const error = stanza.getChild("error");
  const refusals: Refusal[] = ["malformed", "unsupported", "busy", "unauthentic"];
  const code = refusals.find((refusal) => error?.getChild(CONDITIONS[refusal][1])) ?? "unreachable";
  return new TransportError(
    code,
    `${attribute(stanza, "from") ?? "The server"} gave the error ${describeError(error)}`,
  );
}
