import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { OadrError } from "../protocol/errors.js";
import { commonNameOf } from "../security/common-name.js";
import { DerElement, ifWellFormed, TAG } from "../security/der.js";
import { fingerprintOf } from "../security/fingerprint.js";
import type { KeyType } from "./authority.js";
import { asciiOf, isBinary, pemBlocks, pemOf, withoutBase64 } from "./pem.js";
import { isPkcs12, readPkcs12 } from "./pkcs12.js";

export { asciiOf };

export interface CertificateFacts {
  fingerprint: string;
  /** Absent unless the subject has exactly one. */
  commonName: string | undefined;
  /** ISO 8601, in UTC. */
  expiresAt: string;
  keyType: KeyType;
}

const CERTIFICATE_LABEL = /^((X509 |TRUSTED )?CERTIFICATE|PKCS ?#?7( SIGNED DATA)?|CMS)$/;
const SIGNED_DATA = "1.2.840.113549.1.7.2";

/** Describes the end-entity certificate in a file, alone or in a chain. */
export function readCertificate(bytes: Uint8Array | string, passphrase?: string): CertificateFacts {
  return factsOf(leafOf(readCertificates(bytes, passphrase)));
}

/** Every certificate, of which there is at least one, in PEM however it was saved, DER, PKCS#7 or PKCS#12. */
export function readCertificates(bytes: Uint8Array | string, passphrase?: string): X509Certificate[] {
  const file = withoutBase64(bytes);
  const certificates = isBinary(file) ? binaryCertificates(file, passphrase) : pemCertificates(file);
  if (certificates.length === 0) throw new OadrError("invalid", describeOtherFile(file));
  return certificates;
}

export function factsOf(leaf: X509Certificate): CertificateFacts {
  return {
    fingerprint: fingerprintOf(leaf.raw),
    commonName: commonNameOf(leaf),
    expiresAt: new Date(leaf.validTo).toISOString(),
    keyType: keyTypeOf(leaf),
  };
}

function parseDer(der: Buffer): X509Certificate | undefined {
  try {
    // Given raw bytes, Node looks for PEM first, and would find a certificate that is quoted inside this one.
    return new X509Certificate(pemOf("CERTIFICATE", der));
  } catch {
    return undefined;
  }
}

function damaged(index: number): never {
  throw new OadrError("invalid", `Certificate ${index + 1} in this file is damaged or cut short. Copy it again.`);
}

function binaryCertificates(file: Buffer, passphrase?: string): X509Certificate[] {
  const bundled = isPkcs12(file) ? readPkcs12(file, passphrase).certificates : pkcs7Certificates(file);
  return bundled?.map((der, index) => parseDer(der) ?? damaged(index)) ?? derCertificates(file);
}

function pkcs7Certificates(file: Buffer): Buffer[] | undefined {
  return ifWellFormed(() => {
    const content = new DerElement(file);
    if (content.at(0).oid !== SIGNED_DATA) return undefined;
    const certificates = content.at(1, 0).find(TAG.context)?.children() ?? [];
    return certificates.map(({ bytes }) => bytes);
  });
}

function derCertificates(file: Buffer): X509Certificate[] {
  const certificates: X509Certificate[] = [];
  for (let rest = file; isBinary(rest); ) {
    const der = ifWellFormed(() => new DerElement(rest).bytes);
    if (!der && certificates.length > 0) damaged(certificates.length);
    const certificate = der && parseDer(der);
    if (!certificate) break;
    certificates.push(certificate);
    rest = rest.subarray(der.length);
  }
  return certificates;
}

function pemCertificates(file: Buffer): X509Certificate[] {
  const blocks = pemBlocks(file).filter(({ label }) => CERTIFICATE_LABEL.test(label));
  return blocks.flatMap(({ der, isWhole }, index) => {
    // Microsoft's authorities label PKCS#7 as a CERTIFICATE, so the content decides.
    const certificates = isWhole ? binaryCertificates(der) : [];
    return certificates.length > 0 || pkcs7Certificates(der) ? certificates : damaged(index);
  });
}

/** `certificate` first, and each one followed by its issuer. Of an issuer's certificates, the longest-lived. */
export function chainOf(certificate: X509Certificate, among: readonly X509Certificate[]): X509Certificate[] {
  const others = among.filter((each) => each !== certificate);
  const [issuer] = others
    .filter((each) => certificate.checkIssued(each) && certificate.verify(each.publicKey))
    .sort((one, other) => Date.parse(other.validTo) - Date.parse(one.validTo));
  return [certificate, ...(issuer ? chainOf(issuer, others) : [])];
}

export function withoutRepeats(certificates: X509Certificate[]): X509Certificate[] {
  return [...new Map(certificates.map((each) => [each.fingerprint256, each])).values()];
}

export function leafOf(certificates: X509Certificate[]): X509Certificate {
  const distinct = withoutRepeats(certificates);
  // A version 1 root has no CA flag, and shows itself only by what it issued.
  const isAuthority = (candidate: X509Certificate): boolean =>
    candidate.ca || distinct.some((other) => other.subject !== candidate.subject && other.checkIssued(candidate));
  const [leaf, ...others] = distinct.filter((each) => !isAuthority(each));
  if (!leaf) {
    throw new OadrError(
      "invalid",
      `This file holds only a certificate authority (${namesOf(distinct)}). Give the certificate that it issued.`,
    );
  }
  if (others.length > 0) {
    throw new OadrError(
      "invalid",
      `This file holds ${others.length + 1} end-entity certificates (${namesOf([leaf, ...others])}). Give only one.`,
    );
  }
  return leaf;
}

export function namesOf(certificates: X509Certificate[]): string {
  return certificates.map((each) => JSON.stringify(commonNameOf(each) ?? each.subject ?? "")).join(", ");
}

function keyTypeOf(certificate: X509Certificate): KeyType {
  const type = certificate.publicKey.asymmetricKeyType;
  if (type === "ec") return "ecc";
  if (type === "rsa") return "rsa";
  throw new OadrError(
    "invalid",
    `This certificate's key is ${type ?? "of an unknown kind"}. OpenADR needs ECC or RSA.`,
  );
}

function describeOtherFile(file: Buffer): string {
  const text = asciiOf(file);
  if (/-----BEGIN (NEW )?CERTIFICATE REQUEST-----/.test(text)) {
    return "This is a certificate signing request. Give the certificate that the authority issued for it.";
  }
  if (/-----BEGIN [A-Z ]*PRIVATE KEY-----/.test(text) || derPrivateKey(file)) {
    return "This is a private key, not a certificate. Keep it secret, and give the certificate that goes with it.";
  }
  const label = /-----BEGIN (?!CERTIFICATE-|PKCS7-)([A-Z0-9 ]{1,40})-----/.exec(text)?.[1];
  if (label) return `This file holds a ${label} block and no CERTIFICATE block. Give the certificate in PEM or DER.`;
  if (text.trim() === "") return "This file is empty. Give a certificate in PEM or DER.";
  if (isPkcs12(file) || pkcs7Certificates(file)) return "This bundle holds no certificate.";
  const hint = isBinary(file) ? " It may be damaged or cut short." : "";
  return `This is not a certificate in PEM, DER, PKCS#7 or PKCS#12.${hint}`;
}

export function derPrivateKey(key: Buffer): KeyObject | "encrypted" | undefined {
  for (const type of ["pkcs8", "pkcs1", "sec1"] as const) {
    try {
      return createPrivateKey({ key, format: "der", type });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_MISSING_PASSPHRASE") return "encrypted";
    }
  }
  return undefined;
}
