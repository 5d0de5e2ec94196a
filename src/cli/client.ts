import { type Command, InvalidArgumentError, Option } from "commander";
import { OadrError } from "../protocol/errors.js";
import { SECOND } from "../protocol/time.js";
import { addCommand } from "./arguments.js";
import { addClientInit } from "./client-init.js";
import type { ClientFlags } from "./client-run.js";
import { stopSignal } from "./lifetime.js";
import { timeLimit } from "./period-flags.js";
import { signaturesOption } from "./signature-flags.js";
import { addTransportOptions } from "./transport-flags.js";

export function addClient(program: Command): void {
  const client = addCommand(
    program,
    "client",
    "run a VEN, and print one JSON line for each change",
    "oadr client --bundle site-1",
    "oadr client --bundle site-1 --transport http-pull",
    "oadr client --bundle site-1 --device device.json --exec ./relay.sh --input readings.fifo",
  )
    .option("--bundle <dir>", "the directory with cert.pem, key.pem, ca.pem and ven.json (required)")
    .option("--state <dir>", "where the VEN keeps its memory (default: state, inside the bundle)")
    .option("--device <file>", "the device's signals, resources and meters, in JSON")
    .option("--exec <command>", "run this for each change, with its JSON line on standard input", shellCommand)
    .addOption(
      new Option("--exec-timeout <duration>", "end an --exec command that runs for longer")
        .argParser(timeLimit)
        .default(30 * SECOND, "30s"),
    )
    .addOption(
      new Option("--decide <command>", "run this for each new or modified event; it prints optIn, optOut or a 4xx code")
        .argParser(shellCommand)
        .conflicts("answer"),
    )
    .addOption(
      new Option("--answer <optType>", "the answer to each event").choices(["optIn", "optOut"]).default("optIn"),
    )
    .option("--input <file>", "JSON lines of readings and opts: a file, a FIFO, or - for standard input")
    .option("--direct-tls", "connect with direct TLS instead of STARTTLS")
    .addOption(signaturesOption("the bundle's"))
    .option("--trace", "also print every payload")
    .addOption(new Option("--json", "the output is always JSON").hideHelp())
    .action(run);
  addTransportOptions(client, "the bundle's, like the flags below");
  addClientInit(client);
}

async function run({ bundle, ...flags }: Omit<ClientFlags, "bundle"> & { bundle?: string }): Promise<void> {
  // As a required option it would be required of `init` too.
  if (bundle === undefined) throw new OadrError("invalid", "Give --bundle DIR. `oadr client init` makes a bundle.");
  const stopped = stopSignal();
  const { runClient } = await import("./client-run.js");
  await runClient({ ...flags, bundle }, stopped);
}

/** An unset variable in a script would otherwise give a device that opts in and does nothing. */
function shellCommand(text: string): string {
  if (text.trim() !== "") return text;
  throw new InvalidArgumentError("The command is empty.");
}
