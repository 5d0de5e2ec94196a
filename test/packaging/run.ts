import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** Starts a program, which is stopped at the end of the test if it is still running. */
export function start([file, ...args]: string[], options: SpawnOptions = {}) {
  const child = spawn(file, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  const seen = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      seen[name] += text;
    });
  }
  const ended = once(child, "close").then(([status]) => ({ ...seen, status }));
  const stop = () => {
    child.kill("SIGTERM");
    return ended;
  };
  onTestFinished(async () => void (await stop()));
  return { pid: child.pid, seen, ended, stop };
}

export function run(command: string[], options: SpawnOptions = {}) {
  return start(command, options).ended;
}

/** The program's standard output. Any exit status but 0 is an error that shows all that it printed. */
export async function outputOf(command: string[], options: SpawnOptions = {}): Promise<string> {
  const { status, stdout, stderr } = await run(command, options);
  if (status !== 0) throw new Error(`${command.join(" ")} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}
