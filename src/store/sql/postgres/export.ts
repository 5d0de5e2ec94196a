// From a PostgreSQL database, which VTNs may be serving, into a new SQLite file.
import { writeFileSync } from "node:fs";
import { messageOf, OadrError } from "../../../protocol/errors.js";
import { type CopiedTable, type CopyOptions, copyTables, type Target } from "../copy.js";
import { type Database, FORMAT, migrate } from "../migrations.js";
import { connectSqlite } from "../sqlite.js";
import { tablesOf } from "../tables.js";
import { Upsert } from "../upsert.js";
import { BE_PATIENT, formatOf, lookAt } from "./inspection.js";
import { placeOf } from "./url.js";

/** One snapshot, in the format that the database has. If this throws, the file is worthless. */
export async function exportSqlite(url: string, file: string, options: CopyOptions = {}): Promise<CopiedTable[]> {
  writeFileSync(file, "", { flag: "wx", mode: 0o600 });
  // With no WAL, the file is whole by itself, and needs its room only once.
  const sqlite = connectSqlite(file, "delete");
  const copy = async (snapshot: Database): Promise<CopiedTable[]> => {
    await BE_PATIENT.execute(snapshot);
    await migrate(sqlite, await knownFormatOf(snapshot, url));
    const tables = await tablesOf(sqlite);
    return sqlite.transaction().execute((db) => copyTables(tables, snapshot, targetIn(db, file), options));
  };
  try {
    return await lookAt(url, copy, options.signal);
  } finally {
    await sqlite.destroy();
  }
}

async function knownFormatOf(db: Database, url: string): Promise<number> {
  const format = await formatOf(db);
  if (format > 0 && format <= FORMAT) return format;
  const state = format === 0 ? "has none of a VTN's tables. Check its URL" : "was written by a newer openadr-xmpp";
  throw new OadrError("conflict", `The database ${placeOf(url)} ${state}.`);
}

function targetIn(db: Database, file: string): Target {
  return {
    db,
    put: ({ name, columns, key }, rows) =>
      new Upsert(name, columns, key)
        .run(
          db,
          rows.flatMap((row) => columns.map((column) => row[column])),
        )
        .catch((cause: unknown) => {
          throw new OadrError("unavailable", `Cannot write ${file}: ${messageOf(cause)}`, { cause });
        }),
  };
}
