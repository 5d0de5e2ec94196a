// What a document is read into, and the limits on it.

export const MAX_DEPTH = 64;
/** A namespace is declared once and used by any number of names, so its length would multiply the work. */
export const MAX_NAMESPACE_LENGTH = 256;
export const XSI = "http://www.w3.org/2001/XMLSchema-instance";
export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XMLNS = "http://www.w3.org/2000/xmlns/";

export interface XmlAttribute {
  readonly ns: string;
  readonly name: string;
  readonly value: string;
  /** For `xsi:type`, whose value is itself a qualified name: that name's namespace. */
  readonly valueNs?: string;
}

/** An element with its namespace resolved and its prefixes, comments and CDATA marks gone. */
export interface XmlElement {
  ns: string;
  name: string;
  /** May be shared with other elements, of other documents too. */
  attributes: readonly XmlAttribute[];
  children: XmlElement[];
  /** The text before the first child. */
  text: string;
  /** The text between this element's end and its next sibling. */
  tail: string;
  parent: XmlElement | undefined;
  line: number;
}

/** The first of that name, in any namespace. */
export const childOf = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
  parent?.children.find((child) => child.name === name);

export type Resolve = (prefix: string) => string | undefined;

export function attributeOf(ns: string, name: string, value: string, resolve: Resolve): XmlAttribute {
  if (ns !== XSI || name !== "type") return { ns, name, value };
  const type = value.trim();
  const colon = type.indexOf(":");
  return { ns, name, value: type.slice(colon + 1), valueNs: resolve(type.slice(0, Math.max(colon, 0))) };
}
