import { type Command, Option } from "commander";
import type { OptType } from "../protocol/schema/common.js";
import { isoTime } from "../protocol/time.js";
import { addCommand } from "./arguments.js";
import { stopSignal, untilStopped } from "./lifetime.js";
import { printJsonLine, say } from "./output.js";

interface Flags {
  bundle: string;
  state?: string;
  directTls?: boolean;
  answer: OptType;
  trace?: boolean;
}

export function addClient(program: Command): void {
  addCommand(program, "client", "run a VEN, and print one JSON line for each change", "oadr client --bundle site-1")
    .requiredOption("--bundle <dir>", "the directory with cert.pem, key.pem, ca.pem and ven.json")
    .option("--state <dir>", "where the VEN keeps its memory (default: state, inside the bundle)")
    .option("--direct-tls", "connect with direct TLS instead of STARTTLS")
    .addOption(
      new Option("--answer <optType>", "the answer to each event").choices(["optIn", "optOut"]).default("optIn"),
    )
    .option("--trace", "also print every payload")
    .addOption(new Option("--json", "the output is always JSON").hideHelp())
    .action(client);
}

async function client(flags: Flags): Promise<void> {
  const stopped = stopSignal();
  const { openVen } = await import("../device/open-ven.js");
  const tls = flags.directTls ? "direct" : undefined;
  const ven = await openVen(flags.bundle, { stateDirectory: flags.state, tls, decide: () => flags.answer });
  const line = (type: string) => (details: object) => printJsonLine({ type, at: isoTime(Date.now()), ...details });
  for (const type of ["connection", "registration", "event", "phase", "signal", "refusal", "response"] as const)
    ven.on(type, line(type));
  if (flags.trace) ven.on("trace", line("trace"));
  ven.on("error", ({ message }) => say(message));
  await ven.start();
  await untilStopped(stopped);
  await ven.stop();
}
