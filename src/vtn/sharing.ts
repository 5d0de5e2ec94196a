// What a VTN needs of a store that other VTNs may share. docs/scaling.md describes the whole.
import { OadrError } from "../protocol/errors.js";
import type { Change } from "./store.js";

/** Each VEN falls under one lease, by its name. The holder of the first also does the scheduled work. */
export const LEASES = 256;

/** FNV-1a. Every replica has to reckon alike, so this never changes. */
export function leaseNumberOf(name: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  return ((hash >>> 16) ^ hash) & (LEASES - 1);
}

/** "alone" refuses to serve beside another. A "visitor" reads and writes, and takes no lease. */
export type Role = "alone" | "replica" | "visitor";

/** A write was refused whole, because what it was reckoned from has changed. */
export class Overtaken extends OadrError {
  constructor() {
    super("unavailable", "Another replica changed the same things meanwhile, so nothing was stored. Try again.");
  }
}

/** A VTN, as the store sees it. */
export interface Member {
  readonly role: Role;
  /** Whether VENs can reach it. Leases go to those that they can, if there are any. */
  isReachable(): boolean;
  /** The whole working set, in place of any before: on joining, and on joining again after a break. */
  loaded(rows: Change[]): void;
  /** One transaction of another member. They come in order, and before any later write of this one's. */
  changed(changes: Change[]): void;
  /** What this member holds has changed. `taken` are new to it, and it has all that was stored under them. */
  leasesChanged(taken: readonly number[]): void;
  /** It no longer serves these. They pass to another once this resolves. */
  yielding(leases: readonly number[]): Promise<void>;
  /** By their names. Whoever joins again has a new one. */
  othersChanged(joined: readonly string[], gone: readonly string[]): void;
  /** As `Sharing.problem`, with its cause. */
  problemChanged(problem: string | undefined): void;
  /** All that the sender had stored or seen when it sent this is known here. */
  message(from: string, message: unknown): void;
}

export interface MemberView {
  name: string;
  /** Its machine's name, and its process. */
  host: string;
  pid: number;
  role: Role;
  reachable: boolean;
  leases: number;
  /** It is the one that answers. */
  self: boolean;
}

export interface Sharing {
  /** Why this VTN is no member, from a break until it has joined again by itself. It then writes nothing. */
  readonly problem: string | undefined;
  /** Resolves after `loaded`, and with the leases that were free. */
  join(member: Member): Promise<void>;
  leave(): Promise<void>;
  /** For the API, whose tokens and audit entries are no part of the working set. It hears what the member hears. */
  watch(watcher: Pick<Member, "changed" | "loaded">): void;
  /** Resolves once `changed` has had all that was stored before the call. */
  catchUp(): Promise<void>;
  /** Runs `work` after catching up, and apart from any other member's. */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
  /** While this member certainly holds the lease. Each new holder's epoch is higher. */
  epochOf(lease: number): number | undefined;
  /** The same, and only while it is not passing the lease on. */
  serves(lease: number): boolean;
  /** Another member, as last seen. */
  holderOf(lease: number): string | undefined;
  /** As JSON, to one member or to all the others. A message is lost only with a membership. */
  send(message: unknown, to?: string): void;
  members(): Promise<MemberView[]>;
}
