#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError, Option } from "commander";
import { OadrError } from "../protocol/errors.js";
import { addAudit } from "./audit.js";
import { addBackup } from "./backup.js";
import { addCertificates } from "./certificates.js";
import { addCheck } from "./check.js";
import { addClient } from "./client.js";
import { addConsole } from "./console.js";
import { addDemo } from "./demo.js";
import { addDoctor } from "./doctor.js";
import { addEvent } from "./event.js";
import { addFleet } from "./fleet.js";
import { addGroup } from "./group.js";
import { addInit } from "./init.js";
import { addLab } from "./lab.js";
import { say } from "./output.js";
import { addProgram } from "./program.js";
import { addProsody } from "./prosody.js";
import { addReport } from "./report.js";
import { addResource } from "./resource.js";
import { addRestore } from "./restore.js";
import { addServe } from "./serve.js";
import { addToken } from "./token.js";
import { addTrace } from "./trace.js";
import { addVen } from "./ven.js";

const ANSWER_IS_NO = 1;
const WRONG_USE = 2;

const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")) as {
  version: string;
};

const program = new Command("oadr")
  .description("OpenADR 2.0b over XMPP: a VTN, a VEN, and a conformance lab for both")
  .version(version)
  .addOption(
    new Option("--home <dir>", "the VTN's configuration, keys and database").env("OADR_HOME").default("./oadr-home"),
  )
  // A mistyped flag is repeated whole, and may hold a proxy's password.
  .configureOutput({ outputError: (text, write) => write(text.replace(/(:\/\/[^:/]*):.*@/, "$1:***@")) })
  .configureHelp({ showGlobalOptions: true })
  .addHelpText("after", "\nExample:\n  oadr demo")
  .exitOverride();

for (const add of [
  addDemo,
  addInit,
  addServe,
  addDoctor,
  addProsody,
  addVen,
  addCertificates,
  addGroup,
  addResource,
  addProgram,
  addEvent,
  addReport,
  addTrace,
  addConsole,
  addToken,
  addAudit,
  addBackup,
  addRestore,
  addClient,
  addFleet,
  addCheck,
  addLab,
])
  add(program);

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
