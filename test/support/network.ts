import { randomBytes, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { pkiFiles, readAuthority } from "../../src/pki/development-pki.js";
import { startProsody } from "../../src/prosody/supervisor.js";
import { fingerprintOf } from "../../src/security/fingerprint.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { readSecret } from "../../src/server/home.js";
import { openPostgresStore } from "../../src/store/sql/postgres/postgres.js";
import { HttpVenTransport } from "../../src/transport/http/ven-transport.js";
import { HttpVtnTransport } from "../../src/transport/http/vtn-transport.js";
import { MemoryNetwork } from "../../src/transport/memory/network.js";
import type { VenTransport, VtnTransport } from "../../src/transport/transport.js";
import { XmppVenTransport } from "../../src/transport/xmpp/ven-transport.js";
import { XmppVtnTransport } from "../../src/transport/xmpp/vtn-transport.js";
import type { VtnStore } from "../../src/vtn/store.js";
import { newSharedDatabase, sharedEjabberdHome, withEjabberd } from "./ejabberd.js";
import { localhostPki } from "./pki.js";
import { hasProsody, requires } from "./requires.js";
import { temporaryDirectory } from "./temporary.js";

/** Makes the two sides of a transport. A device is a certificate, and can make any number of connections. */
export interface Network {
  /** Absent in memory, which stands in for XMPP. */
  http?: "pull" | "push";
  /** Absent where the VTN's store is SQLite. */
  newStore?(): Promise<VtnStore>;
  vtnTransport(): VtnTransport;
  /** In memory, it has a `cert` and a `key` only if a `keyType` is asked for. */
  newDevice(name: string, request?): Promise<{ fingerprint: string; pushUrl?: string; transport(): VenTransport }>;
}

export function memoryNetwork(): Network {
  const network = new MemoryNetwork();
  return {
    vtnTransport: () => network.vtnTransport(),
    deviceWith: (fingerprint) => ({ fingerprint, transport: () => network.venTransport({ fingerprint }) }),
    async newDevice(commonName, { keyType } = {}) {
      const issued =
        keyType &&
        (await issueCertificate(await createAuthority("ecc", "CA"), { commonName, keyType, usage: "client" }));
      const certificate = issued && new X509Certificate(issued.cert).raw;
      const fingerprint = certificate ? fingerprintOf(certificate) : randomBytes(32).toString("hex");
      return { ...issued, fingerprint, transport: () => network.venTransport({ fingerprint, certificate }) };
    },
  };
}

async function prosodyNetwork() {
  const directory = temporaryDirectory();
  const pki = await localhostPki();
  const port = await freeBasePort();
  const names = { domain: "localhost", component: "vtn.localhost", secret: "test-secret" };
  const ports = { port, directTlsPort: port + 1, componentPort: port + 2 };
  const settings = { ...names, ...ports, interfaces: ["127.0.0.1"], pingSeconds: 60, tls: pkiFiles(pki) };
  const prosody = await startProsody({ ...settings, directory: join(directory, "prosody") }, () => {});
  return { ...(await xmppNetwork(pki, { ...names, ...ports })), stop: () => prosody.stop() };
}

async function ejabberdNetwork() {
  const { paths, config } = await sharedEjabberdHome();
  const network = await xmppNetwork(paths.pki, { ...config.xmpp, secret: await readSecret(paths.componentSecret) });
  return { ...network, newStore: async () => openPostgresStore(await newSharedDatabase()) };
}

async function xmppNetwork(pki, { domain, component, secret, port, componentPort }) {
  const authority = await readAuthority(pki, "ecc");
  const ca = readFileSync(pkiFiles(pki).roots, "utf8");
  return {
    vtnTransport: () => new XmppVtnTransport({ domain, component, secret, host: "127.0.0.1", port: componentPort }),
    async newDevice(commonName, { keyType = "ecc" } = {}) {
      const credentials = await issueCertificate(authority, { commonName, keyType, usage: "client" });
      const options = { ...credentials, ca, domain, host: "127.0.0.1", port };
      return {
        ...credentials,
        fingerprint: fingerprintOf(new X509Certificate(credentials.cert).raw),
        transport: () => new XmppVenTransport({ ...options, backOff: { first: 20, longest: 200 } }),
      };
    },
  };
}

/** Polls come when a test settles, and never by the clock: a test may run a week. */
const NEVER = 1000 * 86_400;

export async function httpNetwork(mode: "pull" | "push") {
  const pki = await localhostPki();
  const files = pkiFiles(pki);
  const read = (path) => readFileSync(path, "utf8");
  const credentials = [files.ecc, files.rsa].map(({ cert, key }) => ({ cert: read(cert), key: read(key) }));
  const [ca, port] = [read(files.roots), await freeBasePort()];
  const url = `https://localhost:${port}/`;
  const issue = async (commonName, request = {}) => {
    const { keyType = "ecc" } = request;
    const issued = await issueCertificate(await readAuthority(pki, keyType), {
      commonName,
      keyType,
      usage: "client",
      ...request,
    });
    return { ...issued, ca, fingerprint: fingerprintOf(new X509Certificate(issued.cert).raw) };
  };
  const vtnOptions = {
    credentials,
    ca,
    port,
    interfaces: ["127.0.0.1"],
    allowPushTo: ["loopback"],
    requestsPerSecond: 1e6,
  };
  return {
    ...{ http: mode, url, port, ca, credentials, issue },
    vtnTransport: (changes = {}) => new HttpVtnTransport({ ...vtnOptions, pollSeconds: NEVER, ...changes }),
    async newDevice(commonName, request = {}) {
      const identity = await issue(commonName, request);
      const options = { ...identity, url, host: "127.0.0.1", backOff: { first: 5, longest: 20 } };
      const push = mode === "push" ? { host: "127.0.0.1", port: await freePort() } : undefined;
      const pushUrl = push && `https://${push.host}:${push.port}/`;
      return {
        ...identity,
        pushUrl,
        transport: (changes = {}) => new HttpVenTransport({ ...options, push, ...changes }),
      };
    },
  };
}

const sparePorts = [];

/** One that stays this test's while its server is down. */
export async function freePort() {
  if (sparePorts.length === 0)
    await freeBasePort().then((base) => sparePorts.push(...[0, 1, 2, 3, 4].map((offset) => base + offset)));
  return sparePorts.pop();
}

const prosodyIsThere = await hasProsody();

/** The folders whose suites run there too. The others are about programmes, which add no service. */
const ON_EJABBERD = /\/test\/(vtn|ven|reporting|transport)\/[^/]+$/;

function throughEjabberd(name: string, suite: (network: () => Network) => void) {
  describe.runIf(withEjabberd("The scenarios through ejabberd"))(`${name}, through ejabberd, on PostgreSQL`, () => {
    let network: Network;
    beforeAll(async () => {
      network = await ejabberdNetwork();
    });
    suite(() => network);
  });
}

/** Declares a suite once for each transport. One XMPP server serves all of a suite's tests, in turn. */
export function overEachNetwork(name: string, suite: (network: () => Network, http?: Network["http"]) => void) {
  describe(`${name}, in memory`, () => suite(memoryNetwork));
  overRealNetworks(name, suite);
}

/** Those that have connections and certificates. */
export function overRealNetworks(
  name: string,
  suite: Parameters<typeof overEachNetwork>[1],
  modes: Network["http"][] = ["pull", "push"],
) {
  describe.runIf(requires(`${name}, through Prosody`, "Prosody", prosodyIsThere))(`${name}, through Prosody`, () => {
    let network: Awaited<ReturnType<typeof prosodyNetwork>>;
    beforeAll(async () => {
      network = await prosodyNetwork();
    });
    afterAll(() => network?.stop());
    suite(() => network);
  });
  if (ON_EJABBERD.test(expect.getState().testPath)) throughEjabberd(name, suite);
  for (const mode of modes) {
    describe(`${name}, over HTTP ${mode}`, () => {
      let network: Network;
      beforeAll(async () => {
        network = await httpNetwork(mode);
      });
      suite(() => network, mode);
    });
  }
}
