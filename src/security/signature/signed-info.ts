// Reads what a signature claims, and refuses any claim that could hide what is covered.
import { ds } from "../../protocol/schema/namespaces.js";
import { quote } from "../../xml/error.js";
import {
  C14N,
  C14N_WITH_COMMENTS,
  type DigestMethod,
  digestMethod,
  ENVELOPED,
  refuseAlgorithm,
  type SignatureMethod,
  signatureMethod,
} from "./algorithms.js";
import { canonical } from "./canonical.js";
import { ancestorsOf, base64In, elementsAt, parseDocument } from "./dom.js";
import { type Layout, layoutOf, refuseDuplicateId, refuseStructure, sole } from "./layout.js";

/** Two are usual. Each may cost a pass over the whole document. */
const MAX_REFERENCES = 8;

export interface Reference {
  uri: string;
  target: Element | Document;
  method: DigestMethod;
  /** Base64, without space. */
  digest: string;
}

export interface SignedDocument extends Layout {
  /** Canonical. */
  signedInfo: string;
  method: SignatureMethod;
  /** Base64, without space. */
  value: string;
  references: Reference[];
}

const part = (parent: Element, name: string): Element => sole(elementsAt(parent, ds, name), name, parent.localName);
const algorithmOf = (element: Element): string => element.getAttribute("Algorithm") ?? "";
const isCanonicalXml = (uri: string | undefined): boolean => uri === C14N || uri === C14N_WITH_COMMENTS;

export function readSignedDocument(bytes: Uint8Array): SignedDocument {
  const layout = layoutOf(parseDocument(bytes));
  const signedInfo = part(layout.signature, "SignedInfo");
  const form = algorithmOf(part(signedInfo, "CanonicalizationMethod"));
  if (!isCanonicalXml(form)) refuseAlgorithm("CanonicalizationMethod", form, "Canonical XML 1.0");
  const references = elementsAt(signedInfo, ds, "Reference");
  if (references.length > MAX_REFERENCES) {
    refuseStructure(`SignedInfo has more than the limit of ${MAX_REFERENCES} References.`);
  }
  return {
    ...layout,
    method: signatureMethod(algorithmOf(part(signedInfo, "SignatureMethod"))),
    references: references.map((reference) => readReference(reference, layout)),
    value: base64In(part(layout.signature, "SignatureValue")).toString("base64"),
    signedInfo: canonical(signedInfo, { withComments: form === C14N_WITH_COMMENTS }),
  };
}

function readReference(reference: Element, layout: Layout): Reference {
  const uri = reference.getAttributeNode("URI")?.value ?? refuseStructure("A Reference has no URI.");
  const target = uri === "" ? layout.document : targetOf(uri, layout);
  const isEnveloped = readTransforms(reference);
  if (uri === "" && !isEnveloped) {
    refuseStructure("A Reference to the whole document needs the enveloped-signature transform.");
  }
  if (isEnveloped && [target, ...ancestorsOf(target)].includes(layout.signature)) {
    refuseStructure(`The enveloped-signature transform leaves nothing of ${quote(uri)} to be signed.`);
  }
  return {
    uri,
    target,
    method: digestMethod(algorithmOf(part(reference, "DigestMethod"))),
    digest: base64In(part(reference, "DigestValue")).toString("base64"),
  };
}

function targetOf(uri: string, { ids }: Layout): Element {
  if (!uri.startsWith("#")) refuseStructure(`The Reference ${quote(uri)} points outside the payload.`);
  const [target, second] = ids.get(uri.slice(1)) ?? [];
  if (second) refuseDuplicateId(uri.slice(1));
  return target ?? refuseStructure(`No element has the Id that the Reference ${quote(uri)} names.`);
}

/** Whether the signature is left out. Only that and canonicalisation may be asked for, in that order. */
function readTransforms(reference: Element): boolean {
  const transforms = elementsAt(reference, ds, "Transforms", "Transform").map(algorithmOf);
  const isEnveloped = transforms[0] === ENVELOPED;
  const other = transforms.slice(isEnveloped ? 1 : 0).find((uri) => !isCanonicalXml(uri));
  if (other !== undefined) refuseAlgorithm("Transform", other, "at most enveloped-signature, then Canonical XML 1.0");
  return isEnveloped;
}
