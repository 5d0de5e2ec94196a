import type { Command } from "commander";
import type { CertificateUse } from "../api/backend.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";

const PASS_THEM_ON =
  "Your XMPP server has its own copies. Repeat `oadr prosody --write DIR` or `oadr ejabberd --write DIR`, and reload it.";

export function addCertificates(program: Command): void {
  const group = addCommand(
    program,
    "certificates",
    "the VTN's own certificates, roots and revocation lists",
    "oadr certificates list",
  );
  const add = (name: string, description: string, method: "GET" | "POST", path: string): void =>
    void addDataCommand(group, name, description, `oadr certificates ${name}`).action(
      async ({ json }: JsonFlag, command: Command) => {
        const inUse = await withHome(command, async (api, { config }) => {
          const answer = await api.call<{ certificates: CertificateUse[]; warnings: string[] }>(method, path);
          if (method === "POST" && config.xmpp.server === "external") say(PASS_THEM_ON);
          return answer;
        });
        if (json) return printJson(inUse);
        const rows = inUse.certificates.map(({ use, name, fingerprint, expiresAt }) => [
          use,
          name,
          fingerprint,
          expiresAt,
        ]);
        printTable(["USE", "NAME", "FINGERPRINT", "EXPIRES"], rows);
        if (inUse.warnings.length > 0) say("", ...inUse.warnings);
      },
    );
  add("list", "list those in use, and what is about to expire", "GET", "/certificates");
  add("reload", "read their files again now, and say if they cannot be used", "POST", "/certificates/reload");
  add(
    "renew",
    "issue the server new ones from the home's authority; no VEN is dropped",
    "POST",
    "/certificates/renewal",
  );
}
