// Rule 514's algorithms, and no others.
import { type BinaryLike, createSign, createVerify, type KeyLike, type KeyObject } from "node:crypto";
import { type HashAlgorithm, type SignatureAlgorithm, SignedXml } from "xml-crypto";
import { quote } from "../../xml/error.js";
import { SignatureError } from "./types.js";

export const C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
export const C14N_WITH_COMMENTS = `${C14N}#WithComments`;
export const ENVELOPED = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
export const SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256";
export const RSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";
export const ECDSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256";
const SHA1 = "http://www.w3.org/2000/09/xmldsig#sha1";
const RSA_SHA1 = "http://www.w3.org/2000/09/xmldsig#rsa-sha1";
const ECDSA_SHA1 = "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha1";

export interface DigestMethod {
  isSha1: boolean;
  algorithm: HashAlgorithm;
}

export interface SignatureMethod {
  name: string;
  keyType: "rsa" | "ec";
  isSha1: boolean;
  algorithm: SignatureAlgorithm;
}

/** xml-crypto has no ECDSA. An XML signature holds r and s side by side, where OpenSSL would write DER. */
function ecdsa(uri: string, hash: string): SignatureAlgorithm {
  const encoded = (key: KeyLike) => ({ key: key as KeyObject, dsaEncoding: "ieee-p1363" }) as const;
  return {
    getAlgorithmName: () => uri,
    getSignature: (signedInfo: BinaryLike, key: KeyLike): string =>
      createSign(hash).update(signedInfo).sign(encoded(key), "base64"),
    verifySignature(signedInfo: string, key: KeyLike, value: string): boolean {
      try {
        return createVerify(hash).update(signedInfo).verify(encoded(key), value, "base64");
      } catch (error) {
        // Node throws for a value of the wrong length.
        if ((error as NodeJS.ErrnoException).code === "ERR_CRYPTO_OPERATION_FAILED") return false;
        throw error;
      }
    },
  };
}

function builtIn<T>(registry: Record<string, new () => T>, uri: string): T {
  const Algorithm = registry[uri];
  if (!Algorithm) throw new Error(`This version of xml-crypto lacks ${uri}.`);
  return new Algorithm();
}

const { HashAlgorithms, SignatureAlgorithms } = new SignedXml();
const rsa = (uri: string): SignatureAlgorithm => builtIn(SignatureAlgorithms, uri);

const DIGEST_METHODS = new Map<string, DigestMethod>([
  [SHA256, { isSha1: false, algorithm: builtIn(HashAlgorithms, SHA256) }],
  [SHA1, { isSha1: true, algorithm: builtIn(HashAlgorithms, SHA1) }],
]);

const SIGNATURE_METHODS = new Map<string, SignatureMethod>([
  [RSA_SHA256, { name: "RSA-SHA256", keyType: "rsa", isSha1: false, algorithm: rsa(RSA_SHA256) }],
  [RSA_SHA1, { name: "RSA-SHA1", keyType: "rsa", isSha1: true, algorithm: rsa(RSA_SHA1) }],
  [ECDSA_SHA256, { name: "ECDSA-SHA256", keyType: "ec", isSha1: false, algorithm: ecdsa(ECDSA_SHA256, "sha256") }],
  [ECDSA_SHA1, { name: "ECDSA-SHA1", keyType: "ec", isSha1: true, algorithm: ecdsa(ECDSA_SHA1, "sha1") }],
]);

export function digestMethod(uri: string): DigestMethod {
  return DIGEST_METHODS.get(uri) ?? refuseAlgorithm("DigestMethod", uri, "SHA-256");
}

export function signatureMethod(uri: string): SignatureMethod {
  return SIGNATURE_METHODS.get(uri) ?? refuseAlgorithm("SignatureMethod", uri, "RSA-SHA256 or ECDSA-SHA256");
}

export function refuseAlgorithm(part: string, uri: string, expected: string): never {
  throw new SignatureError("algorithm", `The ${part} ${quote(uri)} is not allowed. Expected ${expected} (rule 514).`);
}
