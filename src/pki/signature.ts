import { constants, type KeyObject, verify } from "node:crypto";
import type { DerElement } from "../security/der.js";
import { signatureSchemeOf } from "../security/x509-fields.js";

/** A signing request and a revocation list are both a body, an algorithm, and a signature over the body. */
export function isSignedBy(signed: DerElement, key: KeyObject): boolean {
  const { hash, isPss } = signatureSchemeOf(signed.at(1));
  const [body, signature] = [signed.at(0).bytes, signed.at(2).content.subarray(1)];
  try {
    return verify(hash, body, { key, padding: isPss ? constants.RSA_PKCS1_PSS_PADDING : undefined }, signature);
  } catch {
    // The algorithm is unknown, or is not one for this kind of key.
    return false;
  }
}
