import { X509Certificate } from "node:crypto";
import { isoTime } from "../protocol/time.js";
import { shortFingerprint } from "../security/fingerprint.js";
import type { Peer } from "../transport/transport.js";
import type { Context } from "./context.js";

/** An authority's own word on what it has revoked, whose signature has been checked. */
export interface RevokedCertificates {
  /** It is given an `X509Certificate`. */
  revokes(certificate: { issuer: string; serialNumber: string; raw: Uint8Array }): boolean;
}

/** Which trusted certificates are shut out: by the operator, or by their authority's list. */
export class Admission {
  private lists: readonly RevokedCertificates[] = [];
  /** In DER, by short fingerprint. A list names serial numbers, so only what has been seen can be held against it. */
  private readonly certificates = new Map<string, Uint8Array>();
  /** Why each of those is shut out, where that is not for its own fingerprint. */
  private listed = new Map<string, string>();

  constructor(private readonly context: Context) {}

  certificateOf(fingerprint: string): Uint8Array | undefined {
    return this.certificates.get(shortFingerprint(fingerprint));
  }

  serialOf(fingerprint: string): string | undefined {
    const der = this.certificateOf(fingerprint);
    return der && serialIn(new X509Certificate(der));
  }

  /** Why a certificate is shut out, if it is. */
  faultOf(fingerprint: string): string | undefined {
    const { revocations } = this.context.state;
    if (revocations.size === 0 && this.listed.size === 0) return undefined;
    const short = shortFingerprint(fingerprint);
    const revocation = revocations.get(short);
    if (revocation) return `The certificate was revoked at ${isoTime(revocation.revokedAt)}.`;
    return this.listed.get(short);
  }

  /** The same, for a peer whose certificate may be new. */
  objection({ fingerprint, certificate }: Peer): string | undefined {
    if (fingerprint === undefined) return undefined;
    const short = shortFingerprint(fingerprint);
    if (certificate && !this.certificates.has(short)) {
      this.certificates.set(short, certificate);
      const fault = this.faultIn(certificate);
      if (fault) {
        this.listed.set(short, fault);
        this.publish();
      }
    }
    return this.faultOf(fingerprint);
  }

  useLists(lists: readonly RevokedCertificates[]): void {
    this.lists = lists;
    this.listed = new Map();
    for (const [short, der] of this.certificates) {
      const fault = this.faultIn(der);
      if (fault) this.listed.set(short, fault);
    }
    this.publish();
  }

  /** Has each transport close and refuse what is shut out. */
  publish(): void {
    const { state, transports } = this.context;
    const barred = new Set([...state.revocations.all().map(({ fingerprint }) => fingerprint), ...this.listed.keys()]);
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

  private faultIn(der: Uint8Array): string | undefined {
    const { revocations } = this.context.state;
    if (this.lists.length + revocations.size === 0) return undefined;
    const certificate = new X509Certificate(der);
    if (this.lists.some((list) => list.revokes(certificate)))
      return "The certificate is on its authority's revocation list.";
    // Anyone can write an ECDSA signature in a second way, which gives the certificate another fingerprint.
    const serial = serialIn(certificate);
    const isTwin = revocations.all().some((each) => each.serial === serial);
    return isTwin ? "The certificate has the serial number of one that was revoked." : undefined;
  }
}

const serialIn = ({ issuer, serialNumber }: X509Certificate): string => `${serialNumber} ${issuer}`;
