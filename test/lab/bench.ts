// Runs one case against one of our products, with a saboteur between the two.
import { X509Certificate } from "node:crypto";
import { setMaxListeners } from "node:events";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readBundle } from "../../src/device/bundle.js";
import { declarationOf } from "../../src/lab/declaration.js";
import { runCases } from "../../src/lab/run.js";
import { openVenLab } from "../../src/lab/ven/open.js";
import { openVtnLab } from "../../src/lab/vtn/open.js";
import { issueCertificate } from "../../src/pki/authority.js";
import { readAuthority } from "../../src/pki/development-pki.js";
import { silentLog } from "../../src/protocol/log.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { initHome } from "../../src/server/init.js";
import { startServer } from "../../src/server/server.js";
import { HttpVenTransport } from "../../src/transport/http/ven-transport.js";
import { XmppVenTransport } from "../../src/transport/xmpp/ven-transport.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { Ven } from "../../src/ven/ven.js";
import { temporaryDirectory } from "../support/temporary.js";
import { venActions, vtnActions } from "./actions.js";
import { startSaboteur } from "./saboteur.js";

/** A fault of silence costs the first, and many cases run at once on a busy machine. */
export const LIMITS = { timeout: 6000, silence: 1000, wait: 15_000 };
const ANY_PORTS = { xmpp: 0, directTls: 0, https: 0 };
const signal = new AbortController().signal;
setMaxListeners(0, signal);
const example = (name) => JSON.parse(readFileSync(new URL(`../../examples/${name}`, import.meta.url), "utf8"));
const pemsIn = (directory, stem) => ({
  cert: readFileSync(join(directory, `${stem}.pem`), "utf8"),
  key: readFileSync(join(directory, `${stem}.key`), "utf8"),
});
const together = (...all) => ({ cert: all.map(({ cert }) => cert), key: all.map(({ key }) => key) });

let template: Promise<string>;

/** A lab's directory whose certificates are already made. */
export async function labDirectory(): Promise<string> {
  template ??= (async () => {
    const directory = temporaryDirectory();
    const settings = { directory, transport: "http-pull", host: "localhost", ports: ANY_PORTS, limits: LIMITS, signal };
    await (await openVenLab({ ...settings, declared: declarationOf("VEN", {}) })).ven.close();
    return directory;
  })();
  const directory = temporaryDirectory();
  cpSync(await template, directory, { recursive: true });
  return directory;
}

function settingFor(role, each, fault, transports) {
  const signatures = each.name.startsWith("signatures.");
  const given = { ...example(role === "VEN" ? "lab-ven.json" : "lab-vtn.json"), signatures, ...fault.declared };
  const declared = declarationOf(role, given);
  const applies = (transport) => each.conditions.every((condition) => !condition({ role, transport, declared }));
  return { declared, transport: fault.transport ?? transports.find(applies), limits: LIMITS, signal };
}

function actorFor(fault, actions) {
  const usual = async (action) => String((await actions[action.action](action)) ?? "");
  return { isPerson: false, perform: async (action) => String((await (fault.acts ?? usual)(action, usual)) ?? "") };
}

/** The bench has the lab's `directory`, the device's `bundle`, and once the case runs `lab`, `port` and `ven`. */
export async function runOnVen(each, makeFault) {
  const directory = await labDirectory();
  const bench = { directory, bundle: await readBundle(join(directory, "bundle")) };
  const fault = await makeFault(bench);
  const setting = settingFor("VEN", each, fault, ["http-push", "xmpp", "http-pull"]);
  const { declared, transport } = setting;
  const { cert, key, ca, signer } = bench.bundle;
  const servers = ["ecc", "rsa"].map((type) => pemsIn(join(directory, "pki"), `lab-server-${type}`));
  const pushPort = transport === "http-push" && (await freeBasePort());
  const protocol = transport === "xmpp" ? "xmpp" : "http";
  const outward = await startSaboteur(fault, {
    protocol,
    client: "product",
    port: () => bench.port,
    asServer: { ...together(...servers), ca },
    asClient: () => ({ cert, key, ca }),
  });
  const inward = await startSaboteur(fault, {
    protocol,
    client: "lab",
    port: () => pushPort,
    asServer: { cert, key, ca },
    asClient: () => ({ ...servers[0], rejectUnauthorized: false }),
  });
  const store = memoryVenStore();
  const restart = async () => {
    await bench.ven?.stop();
    const push = pushPort ? { host: "127.0.0.1", port: pushPort, url: `https://localhost:${inward.port}/` } : undefined;
    const dialling = { cert, key, ca, host: "127.0.0.1" };
    bench.ven = new Ven({
      store,
      transport:
        transport === "xmpp"
          ? new XmppVenTransport({ ...dialling, domain: "localhost", port: outward.port, pingSeconds: 2 })
          : new HttpVenTransport({ ...dialling, url: `https://localhost:${outward.port}/`, push }),
      signatures: { policy: declared.signatures ? "required" : "off", cert, key, vtnCertificates: signer },
      signals: declared.signals,
      marketContexts: [declared.marketContext],
      resources: [
        {
          resourceID: "heater",
          endDeviceAsset: "Water_Heater",
          status: () => ({ oadrOnline: true, oadrManualOverride: false }),
        },
      ],
      meters: [{ rID: "mains", unit: "kW", read: () => 4 }],
      sampleEvery: "1s",
      ...fault.device,
    });
    await bench.ven.start();
  };
  const actor = actorFor(fault, {
    ...venActions(() => bench.ven),
    start: restart,
    restart,
    register: () => bench.ven.register(),
  });
  try {
    const { ven, directions } = await openVenLab({
      ...setting,
      directory,
      actor,
      roots: ca,
      host: "localhost",
      ports: ANY_PORTS,
    });
    Object.assign(bench, { lab: ven, port: Number(/:(\d+)/.exec(directions.addresses[0])[1]) });
    return (await runCases(ven, [each])).cases[0];
  } finally {
    for (const saboteur of [outward, inward]) saboteur.stop();
    await bench.ven?.stop();
  }
}

