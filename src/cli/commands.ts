import { readFileSync } from "node:fs";
import { Command, Option } from "commander";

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

/** `oadr`, with the command that is asked for, or else with all. */
export async function commandLine(asked = ""): Promise<Command> {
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

  for (const [name, load] of Object.entries(COMMANDS)) {
    if (name === asked || !Object.hasOwn(COMMANDS, asked)) (await load())(program);
  }
  return program;
}
