import { OadrError } from "../protocol/errors.js";
import { checkPostgresUrl } from "../store/sql/postgres/url.js";
import { openSqliteStore } from "../store/sql/sqlite.js";
import type { Role } from "../vtn/sharing.js";
import type { VtnStore } from "../vtn/store.js";
import type { Home } from "./home.js";

/** Undefined where the store is the home's own SQLite file. */
export function databaseUrlOf({ config }: Pick<Home, "config">): string | undefined {
  const given = process.env.OADR_DATABASE_URL?.trim();
  try {
    return given ? checkPostgresUrl(given) : config.database;
  } catch (cause) {
    throw new OadrError("invalid", `OADR_DATABASE_URL: ${(cause as Error).message}`, { cause });
  }
}

export async function openHomeStore(home: Home): Promise<VtnStore> {
  const url = databaseUrlOf(home);
  if (url === undefined) return openSqliteStore(home.paths.database);
  return (await import("../store/sql/postgres/postgres.js")).openPostgresStore(url);
}

export function roleOf(home: Home): Role {
  const { replicas, xmpp } = home.config;
  if (!replicas) return "alone";
  const lack =
    (databaseUrlOf(home) === undefined && "PostgreSQL: set `database`, or OADR_DATABASE_URL") ||
    (xmpp.prosody === "managed" && 'ejabberd: set xmpp.prosody to "external"');
  if (lack)
    throw new OadrError("invalid", `${home.paths.config} asks for replicas, which need ${lack}. See docs/scaling.md.`);
  return "replica";
}
