// The fields of RFC 5280 that node:crypto does not show.
import type { X509Certificate } from "node:crypto";
import { DerElement, present, TAG } from "./der.js";

export const EXTENSION = {
  keyUsage: "2.5.29.15",
  basicConstraints: "2.5.29.19",
  netscapeType: "2.16.840.1.113730.1.1",
} as const;

export const KEY_USAGE = { digitalSignature: 0x80, keyEncipherment: 0x20, keyAgreement: 0x08, cRLSign: 0x02 } as const;

export interface Extension {
  id: string;
  isCritical: boolean;
  /** An OCTET STRING. */
  value: DerElement;
}

export interface CertificateFields {
  isVersion1: boolean;
  serialNumber: DerElement;
  signatureAlgorithm: DerElement;
  issuer: DerElement;
  subject: DerElement;
  keyAlgorithm: DerElement;
  extensions: Extension[];
}

export interface SignatureScheme {
  hash: string;
  isPss: boolean;
}

const RSA_PSS = "1.2.840.113549.1.1.10";

const HASH_OF_SIGNATURE: Record<string, string> = {
  "1.2.840.113549.1.1.4": "MD5",
  "1.2.840.113549.1.1.5": "SHA-1",
  "1.2.840.113549.1.1.14": "SHA-224",
  "1.2.840.113549.1.1.11": "SHA-256",
  "1.2.840.113549.1.1.12": "SHA-384",
  "1.2.840.113549.1.1.13": "SHA-512",
  "1.2.840.10045.4.1": "SHA-1",
  "1.2.840.10045.4.3.1": "SHA-224",
  "1.2.840.10045.4.3.2": "SHA-256",
  "1.2.840.10045.4.3.3": "SHA-384",
  "1.2.840.10045.4.3.4": "SHA-512",
};

export const HASHES: Record<string, string> = {
  "1.3.14.3.2.26": "SHA-1",
  "2.16.840.1.101.3.4.2.4": "SHA-224",
  "2.16.840.1.101.3.4.2.1": "SHA-256",
  "2.16.840.1.101.3.4.2.2": "SHA-384",
  "2.16.840.1.101.3.4.2.3": "SHA-512",
};

export function fieldsOf(certificate: X509Certificate): CertificateFields {
  const signed = new DerElement(certificate.raw).at(0);
  const version = signed.find(TAG.context);
  const field = (index: number): DerElement => signed.at(index + (version ? 1 : 0));
  return {
    isVersion1: !version?.at(0).integer,
    serialNumber: field(0),
    signatureAlgorithm: field(1),
    issuer: field(2),
    subject: field(4),
    keyAlgorithm: field(5).at(0),
    extensions: extensionsIn(signed.find(TAG.context + 3)?.at(0)),
  };
}

export function extensionsIn(list: DerElement | undefined): Extension[] {
  return (list?.children() ?? []).map((extension) => {
    const [id, second, third] = extension.children();
    const isCritical = second?.tag === TAG.boolean && second.hex !== "00";
    return { id: present(id).oid, isCritical, value: present(third ?? second) };
  });
}

export function extensionOf({ extensions }: CertificateFields, id: string): DerElement | undefined {
  return extensions.find((each) => each.id === id)?.value.unwrap();
}

/** Whether an extension that is a set of flags has one of `flags`. One that is absent allows everything. */
export function allows(fields: CertificateFields, id: string, flags: number): boolean {
  const bits = extensionOf(fields, id);
  return !bits || ((bits.content[1] ?? 0) & flags) !== 0;
}

/** For an algorithm that is unknown here, `hash` is its OID. */
export function signatureSchemeOf(algorithm: DerElement): SignatureScheme {
  const { oid } = algorithm.at(0);
  if (oid !== RSA_PSS) return { hash: HASH_OF_SIGNATURE[oid] ?? oid, isPss: false };
  const hash = algorithm.at(1).find(TAG.context)?.at(0, 0).oid;
  return { hash: hash ? (HASHES[hash] ?? hash) : "SHA-1", isPss: true };
}

export function isSha2({ hash }: SignatureScheme): boolean {
  return /^SHA-\d{3}$/.test(hash);
}

export function isSelfSigned(certificate: X509Certificate): boolean {
  return certificate.subject === certificate.issuer && certificate.verify(certificate.publicKey);
}
