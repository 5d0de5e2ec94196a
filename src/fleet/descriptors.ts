// Each VEN's connection takes a file descriptor here, and another in Prosody.
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { OadrError } from "../protocol/errors.js";

import type { Home } from "../server/home.js";

/** For Node's own files, and for calls to the API. */
export const SPARE = 100;

type Report = { userLimits?: { open_files?: { soft: number | "unlimited" } } };

/** Node has already raised its soft limit to the hard one, so only the hard one can be in the way. */
export function ownDescriptorLimit(): number | "unlimited" | undefined {
  return (process.report.getReport() as Report).userLimits?.open_files?.soft;
}

export function checkOwnDescriptors(connections: number): void {
  const limit = ownDescriptorLimit();
  const needed = connections + SPARE;
  if (typeof limit !== "number" || limit >= needed) return;
  throw new OadrError(
    "unavailable",
    `This fleet needs ${needed} file descriptors, and this process may open ${limit}.\n` +
      `Run \`ulimit -n ${needed}\` first. That takes root, or a higher "nofile" in /etc/security/limits.conf.`,
  );
}

/** A warning, if the home's Prosody has too few left. Only Linux shows another process's limit. */
export async function prosodyShortage({ paths }: Home, connections: number): Promise<string | undefined> {
  const pid = Number(await readFile(join(paths.prosody, "prosody.pid"), "utf8").catch(() => ""));
  if (!(pid > 0)) return undefined;
  const limits = await readFile(`/proc/${pid}/limits`, "utf8").catch(() => "");
  const limit = Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
  const { length: open } = await readdir(`/proc/${pid}/fd`).catch(() => []);
  if (limit >= open + connections) return undefined;
  const enough = open + connections + SPARE;
  return (
    `Prosody may open ${limit} file descriptors, and has room for ${Math.max(0, limit - open)} more VENs. ` +
    "Beyond that it stalls in silence, for real VENs too.\n" +
    `Run \`prlimit --pid ${pid} --nofile=${enough}\` as root, or start \`oadr serve\` after \`ulimit -n ${enough}\` ` +
    `(under systemd, LimitNOFILE=${enough}).`
  );
}
