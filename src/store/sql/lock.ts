import Libsql from "libsql";

/** A lock that is collected is silently released, so each one that is held is kept here. */
const held = new Set<unknown>();

/** Takes a lock that the system frees even after `kill -9`. Returns its release, or undefined if it is taken. */
export function tryLock(file: string): (() => void) | undefined {
  const connection = new Libsql(file);
  try {
    connection.exec("pragma journal_mode = off; begin exclusive");
  } catch (error) {
    connection.close();
    if ((error as { code?: string }).code === "SQLITE_BUSY") return undefined;
    throw error;
  }
  held.add(connection);
  return () => {
    if (!held.delete(connection)) return;
    connection.exec("commit");
    connection.close();
  };
}
