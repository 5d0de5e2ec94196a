// Judges a certificate that did not come through one of our own TLS handshakes as a client's.
import { X509Certificate } from "node:crypto";
import { isoTime } from "../protocol/time.js";
import { commonNameOf } from "./common-name.js";

const LONGEST_CHAIN = 8;
/** Rule 68. */
const SHORTEST_KEY: Record<string, number> = { rsa: 2048, ec: 224 };

export function certificatesInPem(pem: string): X509Certificate[] {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [];
  return blocks.map((block) => new X509Certificate(block));
}

const nameOf = (certificate: X509Certificate): string =>
  JSON.stringify(commonNameOf(certificate) ?? certificate.subject);

function ownFault(certificate: X509Certificate, now: number): string | undefined {
  const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  if (now > to) return `The certificate ${nameOf(certificate)} expired at ${isoTime(to)}.`;
  if (now < from) return `The certificate ${nameOf(certificate)} is not valid before ${isoTime(from)}.`;
  const shortest = SHORTEST_KEY[certificate.publicKey.asymmetricKeyType ?? ""] ?? Number.POSITIVE_INFINITY;
  if ((certificate.toLegacyObject().bits ?? 0) >= shortest) return undefined;
  return `The key of ${nameOf(certificate)} is not RSA of at least 2048 bits or ECC of at least 224.`;
}

/** Why `chain`, its own certificate first, does not lead to a root in `trusted`, if it does not. */
export function trustFault(
  [leaf, ...given]: readonly X509Certificate[],
  trusted: readonly X509Certificate[],
  now: number,
): string | undefined {
  if (!leaf) return "No certificate was presented.";
  const authorities = [...trusted, ...given.slice(0, LONGEST_CHAIN).filter(({ ca }) => ca)];
  // Each is tried once, so that authorities which have signed one another cannot multiply the work.
  const tried = new Set<X509Certificate>();
  const faultFrom = (certificate: X509Certificate): string | undefined => {
    tried.add(certificate);
    const fault = ownFault(certificate, now);
    if (fault || (trusted.includes(certificate) && certificate.subject === certificate.issuer)) return fault;
    let first: string | undefined;
    for (const issuer of authorities) {
      if (tried.has(issuer) || !certificate.checkIssued(issuer) || !certificate.verify(issuer.publicKey)) continue;
      const above = faultFrom(issuer);
      if (!above) return undefined;
      first ??= above;
    }
    return first ?? `The certificate ${nameOf(certificate)} is not from a trusted authority.`;
  };
  return faultFrom(leaf);
}
