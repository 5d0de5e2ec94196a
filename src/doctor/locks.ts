// Opening a lock makes its file, and one that root had made would shut the VTN's own user out.
import { existsSync } from "node:fs";
import { isLocked, tryLock } from "../store/sql/lock.js";

export function isHeld(file: string): boolean {
  return existsSync(file) && isLocked(file);
}

/** Returns the release, or undefined if another process has the lock. */
export function tryHolding(file: string): (() => void) | undefined {
  return existsSync(file) ? tryLock(file) : () => {};
}
