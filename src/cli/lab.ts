import { type Command, InvalidArgumentError, Option } from "commander";
import { TRANSPORTS } from "../device/bundle.js";
import { readDuration } from "../protocol/input.js";
import { durationMs, HOUR, MINUTE, SECOND } from "../protocol/time.js";
import { addDataCommand, collect, wholeNumber } from "./arguments.js";
import type { VenFlags, VtnFlags } from "./lab-run.js";
import { listenAddress } from "./transport-flags.js";

/** Loaded late, so that no other command waits for the cases. */
const lab = (): Promise<typeof import("./lab-run.js")> => import("./lab-run.js");

const FOR_ONE_RUN = ["service", "rule", "case", "rerun", "out"];

export function addLab(program: Command): void {
  const group = program
    .command("lab")
    .description("find which rules someone else's device or server breaks; this is not the Alliance's certification")
    .addHelpText("after", "\nExample:\n  oadr lab ven --declare device.json");

  const ven = addDataCommand(
    group,
    "ven",
    "play the VTN, and test a device that connects; exit 1 if it fails",
    "oadr lab ven --declare device.json",
    "oadr lab ven --host lab.example.com --transport http-pull --ca device-roots.pem --hook ./hook.sh",
    "oadr lab ven --service events --rule 515",
    "oadr lab ven --rerun",
    "oadr lab ven --rerun report.json --case events.stale",
  )
    .option("--host <name>", "the name or address by which the device reaches the lab", "localhost")
    .option("--domain <name>", "the XMPP domain (default: the host)")
    .option("--listen <address>", "listen only here (default: loopback for localhost, and otherwise everywhere)")
    .option(
      "--base-port <P>",
      "use P for STARTTLS, P+1 for direct TLS and P+3 for HTTPS (default: 5222, 5223, 8443)",
      wholeNumber(1, 65531),
    )
    .option("--any-login", "let in a device whose XMPP login is wrong, so that the other cases can run");
  addShared(ven, "the lab's server certificate", "one with the other kind of key");
  const venWords = lastingWords(ven);
  ven.action(async (flags: VenFlags) => (await lab()).testVen(flags, venWords));

  const vtn = addDataCommand(
    group,
    "vtn [address]",
    "play VENs, and test the server at xmpp://, xmpps:// or https://; exit 1 if it fails",
    "oadr lab vtn xmpp://vtn.example.com --cert ven.pem --key ven.key --ca roots.pem",
    "oadr lab vtn https://vtn.example.com:8443 --transport http-push --issuer test-ca.p12 --ca roots.pem --erase",
  )
    .option("--domain <name>", "the XMPP domain (default: the host)")
    .option("--password-file <file>", "log in with this password where the server does not offer EXTERNAL")
    .option("--listen <[host:]port>", "http-push: where to listen (default: any free port)", listenAddress)
    .option("--push-url <url>", "http-push: the address at which the VTN reaches that port")
    .option("--erase", "also run the cases that cancel or replace the VEN's registration");
  addShared(vtn, "the VEN's certificate", "a second VEN's, for the cases on isolation");
  const vtnWords = lastingWords(vtn);
  vtn.action(async (address: string | undefined, flags: VtnFlags) => (await lab()).testVtn(address, flags, vtnWords));
}

/** Fills, as the command line is read, with the flags that a rerun needs again. */
function lastingWords(command: Command): string[] {
  const words: string[] = [];
  for (const name of command.options.map((option) => option.name())) {
    if (FOR_ONE_RUN.includes(name)) continue;
    command.on(`option:${name}`, (value?: string) => words.push(`--${name}`, ...(value === undefined ? [] : [value])));
  }
  return words;
}

function addShared(command: Command, cert: string, second: string): Command {
  return command
    .addOption(
      new Option(
        "--transport <name>",
        "how the two reach each other (default: xmpp, or http-pull for an https address)",
      ).choices(TRANSPORTS),
    )
    .option("--declare <file>", "what the peer supports, in JSON")
    .option("--hook <command>", "run this where the peer has to act, with one JSON line on standard input")
    .option("--prompt", "ask a person instead (default: yes at a terminal)")
    .option("--no-prompt", "leave such cases not run")
    .option("--cert <file>", `${cert}, from elsewhere; repeatable for a chain`, collect)
    .option("--key <file>", "its key, unless --cert holds it")
    .option("--second-cert <file>", second, collect)
    .option("--second-key <file>", "its key")
    .option("--ca <file>", "the roots of the peer's certificate; repeatable", collect)
    .option(
      "--issuer <file>",
      "an authority that the peer trusts, from which the lab issues good and bad certificates",
      collect,
    )
    .option("--issuer-key <file>", "its key")
    .option("--passphrase-file <file>", "holds the passphrase of those keys")
    .option(
      "--signer <file>",
      "the certificates with which the peer signs payloads (default: that of TLS, or of KeyInfo)",
    )
    .addOption(limit("--timeout", "how long an answer may take", 10 * SECOND, "10s"))
    .addOption(limit("--silence", "how long to listen for what must not come", 2 * SECOND, "2s"))
    .addOption(limit("--wait", "how long a connection, a hook or a periodic report may take", 5 * MINUTE, "5m"))
    .option(
      "--service <name>",
      "only this service's cases; repeatable, and like the next two it adds to the choice",
      collect,
    )
    .option("--rule <number>", "the cases for this rule or clause", collect)
    .option("--case <name>", "this case; * stands for anything", collect)
    .option(
      "--rerun [report]",
      "repeat this report's failed cases, or the chosen ones, with its transport and declaration (default: the newest in DIR/runs)",
    )
    .option("--list", "list the cases, and run none")
    .option("--dir <dir>", "the lab's certificates and its runs", "./oadr-lab")
    .option("--out <dir>", "where report.html, report.json and junit.xml go (default: a new folder in DIR/runs)");
}

function limit(flag: string, description: string, usual: number, shown: string): Option {
  return new Option(`${flag} <duration>`, description).default(usual, shown).argParser((text) => {
    const length = /^\d+ms$/.test(text) ? Number.parseInt(text, 10) : durationMs(readDuration(text));
    if (length > 0 && length <= 24 * HOUR) return length;
    throw new InvalidArgumentError("Expected a duration of up to a day, such as 500ms, 30s or 5m.");
  });
}
