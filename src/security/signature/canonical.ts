// Canonical XML 1.0: xml-crypto's algorithm, corrected where it departs from the recommendation.
import { C14nCanonicalization } from "xml-crypto";
import { XMLNS } from "../../xml/tree.js";
import { ancestorsOf, attributesOf, isElement } from "./dom.js";

/** UTF-8 sorts as code points do. JavaScript's own order differs above U+FFFF. */
function byCodePoint(a: string, b: string): number {
  return a === b ? 0 : Buffer.compare(Buffer.from(a), Buffer.from(b));
}

class Canonicalization extends C14nCanonicalization {
  constructor(withComments: boolean) {
    super();
    this.includeComments = withComments;
  }

  /** xml-crypto joins the namespace to the name, which is wrong where one namespace starts another. */
  override attrCompare(a: Attr, b: Attr): 1 | 0 | -1 {
    const order = byCodePoint(a.namespaceURI ?? "", b.namespaceURI ?? "") || byCodePoint(a.localName, b.localName);
    return order as 1 | 0 | -1;
  }

  /** xml-crypto sorts by locale. */
  override nsCompare(a: { prefix: string }, b: { prefix: string }): number {
    return byCodePoint(a.prefix, b.prefix);
  }

  /** xml-crypto escapes a comment as if it were text. */
  override renderComment(comment: Comment): string {
    return this.includeComments ? `<!--${comment.data}-->` : "";
  }
}

export function canonical(node: Element | Document, { withComments = false } = {}): string {
  const inherited = isElement(node) ? [...inheritedNamespaces(node)] : [];
  const ancestorNamespaces = inherited.map(([prefix, namespaceURI]) => ({ prefix, namespaceURI }));
  return new Canonicalization(withComments).process(node, { ancestorNamespaces });
}

/** By prefix. xml-crypto's own search for these goes through XPath, which takes longer than all the rest. */
export function inheritedNamespaces(element: Element): Map<string, string> {
  const namespaces = new Map<string, string>();
  for (const { namespaceURI, prefix, localName, value } of ancestorsOf(element).reverse().flatMap(attributesOf)) {
    if (namespaceURI === XMLNS) namespaces.set(prefix ? localName : "", value);
  }
  // An element with no prefix writes the default namespace itself, and an empty one is not written.
  if (!element.prefix || !namespaces.get("")) namespaces.delete("");
  return namespaces;
}
