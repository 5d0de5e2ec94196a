import { spawnSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";
import { start } from "./oadr.js";
import { temporaryDirectory } from "./temporary.js";

const MEGABYTES = 16;
const mounting = (directory, then) => [
  ...["--mount", "--propagation", "private", "sh", "-c"],
  ...[`mount -t tmpfs -o size=${MEGABYTES}m tmpfs "$0" && ${then}`, directory],
];

export function canMakeSmallDisk(): boolean {
  return spawnSync("unshare", mounting(tmpdir(), "nsenter --target $$ --mount true")).status === 0;
}

/** A tmpfs in a mount namespace of its own, so that nothing stays mounted, however the test ends. */
export async function smallDisk() {
  const inside = temporaryDirectory();
  const holder = start("unshare", mounting(inside, "echo mounted && exec cat"));
  await expect.poll(() => holder.stdout + holder.stderr).toBe("mounted\n");
  const { pid } = holder.child;
  const outside = `/proc/${pid}/root${inside}`;
  const filler = join(outside, "filler");
  return {
    /** Its path for this process, and for a command that is run behind `enter`. */
    outside,
    inside,
    enter: ["nsenter", "--target", String(pid), "--mount"],
    fill: () => expect(() => writeFileSync(filler, Buffer.alloc((MEGABYTES + 1) * 2 ** 20, 1))).toThrow("ENOSPC"),
    makeRoom: () => rmSync(filler),
  };
}
