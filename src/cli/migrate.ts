import type { Command } from "commander";
import type { CopyOptions } from "../store/sql/copy.js";
import { addDataCommand, homeOf, type JsonFlag } from "./arguments.js";
import { stopSignal } from "./lifetime.js";
import { counted, printJson, printTable, say } from "./output.js";

export function addMigrate(program: Command): void {
  const description = "move a stopped home's data from SQLite to an empty PostgreSQL database, and verify it";
  const examples = [
    "oadr migrate --to postgres://oadr@db.example.com/oadr",
    'OADR_DATABASE_URL="$(cat /run/secrets/database-url)" oadr migrate',
  ];
  addDataCommand(program, "migrate", description, ...examples)
    .option("--to <url>", "the database; PGPASSWORD or ~/.pgpass may give its password (default: OADR_DATABASE_URL)")
    .action(migrate);
}

const during: CopyOptions["during"] = async (phase, rows, work) => {
  const { showing } = await import("./fleet-progress.js");
  let done = 0;
  const advance = (more: number): void => {
    done += more;
  };
  return showing(
    phase,
    rows,
    () => ({ done }),
    () => work(advance),
  );
};

async function migrate({ to, json }: JsonFlag & { to?: string }, command: Command): Promise<void> {
  const { readHome } = await import("../server/home.js");
  const { migrateHome } = await import("../server/migrate.js");
  const report = await migrateHome(await readHome(homeOf(command)), to, { signal: stopSignal(), during });
  if (json) return printJson(report);
  const { database, tables, kept, isPasswordInConfig } = report;
  const filled = tables.filter(({ rows }) => rows > 0);
  if (filled.length > 0) {
    printTable(
      ["TABLE", "ROWS", "SHA-256"],
      filled.map(({ table, rows, sha256 }) => [table, rows, sha256.slice(0, 16)]),
    );
  }
  const total = filled.reduce((sum, { rows }) => sum + rows, 0);
  say(
    "",
    `Moved and verified ${counted(total, "row")}. oadr.json now names ${database}.`,
    isPasswordInConfig
      ? "It holds the password, and is readable by its owner alone."
      : "It holds no password. If one is needed, give every command PGPASSWORD, ~/.pgpass or OADR_DATABASE_URL.",
    `The SQLite file is kept as ${kept}, and is never served again.`,
  );
}
