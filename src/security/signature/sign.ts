import { randomBytes } from "node:crypto";
import { ds, dsp, oadr } from "../../protocol/schema/namespaces.js";
import { MAX_DOCUMENT_BYTES } from "../../xml/parse.js";
import { C14N, digestMethod, ECDSA_SHA256, RSA_SHA256, SHA256, signatureMethod } from "./algorithms.js";
import { canonical, inheritedNamespaces } from "./canonical.js";
import { declare, idsOf, isNamed, parseDocument, parseTree, qualified, subtreeOf } from "./dom.js";
import { signingKey } from "./keys.js";
import { idsAmong, refuseStructure, signedObjectAmong } from "./layout.js";
import { inRewrittenForm } from "./rewriting.js";
import type { SignJob } from "./types.js";

const NONCE_BYTES = 16;

type Build = (name: string, attributes?: Record<string, string>, ...content: (Element | string)[]) => Element;

/** 8.7.3: a detached signature beside the signed object, over that object and a fresh ReplayProtect. */
export function signPayload(job: SignJob): Uint8Array {
  const { bytes, key: keyPem, cert, survivesRewriting = false } = job;
  const { key, certificate } = signingKey(keyPem, cert);
  const document = survivesRewriting ? inRewrittenForm(parseTree(bytes)) : parseDocument(bytes);
  const root = document.documentElement;
  const elements = subtreeOf(root);
  if (elements.some((each) => isNamed(each, ds, "Signature"))) refuseStructure("The payload already has a signature.");
  const signedObject = signedObjectAmong(elements, root);
  const taken = idsAmong(elements);
  const [signatureId, propertiesId] = [unused("signature", taken), unused("prop", taken)];
  const objectId = idsOf(signedObject)[0] ?? giveId(signedObject, unused("signedObject", taken));

  const element = builder(document, ds.uri, survivesRewriting ? "" : ds.prefix);
  const method = key.asymmetricKeyType === "rsa" ? RSA_SHA256 : ECDSA_SHA256;
  const signedInfo = element(
    "SignedInfo",
    {},
    element("CanonicalizationMethod", { Algorithm: C14N }),
    element("SignatureMethod", { Algorithm: method }),
  );
  const value = element("SignatureValue");
  const keyInfo = element("KeyInfo", {}, element("X509Data", {}, element("X509Certificate", {}, certificate)));
  const replay = replayProtect(builder(document, dsp.uri, survivesRewriting ? "" : dsp.prefix), job);
  const property = element("SignatureProperty", { Target: `#${signatureId}` }, replay);
  const properties = element("Object", { Id: propertiesId }, element("SignatureProperties", {}, property));
  const signature = element("Signature", { Id: signatureId }, signedInfo, value, keyInfo, properties);
  // A canonical form takes in the namespaces around it, so each part is digested in its place.
  root.insertBefore(withOwnNamespace(signature), signedObject);
  signedInfo.appendChild(reference(element, objectId, signedObject));
  signedInfo.appendChild(reference(element, propertiesId, properties));
  value.textContent = signatureMethod(method).algorithm.getSignature(canonical(signedInfo), key);

  const signed = Buffer.from(canonical(root));
  if (signed.length > MAX_DOCUMENT_BYTES) refuseStructure("Signed, the payload would be over the limit of 4 MiB.");
  return signed;
}

function builder(document: Document, uri: string, prefix: string): Build {
  return (name, attributes = {}, ...content) => {
    const element = document.createElementNS(uri, qualified(prefix, name));
    for (const [attribute, value] of Object.entries(attributes)) element.setAttributeNS(null, attribute, value);
    for (const part of content) element.appendChild(typeof part === "string" ? document.createTextNode(part) : part);
    return element;
  };
}

function withOwnNamespace(element: Element): Element {
  declare(element, element.prefix ?? "", element.namespaceURI ?? "");
  return element;
}

function replayProtect(element: Build, { now, nonceSuffix = "" }: SignJob): Element {
  const timestamp = element("timestamp", {}, new Date(now).toISOString());
  const nonce = element("nonce", {}, randomBytes(NONCE_BYTES).toString("hex") + nonceSuffix);
  return withOwnNamespace(element("ReplayProtect", {}, timestamp, nonce));
}

function reference(element: Build, id: string, target: Element): Element {
  return element(
    "Reference",
    { URI: `#${id}` },
    element("Transforms", {}, element("Transform", { Algorithm: C14N })),
    element("DigestMethod", { Algorithm: SHA256 }),
    element("DigestValue", {}, digestMethod(SHA256).algorithm.getHash(canonical(target))),
  );
}

function unused(name: string, taken: { has(name: string): boolean }): string {
  let free = name;
  while (taken.has(free)) free += "_";
  return free;
}

/** The schema wants the Id qualified, although Figure 20 shows it bare. */
function giveId(signedObject: Element, id: string): string {
  const inherited = inheritedNamespaces(signedObject);
  const isBound = (prefix: string): boolean => inherited.has(prefix) || signedObject.hasAttribute(`xmlns:${prefix}`);
  const prefix = signedObject.prefix || unused("ns1", { has: isBound });
  declare(signedObject, prefix, oadr.uri);
  signedObject.setAttributeNS(oadr.uri, `${prefix}:Id`, id);
  return id;
}
