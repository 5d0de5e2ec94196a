// A real `oadr serve`, and one enrolled device that runs in a process of its own.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { ApiClient } from "../../src/api/client.js";
import { type Operator, start } from "../support/oadr.js";

const SCRIPT = fileURLToPath(new URL("scripted-device.mjs", import.meta.url));
const VENS = { vens: ["site-1"] };

export async function serveOneSite(operator: Operator) {
  await operator.ok("ven", "add", "site-1", "--out", "site-1");
  const server = await operator.serve();
  const api = new ApiClient(operator.basePort + 4, readFileSync(join(operator.home, "api-token"), "utf8").trim());
  const bundle = join(operator.directory, "site-1");
  return {
    server,
    api,
    bundle,
    startDevice: (options = {}, env = {}) => startDevice(bundle, options, env),
    async createEvent(changes = {}) {
      const event = { ...VENS, signals: [{ signalName: "SIMPLE", value: 2 }], dtstart: "now", duration: "1h" };
      return (await api.call("POST", "/events", { ...event, ...changes })).eventID;
    },
    event: (eventID) => api.call("GET", `/events/${eventID}`),
    schedules: async () => (await api.call("GET", "/vens/site-1")).schedules,
    async requestReport(fields) {
      await expect.poll(async () => (await api.call("GET", "/report-offers")).offers).not.toEqual([]);
      return api.call("POST", "/report-requests", { ...VENS, ...fields });
    },
    async readings(report) {
      const lines = (await text(await api.open("GET", `/readings?report=${report}`))).split("\n");
      return lines.slice(0, -1).map((line) => JSON.parse(line));
    },
  };
}

async function startDevice(bundle, options, env) {
  const running = start(process.execPath, [SCRIPT, bundle, JSON.stringify(options)], {
    env: { ...process.env, ...env },
  });
  running.child.stdin.on("error", () => {});
  const lines = [];
  const waiting = new Map();
  createInterface({ input: running.child.stdout }).on("line", (json) => {
    const line = JSON.parse(json);
    if (line.type === "result") waiting.get(line.id)(line);
    else lines.push(line);
  });
  const device = {
    exited: running.exited,
    kill: () => running.stop("SIGKILL"),
    said: (type) => lines.filter((line) => line.type === type),
    errors: () => device.said("error").map(({ message }) => message),
    /** What its relay is asked now. */
    level: () => device.said("signal").at(-1)?.value,
    connected: () => device.said("connection").at(-1)?.connected,
    registered: () => expect.poll(() => device.said("registration")).not.toEqual([]),
    /** Settles as the VEN's method does, and never if the process dies first. */
    call: (method, ...args) =>
      new Promise((resolve, reject) => {
        const id = waiting.size;
        waiting.set(id, ({ value, error }) => (error === undefined ? resolve(value) : reject(new Error(error))));
        running.child.stdin.write(`${JSON.stringify({ id, method, args })}\n`);
      }),
  };
  await expect.poll(() => running.stderr || device.said("started").length).toBe(1);
  return device;
}
