// The database on its way into a backup, and out of one.
import { writeFileSync } from "node:fs";
import Libsql from "libsql";
import { messageOf, OadrError } from "../protocol/errors.js";
import { SECOND } from "../protocol/time.js";
import { openSqliteStore } from "../store/sql/sqlite.js";
import { nextVersion, putCopy } from "../vtn/membership.js";
import type { Change } from "../vtn/store.js";

const LEAST_LEAP = 1000;

/** It is one read transaction, which in WAL mode holds up no writer. */
export function snapshotDatabase(database: string, snapshot: string): void {
  writeFileSync(snapshot, "", { flag: "wx", mode: 0o600 });
  try {
    connected(database, (connection) => {
      connection.exec("pragma busy_timeout = 30000");
      connection.prepare("vacuum into ?").run([snapshot]);
    });
  } catch (cause) {
    throw new OadrError("unavailable", `Cannot copy ${database} to ${snapshot}: ${messageOf(cause)}`, { cause });
  }
}

/** What is wrong with the database, if anything. */
export function integrityFault(database: string): string | undefined {
  try {
    const rows = connected(database, (connection) => connection.prepare("pragma integrity_check(1)").raw().all([]));
    const verdict = rows.flat().join(" ");
    return verdict === "ok" ? undefined : verdict;
  } catch (error) {
    return messageOf(error);
  }
}

function connected<T>(database: string, work: (connection: Libsql.Database) => T): T {
  const connection = new Libsql(database);
  try {
    return work(connection);
  } finally {
    connection.close();
  }
}

export interface Reconciliation {
  /** Those that are not over and not cancelled. */
  liveEvents: string[];
  reregistrations: number;
}

/**
 * Readies a restored database for VENs that have heard from its VTN since `takenAt`. With `asIs`, it only brings the
 * database to this version's format.
 */
export async function reconcileDatabase(database: string, takenAt: number, asIs: boolean): Promise<Reconciliation> {
  const store = await openSqliteStore(database);
  try {
    const now = Date.now();
    const rows = await store.load();
    const events = rows.flatMap((each) => (each.table === "events" ? each.row : []));
    const current = events.filter(({ horizon = Number.POSITIVE_INFINITY }) => now < horizon);
    const eventIDs = new Set(current.map(({ eventID }) => eventID));
    // It grows with time, so that a second restore of one backup also passes the first.
    const leap = LEAST_LEAP + Math.max(0, Math.ceil((now - takenAt) / SECOND));
    const changes = asIs ? [] : rows.flatMap((each) => reconciled(each, eventIDs, leap, now));
    await store.write(changes);
    return {
      liveEvents: current.filter(({ cancelled }) => !cancelled).map(({ eventID }) => eventID),
      reregistrations: changes.filter(({ table }) => table === "registrations").length,
    };
  } finally {
    await store.close();
  }
}

function reconciled({ table, row }: Change, eventIDs: ReadonlySet<string>, leap: number, now: number): Change[] {
  // Rule 58: a VEN refuses a number below the one that it holds, even in a cancellation.
  if (table === "copies" && row.state !== "withdrawn" && eventIDs.has(row.eventID)) {
    const leapt = { ...row, modificationNumber: row.modificationNumber + leap };
    return [putCopy(nextVersion(leapt, {}, now, "The VTN was restored from a backup."))];
  }
  // Rule 405: after registering, a VEN offers its reports and asks for its events.
  if (table === "registrations" && !row.outOfBand && !row.wanted) {
    return [{ table, row: { ...row, wanted: "reregistration" } }];
  }
  return [];
}
