// The two systems that are compared, each with its own Prosody and the same light VENs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { Agent, request } from "node:http";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { until } from "../../dist/cli/lifetime.js";
import { issueCertificate } from "../../dist/pki/authority.js";
import { readCertificate } from "../../dist/pki/certificate-file.js";
import { pkiFiles, readAuthority } from "../../dist/pki/development-pki.js";
import { launch } from "../../dist/prosody/launch.js";
import { locateProsody } from "../../dist/prosody/locate.js";
import { CONFIG_FILE } from "../../dist/prosody/settings.js";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { readSecret } from "../../dist/server/home.js";
import { initHome } from "../../dist/server/init.js";
import { startWorker } from "./worker.mjs";

/** @import { Home } from "../../dist/server/home.js" */
/** @import { Identity, Server } from "./light-vens.mjs" */
/** @import { Remote } from "./worker.mjs" */
/** @typedef {(stop: () => Promise<unknown>) => void} AtEnd */

const OADR = join(import.meta.dirname, "../../dist/cli/main.js");

/**
 * A home, and a file of `count` VENs' certificates from its CA.
 * @param {string} directory
 * @param {number} count
 * @param {import("../../dist/server/init.js").InitOptions} [options]
 */
export async function prepareHome(directory, count, options) {
  const home = await initHome(directory, { ...options, basePort: await freeBasePort() });
  // The baseline's Prosody pings nobody.
  await writeFile(
    home.paths.config,
    JSON.stringify({ ...home.config, xmpp: { ...home.config.xmpp, pingSeconds: 86_400 } }),
  );
  await issueIdentities(home, count);
  return home;
}

/**
 * @param {Home} home
 * @param {number} count
 */
export async function issueIdentities(home, count) {
  const authority = await readAuthority(home.paths.pki, "ecc");
  /** @type {Identity[]} */
  const identities = [];
  while (identities.length < count) {
    const venID = `site-${identities.length + 1}`;
    const issued = await issueCertificate(authority, { commonName: venID, keyType: "ecc", usage: "client" });
    identities.push({ venID, ...issued, fingerprint: readCertificate(issued.cert).fingerprint });
  }
  await writeFile(identitiesFile(home), JSON.stringify(identities));
}

/** @param {Home} home */
const identitiesFile = ({ paths }) => join(paths.root, "identities.json");

/** @type {(home: Home) => Promise<Identity[]>} */
export const identitiesOf = async (home) => JSON.parse(await readFile(identitiesFile(home), "utf8"));

/**
 * @param {Home} home
 * @param {Omit<Server, "ca">} server
 * @param {AtEnd} atEnd
 */
export async function startVens(home, server, atEnd) {
  const worker = startWorker("light-vens.mjs");
  atEnd(worker.stop);
  const vens = /** @type {Remote<typeof import("./light-vens.mjs").functions>} */ (worker.call);
  const ca = await readFile(pkiFiles(home.paths.pki).roots, "utf8");
  /** @type {(count: number, skipped?: number, port?: number) => Promise<void>} */
  const grow = (count, skipped = 0, port = server.port) =>
    vens.grow(identitiesFile(home), skipped, count, { ...server, port, ca });
  return { vens, grow, vensPid: worker.pid };
}

/**
 * The built `oadr serve`, reached through its API.
 * @param {Home} home
 * @param {AtEnd} atEnd
 */
