import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { ApiClient } from "../../dist/api/client.js";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { readSecret } from "../../dist/server/home.js";
import { initHome } from "../../dist/server/init.js";
import { waitFor } from "./wait.mjs";

/** @import { ChildProcess } from "node:child_process" */
/** @import { Home } from "../../dist/server/home.js" */

const OADR = join(import.meta.dirname, "../../dist/cli/main.js");

/**
 * @typedef {object} ServiceOptions
 * @property {string} directory Where to make the home.
 * @property {number} pingSeconds
 * @property {string[]} [wrapper] A command that replaces itself with `oadr serve`, such as `env` or `nsenter`.
 * @property {string} [directoryInside] The home as the wrapped command sees it.
 */

/** @typedef {"vtn" | "prosody"} Part */

/** The built `oadr serve` and its Prosody, in a new home. */
export class Service {
  /** The lines of every run's log. @type {string[]} */
  log = [];
  /** How the VTN has ended without being asked to. @type {string[]} */
  accidents = [];
  /** @type {ChildProcess | undefined} */
  #child;
  /** The Prosody of a killed VTN, until the next one ends it. @type {number | undefined} */
  #orphan;
  #options;

  /**
   * @param {ServiceOptions} options
   * @param {Home} home
   * @param {ApiClient} api
   */
  constructor(options, home, api) {
    this.#options = options;
    this.home = home;
    this.api = api;
  }

  /** @param {ServiceOptions} options */
  static async create(options) {
    const home = await initHome(options.directory, { basePort: await freeBasePort() });
    home.config.xmpp.pingSeconds = options.pingSeconds;
    writeFileSync(home.paths.config, JSON.stringify(home.config));
    return new Service(options, home, new ApiClient(home.config.api.port, await readSecret(home.paths.apiToken)));
  }

  /** Resolves once the VTN is ready. */
  async start() {
    const { directory, directoryInside = directory, wrapper = [] } = this.#options;
    const [command = "", ...args] = [...wrapper, process.execPath, OADR, "serve", "--home", directoryInside];
    // In a group of its own, it is stopped by `stop` and not by the terminal's Ctrl-C.
    const child = spawn(command, args, { stdio: ["ignore", "ignore", "pipe"], detached: true });
    this.#child = child;
    createInterface({ input: child.stderr }).on("line", (line) => this.log.push(line));
    child.on("close", (status, signal) => {
      if (this.#child !== child) return;
      this.#child = undefined;
      this.#orphan = this.pid("prosody");
      this.accidents.push(`The VTN ended by itself, with ${signal ?? status}:\n${this.log.slice(-20).join("\n")}`);
    });
    await this.untilReady();
    this.#orphan = undefined;
  }

  /** The answer to GET /readyz. @returns {Promise<{ status?: number, problem?: string }>} */
  async readiness() {
    try {
      const response = await fetch(`http://127.0.0.1:${this.home.config.api.port}/readyz`);
      return { .../** @type {object} */ (await response.json()), status: response.status };
    } catch {
      return { problem: "The API does not answer." };
    }
  }

  untilReady() {
    return waitFor("the VTN to be ready", async () => {
      if (!this.#child) throw new Error(this.accidents.at(-1) ?? "The VTN is not running.");
      return (await this.readiness()).status === 200;
    });
  }

  /** @param {Part} part */
  pid(part) {
    if (part === "vtn") return this.#child?.pid;
    return Number(contentOf(join(this.home.paths.prosody, "prosody.pid"))) || undefined;
  }

  /**
   * @param {Part} part
   * @param {NodeJS.Signals} signal
   */
  signal(part, signal) {
    const pid = this.pid(part);
    if (!pid) throw new Error(`There is no ${part} process to send ${signal} to.`);
    process.kill(pid, signal);
  }

  /**
   * Sends SIGKILL before it returns. `start` brings the VTN back. Prosody is the VTN's to restart, so for that it
   * resolves once the VTN is ready again.
   * @param {Part} part
   */
  async kill(part) {
    const [child, prosody] = [this.#child, this.pid("prosody")];
    this.signal(part, "SIGKILL");
    if (part === "vtn") {
      [this.#child, this.#orphan] = [undefined, prosody];
      if (child) await once(child, "exit");
      return;
    }
    await waitFor("another Prosody", () => (this.pid("prosody") ?? prosody) !== prosody);
    await this.untilReady();
  }

  /**
   * In bytes, on Linux.
   * @param {Part} part
   */
  residentMemory(part) {
    return 1024 * Number(/^VmRSS:\s+(\d+)/m.exec(contentOf(`/proc/${this.pid(part)}/status`))?.[1]);
  }

  async stop() {
    const [child, prosody] = [this.#child, this.pid("prosody")];
    this.#child = undefined;
    if (this.#orphan) signalIfThere(this.#orphan, "SIGKILL");
    this.#orphan = undefined;
    if (!child) return;
    const exited = once(child, "exit");
    if (prosody) signalIfThere(prosody, "SIGCONT");
    child.kill("SIGCONT");
    child.kill("SIGTERM");
    await exited;
  }
}

/** @param {string} path */
function contentOf(path) {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/**
 * @param {number} pid
 * @param {NodeJS.Signals} signal
 */
function signalIfThere(pid, signal) {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== "ESRCH") throw error;
  }
}
