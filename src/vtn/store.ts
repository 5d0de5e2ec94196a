// What a VTN needs of its store. Times are milliseconds since the epoch.
import type { SignaturePolicy } from "../exchange/signing.js";
import type { EventContent } from "../protocol/event.js";
import type { ResourceGroup } from "../protocol/group-map.js";
import type { EventOpt, OptSchedule } from "../protocol/opts.js";
import type { OptType } from "../protocol/schema/common.js";
import type { Profile, TransportName } from "../protocol/schema/registration.js";
import type { Target } from "../protocol/schema/target.js";
import type { ReceivedReading } from "../reporting/consumer.js";
import type { ReportOffer } from "../reporting/offer.js";
import type { StandingRequest } from "../reporting/standing-request.js";
import type { Subscription } from "../reporting/subscription.js";
import type { Program, ProgramKind } from "./programs/definition.js";
import type { Tariff } from "./programs/tariff.js";
import type { Sharing } from "./sharing.js";

/** An enrolment: the operator's word that this certificate is this VEN. */
export interface VenRow {
  venID: string;
  /** The whole SHA-256, or its last ten bytes until the certificate has been seen. */
  fingerprint: string;
  commonName?: string;
  expiresAt?: number;
  enrolledAt: number;
  /** During a renewal, the certificate that this one replaces. */
  former?: FormerCertificate;
  /** Absent where the VTN's own policy holds. */
  signatures?: SignaturePolicy;
}

export interface FormerCertificate extends Pick<VenRow, "fingerprint" | "commonName" | "expiresAt"> {
  until: number;
  /** The VEN was last heard with this one, so pushes are for it. */
  inUse: boolean;
}

/** It is for good, and outlasts the VEN. */
export interface RevocationRow {
  /** The last ten bytes of the SHA-256. */
  fingerprint: string;
  revokedAt: number;
  reason?: string;
  /** Its issuer and serial number, where it had been seen. */
  serial?: string;
}

/** A signed response or opt, exactly as it came (8.2). */
export interface ProofRow {
  venID: string;
  /** That of its nonce. */
  key: string;
  receivedAt: number;
  kind: string;
  /** In base64. */
  bytes: string;
}

/** A certificate that is trusted and not enrolled. */
export interface PendingRow {
  fingerprint: string;
  commonName?: string;
  expiresAt?: number;
  address: string;
  seenAt: number;
}

export interface RegistrationRow {
  venID: string;
  registrationID: string;
  transport: TransportName;
  /** Where pushes go. Absent for a VEN that pulls, and until one that was registered out of band has connected. */
  address?: string;
  /** The HTTP address that the operator gave for a VEN that is registered out of band. It outlasts a move to XMPP. */
  pushUrl?: string;
  /** The transport's word for how this VEN departs from the standard. */
  dialect?: string;
  profile: Profile;
  outOfBand: boolean;
  reportOnly: boolean;
  /** It has registered with oadrXmlSignature. */
  signs?: boolean;
  venName?: string;
  registeredAt: number;
  /** Names the VTN's oadrRegisterReport that the VEN has acknowledged. */
  metadataTag?: string;
  /** What the operator has asked for, until the VEN has acknowledged it. */
  wanted?: "cancellation" | "reregistration";
  /** Its resource groups have changed since it had their map. Absent out of band, until the VEN first queries. */
  regrouped?: boolean;
}

/** Whom an event or a report request is for. It is chosen at the VTN and never goes on the wire. */
export interface Audience {
  vens?: string[];
  groups?: string[];
  all?: boolean;
  /** Of those above, only this programme's members. */
  program?: string;
  /** VENs for which it alone was cancelled. */
  except?: string[];
}

export interface EventRow {
  eventID: string;
  content: EventContent;
  audience: Audience;
  /** How often the operator has changed it. Each VEN's copy has its own modification number. */
  version: number;
  cancelled: boolean;
  cancelledAt?: number;
  createdAt: number;
  /** The latest end of any version, after which no VEN can be running it. Absent if a version had no end. */
  horizon?: number;
  /** An upper bound on the bytes that it adds to a distribution. */
  size: number;
  /** No distribution will hold it again. */
  closed: boolean;
  /** By the VTN's clock. If that is later set back to before this, the event is opened again. */
  closedAt?: number;
  /** The key that it was created with, if any, and the digest of that request. */
  idempotencyKey?: string;
  requestHash?: string;
  /** As it was when the event was made, since the event outlasts it. `announcedAt` is when its start was last set. */
  program?: { name: string; kind: ProgramKind; timeZone: string; announcedAt: number };
  /** The names in it that were some VEN's when it was targeted. Once removed, they must not pass for anybody's. */
  owned?: Pick<Target, "resourceID" | "groupID">;
}

