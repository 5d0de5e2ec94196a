// Judges a certificate that did not come through one of our own TLS handshakes as a client's.
// It refuses what OpenSSL would refuse there, and also what it cannot judge.
import { X509Certificate } from "node:crypto";
import { isoTime } from "../protocol/time.js";
import { commonNameOf } from "./common-name.js";
import { TAG } from "./der.js";
import { legacyObjectOf } from "./legacy-object.js";
import {
  allows,
  type CertificateFields,
  EXTENSION,
  extensionOf,
  fieldsOf,
  isSelfSigned,
  isSha2,
  KEY_USAGE,
  signatureSchemeOf,
} from "./x509-fields.js";

const LONGEST_CHAIN = 8;
/** Rule 68. */
const SHORTEST_KEY: Record<string, number> = { rsa: 2048, ec: 224 };

/** Those that may be critical. As in a TLS handshake, no certificate policy is asked for. */
const UNDERSTOOD = new Set<string>([
  ...Object.values(EXTENSION),
  "2.5.29.17", // subjectAltName
  "2.5.29.31", // cRLDistributionPoints
  "2.5.29.32", // certificatePolicies
  "2.5.29.33", // policyMappings
  "2.5.29.36", // policyConstraints
  "2.5.29.37", // extKeyUsage
  "2.5.29.54", // inhibitAnyPolicy
]);

/** OpenSSL enforces these, critical or not. */
const NOT_JUDGED: Record<string, string> = {
  "2.5.29.30": "name constraints",
  "1.3.6.1.5.5.7.1.7": "IP address constraints",
  "1.3.6.1.5.5.7.1.8": "AS number constraints",
  "1.3.6.1.5.5.7.1.14": "proxy information",
};

export const CLIENT_AUTHENTICATION = "1.3.6.1.5.5.7.3.2";
export const SERVER_AUTHENTICATION = "1.3.6.1.5.5.7.3.1";

/** Ends a fault that OpenSSL might not find. */
export const UNJUDGED = "which cannot be checked here.";

interface Purpose {
  name: string;
  extendedKeyUsage: string;
  keyUsage: number;
  netscapeType: number;
}

export const CLIENT: Purpose = {
  name: "clients",
  extendedKeyUsage: CLIENT_AUTHENTICATION,
  keyUsage: KEY_USAGE.digitalSignature | KEY_USAGE.keyAgreement,
  netscapeType: 0x80,
};

export const SERVER: Purpose = {
  name: "servers",
  extendedKeyUsage: SERVER_AUTHENTICATION,
  keyUsage: CLIENT.keyUsage | KEY_USAGE.keyEncipherment,
  netscapeType: 0x40,
};

export function certificatesInPem(pem: string): X509Certificate[] {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [];
  return blocks.map((block) => new X509Certificate(block));
}

export const nameOf = (certificate: X509Certificate): string =>
  JSON.stringify(commonNameOf(certificate) ?? certificate.subject);

export function dateFault(certificate: X509Certificate, now: number): string | undefined {
  const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  if (Number.isNaN(from + to)) return `The certificate ${nameOf(certificate)} has a date that cannot be read.`;
  if (now > to) return `The certificate ${nameOf(certificate)} expired at ${isoTime(to)}.`;
  if (now < from) return `The certificate ${nameOf(certificate)} is not valid before ${isoTime(from)}.`;
  return undefined;
}

function keyFault(certificate: X509Certificate, { keyAlgorithm }: CertificateFields): string | undefined {
  const type = certificate.publicKey.asymmetricKeyType ?? "";
  if ((legacyObjectOf(certificate).bits ?? 0) < (SHORTEST_KEY[type] ?? Number.POSITIVE_INFINITY)) {
    return `The key of ${nameOf(certificate)} is not RSA of at least 2048 bits or ECC of at least 224.`;
  }
  if (type !== "ec" || keyAlgorithm.at(1).tag === TAG.oid) return undefined;
  return `The key of ${nameOf(certificate)} is not on a named curve.`;
}

function extensionFault(certificate: X509Certificate, { extensions }: CertificateFields): string | undefined {
  const unknown = extensions.find(({ id, isCritical }) => NOT_JUDGED[id] || (isCritical && !UNDERSTOOD.has(id)));
  if (!unknown) return undefined;
  const what = NOT_JUDGED[unknown.id] ?? `the critical extension ${unknown.id}`;
  return `The certificate ${nameOf(certificate)} has ${what}, ${UNJUDGED}`;
}

function signatureFault(certificate: X509Certificate, fields: CertificateFields): string | undefined {
  const scheme = signatureSchemeOf(fields.signatureAlgorithm);
  if (isSha2(scheme)) return undefined;
  return `The certificate ${nameOf(certificate)} is signed with ${scheme.hash}, and not with SHA-2.`;
}

