import type { Command } from "commander";
import type { SignaturePolicy } from "../exchange/signing.js";
import { SECOND } from "../protocol/time.js";
import { placeOf } from "../store/sql/postgres/url.js";
import { addDataCommand, basePortOption, collect, homeOf, type JsonFlag, wholeNumber } from "./arguments.js";
import { printFacts, printJson, say } from "./output.js";
import { pingOption, timeLimit } from "./period-flags.js";
import { signaturesOption } from "./signature-flags.js";

interface Flags extends JsonFlag {
  domain: string;
  host?: string;
  vtnId?: string;
  basePort?: number;
  externalServer?: boolean;
  database?: string;
  advertisedPort?: number;
  advertisedDirectTlsPort?: number;
  directTls?: boolean;
  ping?: number;
  poll?: number;
  signatures?: SignaturePolicy;
  allowPushTo?: string[];
}

export function addInit(program: Command): void {
  const port = wholeNumber(1, 65535);
  const description = "make a home: the configuration, a development CA and the server's certificates";
  addDataCommand(program, "init", description, "oadr init", "oadr init --domain dr.example.com --vtn-id Example-VTN")
    .option("--domain <name>", "the XMPP domain on which VENs log in", "localhost")
    .option("--host <name>", "the name or address that VENs connect to (default: the domain)")
    .option("--vtn-id <id>", "the vtnID (default: VTN- and the domain)")
    .addOption(basePortOption())
    .option("--advertised-port <port>", "the STARTTLS port that VENs dial, where a NAT maps it to this one", port)
    .option("--advertised-direct-tls-port <port>", "the same for direct TLS, such as 443", port)
    .option("--direct-tls", "bundles tell VENs to use direct TLS instead of STARTTLS")
    .addOption(pingOption("60s"))
    .option("--poll <duration>", "how often VENs that pull over HTTP are asked to poll (default: 10s)", timeLimit)
    .option("--allow-push-to <where>", "let HTTP pushes reach loopback, private, or a range (repeatable)", collect)
    .addOption(signaturesOption("optional"))
    .option("--external-server", "attach to a Prosody or an ejabberd that `oadr serve` does not start")
    .option("--database <url>", "keep the data in this empty PostgreSQL database, and not in SQLite")
    .action(init);
}

async function init({ json, vtnId, ping, poll, ...flags }: Flags, command: Command): Promise<void> {
  const { advertisedAddress, baseUrlOf } = await import("../server/config.js");
  const { initHome } = await import("../server/init.js");
  const advertised = {
    port: flags.advertisedPort,
    directTlsPort: flags.advertisedDirectTlsPort,
    tls: flags.directTls ? ("direct" as const) : undefined,
  };
  const { paths, config } = await initHome(homeOf(command), {
    ...flags,
    vtnID: vtnId,
    advertised,
    pingSeconds: ping,
    pollSeconds: poll && poll / SECOND,
  });
  const { port, directTlsPort, tls } = advertisedAddress(config);
  const ways = [`${port} (STARTTLS)`, `${directTlsPort} (direct TLS)`];
  const { xmpp, vtnID, api } = config;
  const database = config.database && placeOf(config.database);
  if (json) printJson({ home: paths.root, ...config, database });
  else {
    printFacts({
      home: paths.root,
      vtnID,
      database,
      "XMPP domain": xmpp.domain,
      "VENs connect to": `${xmpp.host}, port ${(tls === "direct" ? ways.toReversed() : ways).join(" or ")}`,
      "or over HTTP to": baseUrlOf(config),
      API: `http://127.0.0.1:${api.port}`,
    });
    say("");
    if (flags.externalServer)
      say("`oadr prosody --write DIR` or `oadr ejabberd --write DIR` writes what your XMPP server needs.");
    say("Next: `oadr ven add NAME --out DIR` enrols a VEN, and `oadr serve` runs the VTN.");
  }
}
