import { setTimeout as sleep } from "node:timers/promises";
import Libsql from "libsql";

const ATTEMPTS = 30;
const PAUSE = 100;

/** A lock that is collected is silently released, so each one that is held is kept here. */
const held = new Set<unknown>();

/** Takes a lock that the system frees even after `kill -9`. Returns its release, or undefined if it is taken. */
export function tryLock(file: string): (() => void) | undefined {
  const connection = new Libsql(file);
  try {
    connection.exec("pragma journal_mode = off; begin exclusive");
  } catch (error) {
    connection.close();
    if (isBusy(error)) return undefined;
    throw error;
  }
  held.add(connection);
  return () => {
    if (!held.delete(connection)) return;
    connection.exec("commit");
    connection.close();
  };
}

/** Looks without taking the lock, so that two who look do not mistake each other for its holder. */
export function isLocked(file: string): boolean {
  const connection = new Libsql(file);
  try {
    connection.exec("select count(*) from sqlite_master");
    return false;
  } catch (error) {
    if (isBusy(error)) return true;
    throw error;
  } finally {
    connection.close();
  }
}

/** Waits a little, since a command that works on a stopped home, or that only looks, has the lock for a moment. */
export async function takeLock(file: string): Promise<(() => void) | undefined> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const release = tryLock(file);
    if (release) return release;
    await sleep(PAUSE);
  }
  return undefined;
}

function isBusy(error: unknown): boolean {
  return (error as { code?: string }).code === "SQLITE_BUSY";
}
