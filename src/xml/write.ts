import type { XmlElement } from "./parse.js";
import { XML_NAMESPACE } from "./tree.js";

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
  return /[&<>\r]/.test(text) ? text.replace(/[&<>\r]/g, escaped) : text;
}

export function writeAttribute(name: string, value: string): string {
  return ` ${name}="${/[&<>"\t\n\r]/.test(value) ? value.replace(/[&<>"\t\n\r]/g, escaped) : value}"`;
}

export function writeElement(name: string, attributes: string, content: string): string {
  return content ? `<${name}${attributes}>${content}</${name}>` : `<${name}${attributes}/>`;
}

/**
 * Writes a subtree that stands alone, in one form whatever prefixes it came with. The root's namespace is the
 * default. Each other one is declared once, on the root, so that the text stays in proportion to its source.
 */
export function writeSubtree(root: XmlElement): string {
  const prefixes = new Map<string, string>();
  const qualify = (ns: string | undefined, name: string): string => {
    if (!ns) return name;
    if (ns === XML_NAMESPACE) return `xml:${name}`;
    if (!prefixes.has(ns)) prefixes.set(ns, `n${prefixes.size + 1}`);
    return `${prefixes.get(ns)}:${name}`;
  };
  const write = (element: XmlElement, defaultNs: string): string => {
    const name = element.ns === defaultNs ? element.name : qualify(element.ns, element.name);
    const innerNs = element.ns && defaultNs;
    let attributes = innerNs === defaultNs && element !== root ? "" : writeAttribute("xmlns", innerNs);
    for (const { ns, name, value, valueNs } of element.attributes) {
      attributes += writeAttribute(qualify(ns, name), qualify(valueNs, value));
    }
    let content = escapeText(element.text);
    for (const child of element.children) content += write(child, innerNs) + escapeText(child.tail);
    if (element === root) for (const [ns, prefix] of prefixes) attributes += writeAttribute(`xmlns:${prefix}`, ns);
    return writeElement(name, attributes, content);
  };
  return write(root, root.ns);
}
