// What a VTN needs of its store. Times are milliseconds since the epoch.
import type { EventContent } from "../protocol/event.js";
import type { OptType } from "../protocol/schema/common.js";
import type { TransportName } from "../protocol/schema/registration.js";

/** An enrolment: the operator's word that this certificate is this VEN. */
export interface VenRow {
  venID: string;
  /** The whole SHA-256, or its last ten bytes until the certificate has been seen. */
  fingerprint: string;
  commonName?: string;
  expiresAt?: number;
  enrolledAt: number;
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
  address: string;
  reportOnly: boolean;
  venName?: string;
  registeredAt: number;
  /** Whether the VEN has acknowledged the VTN's oadrRegisterReport. */
  metadataSent: boolean;
  /** What the operator has asked for, until the VEN has acknowledged it. */
  wanted?: "cancellation" | "reregistration";
}

/** Whom an event is for. It is chosen at the VTN and never goes on the wire. */
export interface Audience {
  vens?: string[];
  all?: boolean;
}

export interface EventRow {
  eventID: string;
  content: EventContent;
  audience: Audience;
  /** How often the operator has changed it. Each VEN's copy has its own modification number. */
  version: number;
  cancelled: boolean;
  createdAt: number;
  /** The latest end of any version, after which no VEN can be running it. Absent if a version had no end. */
  horizon?: number;
  /** An upper bound on the bytes that it adds to a distribution. */
  size: number;
  /** No distribution will hold it again. */
  closed: boolean;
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

export interface Rows {
  vens: VenRow;
  pending: PendingRow;
  registrations: RegistrationRow;
  events: EventRow;
  copies: CopyRow;
  deliveries: DeliveryRow;
  responses: ResponseRow;
}

export type TableName = keyof Rows;

/** The fields that identify a row. */
export const KEYS = {
  vens: ["venID"],
  pending: ["fingerprint"],
  registrations: ["venID"],
  events: ["eventID"],
  copies: ["venID", "eventID"],
  deliveries: ["venID", "eventID"],
  responses: ["venID", "eventID"],
} as const satisfies { [T in TableName]: readonly (keyof Rows[T])[] };

/** Puts a whole row in place of any with the same key, or removes that row. */
export type Change = { [T in TableName]: { table: T; row: Rows[T]; remove?: boolean } }[TableName];

export interface VtnStore {
  /** What a running VTN keeps in memory: everything but closed events and their rows. */
  load(): Promise<Change[]>;
  /** Resolves once all of `changes` are on disk, or rejects having stored none. Writes resolve in order. */
  write(changes: readonly Change[]): Promise<void>;
  /** The rows whose fields equal those given. */
  find<T extends TableName>(table: T, where: Partial<Rows[T]>): Promise<Rows[T][]>;
  /** The newest first. */
  recentEvents(limit: number): Promise<EventRow[]>;
  close(): Promise<void>;
}
