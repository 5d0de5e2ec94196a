import { randomBytes } from "node:crypto";
import type { Command } from "commander";
import { addDataCommand } from "./arguments.js";
import { withRunningVtn } from "./operator.js";
import { print, printJson, say } from "./output.js";
import { accessOf, type TokenFlags } from "./token.js";

export function addConsole(program: Command): void {
  addDataCommand(
    program,
    "console",
    "print a link that opens the console, signed in",
    "oadr console --name night-shift",
  )
    .option("--name <name>", "of the link's token, for the audit log (default: console- and some digits)")
    .option("--read-only", "it changes nothing")
    .option("--lasts <duration>", "how long the link works", "12h")
    .action(link);
}

function link(flags: TokenFlags & { name?: string }, command: Command): Promise<void> {
  const { name = `console-${randomBytes(3).toString("hex")}`, lasts } = flags;
  return withRunningVtn(command, async (api, { config }) => {
    const { consoleLink } = await import("../server/config.js");
    const { secret, expiresAt } = await api.call<{ secret: string; expiresAt: string }>("POST", "/tokens", {
      name,
      access: accessOf(flags),
      lasts,
    });
    const url = consoleLink(config, secret);
    if (flags.json) return printJson({ url, name, expiresAt });
    print(url);
    say(`Whoever has this link is signed in as ${name}, until ${expiresAt}.`);
  });
}
