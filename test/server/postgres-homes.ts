// Homes that use PostgreSQL, or are about to. Their XMPP server is external, and absent.
import { cpSync, readFileSync } from "node:fs";
import { onTestFinished } from "vitest";
import { silentLog } from "../../src/protocol/log.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { type Home, readHome } from "../../src/server/home.js";
import { openHomeStore } from "../../src/server/home-store.js";
import { initHome } from "../../src/server/init.js";
import { startServer } from "../../src/server/server.js";
import { editJson } from "../doctor/patient.js";
import { temporaryDirectory } from "../support/temporary.js";

let first: Promise<Home> | undefined;
/** Made outside any test, so that it outlasts them. */
const firstDirectory = temporaryDirectory();

/** Each is a copy of one home, with ports of its own and these keys in its oadr.json. */
export async function newHome(settings = {}): Promise<Home> {
  first ??= initHome(firstDirectory, { externalServer: true });
  const directory = temporaryDirectory();
  cpSync((await first).paths.root, directory, { recursive: true });
  const port = await freeBasePort();
  editJson(directory, "oadr.json", (config) => {
    Object.assign(config.xmpp, { port, directTlsPort: port + 1, componentPort: port + 2 });
    Object.assign(config, { http: { port: port + 3 }, api: { port: port + 4 } }, settings);
  });
  return readHome(directory);
}

/** As a command would, with the oadr.json of now. */
export async function withStore(root: string, work = async (_store) => undefined) {
  const store = await openHomeStore(await readHome(root));
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}

export const addGroup = (root: string, name = "north") =>
  withStore(root, (store) => store.write([{ table: "groups", row: { name } }]));

export async function serve(root: string) {
  const home = await readHome(root);
  const { stop } = await startServer(home, silentLog);
  onTestFinished(stop);
  async function api(path: string, body?: object, token = readFileSync(home.paths.apiToken, "utf8").trim()) {
    const response = await fetch(`http://127.0.0.1:${home.config.api.port}/v1${path}`, {
      method: body ? "POST" : "GET",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }
  return { api, stop };
}

export const eventFor = (venID: string, eventID: string) => ({
  eventID,
  vens: [venID],
  dtstart: "+1h",
  duration: "1h",
  signals: [{ signalName: "SIMPLE", value: 2 }],
});