export async function startVtn({ paths, config }, atEnd) {
  const child = spawn(process.execPath, [OADR, "serve", "--home", paths.root], { stdio: ["ignore", "ignore", "pipe"] });
  const exited = once(child, "exit");
  let log = "";
  child.stderr.on("data", (chunk) => {
    log = (log + chunk).slice(-10_000);
  });
  const agent = new Agent({ keepAlive: true });
  atEnd(() => {
    agent.destroy();
    child.kill();
    return exited;
  });
  await until(() => log.includes("The VTN is ready") || child.exitCode !== null, AbortSignal.timeout(120_000));
  if (!log.includes("The VTN is ready")) throw new Error(`The VTN did not start.\n${log}`);
  const authorization = `Bearer ${await readSecret(paths.apiToken)}`;

  /**
   * Unlike the CLI's client, it keeps its connection.
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   */
  async function call(method, path, body) {
    const headers = { authorization, ...(body && { "content-type": "application/json" }) };
    const outgoing = request({ host: "127.0.0.1", port: config.api.port, method, path: `/v1${path}`, headers, agent });
    const [response] = await once(outgoing.end(body && JSON.stringify(body)), "response");
    const answer = await text(response);
    if (response.statusCode >= 300) throw new Error(`${method} ${path}: ${answer}`);
    return answer;
  }
  return { pid: child.pid ?? 0, call };
}

/**
 * @param {Home} home
 * @param {AtEnd} atEnd
 */
export async function startOurs(home, atEnd) {
  const { pid, call } = await startVtn(home, atEnd);
  const { xmpp, signatures } = home.config;
  const server = { port: xmpp.directTlsPort, registers: true, signs: signatures.policy === "required" };
  const { grow, ...clients } = await startVens(home, server, atEnd);
  const waiting = await identitiesOf(home);
  const total = waiting.length;
  return {
    ...clients,
    pid,
    call,
    prosodyPid: Number(await readFile(join(home.paths.prosody, "prosody.pid"), "utf8")),
    /** @param {number} count */
    async grow(count) {
      for (const { venID, fingerprint } of waiting.splice(0, count - (total - waiting.length))) {
        await call("POST", "/vens", { venID, fingerprint });
      }
      await grow(count);
    },
  };
}

/**
 * The home's last certificate, logged in and not enrolled. In a process of its own, it does not wait behind the fleet.
 * @param {Home} home
 * @param {AtEnd} atEnd
 */
export async function startBystander(home, atEnd) {
  const { vens, grow } = await startVens(home, { port: home.config.xmpp.directTlsPort, registers: false }, atEnd);
  await grow(1, (await identitiesOf(home)).length - 1);
  return { ping: () => vens.ping() };
}

/**
 * The bare component, on the product's own Prosody configuration less the module that relays: the same tuned
 * collector, network settings and login, and ordinary routing.
 * @param {Home} home
 * @param {AtEnd} atEnd
 */
export async function startBaseline(home, atEnd) {
  const directory = join(home.paths.root, "baseline");
  const configFile = join(directory, "prosody.cfg.lua");
  const [before, after] = (await readFile(CONFIG_FILE, "utf8")).split('modules_enabled = { "oadr" }');
  if (after === undefined) throw new Error(`${CONFIG_FILE} no longer loads mod_oadr in the way that is expected.`);
  await mkdir(directory);
  await writeFile(configFile, before + after);
  await symlink(join(dirname(CONFIG_FILE), "modules"), join(directory, "modules"));

  const port = await freeBasePort();
  const ports = { port, directTlsPort: port + 1, componentPort: port + 2 };
  const settings = { ...home.config.xmpp, ...ports, directory, secret: "baseline", tls: pkiFiles(home.paths.pki) };
  const prosody = await launch(await locateProsody(), configFile, settings, () => {});
  atEnd(prosody.stop);

  const worker = startWorker("bare-component.mjs");
  atEnd(worker.stop);
  const component = /** @type {Remote<typeof import("./bare-component.mjs").functions>} */ (worker.call);
  await component.start(ports.componentPort, settings.secret);
  const clients = await startVens(home, { port: ports.directTlsPort, registers: false }, atEnd);
  return { ...clients, pid: worker.pid, prosodyPid: prosody.pid ?? 0, component, directory };
}

/** @typedef {Awaited<ReturnType<typeof startOurs>>} Ours */
/** @typedef {Awaited<ReturnType<typeof startBaseline>>} Baseline */
