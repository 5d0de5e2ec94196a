import { type ChildProcessByStdio, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { ProsodyCommand } from "./command.js";
import { GRACE_MS, ownerOption, removePidFile, writePidFile } from "./pid-file.js";
import { environmentOf, type ProsodySettings } from "./settings.js";

export type ProsodyLog = (level: "info" | "warn" | "error", message: string) => void;

/** One run of Prosody, from its start to its exit. */
export interface ProsodyProcess {
  pid: number | undefined;
  /** Says how it ended, such as "signal SIGKILL". */
  ended: Promise<string>;
  /** Has it read its certificates again. */
  reload(): void;
  stop(): Promise<void>;
}

type Child = ChildProcessByStdio<null, Readable, Readable>;

const START_TIMEOUT_MS = 60_000;
/** The configuration file prints this. */
const STARTED_LINE = "Prosody has started";
const LOG_LINE = /^(\S+) +(warn|error)\t(.*)$/;
/** Prosody misses this DNS library at start-up, but only s2s needs it. */
const UNNEEDED_LIBRARY = /unbound/;

/** Resolves once Prosody has opened every port and loaded every module. If it rejects, no process is left. */
export async function launch(
  command: ProsodyCommand,
  configFile: string,
  settings: ProsodySettings,
  log: ProsodyLog,
): Promise<ProsodyProcess> {
  const child = spawn(command.file, [...command.args, "--config", configFile, "-F", ownerOption(settings.directory)], {
    env: { ...process.env, ...command.env, ...environmentOf(settings) },
    stdio: ["ignore", "pipe", "pipe"],
    // In a process group of its own, Prosody does not see the terminal's Ctrl-C: only its supervisor stops it.
    detached: true,
  });
  const ended = endOf(child).finally(() => removePidFile(settings.directory));
  const stop = async (): Promise<void> => {
    child.kill("SIGTERM");
    const escalation = setTimeout(() => child.kill("SIGKILL"), GRACE_MS);
    await ended;
    clearTimeout(escalation);
  };
  try {
    if (child.pid !== undefined) writePidFile(settings.directory, child.pid);
    await followOutput(child, ended, log);
    return { pid: child.pid, ended, reload: () => void child.kill("SIGHUP"), stop };
  } catch (cause) {
    child.kill("SIGKILL");
    await stop();
    throw new OadrError("unavailable", `Prosody could not start: ${messageOf(cause)}`, { cause });
  }
}

function endOf(child: Child): Promise<string> {
  const killChild = (): void => void child.kill("SIGKILL");
  process.once("exit", killChild);
  return new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.once("close", (status, signal) => resolve(signal ? `signal ${signal}` : `exit status ${status}`));
  }).finally(() => process.off("exit", killChild));
}

/** Settles when start-up does, and goes on passing Prosody's warnings and errors to `log`. */
function followOutput(child: Child, ended: Promise<string>, log: ProsodyLog): Promise<void> {
  return new Promise((resolve, reject) => {
    let phase: "starting" | "running" | "failed" = "starting";
    let level: "warn" | "error" = "warn";
    // What Prosody prints before its logging works. It matters only if Prosody then gives up.
    const printed: string[] = [];
    const fail = (reason: string): void => {
      phase = "failed";
      clearTimeout(timeout);
      reject(new Error([reason, ...printed].join("\n")));
    };
    const timeout = setTimeout(() => fail(`it was not ready after ${START_TIMEOUT_MS / 1000} s.`), START_TIMEOUT_MS);
    void ended.then((how) => fail(`it ended with ${how}.`));

    const onLine = (line: string): void => {
      const [, source, lineLevel, message = ""] = LOG_LINE.exec(line) ?? [];
      if (phase === "failed" || !/\w/.test(line)) return;
      if (source) level = lineLevel === "error" ? "error" : "warn";
      if (phase === "running") {
        // A line with no source continues the one before it, as in a traceback.
        if (message !== "Received SIGTERM") log(level, source ? `${source}: ${message}` : line);
      } else if (line === STARTED_LINE) {
        phase = "running";
        clearTimeout(timeout);
        resolve();
      } else if (!source) {
        printed.push(line);
      } else if (level === "error") {
        // Prosody carries on without a port or a module, and would serve nobody.
        printed.length = 0;
        fail(message);
      } else if (!UNNEEDED_LIBRARY.test(message)) {
        log(level, `${source}: ${message}`);
      }
    };
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", onLine);
  });
}
