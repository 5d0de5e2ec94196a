import { OadrError } from "../protocol/errors.js";
import { openSqliteStore } from "../store/sql/sqlite.js";
import type { Role } from "../vtn/sharing.js";
import type { VtnStore } from "../vtn/store.js";
import type { Home } from "./home.js";
import { databaseUrlOf, rememberPlace, rightDatabaseOf } from "./home-database.js";

/** The caller has the home's lock. */
export async function openHomeStore(home: Home): Promise<VtnStore> {
  const url = await rightDatabaseOf(home);
  if (url === undefined) return openSqliteStore(home.paths.database);
  const store = await (await import("../store/sql/postgres/postgres.js")).openPostgresStore(url);
  await rememberPlace(home, url).catch(async (error: unknown) => {
    await store.close();
    throw error;
  });
  return store;
}

export function roleOf(home: Home): Role {
  const { replicas, xmpp } = home.config;
  if (!replicas) return "alone";
  const lack =
    (databaseUrlOf(home) === undefined && "PostgreSQL: set `database`, or OADR_DATABASE_URL") ||
    (xmpp.server === "managed" && 'ejabberd: set xmpp.server to "external"');
  if (lack)
    throw new OadrError("invalid", `${home.paths.config} asks for replicas, which need ${lack}. See docs/scaling.md.`);
  return "replica";
}
