// A VEN's certificate as a TLS-terminating proxy passes it on.
import { X509Certificate } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { unescape as percentDecoded } from "node:querystring";
import { CLIENT_AUTHENTICATION, certificatesInPem, trustFault } from "../../security/trust.js";

const MOST_KNOWN = 50_000;

export interface Forwarded {
  der: Uint8Array;
  /** The next end of any certificate on which the verdict may rest. */
  expiresAt: number;
}

/** URL-escaped PEM, PEM on one line, or base64, also between RFC 9440's colons. Issuers may follow. */
function chainIn(header: string): X509Certificate[] {
  const parts = percentDecoded(header).split(/,|-----(?:BEGIN|END)[ +]CERTIFICATE-----/);
  const ders = parts.map((part) => Buffer.from(part.replace(/[\s:"]/g, ""), "base64"));
  return ders.filter(({ length }) => length > 0).map((der) => new X509Certificate(der));
}

export class ForwardedCertificates {
  private readonly trusted: X509Certificate[];
  private readonly known = new Map<string, Forwarded>();

  constructor(
    private readonly header: string,
    ca: string,
  ) {
    this.trusted = certificatesInPem(ca);
  }

  /** The proxy's word counts for who holds the key. Whether the certificate is trusted is still judged here. */
  of({ headersDistinct }: IncomingMessage): Forwarded | string {
    const [text, another] = headersDistinct[this.header.toLowerCase()] ?? [];
    if (!text) return `The proxy sent no certificate in ${this.header}.`;
    if (another !== undefined) return `The proxy sent ${this.header} twice. It must drop the client's own.`;
    const now = Date.now();
    const known = this.known.get(text);
    if (known && now <= known.expiresAt) return known;
    let chain: X509Certificate[];
    try {
      chain = chainIn(text);
    } catch {
      return `The header ${this.header} holds no certificate in PEM or base64.`;
    }
    const [own, ...rest] = chain;
    // A proxy that appends to a client's header would put the client's choice first.
    if (rest.some(({ ca }) => !ca)) return `The header ${this.header} holds more than one client's certificate.`;
    const fault = trustFault(chain, this.trusted, now);
    if (!own || fault) return fault ?? "";
    if (own.keyUsage && !own.keyUsage.includes(CLIENT_AUTHENTICATION)) return "The certificate is not for clients.";
    if (this.known.size >= MOST_KNOWN) this.known.clear();
    const ends = [...chain, ...this.trusted].map(({ validTo }) => Date.parse(validTo)).filter((end) => end >= now);
    const forwarded = { der: new Uint8Array(own.raw), expiresAt: Math.min(...ends) };
    this.known.set(text, forwarded);
    return forwarded;
  }
}
