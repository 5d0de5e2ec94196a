// @peculiar/x509 needs this polyfill to be loaded first.
import "reflect-metadata";
import { createPrivateKey, KeyObject, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import { domainToASCII } from "node:url";
import * as x509 from "@peculiar/x509";
import { OadrError } from "../protocol/errors.js";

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
  return credentials(certificate, keys.privateKey);
}

/** A new key, and a certificate for it that `authority` has signed. */
export async function issueCertificate(authority: Credentials, request: CertificateRequest): Promise<Credentials> {
  const subject = distinguishedName(request.commonName);
  const alternativeNames = [...new Set(request.hostNames)].map(alternativeName);
  const issuer = new x509.X509Certificate(authority.cert);
  const keys = await generateKeys(request.keyType);
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: issuer.subjectName,
    publicKey: keys.publicKey,
    signingKey: await importSigningKey(authority.key),
    ...validity(CERTIFICATE_YEARS, request),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      ...usageExtensions(request),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
      ...(alternativeNames.length > 0 ? [new x509.SubjectAlternativeNameExtension(alternativeNames)] : []),
    ],
  });
  return credentials(certificate, keys.privateKey);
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

function validity(years: number, asked: { notBefore?: Date; notAfter?: Date }): { notBefore: Date; notAfter: Date } {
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

function importSigningKey(pem: string): Promise<webcrypto.CryptoKey> {
  const key = createPrivateKey(pem);
  const algorithm = key.asymmetricKeyType === "ec" ? ALGORITHMS.ecc : ALGORITHMS.rsa;
  return webcrypto.subtle.importKey("pkcs8", key.export({ type: "pkcs8", format: "der" }), algorithm, false, ["sign"]);
}

function credentials(certificate: x509.X509Certificate, key: webcrypto.CryptoKey): Credentials {
  return {
    cert: `${certificate.toString("pem").trimEnd()}\n`,
    key: KeyObject.from(key).export({ type: "pkcs8", format: "pem" }).toString(),
  };
}
