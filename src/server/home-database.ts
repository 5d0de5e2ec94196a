// Keeps a home on the database that has its data. A VTN on an empty or a stale one would cancel live events.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { messageOf, OadrError } from "../protocol/errors.js";
import { isMissing } from "../store/files/atomic-file.js";
import { checkPostgresUrl, placeOf, withoutPassword } from "../store/sql/postgres/url.js";
import { connectSqlite } from "../store/sql/sqlite.js";
import { tablesOf, withRows } from "../store/sql/tables.js";
import type { Home } from "./home.js";
import { replaceAsOwner } from "./home-files.js";

/** The two sentences of a refusal, which the doctor shows apart. */
export class WrongDatabase extends OadrError {
  constructor(
    readonly detail: string,
    readonly cure: string,
  ) {
    super("conflict", `${detail} ${cure}`);
  }
}

function checkedUrl(source: string, text: string): string {
  try {
    return checkPostgresUrl(text);
  } catch (cause) {
    throw new OadrError("invalid", `${source}: ${messageOf(cause)}`, { cause });
  }
}

export function urlInEnvironment(): string | undefined {
  const given = process.env.OADR_DATABASE_URL?.trim();
  return given ? checkedUrl("OADR_DATABASE_URL", given) : undefined;
}

/** Undefined where the store is the home's own SQLite file. */
export const databaseUrlOf = ({ config }: Pick<Home, "config">): string | undefined =>
  urlInEnvironment() ?? config.database;

/** `saved` goes into oadr.json. `used` is what every command then connects to, and may add a password. */
export function urlInFlag(flag: string, text: string): { saved: string; used: string } {
  const saved = checkedUrl(flag, text);
  const used = urlInEnvironment() ?? saved;
  if (withoutPassword(used) === withoutPassword(saved)) return { saved, used };
  throw new OadrError("invalid", `OADR_DATABASE_URL differs from ${flag}, and would override it. Give only one.`);
}

/** The PostgreSQL database that the home last opened, if it ever has. */
export async function rememberedPlace({ paths }: Home): Promise<string | undefined> {
  try {
    return (await readFile(paths.postgresMark, "utf8")).trim();
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

export async function rememberPlace(home: Home, url: string): Promise<void> {
  if ((await rememberedPlace(home)) === placeOf(url)) return;
  await replaceAsOwner(home, home.paths.postgresMark, `${placeOf(url)}\n`);
}

/** As `databaseUrlOf`, but it throws where the home's data is elsewhere. It changes nothing. */
export async function rightDatabaseOf(home: Home, signal?: AbortSignal): Promise<string | undefined> {
  const { root, database, postgresMark } = home.paths;
  const url = databaseUrlOf(home);
  const remembered = await rememberedPlace(home);
  if (url === undefined) {
    if (remembered === undefined) return undefined;
    throw new WrongDatabase(
      `${root} keeps its data in ${remembered}, but neither OADR_DATABASE_URL nor \`database\` in oadr.json is set.`,
      "Set one. To return to SQLite, set one for `oadr backup`, and restore that backup.",
    );
  }
  if (await hasData(database)) {
    const keep = "If the data in PostgreSQL is the current one, move vtn.db out of the home.";
    throw new WrongDatabase(
      `${database} holds data, but ${urlInEnvironment() ? "OADR_DATABASE_URL" : "oadr.json"} names ${placeOf(url)}.`,
      remembered === undefined
        ? `Unset that to serve vtn.db, or move its data there with \`oadr migrate\`. ${keep}`
        : keep,
    );
  }
  if (remembered === undefined || !(await hasLostData(url, remembered, signal))) return url;
  throw new WrongDatabase(
    `The database ${placeOf(url)} is empty, but ${root} has kept its data in ${remembered}.`,
    `Correct the URL, or restore a backup. To start afresh, delete ${postgresMark}.`,
  );
}

async function hasData(file: string): Promise<boolean> {
  if (!existsSync(file)) return false;
  try {
    const db = connectSqlite(file);
    const names = (await tablesOf(db)).map(({ name }) => name);
    return (await withRows(db, names).finally(() => db.destroy())).length > 0;
  } catch (cause) {
    throw new OadrError("unavailable", `Cannot tell whether ${file} holds data: ${messageOf(cause)}`, { cause });
  }
}

/** Another address is no fault in itself: a server moves, or its standby takes over. */
async function hasLostData(url: string, remembered: string, signal?: AbortSignal): Promise<boolean> {
  const { formatOf, lookAt, tablesWithRows } = await import("../store/sql/postgres/inspection.js");
  const hasMoved = placeOf(url) !== remembered;
  return lookAt(
    url,
    async (db) => (await formatOf(db)) === 0 || (hasMoved && (await tablesWithRows(db)).length === 0),
    signal,
  );
}