/** One VTN for many cases at once. Each case has VENs of its own. */
export async function startOurVtn() {
  const basePort = await freeBasePort();
  const home = await initHome(temporaryDirectory(), { basePort, allowPushTo: ["loopback"] });
  const server = await startServer(home, silentLog);
  const { pki } = home.paths;
  const servers = ["ecc", "rsa"].map((type) => pemsIn(pki, `server-${type}`));
  return {
    basePort,
    server,
    servers,
    issuer: await readAuthority(pki, "ecc"),
    ca: readFileSync(join(pki, "ca.pem"), "utf8"),
  };
}

let vens = 0;

/** The bench has all of `startOurVtn`, `vtn`, the VEN's `identity` and `venID`, and once the case runs `lab`. */
export async function runOnVtn(ours, each, makeFault) {
  const { basePort, server, servers, issuer, ca } = ours;
  const { vtn } = server;
  const venID = `ven-${++vens}`;
  const issue = (commonName) => issueCertificate(issuer, { commonName, keyType: "ecc", usage: "both" });
  const [directory, identity, second] = [await labDirectory(), await issue(venID), await issue(`${venID}-second`)];
  const bench = { ...ours, vtn, venID, identity };
  const fault = await makeFault(bench);
  const setting = settingFor("VTN", each, fault, ["xmpp", "http-push", "http-pull"]);
  const protocol = setting.transport === "xmpp" ? "xmpp" : "http";
  const pki = join(directory, "pki");
  const kept = () =>
    readdirSync(pki).flatMap((name) => (/^lab-.*\.pem$/.test(name) ? pemsIn(pki, name.slice(0, -4)) : []));
  // A certificate that the lab has not kept is a bad one. Where the fault lets it in, it passes for the VEN's own.
  const isSame = (shown, known) => (fault.goesByName ? shown.subject === known.subject : shown.raw.equals(known.raw));
  const asClient = (shown) => ({
    ca,
    ...([identity, second, ...kept()].find(({ cert }) => shown && isSame(shown, new X509Certificate(cert))) ??
      identity),
  });
  const pushPort = protocol === "http" && (await freeBasePort());
  const inward = await startSaboteur(fault, {
    protocol,
    client: "lab",
    port: () => basePort + (protocol === "xmpp" ? 0 : 3),
    asServer: { ...together(...servers), ca },
    asClient,
  });
  const outward = await startSaboteur(fault, {
    protocol: "http",
    client: "product",
    port: () => pushPort,
    asServer: { ...identity, ca },
    asClient: () => ({ ...servers[0], ca, checkServerIdentity: () => undefined }),
  });
  const actor = actorFor(fault, vtnActions(vtn, setting.declared.signatures ? "required" : "off"));
  // Where signatures are required, a stranger's signed payload gets no 463.
  if (setting.declared.signatures)
    await vtn.addVen({ venID, fingerprint: new X509Certificate(identity.cert).fingerprint256, signatures: "required" });
  try {
    const { vtn: lab } = await openVtnLab({
      ...setting,
      ...{ directory, actor, identity, second, issuer, roots: ca, mayErase: true },
      xmpp: { host: "127.0.0.1", port: inward.port, domain: "localhost", tls: "starttls" },
      url: new URL(`https://localhost:${inward.port}/`),
      push: { host: "127.0.0.1", port: pushPort || 0, url: `https://127.0.0.1:${outward.port}/lab/` },
    });
    bench.lab = lab;
    return (await runCases(lab, [each], { mayErase: true })).cases[0];
  } finally {
    for (const saboteur of [outward, inward]) saboteur.stop();
  }
}
