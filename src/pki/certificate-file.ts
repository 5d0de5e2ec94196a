import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { OadrError } from "../protocol/errors.js";
import { commonNameOf } from "../security/common-name.js";
import { fingerprintOf } from "../security/fingerprint.js";
import type { KeyType } from "./authority.js";

export interface CertificateFacts {
  fingerprint: string;
  /** Absent unless the subject has exactly one. */
  commonName: string | undefined;
  /** ISO 8601, in UTC. */
  expiresAt: string;
  keyType: KeyType;
}

const PEM_CERTIFICATE = /-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)(-----END)?/g;
const DER_SEQUENCE = 0x30;

/** Describes the end-entity certificate in a file: PEM however it was saved, or DER, alone or in a chain. */
export function readCertificate(bytes: Uint8Array | string): CertificateFacts {
  return factsOf(leafOf(readCertificates(bytes)));
}

/** Every certificate in a file, of which there is at least one. */
export function readCertificates(bytes: Uint8Array | string): X509Certificate[] {
  const file = Buffer.from(bytes);
  const certificates = derLength(file) ? derCertificates(file) : pemCertificates(asciiOf(file));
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

/** PEM is ASCII, so without its zero bytes UTF-16 of either byte order reads like UTF-8. */
export function asciiOf(file: Buffer): string {
  return file.toString("latin1").replaceAll("\0", "");
}

function parseDer(der: Buffer): X509Certificate | undefined {
  // Given raw bytes, Node looks for PEM first, and would find a certificate that is quoted inside this one.
  const base64 = der.toString("base64").replace(/.{1,64}/g, "$&\n");
  try {
    return new X509Certificate(`-----BEGIN CERTIFICATE-----\n${base64}-----END CERTIFICATE-----\n`);
  } catch {
    return undefined;
  }
}

/** The size of the SEQUENCE that starts `file`. A certificate's length takes the long form, which no text has. */
function derLength(file: Buffer): number | undefined {
  const lengthBytes = (file[1] ?? 0) - 0x80;
  const header = 2 + lengthBytes;
  if (file[0] !== DER_SEQUENCE || lengthBytes < 1 || lengthBytes > 3 || file.length < header) return undefined;
  return header + file.readUIntBE(2, lengthBytes);
}

function derCertificates(file: Buffer): X509Certificate[] {
  const length = derLength(file);
  const first = length && parseDer(file.subarray(0, length));
  return first ? [first, ...derCertificates(file.subarray(length))] : [];
}

function pemCertificates(text: string): X509Certificate[] {
  return [...text.matchAll(PEM_CERTIFICATE)].map(([, body = "", end], index) => {
    // A certificate copied out of JSON has its line ends spelt out.
    const certificate = end ? parseDer(Buffer.from(body.replace(/\\[rn]/g, ""), "base64")) : undefined;
    if (certificate) return certificate;
    throw new OadrError("invalid", `Certificate ${index + 1} in this file is damaged or cut short. Copy it again.`);
  });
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
  const label = /-----BEGIN (?!CERTIFICATE-)([A-Z0-9 ]{1,40})-----/.exec(text)?.[1];
  if (label) return `This file holds a ${label} block and no CERTIFICATE block. Give the certificate in PEM or DER.`;
  if (text.trim() === "") return "This file is empty. Give a certificate in PEM or DER.";
  const hint = file[0] === DER_SEQUENCE ? " If it is a .p12, .pfx or .p7b bundle, export the certificate from it." : "";
  return `This is not a certificate in PEM or DER.${hint}`;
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
