// A PostgreSQL server of its own, on loopback, from Debian's or conda-forge's build.
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import pg from "pg";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { waitFor } from "../rig/wait.mjs";

/** @import { ChildProcess } from "node:child_process" */

const DEBIAN = "/usr/lib/postgresql";

/** The directory of its programs, if there is one. */
export function locatePostgres() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];
  const places = [...(process.env.PATH ?? "").split(delimiter), ...versions.map((each) => join(DEBIAN, each, "bin"))];
  return places.find((place) => ["initdb", "postgres"].every((name) => existsSync(join(place, name))));
}

/** PostgreSQL refuses to run as root. */
function account() {
  if (process.getuid?.() !== 0) return {};
  /** @param {string} flag */
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

export class Postgres {
  log = "";
  /** @type {ChildProcess | undefined} */
  #child;
  #directory = mkdtempSync(join(tmpdir(), "oadr-postgres-"));
  #password = randomBytes(16).toString("hex");
  #account = account();
  #databases = 0;
  #programs;
  #settings;

  /**
   * @param {string} programs
   * @param {number} port
   * @param {string[]} settings
   */
  constructor(programs, port, settings) {
    this.#programs = programs;
    this.port = port;
    this.#settings = settings;
  }

  /** Starts a new, empty server. `stop` removes its data. @param {string[]} settings such as "fsync=off" */
  static async create(settings = []) {
    const programs = locatePostgres();
    if (!programs) throw new Error("PostgreSQL is not installed. On Debian: apt-get install postgresql");
    const server = new Postgres(programs, await freeBasePort(), settings);
    try {
      await server.#initialise();
      await server.start();
      return server;
    } catch (error) {
      await server.stop();
      throw error;
    }
  }

  get pid() {
    return this.#child?.pid;
  }

  /** @param {string} database */
  urlOf(database) {
    return `postgres://oadr:${this.#password}@127.0.0.1:${this.port}/${database}`;
  }

  /** Resolves with its URL. @param {string} options as for CREATE DATABASE */
  async newDatabase(options = "") {
    const name = `oadr${++this.#databases}`;
    await query(this.urlOf("postgres"), `create database ${name} ${options}`);
    return this.urlOf(name);
  }

  async start() {
    const settings = ["listen_addresses=127.0.0.1", `port=${this.port}`, "unix_socket_directories=", ...this.#settings];
    const child = this.#run("postgres", ["-D", "data", ...settings.flatMap((each) => ["-c", each])]);
    this.#child = child;
    await waitFor("PostgreSQL to start", () => {
      if (child.exitCode !== null) throw new Error(`PostgreSQL did not start:\n${this.log}`);
      return query(this.urlOf("postgres"), "select").then(Boolean, () => false);
    });
  }

  /** As a power cut would, with no checkpoint. `start` then recovers from its log. */
  async crash() {
    const child = this.#child;
    this.#child = undefined;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.kill("SIGQUIT");
    await once(child, "exit");
  }

  async stop() {
    await this.crash();
    rmSync(this.#directory, { recursive: true, force: true });
  }

  async #initialise() {
    const { uid, gid } = this.#account;
    if (uid !== undefined) chownSync(this.#directory, uid, gid);
    writeFileSync(join(this.#directory, "password"), this.#password);
    const flags = [
      "--username=oadr",
      "--pwfile=password",
      "--auth=password",
      "--encoding=UTF8",
      "--locale=C",
      "--no-sync",
    ];
    const [status] = await once(this.#run("initdb", [...flags, "data"]), "close");
    if (status !== 0) throw new Error(`initdb failed:\n${this.log}`);
  }

  /**
   * @param {string} program
   * @param {string[]} args
   */
  #run(program, args) {
    // In a group of its own, it is stopped by `stop` and not by the terminal's Ctrl-C.
    const options = { ...this.#account, cwd: this.#directory, detached: true };
    const child = spawn(join(this.#programs, program), args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
    child.stderr.on("data", (text) => {
      this.log = (this.log + text).slice(-20_000);
    });
    return child;
  }
}

/**
 * Resolves with the rows.
 * @param {string} url
 * @param {string} text
 */
export async function query(url, text) {
  const client = new pg.Client(url).on("error", () => {});
  try {
    await client.connect();
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}
