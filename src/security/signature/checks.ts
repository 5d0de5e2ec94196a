// The three steps of 8.7.4, which verifying and explaining a signature share.
import type { KeyObject } from "node:crypto";
import { ds, dsp, oadr } from "../../protocol/schema/namespaces.js";
import { quote } from "../../xml/error.js";
import { MAX_DOCUMENT_BYTES } from "../../xml/parse.js";
import { parseDateTime } from "../../xml/simple-types.js";
import { writeAttribute, writeElement } from "../../xml/write.js";
import { canonical } from "./canonical.js";
import { ancestorsOf, base64In, elementsAt, isElement, qualified } from "./dom.js";
import { refuseStructure } from "./layout.js";
import { rewritingHint } from "./rewriting.js";
import type { Reference, SignedDocument } from "./signed-info.js";
import { SignatureError } from "./types.js";

/** A receiver has to remember each nonce. */
const MAX_NONCE_LENGTH = 256;

export function refuseSha1({ method, references }: SignedDocument): void {
  if (!method.isSha1 && !references.some((reference) => reference.method.isSha1)) return;
  const part = method.isSha1 ? "SignatureMethod" : "DigestMethod";
  throw new SignatureError("algorithm", `The ${part} uses SHA-1, which is refused unless it is allowed by name.`);
}

/** Checks every digest, and gives the payload that they cover. */
export function coveredPayload(signed: SignedDocument): Uint8Array {
  let covered: string | undefined;
  for (const reference of signed.references) {
    const text = digestedText(reference, signed);
    if (reference.target === signed.document) covered ??= text;
    if (reference.target === signed.signedObject) covered = wrapped(text, signed.signedObject.prefix);
  }
  const bytes = Buffer.from(covered ?? refuseStructure("No Reference covers oadrSignedObject, so it is not signed."));
  if (bytes.length > MAX_DOCUMENT_BYTES) refuseStructure("In canonical form, the payload is over the limit of 4 MiB.");
  return bytes;
}

/** A Reference within the document never covers comments, whichever canonicalisation it names. */
function digestedText({ uri, target, method, digest }: Reference, signed: SignedDocument): string {
  const text = isElement(target) ? canonical(target) : withoutSignature(signed);
  if (method.algorithm.getHash(text) === digest) return text;
  const what = isElement(target) ? `${quote(target.localName)} (Reference ${quote(uri)})` : "the whole document";
  const reason = `The digest of ${what} does not match: it was changed after signing.`;
  throw new SignatureError("digest", reason + rewritingHint(signed.elements));
}

function withoutSignature({ document, signature }: SignedDocument): string {
  const { nextSibling } = signature;
  document.documentElement.removeChild(signature);
  const text = canonical(document);
  document.documentElement.insertBefore(signature, nextSibling);
  return text;
}

/** The wrapper binds only the prefix that the signed object binds itself, so it changes the meaning of no name. */
function wrapped(signedObject: string, prefix: string | null): string {
  const declaration = writeAttribute(prefix ? `xmlns:${prefix}` : "xmlns", oadr.uri);
  return writeElement(qualified(prefix, "oadrPayload"), declaration, signedObject);
}

export function isSignedBy({ method, signedInfo, value }: SignedDocument, key: KeyObject): boolean {
  return key.asymmetricKeyType === method.keyType && method.algorithm.verifySignature(signedInfo, key, value);
}

export function refuseSignatureValue(signed: SignedDocument, whose: string, note = ""): never {
  const reason = `The SignatureValue does not verify with ${whose}: another key signed, or SignedInfo was changed.`;
  throw new SignatureError("signer", reason + note + rewritingHint(signed.elements));
}

/** DER. Anyone can put any certificate there. */
export function keyInfoCertificates({ signature }: SignedDocument): Buffer[] {
  return elementsAt(signature, ds, "KeyInfo", "X509Data", "X509Certificate").map(base64In);
}

export function replayProtectOf({ signature, references }: SignedDocument): { timestamp: number; nonce: string } {
  const properties = elementsAt(signature, ds, "Object", "SignatureProperties", "SignatureProperty");
  const [element, second] = properties.flatMap((property) => elementsAt(property, dsp, "ReplayProtect"));
  if (!element) refuseReplayProtect("is missing from the SignatureProperties (rule 514)");
  if (second) refuseReplayProtect("occurs more than once");
  const enclosing: Node[] = [element, ...ancestorsOf(element)];
  if (!references.some(({ target }) => enclosing.includes(target))) {
    refuseReplayProtect("is not signed: no Reference covers it, so anyone could renew it");
  }
  const [time, nonce] = [fieldOf(element, "timestamp"), fieldOf(element, "nonce")];
  const timestamp = parseDateTime(time)?.instant;
  if (timestamp === undefined) refuseReplayProtect(`has the timestamp ${quote(time)}, which is not a date and time`);
  if (nonce.length > MAX_NONCE_LENGTH) refuseReplayProtect(`has a nonce of more than ${MAX_NONCE_LENGTH} characters`);
  return { timestamp, nonce };
}

function fieldOf(replayProtect: Element, name: string): string {
  const [field, second] = elementsAt(replayProtect, dsp, name);
  if (second) refuseReplayProtect(`has more than one ${name}`);
  return field?.textContent?.trim() || refuseReplayProtect(`has no ${name}`);
}

function refuseReplayProtect(fault: string): never {
  throw new SignatureError("replay-protect", `ReplayProtect ${fault}.`);
}
