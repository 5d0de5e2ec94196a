// A DOM that keeps prefixes, which canonicalisation needs and `parseXml` drops. It is built by saxes, as the decoder's
// tree is: xmldom's own parser reads U+0085 and U+2028 as line ends, and mends what is malformed.
import { DOMImplementation } from "@xmldom/xmldom";
import { SaxesParser, type SaxesTagNS } from "saxes";
import { decodeCharacters } from "../../xml/characters.js";
import { quote, XmlError } from "../../xml/error.js";
import { parseXml, type XmlElement } from "../../xml/parse.js";
import { XMLNS } from "../../xml/tree.js";
import { SignatureError } from "./types.js";

/** The work on an element grows with the square of its attributes and declarations. */
const MAX_ATTRIBUTES = 128;
const ELEMENT_NODE = 1;

/** Holds the bytes to the limits of every payload, and refuses a DOCTYPE. */
export function parseTree(bytes: Uint8Array): XmlElement {
  try {
    return parseXml(bytes).root;
  } catch (error) {
    throw error instanceof XmlError ? new SignatureError("structure", error.message) : error;
  }
}

export function emptyDocument(): Document {
  return new DOMImplementation().createDocument(null, null);
}

export function parseDocument(bytes: Uint8Array): Document {
  parseTree(bytes);
  const document = emptyDocument();
  let current: Node = document;
  const addText = (text: string): void => {
    if (text && current !== document) current.appendChild(document.createTextNode(text));
  };
  const parser = new SaxesParser({ xmlns: true, defaultXMLVersion: "1.0", forceXMLVersion: true });
  parser.on("error", ({ message }) => {
    throw new SignatureError("structure", `The XML is not well-formed: ${quote(message)}`);
  });
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("comment", (text) => current.appendChild(document.createComment(text)));
  parser.on("processinginstruction", ({ target, body }) => {
    current.appendChild(document.createProcessingInstruction(target, body));
  });
  parser.on("opentag", (tag) => {
    current = current.appendChild(elementOf(tag, document));
  });
  parser.on("closetag", () => {
    current = current.parentNode ?? document;
  });
  parser.write(decodeCharacters(bytes).text.trimStart()).close();
  return document;
}

function elementOf(tag: SaxesTagNS, document: Document): Element {
  const element = document.createElementNS(tag.uri, tag.name);
  const attributes = Object.values(tag.attributes);
  if (attributes.length > MAX_ATTRIBUTES) {
    throw new SignatureError(
      "structure",
      `${quote(tag.name)} has more than the limit of ${MAX_ATTRIBUTES} attributes.`,
    );
  }
  for (const { uri, name, value } of attributes) {
    // saxes trims a namespace, so the signer and the decoder would mean different ones.
    if (uri === XMLNS && value !== value.trim()) {
      throw new SignatureError("structure", `There is space around the namespace ${quote(value)}.`);
    }
    // Canonical XML never writes this declaration.
    if (name !== "xmlns:xml") element.setAttributeNS(uri, name, value);
  }
  return element;
}

export function isElement(node: Node | null): node is Element {
  return node?.nodeType === ELEMENT_NODE;
}

export function isNamed(element: Element, namespace: { uri: string }, name: string): boolean {
  return element.localName === name && element.namespaceURI === namespace.uri;
}

export function childElements(parent: Element): Element[] {
  const children: Element[] = [];
  for (let child = parent.firstChild; child; child = child.nextSibling) if (isElement(child)) children.push(child);
  return children;
}

/** The elements at the end of a path of names in one namespace. */
export function elementsAt(start: Element, namespace: { uri: string }, ...path: string[]): Element[] {
  return path.reduce(
    (parents, name) => parents.flatMap(childElements).filter((child) => isNamed(child, namespace, name)),
    [start],
  );
}

/** An element and all below it, in document order. */
export function subtreeOf(element: Element, found: Element[] = []): Element[] {
  found.push(element);
  for (let child = element.firstChild; child; child = child.nextSibling) if (isElement(child)) subtreeOf(child, found);
  return found;
}

/** Nearest first. */
export function ancestorsOf(node: Node): Element[] {
  const ancestors: Element[] = [];
  for (let at: Node | null = node.parentNode; isElement(at); at = at.parentNode) ancestors.push(at);
  return ancestors;
}

export function attributesOf({ attributes }: Element): Attr[] {
  const found: Attr[] = [];
  for (let index = 0; index < attributes.length; index++) found.push(attributes[index] as Attr);
  return found;
}

/** Every spelling that some verifier takes for an Id: any case, in any namespace. */
export function idsOf(element: Element): string[] {
  return attributesOf(element)
    .filter(({ localName, namespaceURI }) => namespaceURI !== XMLNS && localName.toLowerCase() === "id")
    .map(({ value }) => value.trim());
}

export function base64In(element: Element): Buffer {
  return Buffer.from(element.textContent ?? "", "base64");
}

export function declare(element: Element, prefix: string, uri: string): void {
  element.setAttributeNS(XMLNS, prefix ? `xmlns:${prefix}` : "xmlns", uri);
}

export function qualified(prefix: string | null, name: string): string {
  return prefix ? `${prefix}:${name}` : name;
}
