import { execFile } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { messageOf, OadrError } from "../protocol/errors.js";

/** How long Prosody has to obey a signal. */
export const GRACE_MS = 5_000;
const POLL_MS = 20;

/** Prosody ignores this option. As the last word of its command line, it shows which directory the process serves. */
export function ownerOption(directory: string): string {
  // Encoded, because `ps` does not print every character as it is.
  return `--oadr-directory=${encodeURIComponent(directory).replaceAll("%2F", "/")}`;
}

export function writePidFile(directory: string, pid: number): void {
  writeFileSync(pidFile(directory), `${pid}\n`);
}

export function removePidFile(directory: string): void {
  try {
    rmSync(pidFile(directory));
  } catch {
    // A stale file is harmless, and a failing disk must not stop a restart.
  }
}

/** Ends the Prosody that a killed VTN left running for `directory`, and returns its pid if there was one. */
export async function endLeftover(directory: string): Promise<number | undefined> {
  const pid = Number(await readFile(pidFile(directory), "utf8").catch(() => ""));
  if (!Number.isInteger(pid) || pid <= 0 || !(await serves(pid, directory))) return undefined;
  if ((await endWith("SIGTERM", pid, directory)) || (await endWith("SIGKILL", pid, directory))) return pid;
  throw new OadrError("conflict", `An earlier Prosody (pid ${pid}) is still running, even after SIGKILL.`);
}

export function pidFile(directory: string): string {
  return join(directory, "prosody.pid");
}

async function endWith(signal: NodeJS.Signals, pid: number, directory: string): Promise<boolean> {
  try {
    process.kill(pid, signal);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === "ESRCH") return true;
    const message = `Cannot end an earlier Prosody (pid ${pid}): ${messageOf(cause)}. End it as the user who started it.`;
    throw new OadrError("conflict", message, { cause });
  }
  const deadline = performance.now() + GRACE_MS;
  while (await serves(pid, directory)) {
    if (performance.now() > deadline) return false;
    await sleep(POLL_MS);
  }
  return true;
}

/** A pid is reused after a reboot, and a pid file is copied with its home, so the number alone proves nothing. */
export async function serves(pid: number, directory: string): Promise<boolean> {
  const commandLine = await commandLineOf(pid).catch(() => "");
  return commandLine.trimEnd().endsWith(` ${ownerOption(directory)}`);
}

async function commandLineOf(pid: number): Promise<string> {
  // Small Linux images have no `ps`.
  if (process.platform === "linux") return (await readFile(`/proc/${pid}/cmdline`, "utf8")).replaceAll("\0", " ");
  return (await promisify(execFile)("ps", ["-ww", "-o", "args=", "-p", String(pid)])).stdout;
}
