import { randomBytes, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe } from "vitest";
import { issueCertificate } from "../../src/pki/authority.js";
import { createDevelopmentPki, pkiFiles, readAuthority } from "../../src/pki/development-pki.js";
import { startProsody } from "../../src/prosody/supervisor.js";
import { fingerprintOf } from "../../src/security/fingerprint.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { MemoryNetwork } from "../../src/transport/memory/network.js";
import type { VenTransport, VtnTransport } from "../../src/transport/transport.js";
import { XmppVenTransport } from "../../src/transport/xmpp/ven-transport.js";
import { XmppVtnTransport } from "../../src/transport/xmpp/vtn-transport.js";
import { hasProsody, requires } from "./requires.js";
import { temporaryDirectory } from "./temporary.js";

/** Makes the two sides of a transport. A device is a certificate, and can make any number of connections. */
export interface Network {
  vtnTransport(): VtnTransport;
  newDevice(name: string): Promise<{ fingerprint: string; transport(): VenTransport }>;
}

export function memoryNetwork(): Network {
  const network = new MemoryNetwork();
  return {
    vtnTransport: () => network.vtnTransport(),
    async newDevice() {
      const fingerprint = randomBytes(32).toString("hex");
      return { fingerprint, transport: () => network.venTransport({ fingerprint }) };
    },
  };
}

async function prosodyNetwork() {
  const directory = temporaryDirectory();
  const pki = join(directory, "pki");
  await createDevelopmentPki(pki, ["localhost"]);
  const port = await freeBasePort();
  const names = { domain: "localhost", component: "vtn.localhost", secret: "test-secret" };
  const ports = { port, directTlsPort: port + 1, componentPort: port + 2 };
  const settings = { ...names, ...ports, interfaces: ["127.0.0.1"], pingSeconds: 60, tls: pkiFiles(pki) };
  const prosody = await startProsody({ ...settings, directory: join(directory, "prosody") }, () => {});
  const authority = await readAuthority(pki, "ecc");
  const ca = readFileSync(pkiFiles(pki).roots, "utf8");
  return {
    stop: () => prosody.stop(),
    vtnTransport: () => new XmppVtnTransport({ ...names, host: "127.0.0.1", port: ports.componentPort }),
    async newDevice(commonName) {
      const credentials = await issueCertificate(authority, { commonName, keyType: "ecc", usage: "client" });
      const options = { ...credentials, ca, domain: names.domain, host: "127.0.0.1", port };
      return {
        fingerprint: fingerprintOf(new X509Certificate(credentials.cert).raw),
        transport: () => new XmppVenTransport({ ...options, backOff: { first: 20, longest: 200 } }),
      };
    },
  };
}

const prosodyIsThere = await hasProsody();

/** Declares a suite once for each transport. One Prosody serves all of a suite's tests, in turn. */
export function overEachNetwork(name: string, suite: (network: () => Network) => void) {
  describe(`${name}, in memory`, () => suite(memoryNetwork));
  describe.runIf(requires(`${name}, through Prosody`, "Prosody", prosodyIsThere))(`${name}, through Prosody`, () => {
    let network: Awaited<ReturnType<typeof prosodyNetwork>>;
    beforeAll(async () => {
      network = await prosodyNetwork();
    });
    afterAll(() => network?.stop());
    suite(() => network);
  });
}
