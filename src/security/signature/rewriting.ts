// An XMPP server parses a stanza and writes it anew. Prosody gives each element a default namespace, and declares
// ns1, ns2… on an element for its qualified attributes. A payload that already has that form keeps its digests.

import { nameOf, type XmlAttribute, type XmlElement } from "../../xml/parse.js";
import { XML_NAMESPACE } from "../../xml/tree.js";
import { declare, emptyDocument } from "./dom.js";
import { refuseStructure } from "./layout.js";

/** A sentence to add to a failure, where the payload looks rewritten. */
export function rewritingHint(elements: Element[]): string {
  if (elements.some((element) => element.prefix)) return "";
  return (
    " No element has a prefix, so one possible cause is an XMPP server rewriting the namespace prefixes." +
    " If so, use a server that relays payloads byte for byte, or sign in the form that survives rewriting."
  );
}

export function inRewrittenForm(root: XmlElement): Document {
  const document = emptyDocument();
  const addText = (parent: Element, text: string): void => {
    // The server writes a carriage return unescaped, so it arrives as a line feed.
    if (text) parent.appendChild(document.createTextNode(text.replace(/\r\n?/g, "\n")));
  };
  const copy = (source: XmlElement): Element => {
    const element = document.createElementNS(source.ns, source.name);
    declare(element, "", source.ns);
    copyAttributes(source, element);
    addText(element, source.text);
    for (const child of source.children) {
      element.appendChild(copy(child));
      addText(element, child.tail);
    }
    return element;
  };
  document.appendChild(copy(root));
  return document;
}

function copyAttributes(source: XmlElement, element: Element): void {
  for (const attribute of source.attributes) {
    const { ns, name, value } = attribute;
    if (!keepsItsType(attribute, source)) refuseRewriting(source, "has an xsi:type whose prefix the server would drop");
    const prefix = ns === XML_NAMESPACE ? "xml:" : ns && "ns1:";
    if (prefix === "ns1:") {
      if (element.hasAttribute("xmlns:ns1")) {
        refuseRewriting(source, "has several qualified attributes, which the server numbers in no fixed order");
      }
      declare(element, "ns1", ns);
    }
    // Unescaped in an attribute, each of these arrives as a space.
    element.setAttributeNS(ns, prefix + name, value.replace(/\r\n|[\t\n\r]/g, " "));
  }
}

/** The value has lost its prefix, so it is read in the element's own namespace. */
function keepsItsType({ valueNs }: XmlAttribute, element: XmlElement): boolean {
  return valueNs === undefined || valueNs === element.ns;
}

function refuseRewriting(element: XmlElement, fault: string): never {
  return refuseStructure(`No signature would survive the XMPP server's rewriting: ${nameOf(element)} ${fault}.`);
}
