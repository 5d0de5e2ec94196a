import type { TransportName } from "../protocol/schema/registration.js";
import { isoTime } from "../protocol/time.js";
import { displayFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { PendingRow, RegistrationRow, VenRow } from "./store.js";

export interface CertificateView {
  /** The standard's ten bytes (8.6.2). */
  fingerprint: string;
  /** Absent until the certificate has been seen, like the CN and the expiry. */
  sha256?: string;
  commonName?: string;
  expiresAt?: string;
}

export interface VenView extends CertificateView {
  venID: string;
  enrolledAt: string;
  online: boolean;
  registered: boolean;
  registration?: {
    registrationID: string;
    transport: TransportName;
    address: string;
    reportOnly: boolean;
    venName?: string;
    registeredAt: string;
    /** What the operator has asked for, and the VEN has not yet done. */
    wanted?: RegistrationRow["wanted"];
  };
  /** Why the last push failed, if it did. */
  problem?: string;
}

export interface PendingView extends CertificateView {
  address: string;
  seenAt: string;
}

function viewCertificate({ fingerprint, commonName, expiresAt }: VenRow | PendingRow): CertificateView {
  return {
    fingerprint: displayFingerprint(fingerprint),
    sha256: fingerprint === shortFingerprint(fingerprint) ? undefined : fingerprint,
    commonName,
    expiresAt: expiresAt === undefined ? undefined : isoTime(expiresAt),
  };
}

export function viewVen(
  ven: VenRow,
  registration: RegistrationRow | undefined,
  live: Pick<VenView, "online" | "problem">,
): VenView {
  return {
    venID: ven.venID,
    ...viewCertificate(ven),
    enrolledAt: isoTime(ven.enrolledAt),
    ...live,
    registered: registration !== undefined,
    registration: registration && {
      registrationID: registration.registrationID,
      transport: registration.transport,
      address: registration.address,
      reportOnly: registration.reportOnly,
      venName: registration.venName,
      registeredAt: isoTime(registration.registeredAt),
      wanted: registration.wanted,
    },
  };
}

export function viewPending(row: PendingRow): PendingView {
  return { ...viewCertificate(row), address: row.address, seenAt: isoTime(row.seenAt) };
}
