import type { Command } from "commander";
import type { AuditEntry } from "../api/audit.js";
import { addDataCommand, type JsonFlag, wholeNumber } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";

export function addAudit(program: Command): void {
  addDataCommand(program, "audit", "list who asked to change what, the newest first", "oadr audit --subject peak-1")
    .option("--token <name>", "only this token's")
    .option("--subject <name>", "only for this event, VEN, group, resource, request or token")
    .option("--limit <n>", "how many", wholeNumber(1, 1_000_000), 50)
    .action(list);
}

async function list(
  { json, limit, token, subject }: JsonFlag & { limit: number; token?: string; subject?: string },
  command: Command,
): Promise<void> {
  const entries = await withHome(command, (api) => api.all<AuditEntry>("/audit", "entries", { token, subject }, limit));
  if (json) return printJson({ entries });
  if (entries.length === 0) return say("There is no such entry.");
  printTable(
    ["TIME", "TOKEN", "ADDRESS", "OPERATION", "SUBJECT", "STATUS"],
    entries.map((each) => [each.at, each.token, each.address, each.operation, each.subject, each.status]),
  );
}
