import { existsSync } from "node:fs";
import { mkdtemp, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";
import { syncDirectory } from "../store/files/atomic-file.js";
import { writeArchive } from "./backup-archive.js";
import { snapshotDatabase } from "./backup-database.js";
import { filesOf, filesOutside, isWithin } from "./backup-files.js";
import type { Home } from "./home.js";

export interface BackupReport {
  file: string;
  bytes: number;
  /** All that was acknowledged before this is in it. */
  createdAt: string;
  vtnID: string;
  files: string[];
  /** Named by oadr.json, and not in the backup. */
  outside: string[];
  /** In the home, and neither a file nor a directory. */
  skipped: string[];
}

/** Works whether or not the home is being served. The file appears whole, or not at all. */
export async function backUpHome(
  home: Home,
  destination: string,
  { replace = false, signal }: { replace?: boolean; signal?: AbortSignal } = {},
): Promise<BackupReport> {
  const { paths, config } = home;
  const file = resolve(destination);
  await checkDestination(file, paths.root, replace);
  // Beside the file, because /tmp may be small, and a rename cannot cross file systems.
  const scratch = await mkdtemp(`${file}.partial-`);
  try {
    const facts = { createdAt: new Date().toISOString(), vtnID: config.vtnID };
    const { files, skipped } = await filesOf(paths.root);
    // A home has none until its first command.
    if (existsSync(paths.database)) {
      const source = join(scratch, "snapshot");
      snapshotDatabase(paths.database, source);
      files.push({ name: basename(paths.database), source });
    }
    const archive = join(scratch, "archive");
    await writeArchive(archive, facts, files, signal);
    await checkDestination(file, paths.root, replace);
    await rename(archive, file);
    await syncDirectory(dirname(file));
    const { size: bytes } = await stat(file);
    return { file, bytes, ...facts, files: files.map(({ name }) => name), outside: filesOutside(home), skipped };
  } catch (cause) {
    const code = cause instanceof OadrError ? cause.code : "unavailable";
    throw new OadrError(code, `No backup was made. ${messageOf(cause)}`, { cause });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

async function checkDestination(file: string, root: string, replace: boolean): Promise<void> {
  const directory = await realpath(dirname(file)).catch((cause: unknown) => {
    throw new OadrError("invalid", `Cannot write to ${dirname(file)}: ${messageOf(cause)}`, { cause });
  });
  if (isWithin(await realpath(root), directory)) {
    throw new OadrError("invalid", `${file} is inside the home, and would be lost with it. Choose another place.`);
  }
  if (!existsSync(file)) return;
  if (!(await stat(file)).isFile()) {
    throw new OadrError("invalid", `${file} is not a plain file. Name one, such as vtn.tar.gz.`);
  }
  if (!replace) throw new OadrError("conflict", `${file} exists. Choose another name, or give --replace.`);
}
