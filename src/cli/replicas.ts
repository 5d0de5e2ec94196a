import type { Command } from "commander";
import type { MemberView } from "../vtn/sharing.js";
import { addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";

export function addReplicas(program: Command): void {
  const description = "list the processes that share the home's PostgreSQL database";
  addDataCommand(program, "replicas", description, "oadr replicas").action(list);
}

async function list({ json }: JsonFlag, command: Command): Promise<void> {
  const all = await withHome(command, (api) => api.call<{ replicas: MemberView[] }>("GET", "/replicas"));
  // On a home that is not served, this command is a member itself.
  const replicas = all.replicas.filter(({ self, role }) => !(self && role === "visitor"));
  if (json) printJson({ replicas });
  else if (all.replicas.length === 0) say("This home's store is SQLite, which has no replicas. See docs/scaling.md.");
  else if (replicas.length === 0) say("No VTN is serving this home's database.");
  else
    printTable(
      ["NAME", "HOST", "PID", "ROLE", "XMPP", "LEASES", ""],
      replicas.map(({ name, host, pid, role, reachable, leases, self }) => [
        name,
        host,
        pid,
        role,
        reachable ? "attached" : "detached",
        leases,
        self ? "this home" : "",
      ]),
    );
}
