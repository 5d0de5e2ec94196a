import { X509Certificate } from "node:crypto";
import { isoTime } from "../protocol/time.js";
import { shortFingerprint } from "../security/fingerprint.js";
import type { Peer } from "../transport/transport.js";
import type { Context } from "./context.js";

/** An authority's own word on what it has revoked, whose signature has been checked. */
export interface RevokedCertificates {
  revokes(certificate: X509Certificate): boolean;
}

/** Which trusted certificates are shut out: by the operator, or by their authority's list. */
export class Admission {
  private lists: readonly RevokedCertificates[] = [];
  /** In DER, by short fingerprint. A list names serial numbers, so only what has been seen can be held against it. */
  private readonly certificates = new Map<string, Uint8Array>();
  private listed = new Set<string>();

  constructor(private readonly context: Context) {}

  certificateOf(fingerprint: string): Uint8Array | undefined {
    return this.certificates.get(shortFingerprint(fingerprint));
  }

  /** Why a certificate is shut out, if it is. */
  faultOf(fingerprint: string): string | undefined {
    const { revocations } = this.context.state;
    if (revocations.size === 0 && this.listed.size === 0) return undefined;
    const short = shortFingerprint(fingerprint);
    const revocation = revocations.get(short);
    if (revocation) return `The certificate was revoked at ${isoTime(revocation.revokedAt)}.`;
    return this.listed.has(short) ? "The certificate is on its authority's revocation list." : undefined;
  }

  /** The same, for a peer whose certificate may be new. */
  objection({ fingerprint, certificate }: Peer): string | undefined {
    if (fingerprint === undefined) return undefined;
    const short = shortFingerprint(fingerprint);
    if (certificate && !this.certificates.has(short)) {
      this.certificates.set(short, certificate);
      if (this.isListed(certificate)) {
        this.listed.add(short);
        this.publish();
      }
    }
    return this.faultOf(fingerprint);
  }

  useLists(lists: readonly RevokedCertificates[]): void {
    this.lists = lists;
    this.listed = new Set([...this.certificates].flatMap(([short, der]) => (this.isListed(der) ? [short] : [])));
    this.publish();
  }

  /** Has each transport close and refuse what is shut out. */
  publish(): void {
    const { state, transports } = this.context;
    const barred = new Set([...state.revocations.all().map(({ fingerprint }) => fingerprint), ...this.listed]);
    for (const transport of transports) transport.bar?.(barred);
  }

  /** Forgets the certificates that are neither enrolled nor pending. */
  sweep(): void {
    const { state } = this.context;
    const pending = new Set(state.pending.all().map(({ fingerprint }) => shortFingerprint(fingerprint)));
    for (const short of this.certificates.keys()) {
      const isKnown = state.vensByFingerprint.get(short) ?? state.vensByFormerFingerprint.get(short);
      if (!isKnown && !pending.has(short) && !this.listed.has(short)) this.certificates.delete(short);
    }
  }

  private isListed(der: Uint8Array): boolean {
    if (this.lists.length === 0) return false;
    const certificate = new X509Certificate(der);
    return this.lists.some((list) => list.revokes(certificate));
  }
}
