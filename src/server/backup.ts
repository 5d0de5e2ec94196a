import { existsSync } from "node:fs";
import { mkdtemp, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";
import { syncDirectory } from "../store/files/atomic-file.js";
import { readJsonFile } from "../store/files/json-file.js";
import { placeOf } from "../store/sql/postgres/url.js";
import { type ArchivedFile, writeArchive } from "./backup-archive.js";
import { snapshotDatabase } from "./backup-database.js";
import { filesOf, filesOutside, isWithin } from "./backup-files.js";
import type { Home } from "./home.js";
import { rightDatabaseOf } from "./home-database.js";

export interface BackupReport {
  file: string;
  bytes: number;
  /** All that was acknowledged before this is in it. */
  createdAt: string;
  vtnID: string;
  /** The PostgreSQL database that its vtn.db was copied from. */
  copiedFrom?: string;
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
    const url = await rightDatabaseOf(home, signal);
    const facts = { createdAt: new Date().toISOString(), vtnID: config.vtnID, copiedFrom: url && placeOf(url) };
    const { files: found, skipped } = await filesOf(paths.root);
    const made = url ? await fromPostgres(home, url, scratch, signal) : await fromSqlite(home, scratch);
    const files = [...found.filter(({ name }) => !made.some((each) => each.name === name)), ...made];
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

async function fromSqlite(home: Home, scratch: string): Promise<ArchivedFile[]> {
  const { database } = home.paths;
  const snapshot = { name: basename(database), source: join(scratch, "snapshot") };
  // A home has none until its first command.
  const isThere = existsSync(database);
  if (isThere) snapshotDatabase(database, snapshot.source);
  // `oadr migrate` may have taken it away meanwhile.
  await rightDatabaseOf(home);
  return isThere ? [snapshot] : [];
}

/** They make the archive a SQLite home, which neither leads to the live database nor has its password. */
async function fromPostgres(
  { paths }: Home,
  url: string,
  scratch: string,
  signal?: AbortSignal,
): Promise<ArchivedFile[]> {
  const snapshot = { name: basename(paths.database), source: join(scratch, "snapshot") };
  const config = { name: basename(paths.config), source: join(scratch, "config") };
  const { exportSqlite } = await import("../store/sql/postgres/export.js");
  await exportSqlite(url, snapshot.source, { signal });
  const settings = { ...Object(await readJsonFile(paths.config)), database: undefined, replicas: undefined };
  await writeFile(config.source, `${JSON.stringify(settings, null, 2)}\n`);
  return [config, snapshot];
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
