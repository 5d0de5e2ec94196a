// @peculiar/x509 needs this polyfill to be loaded first.
import "reflect-metadata";
import { createPrivateKey, KeyObject, webcrypto, type X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { domainToASCII } from "node:url";
import * as x509 from "@peculiar/x509";
import { OadrError } from "../protocol/errors.js";
import { fieldsOf, isSelfSigned } from "../security/x509-fields.js";
import { chainOf, namesOf, readCertificates, withoutRepeats } from "./certificate-file.js";
import { CURVES, readSigningRequest } from "./signing-request.js";

export type KeyType = "ecc" | "rsa";

/** A certificate and its private key, both in PEM. */
export interface Credentials {
  cert: string;
  key: string;
}

export interface CertificateRequest {
  commonName: string;
  keyType: KeyType;
  /** A VTN is "both", since it is the client when it pushes over HTTP. */
  usage: "client" | "server" | "both";
  /** DNS names and IP addresses. */
  hostNames?: string[];
  notBefore?: Date;
  notAfter?: Date;
}

interface Validity {
  notBefore: Date;
  notAfter: Date;
}

/** RFC 5280, ub-common-name. */
export const MAX_COMMON_NAME_LENGTH = 64;

const AUTHORITY_YEARS = 20;
const CERTIFICATE_YEARS = 5;
/** A device whose clock is slow would refuse a certificate that starts now. */
const BACKDATING_MS = 24 * 60 * 60 * 1000;

const ALGORITHMS = {
  ecc: { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" },
  rsa: { name: "RSASSA-PKCS1-v1_5", modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1), hash: "SHA-256" },
} as const;

/** A self-signed root for development. */
export async function createAuthority(keyType: KeyType, commonName: string): Promise<Credentials> {
  const name = distinguishedName(commonName);
  const keys = await generateKeys(keyType);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name,
    keys,
    ...validity(AUTHORITY_YEARS, {}),
    extensions: [
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return { cert: certificatePem(certificate), key: keyPem(keys.privateKey) };
}

/** A new key, and a certificate for it that `authority` has signed, followed by any intermediates. */
export async function issueCertificate(authority: Credentials, request: CertificateRequest): Promise<Credentials> {
  const keys = await generateKeys(request.keyType);
  return { cert: await certify(authority, keys.publicKey, request), key: keyPem(keys.privateKey) };
}

/** A client certificate for the key in `csr`, followed by any intermediates. Nothing else in `csr` is believed. */
export async function signRequest(
  authority: Credentials,
  csr: Uint8Array | string,
  { commonName, notAfter }: { commonName: string; notAfter?: Date },
): Promise<string> {
  const { key, keyType } = readSigningRequest(csr);
  const publicKey = new x509.PublicKey(key.export({ type: "spki", format: "der" }));
  return certify(authority, publicKey, { commonName, notAfter, keyType, usage: "client" });
}

export function keyTypeOfRequest(csr: Uint8Array | string): KeyType {
  return readSigningRequest(csr).keyType;
}

async function certify(
  authority: Credentials,
  publicKey: webcrypto.CryptoKey | x509.PublicKey,
  request: CertificateRequest,
): Promise<string> {
  const subject = distinguishedName(request.commonName);
  const alternativeNames = [...new Set(request.hostNames)].map(alternativeName);
  const key = createPrivateKey(authority.key);
  const { own, chain } = issuingChain(authority.cert, key);
  const issuer = new x509.X509Certificate(own.raw);
  // An authority from elsewhere may have derived its key's identifier in another way, or have none.
  const issuerKeyID = issuer.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: issuer.subjectName,
    publicKey,
    signingKey: await importSigningKey(key),
    ...endingWith(chain, validity(CERTIFICATE_YEARS, request)),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      ...usageExtensions(request),
      await x509.SubjectKeyIdentifierExtension.create(publicKey),
      ...(issuerKeyID ? [new x509.AuthorityKeyIdentifierExtension(issuerKeyID)] : []),
      ...(alternativeNames.length > 0 ? [new x509.SubjectAlternativeNameExtension(alternativeNames)] : []),
    ],
  });
  return certificatePem(certificate) + chain.filter((each) => !isSelfSigned(each)).join("");
}

function issuingChain(pem: string, key: KeyObject): { own: X509Certificate; chain: X509Certificate[] } {
  const certificates = withoutRepeats(readCertificates(pem));
  const own = certificates.find((each) => each.checkPrivateKey(key));
  if (!own) throw new OadrError("invalid", `The authority's key is not the key of ${namesOf(certificates)}.`);
  // A version 1 root has no CA flag.
  if (own.ca || (fieldsOf(own).isVersion1 && isSelfSigned(own))) return { own, chain: chainOf(own, certificates) };
  throw new OadrError("invalid", `${namesOf([own])} is not an authority that may issue certificates.`);
}

