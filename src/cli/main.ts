#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError, Option } from "commander";
import { OadrError } from "../protocol/errors.js";
import { say } from "./output.js";

const ANSWER_IS_NO = 1;
const WRONG_USE = 2;

/** In the order of the help. Only the one that is asked for is loaded, so that it starts sooner. */
const COMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  demo: async () => (await import("./demo.js")).addDemo,
  init: async () => (await import("./init.js")).addInit,
  serve: async () => (await import("./serve.js")).addServe,
  doctor: async () => (await import("./doctor.js")).addDoctor,
  prosody: async () => (await import("./prosody.js")).addProsody,
  ejabberd: async () => (await import("./ejabberd.js")).addEjabberd,
  ven: async () => (await import("./ven.js")).addVen,
  certificates: async () => (await import("./certificates.js")).addCertificates,
  group: async () => (await import("./group.js")).addGroup,
  resource: async () => (await import("./resource.js")).addResource,
  program: async () => (await import("./program.js")).addProgram,
  event: async () => (await import("./event.js")).addEvent,
  report: async () => (await import("./report.js")).addReport,
  customer: async () => (await import("./customer.js")).addCustomer,
  outbox: async () => (await import("./outbox.js")).addOutbox,
  trace: async () => (await import("./trace.js")).addTrace,
  console: async () => (await import("./console.js")).addConsole,
  token: async () => (await import("./token.js")).addToken,
  audit: async () => (await import("./audit.js")).addAudit,
  backup: async () => (await import("./backup.js")).addBackup,
  restore: async () => (await import("./restore.js")).addRestore,
  migrate: async () => (await import("./migrate.js")).addMigrate,
  replicas: async () => (await import("./replicas.js")).addReplicas,
  client: async () => (await import("./client.js")).addClient,
  fleet: async () => (await import("./fleet.js")).addFleet,
  check: async () => (await import("./check.js")).addCheck,
  lab: async () => (await import("./lab.js")).addLab,
};

const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")) as {
  version: string;
};

const program = new Command("oadr")
  .description("OpenADR 2.0b over XMPP: a VTN, a VEN, and a conformance lab for both")
  .version(version)
  .addOption(
    new Option("--home <dir>", "the VTN's configuration, keys and database").env("OADR_HOME").default("./oadr-home"),
  )
  // A mistyped flag is repeated whole, and may hold a proxy's or a database's password.
  .configureOutput({
    outputError: (text, write) =>
      write(text.replace(/(password=)[^&\n]*/g, "$1***").replace(/(:\/\/[^:/]*):.*@/, "$1:***@")),
  })
  .configureHelp({ showGlobalOptions: true })
  .addHelpText("after", "\nExample:\n  oadr demo")
  .exitOverride();

const [first = "", , third = ""] = process.argv.slice(2);
const asked = first === "--home" ? third : first;
for (const [name, load] of Object.entries(COMMANDS)) {
  if (name === asked || !Object.hasOwn(COMMANDS, asked)) (await load())(program);
}

// A reader such as `head` has had enough.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_USE;
  // A system error already names its cause and its path. Anything else is a bug, and keeps its stack.
  if (!(error instanceof OadrError || (error instanceof Error && "syscall" in error))) throw error;
  say(...error.message.split("\n"));
  return error instanceof OadrError && error.code === "invalid" ? WRONG_USE : ANSWER_IS_NO;
}
