// Moves a home's data from its SQLite file to PostgreSQL.
import { existsSync } from "node:fs";
import { access, constants, realpath, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";
import { syncDirectory } from "../store/files/atomic-file.js";
import type { CopiedTable, CopyOptions } from "../store/sql/copy.js";
import { takeLock } from "../store/sql/lock.js";
import { importSqlite } from "../store/sql/postgres/import.js";
import { hasPassword, placeOf, withoutPassword } from "../store/sql/postgres/url.js";
import { connectSqlite, emptyWal, openSqliteStore } from "../store/sql/sqlite.js";
import type { Home } from "./home.js";
import { rememberedPlace, rememberPlace, urlInEnvironment, urlInFlag } from "./home-database.js";
import { setConfiguredDatabase } from "./home-files.js";

export interface MigrationReport {
  /** Without its password. */
  database: string;
  tables: CopiedTable[];
  /** The SQLite file, under a name that nothing serves. */
  kept: string;
  isPasswordInConfig: boolean;
}

/** Without `to`, the target is the one that OADR_DATABASE_URL or oadr.json names. */
export async function migrateHome(home: Home, to?: string, options: CopyOptions = {}): Promise<MigrationReport> {
  const { saved, used } = targetOf(home, to);
  const release = await takeLock(home.paths.lock);
  if (!release) throw new OadrError("conflict", `${home.paths.root} is in use. Stop its \`oadr serve\` first.`);
  try {
    const tables = await copy(home, used, options).catch((cause: unknown) => {
      const why = options.signal?.aborted ? "The command was interrupted." : messageOf(cause);
      throw new OadrError(cause instanceof OadrError ? cause.code : "unavailable", `Nothing was moved. ${why}`, {
        cause,
      });
    });
    const kept = await switchOver(home, saved);
    return { database: placeOf(saved), tables, kept, isPasswordInConfig: hasPassword(saved) };
  } finally {
    release();
  }
}

function targetOf({ config }: Home, to: string | undefined): { saved: string; used: string } {
  if (to !== undefined) return urlInFlag("--to", to);
  const given = urlInEnvironment();
  // Whoever keeps a password in the environment does not want it in a file.
  if (given) return { saved: withoutPassword(given), used: given };
  if (config.database) return { saved: config.database, used: config.database };
  throw new OadrError("invalid", "Name the PostgreSQL database, with --to URL or in OADR_DATABASE_URL.");
}

async function copy(home: Home, url: string, options: CopyOptions): Promise<CopiedTable[]> {
  const { paths, config } = home;
  const place =
    (await rememberedPlace(home)) ?? (!existsSync(paths.database) && config.database && placeOf(config.database));
  if (place) {
    const cure = "To move to another database, restore a backup and migrate that home.";
    throw new OadrError("conflict", `${paths.root} already keeps its data in ${place}. ${cure}`);
  }
  await access(dirname(await realpath(paths.config)), constants.W_OK).catch((cause: unknown) => {
    throw new OadrError("unavailable", `${paths.config} could not be changed: ${messageOf(cause)}`, { cause });
  });
  await (await openSqliteStore(paths.database)).close();
  // The file will be renamed without its WAL.
  if (!emptyWal(paths.database)) throw new OadrError("conflict", `Another program is using ${paths.database}.`);
  const sqlite = connectSqlite(paths.database);
  try {
    return await sqlite.transaction().execute((source) => importSqlite(source, url, options));
  } finally {
    await sqlite.destroy();
  }
}

/** From the first step on, every command refuses the SQLite file. Resolves with that file's new name. */
async function switchOver(home: Home, url: string): Promise<string> {
  const { root, database, config } = home.paths;
  const kept = `${database}.moved-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}`;
  try {
    await rememberPlace(home, url);
    await rename(database, kept);
    for (const suffix of ["-wal", "-shm"]) await rm(database + suffix, { force: true });
    await syncDirectory(root);
    await setConfiguredDatabase(home, url);
    return kept;
  } catch (cause) {
    const state = `The data is in ${placeOf(url)}, and verified, but the home was not switched: ${messageOf(cause)}.`;
    const cure = `Set \`database\` in ${config}, and move any vtn.db out of the home.`;
    throw new OadrError("unavailable", `${state} ${cure}`, { cause });
  }
}
