#!/usr/bin/env node
import { CommanderError } from "commander";
import { OadrError } from "../protocol/errors.js";
import { commandLine } from "./commands.js";
import { say } from "./output.js";

const ANSWER_IS_NO = 1;
const WRONG_USE = 2;

const [first, , third] = process.argv.slice(2);
const program = await commandLine(first === "--home" ? third : first);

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
