import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { messageOf, OadrError } from "../protocol/errors.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { type ClusterSettings, cookieOf, distributionArguments, erlangName } from "./cluster.js";
import {
  type EjabberdSettings,
  nodeFiles,
  type ServerCertificates,
  writeCertificates,
  writeNodeFiles,
} from "./files.js";
import { type Ejabberd, locateEjabberd } from "./locate.js";

/** Without `cluster`, the node opens no port for other nodes. */
export type NodeSettings = EjabberdSettings & { cluster?: ClusterSettings };
type Level = "warn" | "error";
export type EjabberdLog = (level: Level, message: string) => void;

/** One run of a node. To restart one, start it again with the same settings. */
export interface EjabberdNode {
  pid: number;
  /** Says how it ended, such as "signal SIGKILL". */
  ended: Promise<string>;
  /** For connections from now on. Those that are open stay. */
  useCertificates(certificates: ServerCertificates): Promise<void>;
  stop(): Promise<void>;
}

const START_TIMEOUT_MS = 90_000;
const GRACE_MS = 10_000;
/** oadr_node prints these. */
const STARTED = "ejabberd has started";
const RELOADED = "ejabberd has reloaded";
const LOG_LINE = /^\d{4}-\S+ \S+ \[(\w+)\] (.*)$/;
const LEVELS: Record<string, Level> = { warning: "warn", error: "error", critical: "error", alert: "error" };
/** ejabberd says the first of every host that is not among its `certfiles`, and the second at every exit. */
const NEEDLESS_WARNING = /^No certificate found matching|memsup\): Erlang has closed/;
const NO_BUSY_WAITING = ["+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none"];

/** Resolves once the node has joined its cluster and listens. If it rejects, no process is left. */
export async function startEjabberd(settings: NodeSettings, log: EjabberdLog): Promise<EjabberdNode> {
  const ejabberd = await locateEjabberd();
  await writeNodeFiles(ejabberd, settings);
  const child = await spawnNode(ejabberd, settings);
  const ended = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.once("close", (status, signal) => resolve(signal ? `signal ${signal}` : `exit status ${status}`));
  });
  const output = new Output(child, log);
  try {
    await output.started(ended);
  } catch (cause) {
    child.kill("SIGKILL");
    await ended;
    throw new OadrError("unavailable", `ejabberd could not start: ${messageOf(cause)}`, { cause });
  }
  return {
    pid: child.pid as number,
    ended,
    async useCertificates(certificates) {
      await writeCertificates(settings.directory, certificates);
      child.stdin.write("reload\n");
      await Promise.race([once(output, RELOADED), ended]);
    },
    async stop() {
      child.stdin.end();
      const escalation = setTimeout(() => child.kill("SIGKILL"), GRACE_MS);
      await ended;
      clearTimeout(escalation);
    },
  };
}

async function spawnNode(ejabberd: Ejabberd, settings: NodeSettings): Promise<ChildProcessWithoutNullStreams> {
  const { directory, cluster } = settings;
  const files = nodeFiles(directory);
  // Mnesia's files belong to one name.
  const database = `database/${cluster ? erlangName(cluster.node) : "alone"}`;
  await mkdir(join(directory, database), { recursive: true });
  // On the command line, every user of the machine could read it.
  await replaceFile(join(directory, ".erlang.cookie"), cookieOf(settings.secret));
  const args = [
    ...["-noshell", "+Bi", "+fnu", "+Q", "262144", ...NO_BUSY_WAITING, "-pa", files.beams],
    ...(cluster ? distributionArguments(cluster) : []),
    ...["-kernel", "logger_level", "warning", "-mnesia", "dir", `"${database}"`, "-s", "oadr_node"],
  ];
  const child = spawn(ejabberd.erl, args, {
    cwd: directory,
    env: {
      PATH: process.env.PATH,
      HOME: join(files.config, ".."),
      ERL_LIBS: ejabberd.libraries,
      ERL_CRASH_DUMP_SECONDS: "0",
      EJABBERD_CONFIG_PATH: "ejabberd.yml",
      OPENSSL_CONF: files.openssl,
      OADR_JOIN: cluster?.join?.map(erlangName).join(" "),
    },
    // In a process group of its own, it does not see the terminal's Ctrl-C. The end of its input stops it.
    detached: true,
  });
  // A write to a node that has died fails, and `ended` says so.
  child.stdin.on("error", () => {});
  return child;
}

/** Emits the lines that oadr_node prints, and passes ejabberd's warnings and errors to `log` once it has started. */
class Output extends EventEmitter {
  /** What it says before it has started, which is the reason if it then gives up. */
  #early: [Level, string][] | undefined = [];
  #level: Level | undefined = "warn";

  constructor(
    child: ChildProcessWithoutNullStreams,
    private readonly log: EjabberdLog,
  ) {
    super();
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", (line) => this.#take(line));
  }

  async started(ended: Promise<string>): Promise<void> {
    const failure = await Promise.race([
      once(this, STARTED, { signal: AbortSignal.timeout(START_TIMEOUT_MS) }).then(
        () => undefined,
        () => `it was not ready after ${START_TIMEOUT_MS / 1000} s.`,
      ),
      ended.then((how) => `it ended with ${how}.`),
    ]);
    const early = this.#early ?? [];
    if (failure) throw new Error([failure, ...early.slice(0, 10).map(([, message]) => message)].join("\n"));
    this.#early = undefined;
    for (const entry of early) this.log(...entry);
  }

  #take(line: string): void {
    if (line === STARTED || line === RELOADED) return void this.emit(line);
    // A line with no level continues the one before it.
    const [, level, message = line] = LOG_LINE.exec(line) ?? [];
    if (level) this.#level = LEVELS[level];
    if (!this.#level || !/\w/.test(message) || NEEDLESS_WARNING.test(message)) return;
    if (this.#early) this.#early.push([this.#level, message]);
    else this.log(this.#level, message);
  }
}
