// Where a signature and its signed object may be. There is one place for each, so neither can be passed off as another.
import { ds, oadr } from "../../protocol/schema/namespaces.js";
import { quote } from "../../xml/error.js";
import { ancestorsOf, childElements, idsOf, isNamed, subtreeOf } from "./dom.js";
import { SignatureError } from "./types.js";

export interface Layout {
  document: Document;
  signature: Element;
  signedObject: Element;
  /** In document order. */
  elements: Element[];
  /** The elements that have each Id. */
  ids: Map<string, Set<Element>>;
}

export function refuseStructure(reason: string): never {
  throw new SignatureError("structure", reason);
}

export function refuseDuplicateId(id: string): never {
  return refuseStructure(`More than one element has the Id ${quote(id)}.`);
}

export function layoutOf(document: Document): Layout {
  const root = document.documentElement;
  const elements = subtreeOf(root);
  const signatures = elements.filter((element) => isNamed(element, ds, "Signature"));
  if (signatures.length === 0) throw new SignatureError("missing", "The payload has no signature.");
  const signature = soleChild(root, signatures, "Signature");
  const signedObject = signedObjectAmong(elements, root);
  const stranger = childElements(root).find((child) => child !== signature && child !== signedObject);
  if (stranger) refuseStructure(`oadrPayload holds ${quote(stranger.tagName)} beside Signature and oadrSignedObject.`);
  const ids = idsAmong(elements);
  // Two events may carry the same GML, Ids and all. That is harmless inside what is signed, unless a Reference names it.
  const isContent = (element: Element): boolean => ancestorsOf(element).includes(signedObject);
  for (const [id, holders] of ids) if (holders.size > 1 && ![...holders].every(isContent)) refuseDuplicateId(id);
  return { document, signature, signedObject, elements, ids };
}

export function signedObjectAmong(elements: Element[], root: Element): Element {
  const found = elements.filter((element) => isNamed(element, oadr, "oadrSignedObject"));
  return soleChild(root, found, "oadrSignedObject");
}

function soleChild(root: Element, found: Element[], name: string): Element {
  if (!isNamed(root, oadr, "oadrPayload")) {
    refuseStructure(`Only a 2.0b oadrPayload can be signed, but the root is ${quote(root.tagName)}.`);
  }
  const element = sole(found, name, "The payload");
  return element.parentNode === root ? element : refuseStructure(`${name} is not directly inside oadrPayload.`);
}

export function sole(found: Element[], name: string, holder: string): Element {
  const [first] = found;
  if (first && found.length === 1) return first;
  return refuseStructure(`${holder} must have one ${name}, but has ${found.length}.`);
}

export function idsAmong(elements: Element[]): Layout["ids"] {
  const ids: Layout["ids"] = new Map();
  for (const element of elements) {
    for (const id of idsOf(element)) ids.set(id, (ids.get(id) ?? new Set<Element>()).add(element));
  }
  return ids;
}
