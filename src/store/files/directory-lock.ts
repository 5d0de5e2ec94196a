import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { OadrError } from "../../protocol/errors.js";

/** Tells a running process from any that had its pid before, also across a reboot. Undefined without /proc. */
async function identityOf(pid: number): Promise<string | undefined> {
  try {
    const stat = await readFile(`/proc/${pid}/stat`, "utf8");
    const [state, ...fields] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const boot = await readFile("/proc/sys/kernel/random/boot_id", "utf8").catch(() => "");
    const startedAt = fields[18];
    return state === "Z" ? undefined : `${pid} ${startedAt} ${boot.trim()}`;
  } catch {
    return undefined;
  }
}

/**
 * Keeps a second VEN out of a directory, with no native module. A device must always be able to start, so where a
 * holder cannot be shown to be alive, or the disk is full, there is no lock. Resolves with the release.
 */
export async function lockDirectory(directory: string): Promise<() => Promise<void>> {
  const file = join(directory, "lock");
  const holder = await readFile(file, "utf8").catch(() => "");
  const pid = Number.parseInt(holder, 10);
  if (holder === (await identityOf(pid))) {
    throw new OadrError("conflict", `Another VEN (process ${pid}) is using ${directory}.`);
  }
  await writeFile(file, (await identityOf(process.pid)) ?? "").catch(() => {});
  return () => rm(file, { force: true });
}