/** What Node calls `keyUsage` is the extended key usage. */
export function isMeantFor(certificate: X509Certificate, purpose: Purpose): boolean {
  return certificate.keyUsage?.includes(purpose.extendedKeyUsage) ?? true;
}

function usageFault(leaf: X509Certificate, purpose: Purpose): string | undefined {
  if (!isMeantFor(leaf, purpose)) return `The certificate ${nameOf(leaf)} is not for clients or servers.`;
  const fields = fieldsOf(leaf);
  const isAllowed =
    allows(fields, EXTENSION.keyUsage, purpose.keyUsage) &&
    allows(fields, EXTENSION.netscapeType, purpose.netscapeType);
  return isAllowed ? undefined : `The key of ${nameOf(leaf)} is not for ${purpose.name}.`;
}

const notAnAuthority = (issuer: X509Certificate): string =>
  `The certificate ${nameOf(issuer)} has signed another, but is not an authority that may do so.`;

/** `below` counts the authorities between `issuer` and the leaf. `checkIssued` has seen to keyCertSign. */
function issuerFault(issuer: X509Certificate, below: number, purpose: Purpose): string | undefined {
  const fields = fieldsOf(issuer);
  const constraints = extensionOf(fields, EXTENSION.basicConstraints);
  const isOldRoot =
    !constraints && (fields.isVersion1 || extensionOf(fields, EXTENSION.keyUsage)) && isSelfSigned(issuer);
  if (!issuer.ca && !isOldRoot) return notAnAuthority(issuer);
  if (!isMeantFor(issuer, purpose)) return `The authority ${nameOf(issuer)} is not for ${purpose.name}.`;
  const most = constraints?.find(TAG.integer)?.integer ?? Number.POSITIVE_INFINITY;
  return below > most ? `The path length below ${nameOf(issuer)} is ${below}, and it allows ${most}.` : undefined;
}

function pathFault(
  leaf: X509Certificate,
  given: X509Certificate[],
  trusted: readonly X509Certificate[],
  now: number,
): string | undefined {
  // A VEN is a client. Only its push server may have a certificate that is for servers alone.
  const purpose = isMeantFor(leaf, CLIENT) ? CLIENT : SERVER;
  const authorities = [...trusted, ...given];
  // Each is tried again only by a shorter path, so authorities that have signed one another cannot multiply the work.
  const shortest = new Map<X509Certificate, number>();
  const faultFrom = (certificate: X509Certificate, below: number): string | undefined => {
    const fields = fieldsOf(certificate);
    const own = dateFault(certificate, now) ?? keyFault(certificate, fields) ?? extensionFault(certificate, fields);
    if (own) return own;
    if (trusted.some(({ raw }) => raw.equals(certificate.raw)) && isSelfSigned(certificate)) return undefined;
    const weak = signatureFault(certificate, fields);
    if (weak) return weak;
    let first: string | undefined;
    for (const issuer of authorities) {
      if (below >= (shortest.get(issuer) ?? Number.POSITIVE_INFINITY)) continue;
      const mayHaveIssued = certificate.checkIssued(issuer);
      const isImpostor = !mayHaveIssued && !issuer.ca && issuer.subject === certificate.issuer;
      if (!(mayHaveIssued || isImpostor) || !certificate.verify(issuer.publicKey)) continue;
      if (isImpostor) {
        first ??= notAnAuthority(issuer);
        continue;
      }
      shortest.set(issuer, below);
      // RFC 5280, 4.2.1.9: an authority's certificate for its own new key does not lengthen the path.
      const length = issuer.subject === issuer.issuer ? below : below + 1;
      const above = issuerFault(issuer, below, purpose) ?? faultFrom(issuer, length);
      if (!above) return undefined;
      first ??= above;
    }
    return first ?? `The certificate ${nameOf(certificate)} is not from a trusted authority.`;
  };
  return faultFrom(leaf, 0) ?? usageFault(leaf, purpose);
}

/** Why `chain`, its own certificate first, does not lead to a root in `trusted`, if it does not. */
export function trustFault(
  [leaf, ...given]: readonly X509Certificate[],
  trusted: readonly X509Certificate[],
  now: number,
): string | undefined {
  if (!leaf) return "No certificate was presented.";
  try {
    return pathFault(leaf, given.slice(0, LONGEST_CHAIN), trusted, now);
  } catch {
    // Node parses a certificate without reading its key or its extensions.
    return "A certificate in the chain has a key or an extension that cannot be read.";
  }
}
