// The directory under which an import writes a bundle for each VEN.
import { createHash } from "node:crypto";
import { mkdir, rm, rmdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { type IssuedBundle, writeBundle } from "../device/bundle.js";
import { syncDirectory } from "../store/files/atomic-file.js";

const PLAIN = /^[\p{L}\p{N}_]([\p{L}\p{N}_.-]*[\p{L}\p{N}_-])?$/u;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;
const MOST_BYTES = 200;

/** The name itself where every file system takes it. No plain name has a "~", and no two VENs differ only in case. */
export function directoryNameOf(venID: string): string {
  if (PLAIN.test(venID) && !WINDOWS_DEVICE.test(venID) && Buffer.byteLength(venID) <= MOST_BYTES) return venID;
  const digest = createHash("sha256").update(venID).digest("hex").slice(0, 12);
  return `${venID.replace(/\W+/g, "_")}~${digest}`;
}

export class BundleShelf {
  private readonly written: string[] = [];
  private made: string | undefined;

  constructor(readonly directory: string) {}

  pathOf(venID: string): string {
    return join(this.directory, directoryNameOf(venID));
  }

  async open(): Promise<void> {
    this.made = await mkdir(resolve(this.directory), { recursive: true, mode: 0o700 });
  }

  /** Fails rather than touch a directory that is there. */
  async put(venID: string, bundle: IssuedBundle): Promise<void> {
    const path = this.pathOf(venID);
    await mkdir(path, { mode: 0o700 });
    this.written.push(path);
    await writeBundle(path, bundle);
  }

  /** After this, a power cut loses no bundle. */
  async sync(): Promise<void> {
    await syncDirectory(this.directory);
    for (const path of this.madeDirectories()) await syncDirectory(dirname(path));
  }

  /** Removes what this shelf has written, and nothing else. */
  async discard(): Promise<void> {
    for (const path of this.written.splice(0)) await rm(path, { recursive: true, force: true });
    // One that holds somebody else's files stays.
    for (const path of this.madeDirectories()) await rmdir(path).catch(() => {});
  }

  /** The deepest first. */
  private *madeDirectories(): Generator<string> {
    for (let path = resolve(this.directory); this.made && path.startsWith(this.made); path = dirname(path)) yield path;
  }
}
