import type { SignaturePolicy } from "../exchange/signing.js";
import type { OptSchedule } from "../protocol/opts.js";
import type { Profile, TransportName } from "../protocol/schema/registration.js";
import { isoTime } from "../protocol/time.js";
import { displayFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { RefusalView } from "./refusals.js";
import type { State } from "./state.js";
import type { PendingRow, ProofRow, RegistrationRow, VenRow } from "./store.js";

export interface CertificateView {
  /** The standard's ten bytes (8.6.2). */
  fingerprint: string;
  /** Absent until the certificate has been seen, like the CN and the expiry. */
  sha256?: string;
  commonName?: string;
  expiresAt?: string;
}

export interface ScheduleView extends Omit<OptSchedule, "createdAt" | "windows"> {
  createdAt: string;
  windows: { start: string; end?: string }[];
}

export interface VenView extends CertificateView {
  venID: string;
  enrolledAt: string;
  /** During a renewal: the certificate that is being replaced, and whether the VEN was last heard with it. */
  former?: CertificateView & { until: string; inUse: boolean };
  /** Why its certificate is shut out, if it is. */
  revoked?: string;
  /** The last time that it was turned away. */
  refusal?: RefusalView;
  /** Its own policy, or else the VTN's. */
  signatures: SignaturePolicy;
  online: boolean;
  /** Its last payload, answer or new connection. The XMPP server's pings do not count. */
  lastContact?: string;
  registered: boolean;
  registration?: {
    registrationID: string;
    /** Absent until a VEN that was registered out of band has been heard from. */
    transport?: TransportName;
    /** Whether it polls. If not, it is pushed to at `address`. */
    pulls: boolean;
    address?: string;
    /** Where the operator has said that it takes pushes over HTTP. */
    pushUrl?: string;
    profile: Profile;
    outOfBand: boolean;
    reportOnly: boolean;
    venName?: string;
    registeredAt: string;
    /** What the operator has asked for, and the VEN has not yet done. */
    wanted?: RegistrationRow["wanted"];
  };
  groups: string[];
  /** Its availability schedules that have a window left. */
  schedules: ScheduleView[];
  /** Why the last push failed, if it did. */
  problem?: string;
}

export interface PendingView extends CertificateView {
  address: string;
  seenAt: string;
}

export interface ProofView {
  receivedAt: string;
  kind: string;
  /** The signed payload exactly as it came, in base64. */
  bytes: string;
}

export function viewProof({ receivedAt, kind, bytes }: ProofRow): ProofView {
  return { receivedAt: isoTime(receivedAt), kind, bytes };
}

function viewCertificate({
  fingerprint,
  commonName,
  expiresAt,
}: Pick<VenRow, "fingerprint" | "commonName" | "expiresAt">): CertificateView {
  return {
    fingerprint: displayFingerprint(fingerprint),
    sha256: fingerprint === shortFingerprint(fingerprint) ? undefined : fingerprint,
    commonName,
    expiresAt: expiresAt === undefined ? undefined : isoTime(expiresAt),
  };
}

function viewSchedule({ createdAt, windows, ...schedule }: OptSchedule): ScheduleView {
  const inIso = windows.map(({ start, end }) => ({
    start: isoTime(start),
    end: end === undefined ? undefined : isoTime(end),
  }));
  return { ...schedule, createdAt: isoTime(createdAt), windows: inIso };
}

export function viewVen(
  state: State,
  ven: VenRow,
  live: Pick<VenView, "online" | "lastContact" | "problem" | "revoked" | "refusal" | "signatures">,
  now: number,
): VenView {
  const { former } = ven;
  const registration = state.registrations.get(ven.venID);
  const schedules = state.schedules.get(ven.venID)?.schedules ?? [];
  return {
    venID: ven.venID,
    ...viewCertificate(ven),
    enrolledAt: isoTime(ven.enrolledAt),
    former: former && { ...viewCertificate(former), until: isoTime(former.until), inUse: former.inUse },
    ...live,
    groups: state.members
      .of(ven.venID)
      .map(({ group }) => group)
      .sort(),
    schedules: schedules
      .filter(({ windows }) => windows.some(({ end = Number.POSITIVE_INFINITY }) => end > now))
      .map(viewSchedule),
    registered: registration !== undefined,
    registration: registration && {
      registrationID: registration.registrationID,
      transport: registration.transport === "xmpp" && !registration.address ? undefined : registration.transport,
      pulls: registration.transport === "simpleHttp" && !registration.address,
      address: registration.address,
      pushUrl: registration.pushUrl,
      profile: registration.profile,
      outOfBand: registration.outOfBand,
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
