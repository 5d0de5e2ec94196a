import { SaxesParser, type SaxesTagNS } from "saxes";
import { type DecodedText, decodeCharacters } from "./characters.js";
import { type Place, printable, shorten, XmlError } from "./error.js";
import { scanPlain } from "./scan.js";
import { detach } from "./strings.js";
import {
  attributeOf,
  MAX_DEPTH,
  MAX_NAMESPACE_LENGTH,
  type Resolve,
  XMLNS,
  type XmlAttribute,
  type XmlElement,
} from "./tree.js";

export { type XmlAttribute, type XmlElement, XSI } from "./tree.js";

export const MAX_DOCUMENT_BYTES = 4 * 1024 * 1024;

export interface XmlDocument {
  root: XmlElement;
  encoding: string;
}

const PIECE = 128 * 1024;
const NO_ATTRIBUTES: readonly XmlAttribute[] = [];

/**
 * Parses a document from a source that is not trusted: no DOCTYPE, and a bounded size and depth.
 * For a subtree, `levelsAbove` is the number of elements that will enclose it.
 */
export function parseXml(source: Uint8Array | string, levelsAbove = 0): XmlDocument {
  const size = typeof source === "string" ? Buffer.byteLength(source) : source.byteLength;
  if (size > MAX_DOCUMENT_BYTES) throw new XmlError("The document is larger than the limit of 4 MiB.");
  const root = scanPlain(typeof source === "string" ? Buffer.from(source) : source, levelsAbove);
  return root ? { root, encoding: "utf-8" } : parseWithSaxes(source, levelsAbove);
}

/** Reads whatever is not plain, and is the only source of messages about malformed XML. */
export function parseWithSaxes(source: Uint8Array | string, levelsAbove: number): XmlDocument {
  const { text, encoding } = textOf(source);
  const builder = treeBuilder(levelsAbove);
  builder.write(text);
  return { root: builder.close(), encoding };
}

/**
 * For a document that is too large for one tree, and whose size the caller has bounded. `take` sees each element at its
 * end, and one that it takes leaves the tree. Other work gets its turn meanwhile.
 */
export async function parseInPieces(
  source: Uint8Array | string,
  take: (element: XmlElement) => boolean,
): Promise<XmlElement> {
  const { text } = textOf(source);
  const builder = treeBuilder(0, take);
  for (let at = 0; at < text.length; at += PIECE) {
    if (at > 0) await new Promise(setImmediate);
    builder.write(text.slice(at, at + PIECE));
  }
  return builder.close();
}

function textOf(source: Uint8Array | string): DecodedText {
  const { text, encoding } =
    typeof source === "string" ? { text: source, encoding: "utf-8" } : decodeCharacters(source);
  if (!/\S/.test(text)) throw new XmlError("The document is empty.");
  return { text: declarationFirst(text), encoding };
}

/** A pasted document often has blank lines above its declaration. Moving them below it keeps the line numbers. */
function declarationFirst(text: string): string {
  return text[0] === "<" ? text : text.replace(/^\uFEFF?([ \t\r\n]*)(<\?xml\s[^>]*\?>)/, "$2$1");
}

/** XML 1.1 would let in control characters that could never be written back. */
const OPTIONS = { xmlns: true, defaultXMLVersion: "1.0", forceXMLVersion: true } as const;

class Parser extends SaxesParser<typeof OPTIONS> {
  override resolve(prefix: string): string | undefined {
    const ns = super.resolve(prefix);
    if (ns === undefined || ns.length <= MAX_NAMESPACE_LENGTH) return ns;
    const reason = `A namespace is longer than the limit of ${MAX_NAMESPACE_LENGTH} characters.`;
    throw new XmlError(reason, { line: this.line });
  }
}

interface TreeBuilder {
  write(text: string): void;
  /** Gives the root. */
  close(): XmlElement;
}

function treeBuilder(levelsAbove: number, take?: (element: XmlElement) => boolean): TreeBuilder {
  const parser = new Parser(OPTIONS);
  let root: XmlElement | undefined;
  let current: XmlElement | undefined;
  let depth = levelsAbove;
  let line = 1;

  const refuse = (reason: string): never => {
    throw new XmlError(reason, { path: current && !take ? placeOf(current).path : undefined, line: parser.line });
  };
  const addText = (piece: string): void => {
    if (!current) return;
    const last = current.children[current.children.length - 1];
    if (last) last.tail += piece;
    else current.text += piece;
  };

  parser.on("error", ({ message }) => {
    refuse(`The XML is not well-formed: ${printable(shorten(message.replace(/^\d+:\d+: /, ""), 200))}`);
  });
  parser.on("doctype", () => refuse("A DOCTYPE is not allowed."));
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("opentagstart", () => {
    // The parser has already read the character after the name, which may be a line break.
    line = parser.column === 0 ? parser.line - 1 : parser.line;
  });
  parser.on("opentag", (tag) => {
    if (++depth > MAX_DEPTH) {
      throw new XmlError(`Elements are nested deeper than the limit of ${MAX_DEPTH} levels.`, { line });
    }
    const attributes = attributesOf(tag, (prefix) => parser.resolve(prefix));
    const parent = current;
    current = { ns: tag.uri, name: tag.local, attributes, children: [], text: "", tail: "", parent, line };
    if (parent) parent.children.push(current);
    else root = current;
  });
  parser.on("closetag", () => {
    depth--;
    if (current?.children.length === 0) current.text = detach(current.text);
    if (current && take?.(current)) current.parent?.children.pop();
    current = current?.parent;
  });
  return {
    write: (text) => void parser.write(text),
    close() {
      parser.close();
      return root ?? refuse("The document has no element.");
    },
  };
}

function attributesOf(tag: SaxesTagNS, resolve: Resolve): readonly XmlAttribute[] {
  let found: XmlAttribute[] | undefined;
  for (const key in tag.attributes) {
    const given = tag.attributes[key];
    if (!given || given.uri === XMLNS) continue;
    found ??= [];
    found.push(attributeOf(given.uri, given.local, detach(given.value), resolve));
  }
  return found ?? NO_ATTRIBUTES;
}

/** An element's or an attribute's name, fit for a message. */
export function nameOf({ name }: { name: string }): string {
  return printable(shorten(name));
}

/** An element's line and path. A step has an index where it has siblings of the same name. */
export function placeOf(element: XmlElement): Required<Place> {
  const steps: string[] = [];
  for (let at: XmlElement | undefined = element; at; at = at.parent) {
    const { name } = at;
    const namesakes = at.parent?.children.filter((sibling) => sibling.name === name) ?? [];
    steps.unshift(nameOf(at) + (namesakes.length > 1 ? `[${namesakes.indexOf(at) + 1}]` : ""));
  }
  return { path: steps.join("/"), line: element.line };
}
