// Signs from fixed text, so that a fleet's own signing takes little from the cores that it shares with the VTN.
// The product's signer lays each payload out once. Digests, nonce, time and signature are then made anew each time.
import { createHash, createPrivateKey, randomBytes, sign, X509Certificate } from "node:crypto";
import { canonical } from "../../dist/security/signature/canonical.js";
import { parseDocument, subtreeOf } from "../../dist/security/signature/dom.js";
import { signPayload } from "../../dist/security/signature/sign.js";

/** @typedef {Record<"whole" | "object" | "properties" | "signedInfo", string>} Layout each in canonical form */

/** The elements whose text changes, in the order of the document. */
const BLANKS = ["DigestValue", "DigestValue", "SignatureValue", "X509Certificate", "timestamp", "nonce"];
const NAMES = ["objectDigest", "propertiesDigest", "signature", "certificate", "timestamp", "nonce"];

/** @type {Map<string, Layout>} */
const layouts = new Map();

/**
 * @param {string} template
 * @param {{ cert: string, key: string }} credentials
 * @returns {Layout}
 */
function layOut(template, { cert, key }) {
  const root = parseDocument(signPayload({ bytes: Buffer.from(template), cert, key, now: 0 })).documentElement;
  const elements = subtreeOf(root);
  for (const [index, element] of elements.filter(({ localName }) => BLANKS.includes(localName)).entries()) {
    element.textContent = `[${NAMES[index]}]`;
  }
  /** @param {string} name */
  const part = (name) => canonical(elements.find(({ localName }) => localName === name) ?? root);
  return {
    whole: canonical(root),
    object: part("oadrSignedObject"),
    properties: part("Object"),
    signedInfo: part("SignedInfo"),
  };
}

/** @param {string} text */
const digestOf = (text) => createHash("sha256").update(text).digest("base64");

/**
 * @param {{ cert: string, key: string }} credentials With an ECC key.
 * @returns {(template: string, fill: (text: string) => string) => string} `fill` puts the IDs into a template
 */
export function lightSigner(credentials) {
  const key = createPrivateKey(credentials.key);
  const certificate = new X509Certificate(credentials.cert).raw.toString("base64");
  return (template, fill) => {
    const layout = layouts.get(template) ?? layOut(template, credentials);
    layouts.set(template, layout);
    /** @type {Record<string, string>} */
    const values = { certificate, timestamp: new Date().toISOString(), nonce: randomBytes(16).toString("hex") };
    /** @param {string} text */
    const complete = (text) => text.replace(/\[(\w+)\]/g, (_, name) => values[name] ?? "");
    values.objectDigest = digestOf(fill(layout.object));
    values.propertiesDigest = digestOf(complete(layout.properties));
    const signedInfo = Buffer.from(complete(layout.signedInfo));
    values.signature = sign("sha256", signedInfo, { key, dsaEncoding: "ieee-p1363" }).toString("base64");
    return complete(fill(layout.whole));
  };
}
