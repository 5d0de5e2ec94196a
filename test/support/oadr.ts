import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { freeBasePort } from "../../src/server/free-ports.js";
import { temporaryDirectory } from "./temporary.js";

export const OADR = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Starts a program, and ends it when the test does. A concurrent test has to give its own `whenFinished`. */
export function start(command, args, options = {}, whenFinished = onTestFinished) {
  const child = spawn(command, args, options);
  const exited = once(child, "close").then(([status]) => status);
  const running = {
    child,
    stdout: "",
    stderr: "",
    exited,
    /** Its output so far, as one JSON value for each whole line. */
    lines: () =>
      running.stdout
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      return signal === "SIGKILL" ? once(child, "exit") : exited;
    },
  };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      running[name] += text;
    });
  }
  whenFinished(async () => {
    if (child.exitCode === null && child.signalCode === null) await running.stop();
  });
  return running;
}

/** An operator at a terminal, with the built `oadr`, in a directory of their own. */
export class Operator {
  directory = temporaryDirectory();
  home = join(this.directory, "oadr-home");
  basePort: number;
  /** Added to the environment of what is started from now on. */
  env = {};

  constructor(readonly whenFinished = onTestFinished) {}

  static async withHome(...flags) {
    const operator = new Operator();
    operator.basePort = await freeBasePort();
    await operator.ok("init", "--base-port", String(operator.basePort), ...flags);
    return operator;
  }

  start(...args) {
    // Node parses all of a machine's extra roots at each start, and no test needs them.
    const { OADR_HOME: _, NODE_EXTRA_CA_CERTS: __, ...env } = process.env;
    return start(
      process.execPath,
      [OADR, ...args],
      { cwd: this.directory, env: { ...env, ...this.env } },
      this.whenFinished,
    );
  }

  async run(...args) {
    const running = this.start(...args);
    const status = await running.exited;
    return { status, stdout: running.stdout, stderr: running.stderr };
  }

  async ok(...args) {
    const result = await this.run(...args);
    expect(result.status, result.stderr).toBe(0);
    return result.stdout;
  }

  async json(...args) {
    return JSON.parse(await this.ok(...args, "--json"));
  }

  async serve() {
    const server = this.start("serve");
    await expect.poll(() => server.stderr, { timeout: 60_000 }).toContain("The VTN is ready");
    return server;
  }

  /** Runs the VEN whose bundle is in the directory `name`, until it has registered. */
  async client(name, ...flags) {
    const client = this.start("client", "--bundle", name, ...flags);
    await expect
      .poll(() => client.lines())
      .toContainEqual(expect.objectContaining({ type: "registration", registered: true }));
    return client;
  }
}
