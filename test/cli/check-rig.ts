import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { Command } from "commander";
import { vi } from "vitest";
import { addCheck } from "../../src/cli/check.js";
import { temporaryDirectory } from "../support/temporary.js";
import { EVENT, edit } from "../xml/documents.js";

const HOUR = "<xcal:duration>PT1H</xcal:duration>";

/** `EVENT` with what rules 102 and 105 ask beyond the schema, on the same lines. */
export const CONFORMING_EVENT = edit(
  edit(EVENT, "<xcal:uid>", `<xcal:duration>${HOUR}</xcal:duration><xcal:uid>`),
  "</xcal:properties>",
  `<ei:x-eiNotification>${HOUR}</ei:x-eiNotification></xcal:properties>`,
);

export const directory = temporaryDirectory();

export function file(name: string, content: string | Uint8Array): string {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

/** Runs `oadr check` in this process. */
export async function check(args: string[], input: Iterable<Buffer> = []) {
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    vi.spyOn(process[stream], "write").mockImplementation((text) => {
      output[stream] += String(text).replaceAll(`${directory}/`, "");
      return true;
    });
  }
  vi.spyOn(process, "stdin", "get").mockReturnValue(Readable.from(input) as typeof process.stdin);
  const program = new Command("oadr");
  addCheck(program);
  try {
    await program.parseAsync(["check", ...args], { from: "user" });
    return { ...output, status: process.exitCode ?? 0 };
  } finally {
    process.exitCode = undefined;
    vi.restoreAllMocks();
  }
}