/** What one VEN should know of one event. */
export interface CopyRow {
  venID: string;
  eventID: string;
  modificationNumber: number;
  /** A withdrawn copy belongs to a VEN that was removed, and is never sent. */
  state: "live" | "cancelled" | "withdrawn";
  modifiedAt?: number;
  reason?: string;
  /** The event's target without the resources and groups of other VENs, where it names some. */
  eiTarget?: Target;
  /** Where the VEN has its own in the event's programme. */
  marketContext?: string;
}

/** How far a version of a copy has come. Losing one of these costs only a repeated push. */
export interface DeliveryRow {
  venID: string;
  eventID: string;
  registrationID: string;
  modificationNumber: number;
  sentAt: number;
  deliveredAt?: number;
}

/** A VEN's latest eventResponse. */
export interface ResponseRow {
  venID: string;
  eventID: string;
  registrationID: string;
  modificationNumber: number;
  optType: OptType;
  responseCode: number;
  responseDescription?: string;
  answeredAt: number;
}

export interface ResourceRow {
  venID: string;
  resourceID: string;
  marketContext?: string;
  /** The groupID by which a wire target reaches it. */
  resourceGroup?: string;
  endDeviceAsset?: string;
}

/** A resource has changed its group or its market context. */
export interface MoveRow {
  venID: string;
  at: number;
  resourceID: string;
  /** Absent if it was new. */
  before?: ResourceRow;
}

export interface ProgramRow {
  name: string;
  definition: Program;
  tariff?: Tariff;
}

export interface ParticipantRow {
  venID: string;
  program: string;
  /** Absent where it is the programme's. */
  marketContext?: string;
  joinedAt: number;
}

/** A local day of a daily programme. Prices are one for each hour. */
export interface PriceDayRow {
  program: string;
  date: string;
  /** The operator's, in place of the tariff's. */
  given?: number[];
  /** The day's eventID, and the prices that stood when that was made or last brought into line. */
  issuedAs?: string;
  issued?: number[];
}

export const priceDayKey = ({ program, date }: Pick<PriceDayRow, "program" | "date">): string => `${program} ${date}`;

export interface ReadingRow extends ReceivedReading {
  venID: string;
  receivedAt: number;
}

/** A credential for the operator's API. */
export interface TokenRow {
  name: string;
  /** The secret's SHA-256, in hex. */
  hash: string;
  access: "read" | "write";
  createdAt: number;
  expiresAt?: number;
}

/** A request to change something. */
export interface AuditRow {
  /** In the order of their times. */
  entryID: string;
  at: number;
  token: string;
  address: string;
  operation: string;
  path: string;
  /** Its JSON, cut short if it is long. */
  body?: string;
  /** HTTP's. Absent if the VTN died before it had noted the outcome. */
  status?: number;
  /** What it made or changed, such as an eventID. */
  subject?: string;
}

/** Something that a gateway knows, such as another system's names for a VEN. */
export interface RecordRow {
  kind: string;
  key: string;
  value: unknown;
}

/** One item of a gateway's queue or log. */
export interface EntryRow {
  list: string;
  id: string;
  at: number;
  body: unknown;
}

export type AuditQuery = Partial<Pick<AuditRow, "token" | "operation" | "subject">> & { before?: string };

export interface Rows {
  vens: VenRow;
  pending: PendingRow;
  registrations: RegistrationRow;
  events: EventRow;
  copies: CopyRow;
  deliveries: DeliveryRow;
  responses: ResponseRow;
  eventOpts: { venID: string; eventID: string; opts: EventOpt[] };
  schedules: { venID: string; schedules: OptSchedule[] };
  groups: { name: string };
  members: { venID: string; group: string };
  resources: ResourceRow;
  moves: MoveRow;
  programs: ProgramRow;
  participants: ParticipantRow;
  priceDays: PriceDayRow;
  /** `outdated` is the groups that have changed since these were offered. */
  offers: { venID: string; offers: ReportOffer[]; outdated?: Pick<ResourceGroup, "groupID" | "marketContext">[] };
  reportRequests: { requestID: string; request: StandingRequest; audience: Audience };
  subscriptions: { venID: string; subscriptions: Subscription[] };
  revocations: RevocationRow;
  nonces: { key: string; expiresAt: number };
  proofs: ProofRow;
  contacts: { venID: string; at: number };
  tokens: TokenRow;
  audit: AuditRow;
  records: RecordRow;
  entries: EntryRow;
  readings: ReadingRow;
}

export type TableName = keyof Rows;

