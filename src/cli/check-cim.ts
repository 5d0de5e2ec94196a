// Checks one IEC 61968-9 message, payload or filter, bare or in SOAP.

import { decodeBare, decodeMessage, revisionOf } from "../gateways/cim/codec.js";
import { ENVELOPES } from "../gateways/cim/schema/envelope.js";
import { REVISIONS, type Revision } from "../gateways/cim/schema/parts.js";
import { unusedIn } from "../gateways/vocabulary.js";
import { Decoder } from "../xml/decode.js";
import { quote, shorten, XmlError } from "../xml/error.js";
import { nameOf, placeOf, type XmlElement } from "../xml/parse.js";
import { listOf } from "../xml/simple-types.js";
import { childOf } from "../xml/tree.js";
import { codesIn } from "./check-cim-codes.js";
import { isCim, soapVersionOf } from "./check-cim-root.js";
import type { CimResult, Unchecked } from "./check-results.js";

/** Annex A. */
const VERBS = "create change cancel close delete execute get created changed canceled closed deleted executed reply";

/** The namespace of each payload and filter that has a table, by its name. */
const TABLES = new Map(
  ENVELOPES["2013"].bare.flatMap(({ options }) => options.map(({ name, namespace }) => [name, namespace.uri])),
);

function refuse(element: XmlElement, reason: string): never {
  throw new XmlError(reason, placeOf(element));
}

/** Throws an `XmlError` for a SOAP envelope that holds no CIM message. */
export function checkCim(outermost: XmlElement): CimResult {
  const soap = soapVersionOf(outermost);
  const root = soap ? contentOfSoap(outermost) : outermost;
  // A path starts at the message, as it does without SOAP.
  root.parent = undefined;
  const revision = revisionOf(root);
  const facts = { kind: "cim", ...subjectOf(root, revision), revision, soap } as const;
  const codes = codesIn(root);
  try {
    const { payload, unchecked } = revision ? readEnvelope(root, revision) : readBare(root);
    const isMalformed = codes.some(({ fault }) => fault !== undefined);
    const verdict = isMalformed ? "nonconforming" : unchecked.length > 0 ? "unchecked" : "accepted";
    return { verdict, ...facts, codes, unchecked, unexamined: unusedIn(payload), payload };
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    return { verdict: "refused", ...facts, codes, error: { line: error.line, path: error.path, reason: error.reason } };
  }
}

function contentOfSoap(envelope: XmlElement): XmlElement {
  const body = envelope.children.find(({ ns, name }) => ns === envelope.ns && name === "Body");
  if (!body) refuse(envelope, "Body is missing.");
  const [first, second] = body.children;
  if (second) refuse(second, "a SOAP Body holds one CIM message, and this is a second element.");
  const isFault = first?.ns === envelope.ns && first.name === "Fault";
  const content = isFault ? (childOf(first, "detail") ?? childOf(first, "Detail"))?.children[0] : first;
  if (content && isCim(content)) return content;
  const found = first ? `${nameOf(first)} (in ${quote(first.ns)})` : "nothing";
  return refuse(body, `expected a CIM message, but found ${found}.`);
}

/** From the elements, so that a message which is refused has them too. */
function subjectOf(root: XmlElement, revision: Revision | undefined): Pick<CimResult, "root" | "verb" | "noun"> {
  const name = shorten(root.name);
  if (!revision) {
    return /^Get[A-Z]/.test(name) ? { root: name, verb: "get", noun: name.slice(3) } : { root: name, noun: name };
  }
  const [verb, noun] = ["Verb", "Noun"].map((field) => childOf(childOf(root, "Header"), field)?.text.trim());
  return { root: name, verb: verb && shorten(verb), noun: noun && shorten(noun) };
}

interface Contents {
  payload?: unknown;
  unchecked: Unchecked[];
}

const uncheckedAt = (name: string, { line }: XmlElement): Unchecked => ({ name: shorten(name), line });

/** Each noun and each filter is the root of a namespace that is named after it. */
const lacksTable = (element: XmlElement): boolean =>
  isCim(element) && element.ns.endsWith(`/${element.name}#`) && !TABLES.has(element.name);

function readBare(root: XmlElement): Contents {
  if (lacksTable(root)) return { unchecked: [uncheckedAt(root.name, root)] };
  const payload = decodeBare(root);
  if (payload) return { payload, unchecked: [] };
  const namespaces = root.name.endsWith("Message")
    ? REVISIONS.map((revision) => ENVELOPES[revision].uri)
    : [TABLES.get(root.name) ?? []].flat();
  if (namespaces.length === 0) refuse(root, `this is not the root element of ${quote(root.ns)}.`);
  return refuse(root, `expected the namespace ${listOf(namespaces.map(quote))}, but found ${quote(root.ns)}.`);
}

function readEnvelope(root: XmlElement, revision: Revision): Contents {
  if (root.name === "FaultMessage") {
    return { payload: new Decoder(new Map(), () => {}).decode(ENVELOPES[revision].FaultMessage, root), unchecked: [] };
  }
  const body = childOf(root, "Payload");
  const operations = childOf(body, "OperationSet")?.children ?? [];
  const unchecked = [childOf(root, "Request"), body, ...operations].flatMap((holder) => takeUntabled(holder));
  const payload = decodeMessage(root, revision);
  // The decoder has seen to it that they are there.
  const [verb, noun] = (root.children[0] as XmlElement).children as [XmlElement, XmlElement];
  const verbs = VERBS.split(" ");
  if (!verbs.includes(verb.text.trim())) refuse(verb, `expected ${listOf(verbs)}, but found ${quote(verb.text)}.`);
  const name = noun.text.trim();
  if (name === "") refuse(noun, "expected a noun, but found nothing.");
  const isListed = unchecked.some((each) => each.name === name || each.name === `Get${name}`);
  if (!TABLES.has(name) && name !== "OperationSet" && !isListed) unchecked.unshift(uncheckedAt(name, noun));
  const compressed = childOf(body, "Compressed");
  if (compressed) unchecked.push(uncheckedAt(compressed.name, compressed));
  return { payload, unchecked };
}

/** Takes them out of the tree, so that the envelope around them can still be checked. */
function takeUntabled(holder: XmlElement | undefined): Unchecked[] {
  if (!holder) return [];
  const taken = holder.children.filter(lacksTable);
  holder.children = holder.children.filter((child) => !lacksTable(child));
  return taken.map((element) => uncheckedAt(element.name, element));
}