/** A certificate is of no use once any authority above it has expired. */
function endingWith(chain: X509Certificate[], { notBefore, notAfter }: Validity): Validity {
  for (const authority of chain) {
    const end = new Date(authority.validTo);
    if (end.getTime() <= Math.max(Date.now(), notBefore.getTime())) {
      throw new OadrError(
        "unavailable",
        `The authority ${namesOf([authority])} is valid only until ${end.toISOString()}. Renew it, and then issue.`,
      );
    }
    if (end < notAfter) notAfter = end;
  }
  return { notBefore, notAfter };
}

function distinguishedName(commonName: string): x509.Name {
  const length = [...commonName].length;
  if (length === 0 || length > MAX_COMMON_NAME_LENGTH || /[\p{Cc}\p{Cs}]/u.test(commonName)) {
    throw new OadrError(
      "invalid",
      `${JSON.stringify(commonName)} cannot be a certificate's common name. ` +
        `Use 1 to ${MAX_COMMON_NAME_LENGTH} characters, and no control characters.`,
    );
  }
  // The library reads quotes, backslashes and a leading "#" in a plain string as syntax. A typed value stays text.
  return new x509.Name([{ CN: [{ utf8String: commonName }] }]);
}

function alternativeName(hostName: string): x509.JsonGeneralName {
  if (isIP(hostName)) return { type: "ip", value: hostName };
  // domainToASCII reads a URL's host, so it would drop a path or a query in silence.
  const ascii = /[\s/\\?#%]/.test(hostName) ? "" : domainToASCII(hostName);
  if (/^(\*\.)?[\w-]+(\.[\w-]+)*$/.test(ascii) && !isIP(ascii)) return { type: "dns", value: ascii };
  throw new OadrError(
    "invalid",
    `${JSON.stringify(hostName)} is not a host name or an IP address. Give one like vtn.example.com, with no port.`,
  );
}

function usageExtensions({ keyType, usage }: CertificateRequest): x509.Extension[] {
  // Rule 67: the ECC suite signs its key exchange; the RSA suite encrypts it to the certificate's key.
  const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags;
  const { clientAuth, serverAuth } = x509.ExtendedKeyUsage;
  return [
    new x509.KeyUsagesExtension(keyType === "rsa" ? digitalSignature | keyEncipherment : digitalSignature, true),
    new x509.ExtendedKeyUsageExtension(
      { client: [clientAuth], server: [serverAuth], both: [serverAuth, clientAuth] }[usage],
    ),
  ];
}

function validity(years: number, asked: Partial<Validity>): Validity {
  const defaultEnd = new Date(asked.notBefore ?? Date.now());
  defaultEnd.setUTCFullYear(defaultEnd.getUTCFullYear() + years);
  const notAfter = asked.notAfter ?? defaultEnd;
  const notBefore = asked.notBefore ?? new Date(Math.min(Date.now(), notAfter.getTime()) - BACKDATING_MS);
  if (notBefore < notAfter) return { notBefore, notAfter };
  throw new OadrError("invalid", "A certificate's notAfter must be a date later than its notBefore.");
}

function generateKeys(keyType: KeyType): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHMS[keyType], true, ["sign", "verify"]);
}

/** It signs with SHA-256 whatever its size, as 8.5 asks. */
export function importSigningKey(key: KeyObject): Promise<webcrypto.CryptoKey> {
  const namedCurve = CURVES[key.asymmetricKeyDetails?.namedCurve ?? ""];
  if (!namedCurve && key.asymmetricKeyType !== "rsa") {
    throw new OadrError("invalid", "An authority's key must be RSA, or ECC on P-256, P-384 or P-521.");
  }
  const algorithm = namedCurve ? { ...ALGORITHMS.ecc, namedCurve } : ALGORITHMS.rsa;
  return webcrypto.subtle.importKey("pkcs8", key.export({ type: "pkcs8", format: "der" }), algorithm, false, ["sign"]);
}

function certificatePem(certificate: x509.X509Certificate): string {
  return `${certificate.toString("pem").trimEnd()}\n`;
}

function keyPem(key: webcrypto.CryptoKey): string {
  return KeyObject.from(key).export({ type: "pkcs8", format: "pem" }).toString();
}
