// The key in a PKCS#10 request, once the request has shown that its maker holds that key.

import { createPublicKey, type KeyObject } from "node:crypto";
import { refuse } from "../protocol/errors.js";
import { DerElement, ifWellFormed, TAG } from "../security/der.js";
import { signatureSchemeOf } from "../security/x509-fields.js";
import type { KeyType } from "./authority.js";
import { asciiOf, isBinary, pemBlocks, withoutBase64 } from "./pem.js";
import { isSignedBy } from "./signature.js";

/** From OpenSSL's names to NIST's. */
export const CURVES: Record<string, string> = { prime256v1: "P-256", secp384r1: "P-384", secp521r1: "P-521" };

const SHORTEST_RSA = 2048;
const ECC_KEY = "1.2.840.10045.2.1";
const CURE = "`openssl req -new -key KEY -subj /CN=device` makes one.";

export function readSigningRequest(bytes: Uint8Array | string): { key: KeyObject; keyType: KeyType } {
  const der = requestIn(withoutBase64(bytes));
  const read = ifWellFormed(() => {
    const request = new DerElement(der);
    const key = publicKeyIn(request.at(0, 2));
    const keyType = acceptedType(key);
    if (isSignedBy(request, key)) return { key, keyType };
    const { hash } = signatureSchemeOf(request.at(1));
    refuse(`The request's signature (${hash}) does not match its key, so it was damaged or altered. Make it again.`);
  });
  return read ?? unreadable();
}

function requestIn(file: Buffer): Buffer {
  if (isBinary(file)) return file;
  const blocks = pemBlocks(file);
  const [request, another] = blocks.filter(({ label }) => /^(NEW )?CERTIFICATE REQUEST$/.test(label));
  if (request && another && !another.der.equals(request.der))
    refuse("This file holds several signing requests. Give only one.");
  if (request) return request.der;
  if (blocks[0]) refuse(`This file holds a ${blocks[0].label} block and no signing request. ${CURE}`);
  return asciiOf(file).trim() === "" ? refuse(`This file is empty. Give a signing request. ${CURE}`) : unreadable();
}

function publicKeyIn(info: DerElement): KeyObject {
  if (info.at(0).children()[1]?.tag === TAG.sequence && info.at(0, 0).oid === ECC_KEY) {
    refuse("The request's key spells out its curve, which TLS refuses. Make a key on the named curve P-256.");
  }
  try {
    return createPublicKey({ key: info.bytes, format: "der", type: "spki" });
  } catch {
    return unreadable();
  }
}

function acceptedType({ asymmetricKeyType: type, asymmetricKeyDetails = {} }: KeyObject): KeyType {
  const { modulusLength = 0, publicExponent = 0n, namedCurve = "" } = asymmetricKeyDetails;
  if (type === "ec" && CURVES[namedCurve]) return "ecc";
  if (type === "rsa" && publicExponent < 3n) refuse("The request's RSA key has an exponent that lets anyone sign.");
  if (type === "rsa" && modulusLength >= SHORTEST_RSA) return "rsa";
  const kind = type === "rsa" ? `RSA of ${modulusLength} bits` : type === "ec" ? `ECC on ${namedCurve}` : type;
  refuse(`The request's key is ${kind}. Use RSA of at least ${SHORTEST_RSA} bits, or ECC on P-256, P-384 or P-521.`);
}

function unreadable(): never {
  refuse(`This is not a signing request in PEM or DER, or it is damaged or cut short. ${CURE}`);
}
