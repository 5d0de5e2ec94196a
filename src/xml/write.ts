import type { XmlElement } from "./parse.js";

const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
const ESCAPES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\t": "&#9;",
  "\n": "&#10;",
  "\r": "&#13;",
};
const NOT_XML = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

/** XML 1.0 has no way to write most control characters, or half of a surrogate pair. */
export function isXmlText(text: string): boolean {
  return !NOT_XML.test(text);
}

const escaped = (character: string): string => ESCAPES[character] ?? character;

export function escapeText(text: string): string {
  return text.replace(/[&<>\r]/g, escaped);
}

export function writeAttribute(name: string, value: string): string {
  return ` ${name}="${value.replace(/[&<>"\t\n\r]/g, escaped)}"`;
}

export function writeElement(name: string, attributes: string, content: string): string {
  return content ? `<${name}${attributes}>${content}</${name}>` : `<${name}${attributes}/>`;
}

/** Writes a subtree that stands alone, in one form whatever prefixes it came with. */
export function writeSubtree(element: XmlElement, defaultNs?: string): string {
  const prefixes = new Map<string, string>();
  const qualify = (ns: string | undefined, name: string): string => {
    if (!ns) return name;
    if (ns === XML_NAMESPACE) return `xml:${name}`;
    if (!prefixes.has(ns)) prefixes.set(ns, `n${prefixes.size + 1}`);
    return `${prefixes.get(ns)}:${name}`;
  };
  const attributes = element.attributes.map(({ ns, name, value, valueNs }) =>
    writeAttribute(qualify(ns, name), qualify(valueNs, value)),
  );
  const declarations = [...prefixes].map(([ns, prefix]) => writeAttribute(`xmlns:${prefix}`, ns));
  if (element.ns !== defaultNs) declarations.unshift(writeAttribute("xmlns", element.ns));
  const children = element.children.map((child) => writeSubtree(child, element.ns) + escapeText(child.tail));
  return writeElement(
    element.name,
    [...declarations, ...attributes].join(""),
    escapeText(element.text) + children.join(""),
  );
}