/** Readings are only ever added, and are found and removed by their own methods. */
export type RecordTable = Exclude<TableName, "readings">;

/** Those that are no part of the working set. */
export const UNLOADED = ["readings", "proofs", "contacts", "tokens", "audit", "moves", "entries"] as const;

export function isUnloaded<T extends { table: TableName }>(each: T): each is T & { table: (typeof UNLOADED)[number] } {
  return (UNLOADED as readonly string[]).includes(each.table);
}

/** The fields that identify a row. */
export const KEYS = {
  vens: ["venID"],
  pending: ["fingerprint"],
  registrations: ["venID"],
  events: ["eventID"],
  copies: ["venID", "eventID"],
  deliveries: ["venID", "eventID"],
  responses: ["venID", "eventID"],
  eventOpts: ["venID", "eventID"],
  schedules: ["venID"],
  groups: ["name"],
  members: ["venID", "group"],
  resources: ["venID", "resourceID"],
  moves: ["venID", "at", "resourceID"],
  programs: ["name"],
  participants: ["venID", "program"],
  priceDays: ["program", "date"],
  offers: ["venID"],
  reportRequests: ["requestID"],
  subscriptions: ["venID"],
  revocations: ["fingerprint"],
  nonces: ["key"],
  proofs: ["venID", "key"],
  contacts: ["venID"],
  tokens: ["name"],
  audit: ["entryID"],
  records: ["kind", "key"],
  entries: ["list", "id"],
  readings: ["venID", "reportSpecifierID", "rID", "forecast", "start"],
} as const satisfies { [T in TableName]: readonly (keyof Rows[T])[] };

/** Puts a whole row in place of any with the same key, or removes that row. */
export type Change = { [T in TableName]: { table: T; row: Rows[T]; remove?: boolean } }[TableName];

export interface ReadingQuery {
  venID?: string;
  /** Whole series: those that began as this resource's, and those with one of these rIDs. */
  about?: { resourceID: string; rIDs: readonly string[] };
  rID?: string;
  /** A reportName or a reportSpecifierID. */
  report?: string;
  forecast?: boolean;
  /** On a reading's start. `until` is not included. */
  from?: number;
  until?: number;
}

/** From `openSqliteStore` or `openPostgresStore`. Its other members change with the stored format. */
export interface VtnStore {
  /** @internal Where other VTNs may use the same store. */
  readonly sharing?: Sharing;
  /** @internal What a running VTN keeps in memory: everything but the `UNLOADED` tables, and closed events with their rows. */
  load(): Promise<Change[]>;
  /**
   * @internal Resolves once all of `changes` are on disk. It stores all or none, and writes resolve in order. A shared store asks
   * `isCurrent` once no other VTN can write first, and rejects with `Overtaken` if that says no.
   */
  write(changes: readonly Change[], isCurrent?: () => boolean): Promise<void>;
  /** @internal Rejects unless the store has room for a write of some size. It changes nothing. */
  probe(): Promise<void>;
  /** @internal The rows whose fields equal those given. */
  find<T extends RecordTable>(table: T, where: Partial<Rows[T]>): Promise<Rows[T][]>;
  /** @internal The closed events that were closed only after `instant`, and had been created by `createdBy`. */
  eventsClosedAfter(instant: number, createdBy: number): Promise<EventRow[]>;
  /** @internal The newest first, from just beyond `after`. An event with no horizon passes `horizonAfter`. */
  recentEvents(limit: number, where?: { after?: EventRow; horizonAfter?: number }): Promise<EventRow[]>;
  /** @internal The newest first. `before` is an entryID. */
  auditEntries(query: AuditQuery, limit: number): Promise<AuditRow[]>;
  /** @internal One list's, in the order of their IDs, from just beyond `after`. */
  entries(list: string, after: string, limit: number): Promise<EntryRow[]>;
  /** @internal The IDs of some of one list's that are from before `instant`. */
  entriesBefore(list: string, instant: number, limit: number): Promise<string[]>;
  /** @internal Each list whose name starts with `prefix` and that has entries, with their number and the time of the oldest. */
  lists(prefix: string): Promise<{ list: string; count: number; oldest: number }[]>;
  /** @internal A page in the order of their keys, from just beyond `after`. */
  readings(query: ReadingQuery, after: ReadingRow | undefined, limit: number): Promise<ReadingRow[]>;
  /** @internal Removes up to `limit` readings that start before `instant`, and says how many it did. */
  removeReadings(instant: number, limit: number): Promise<number>;
  /** @internal The same for proofs that were received before `instant`. */
  removeProofs(instant: number, limit: number): Promise<number>;
  close(): Promise<void>;
}
