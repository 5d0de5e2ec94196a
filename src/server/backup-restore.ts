import { existsSync, readdirSync, renameSync } from "node:fs";
import { access, constants, mkdir, readdir, rm, rmdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";
import { syncDirectory } from "../store/files/atomic-file.js";
import { unusableFile } from "../store/files/named-file.js";
import { namesOf } from "../vtn/names.js";
import { unpackArchive } from "./backup-archive.js";
import { integrityFault, type Reconciliation, reconcileDatabase } from "./backup-database.js";
import { filesOutside } from "./backup-files.js";
import { homePaths, readHome } from "./home.js";

/** Inside the home, which may be a mount point, or the only directory that its owner can write to. */
const STAGE = ".unfinished-restore";

export interface RestoreReport extends Reconciliation {
  home: string;
  vtnID: string;
  createdAt: string;
  /** The PostgreSQL database that was backed up. The new home has SQLite. */
  copiedFrom?: string;
  files: string[];
  /** The files that oadr.json names outside the home. */
  outside: { path: string; exists: boolean }[];
}

export interface RestoreOptions {
  /** The VTN has not run since the backup, so no VEN is ahead of it. */
  asIs?: boolean;
  signal?: AbortSignal;
}

/** Makes a home from a backup, in a directory that is new or empty. If it fails, the directory is as it was. */
export async function restoreHome(
  file: string,
  directory: string,
  { asIs = false, signal }: RestoreOptions = {},
): Promise<RestoreReport> {
  const { root } = homePaths(directory);
  await access(file, constants.R_OK).catch((cause: unknown) => Promise.reject(unusableFile(file, cause)));
  const made = await mkdir(root, { recursive: true, mode: 0o700 });
  await checkEmpty(root);
  const stage = homePaths(join(root, STAGE));
  // Of two restores at once, one fails here.
  await mkdir(stage.root, { mode: 0o700 });
  const written = [stage.root];
  try {
    const { manifest, files } = await unpackArchive(file, stage.root, signal);
    const { createdAt, vtnID, copiedFrom } = manifest;
    const { config } = await readHome(stage.root);
    if (config.database) {
      throw new OadrError("invalid", `${file} names a PostgreSQL database instead of holding its data.`);
    }
    const fault = existsSync(stage.database) && integrityFault(stage.database);
    if (fault) throw new OadrError("invalid", `The database in ${file} is damaged: ${fault}`);
    const reconciliation = await reconcileDatabase(stage.database, Date.parse(createdAt), asIs);
    for (const path of directoriesOf(files)) await syncDirectory(join(stage.root, path));
    signal?.throwIfAborted();
    await moveUp(stage, written);
    const outside = filesOutside({ paths: homePaths(root), config }).map((path) => ({
      path,
      exists: existsSync(path),
    }));
    return { home: root, vtnID, createdAt, copiedFrom, files, outside, ...reconciliation };
  } catch (cause) {
    for (const path of written.toReversed()) await rm(path, { recursive: true, force: true });
    for (let path = root; made && path.startsWith(made); path = dirname(path)) await rmdir(path).catch(() => {});
    const code = cause instanceof OadrError ? cause.code : "unavailable";
    throw new OadrError(code, `Nothing was restored. ${messageOf(cause)}`, { cause });
  }
}

async function checkEmpty(root: string): Promise<void> {
  const present = (await readdir(root)).filter((name) => name !== "lost+found");
  if (present.length === 0) return;
  const cure = present.includes(STAGE)
    ? "Another restore is running there, or was killed. If it was, empty the directory."
    : "Give another --home, or move this one away.";
  throw new OadrError("conflict", `${root} is not empty, and is left as it is: it has ${namesOf(present)}. ${cure}`);
}

function directoriesOf(files: readonly string[]): Set<string> {
  const directories = new Set(files.map((file) => dirname(file)));
  // The loop also visits what it adds.
  for (const directory of directories) directories.add(dirname(directory));
  return directories;
}

/** oadr.json goes last, so that what a crash leaves is no home to any command. */
async function moveUp(stage: ReturnType<typeof homePaths>, written: string[]): Promise<void> {
  const root = dirname(stage.root);
  const config = basename(stage.config);
  const move = (name: string): void => {
    renameSync(join(stage.root, name), join(root, name));
    written.push(join(root, name));
  };
  // In one turn: libsql closes a connection only when it is collected, and then removes the WAL.
  for (const name of readdirSync(stage.root)) if (name !== config) move(name);
  await syncDirectory(root);
  move(config);
  await rmdir(stage.root);
  await syncDirectory(root);
}
