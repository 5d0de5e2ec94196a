import { existsSync } from "node:fs";
import { ownDescriptorLimit, prosodyShortage, SPARE } from "../fleet/descriptors.js";
import type { Home } from "../server/home.js";
import { ok, skipped, type Verdict, warning } from "./finding.js";

/** Each VEN takes a descriptor. The running Prosody is looked at where that can be done, and otherwise this shell. */
export async function judgeFileLimit(home: Home, vens: number, isRunning: boolean): Promise<Verdict> {
  if (isRunning && home.config.xmpp.server === "managed" && existsSync("/proc/self/limits")) {
    const [shortage, cure] = (await prosodyShortage(home, vens))?.split("\n") ?? [];
    return shortage && cure ? warning(shortage, cure) : ok(`Prosody has room for ${vens} more VENs.`);
  }
  const limit = ownDescriptorLimit();
  if (limit === undefined) return skipped("This system does not show its limit.");
  const needed = vens + SPARE;
  const detail = `What this shell starts may open ${limit} files, and ${vens} VENs need ${needed}.`;
  if (limit === "unlimited" || limit >= needed) return ok(detail);
  return warning(detail, `Start \`oadr serve\` after \`ulimit -n ${needed}\` (under systemd, LimitNOFILE=${needed}).`);
}
