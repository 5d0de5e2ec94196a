import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { printable } from "../xml/error.js";

export const MOST_BYTES = 4 * 1024 * 1024;
/** What a command leaves running in the background may hold its output open for ever. */
const WAIT_FOR_OUTPUT = 100;

export interface Ran {
  output: string;
  /** Absent if it exited with 0. */
  fault?: string;
}

/** Runs the device's commands. Each has a process group of its own, so that it can be ended with all that it started. */
export class Shell {
  private readonly running = new Set<(fault: string) => void>();

  /** `input` goes to standard input as one JSON line, so no peer's text is ever read by the shell. */
  run(command: string, input: object, limit: number): Promise<Ran> {
    const child = spawn(command, { shell: true, detached: true, stdio: ["pipe", "pipe", "inherit"] });
    const output = child.stdout as Socket;
    return new Promise((resolve) => {
      const chunks: Buffer[] = [];
      let size = 0;
      const finish = (fault: string | undefined): void => {
        if (!this.running.delete(end)) return;
        clearTimeout(timer);
        output.removeAllListeners("data").resume().unref();
        child.unref();
        resolve({ output: Buffer.concat(chunks).toString(), fault });
      };
      const end = (fault: string): void => {
        killGroup(child);
        finish(fault);
      };
      const timer = setTimeout(end, limit, `It did not finish within ${limit / 1000} s, and was ended.`);
      this.running.add(end);
      child.on("error", ({ message }) => finish(`It could not be started: ${message}`));
      child.on("close", (status, signal) => finish(faultOf(status, signal)));
      child.on("exit", (status, signal) => {
        clearTimeout(timer);
        setTimeout(() => setImmediate(finish, faultOf(status, signal)), WAIT_FOR_OUTPUT);
      });
      output.on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size <= MOST_BYTES) chunks.push(chunk);
        else end(`It printed more than ${MOST_BYTES / 2 ** 20} MiB, and was ended.`);
      });
      // A command need not read its input.
      child.stdin.on("error", () => {}).end(`${printable(JSON.stringify(input))}\n`);
    });
  }

  /** What a command printed. Throws if it failed. */
  async ask(command: string, input: object, limit: number): Promise<string> {
    const { output, fault } = await this.run(command, input, limit);
    if (fault) throw new Error(fault);
    return output.trim();
  }

  endAll(): void {
    for (const end of this.running) end("It was ended, because the VEN is stopping.");
  }
}

function faultOf(status: number | null, signal: string | null): string | undefined {
  if (signal) return `It was ended by ${signal}.`;
  return status === 0 ? undefined : `It exited with the status ${status}.`;
}

function killGroup(child: ChildProcess): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, "SIGKILL");
  } catch {
    // The group has gone, or the system has no groups.
    child.kill("SIGKILL");
  }
}
