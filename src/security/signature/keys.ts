// Keys are kept once they are parsed, since OpenSSL takes longer to read one than to use it.
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { messageOf } from "../../protocol/errors.js";
import { certificatesInPem } from "../trust.js";
import { SignatureError } from "./types.js";

export interface SigningKey {
  key: KeyObject;
  /** DER, in base64. */
  certificate: string;
}

/** More than a fleet of 10,000 has, with renewals. */
const KEYS_KEPT = 16_384;

const signingKeys = new Map<string, SigningKey>();
const publicKeys = new Map<string, KeyObject>();

function remembered<T>(cache: Map<string, T>, name: string, read: () => T): T {
  let value = cache.get(name);
  if (value !== undefined) return value;
  value = read();
  if (cache.size >= KEYS_KEPT) cache.delete(cache.keys().next().value as string);
  cache.set(name, value);
  return value;
}

function reading<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new SignatureError("signer", `${what} cannot be read: ${messageOf(error)}`);
  }
}

export function signingKey(keyPem: string, chainPem: string): SigningKey {
  return remembered(signingKeys, keyPem + chainPem, () => {
    const key = reading("The signing key", () => createPrivateKey(keyPem));
    const chain = reading("The signing certificate", () => certificatesInPem(chainPem));
    const own = chain.find((certificate) => certificate.checkPrivateKey(key));
    if (!own) throw new SignatureError("signer", "The signing key belongs to none of the certificates given with it.");
    requireStrong(key);
    return { key, certificate: own.raw.toString("base64") };
  });
}

export function parseCertificate(der: Uint8Array): { certificate: X509Certificate; key: KeyObject } {
  return reading("The signer's certificate", () => {
    // Given raw bytes, Node looks for PEM first, and would find a certificate that is quoted inside this one.
    const lines =
      Buffer.from(der)
        .toString("base64")
        .match(/.{1,64}/g) ?? [];
    const pem = ["-----BEGIN CERTIFICATE-----", ...lines, "-----END CERTIFICATE-----"].join("\n");
    const certificate = new X509Certificate(pem);
    // Spare bytes would let anyone vary a fingerprint without issuing a certificate.
    if (!certificate.raw.equals(der)) throw new Error("it is not exactly one certificate in DER.");
    return { certificate, key: certificate.publicKey };
  });
}

export function publicKeyOf(der: Uint8Array): KeyObject {
  return remembered(publicKeys, Buffer.from(der).toString("latin1"), () => parseCertificate(der).key);
}

/** Rule 68. */
export function requireStrong({ asymmetricKeyType, asymmetricKeyDetails }: KeyObject): void {
  if (asymmetricKeyType === "rsa" && (asymmetricKeyDetails?.modulusLength ?? 0) >= 2048) return;
  // A curve's name gives its size: prime256v1, secp224r1, brainpoolP384r1.
  if (asymmetricKeyType === "ec" && Number(asymmetricKeyDetails?.namedCurve?.match(/\d{3}/)?.[0]) >= 224) return;
  const reason = "The signer's key is not RSA of at least 2048 bits or ECC of at least 224 (rule 68).";
  throw new SignatureError("signer", reason);
}
