import type { Command } from "commander";
import { addDataCommand, basePortOption, homeOf, type JsonFlag } from "./arguments.js";
import { printFacts, printJson, say } from "./output.js";

interface Flags extends JsonFlag {
  domain: string;
  host?: string;
  vtnId?: string;
  basePort?: number;
  externalProsody?: boolean;
}

export function addInit(program: Command): void {
  const description = "make a home: the configuration, a development CA and the server's certificates";
  addDataCommand(program, "init", description, "oadr init", "oadr init --domain dr.example.com --vtn-id Example-VTN")
    .option("--domain <name>", "the XMPP domain on which VENs log in", "localhost")
    .option("--host <name>", "the name or address that VENs connect to (default: the domain)")
    .option("--vtn-id <id>", "the vtnID (default: VTN- and the domain)")
    .addOption(basePortOption())
    .option("--external-prosody", "attach to a Prosody that `oadr serve` does not start")
    .action(init);
}

async function init({ json, vtnId, ...flags }: Flags, command: Command): Promise<void> {
  const { initHome } = await import("../server/init.js");
  const { paths, config } = await initHome(homeOf(command), { ...flags, vtnID: vtnId });
  const { xmpp, vtnID, api } = config;
  if (json) printJson({ home: paths.root, ...config });
  else {
    printFacts({
      home: paths.root,
      vtnID,
      "XMPP domain": xmpp.domain,
      "VENs connect to": `${xmpp.host}, port ${xmpp.port} (STARTTLS) or ${xmpp.directTlsPort} (direct TLS)`,
      API: `http://127.0.0.1:${api.port}`,
    });
    say("", "Next: `oadr ven add NAME --out DIR` enrols a VEN, and `oadr serve` runs the VTN.");
  }
}
