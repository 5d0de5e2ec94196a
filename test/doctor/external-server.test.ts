import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { issueServerCertificate } from "../../src/pki/development-pki.js";
import { readHome } from "../../src/server/home.js";
import { startServer } from "../../src/server/server.js";
import { HttpVenTransport } from "../../src/transport/http/ven-transport.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { Ven } from "../../src/ven/ven.js";
import { hasProsody, requires } from "../support/requires.js";
import { documentedAdditions, startOrdinaryProsody } from "../transport/xmpp/ordinary-prosody.js";
import { Rig, sharedRig } from "../transport/xmpp/rig.js";
import { copyOf, editJson, ofHome, putPair, said, troublesIn } from "./patient.js";

const present = requires("The doctor and an existing Prosody", "Prosody", await hasProsody());
const HOME = { domain: "dr.example.com", host: "127.0.0.1", externalServer: true };

function withProsody(edit = (hosts: string) => hosts): Rig {
  const { globals, hosts } = documentedAdditions();
  return sharedRig((rig) => startOrdinaryProsody(rig, { globals, hosts: edit(hosts) }), HOME);
}

/** A VTN that runs and cannot attach. */
async function startDetached(rig: Rig, directory: string, reason: string): Promise<void> {
  const home = await readHome(directory);
  onTestFinished((await startServer(home, rig.log)).stop);
  const readiness = async () => (await fetch(`http://127.0.0.1:${home.config.api.port}/readyz`)).text();
  await expect.poll(readiness).toContain(reason);
}

test("an external server that is not running", async () => {
  const findings = await ofHome((await new Rig().init(HOME)).home.paths.root);
  expect(troublesIn(findings)).toEqual(["fault port"]);
  expect(said(findings, "fault port")).toMatch(/^STARTTLS .*Start the XMPP server.*\ncomponent .*ECONNREFUSED/);
});

test("each server of an advertised list is examined", async () => {
  const { home, xmpp } = await new Rig().init(HOME);
  const servers = [xmpp.port, xmpp.directTlsPort].map((port) => ({ host: "127.0.0.1", port }));
  editJson(home.paths.root, "oadr.json", (config) => Object.assign(config.xmpp, { advertised: { servers } }));
  const faults = said(await ofHome(home.paths.root), "fault port");
  for (const { port } of servers)
    expect(faults).toMatch(new RegExp(`STARTTLS 127.0.0.1:${port}: .*advertised.servers`));
});

describe.runIf(present)("a Prosody with the documented lines", () => {
  const rig = withProsody();
  const newHome = () => copyOf(rig.home.paths.root);
  const withXmpp = (changes: object): string => {
    const home = newHome();
    editJson(home, "oadr.json", ({ xmpp }) => Object.assign(xmpp, changes));
    return home;
  };

  test("has nothing wrong", async () => {
    const findings = await ofHome(newHome());
    expect(troublesIn(findings)).toEqual([]);
    for (const check of ["cipher suites", "component secret", "server module"])
      expect(said(findings, `ok ${check}`)).not.toBe("");
  });

  test("another component secret is found, with the VTN stopped and running", async () => {
    const home = newHome();
    writeFileSync(join(home, "component-secret"), "s3cret-word");
    const findings = await ofHome(home);
    expect(troublesIn(findings)).toEqual(["fault component secret"]);
    expect(said(findings, "fault component secret")).toContain("another secret");
    expect(JSON.stringify(findings)).not.toContain("s3cret-word");
    await startDetached(rig, home, "secret differs");
    expect(troublesIn(await ofHome(home))).toEqual(["fault ready", "fault component secret"]);
  });

  test("a component that the server does not have", async () => {
    const findings = await ofHome(withXmpp({ component: "other.example.com" }));
    expect(said(findings, "fault component secret")).toContain("no component other.example.com");
  });

  test("a component port that is for clients", async () => {
    const findings = await ofHome(withXmpp({ componentPort: rig.xmpp.port }));
    expect(troublesIn(findings)).toEqual(["fault component secret"]);
  });

  test("a domain that the server does not have", async () => {
    const findings = await ofHome(withXmpp({ domain: "other.test" }));
    expect(said(findings, "fault server module")).toContain('VirtualHost "other.test"');
    expect(said(findings, "fault cipher suites")).toContain("host-unknown");
  });

  test("a server that still has the certificate from an earlier root", async () => {
    const home = newHome();
    const root = await createAuthority("ecc", "New root");
    writeFileSync(join(home, "pki/server-ca.pem"), root.cert);
    for (const keyType of ["ecc", "rsa"] as const) {
      putPair(home, `pki/server-${keyType}`, await issueServerCertificate(root, keyType, [HOME.domain, HOME.host]));
    }
    const findings = await ofHome(home);
    expect(troublesIn(findings)).toEqual(["fault chain"]);
    expect(said(findings, "fault chain")).toMatch(/^STARTTLS .*\nSTARTTLS [^\n]*$/);
  });

  test("a running VTN keeps its link, even when a copy of its home is examined", async () => {
    const copy = newHome();
    onTestFinished(await rig.serve());
    const site = await rig.enrol();
    await rig.registerVen(site);
    rig.logged.length = 0;
    expect(said(await ofHome(rig.home.paths.root), "ok ready")).toContain("attached");
    expect(said(await ofHome(copy), "skipped component secret")).toContain("a copy of this home");
    await rig.expectEventAnswered(site.name);
    expect(rig.logged).toEqual([]);
  });
});

describe.runIf(present)("a Prosody that lacks a root which the home has", () => {
  const rig = withProsody();

  test("is found once it has refused an enrolled VEN, until that comes in or is removed", async () => {
    const root = await createAuthority("ecc", "Vendor");
    appendFileSync(join(rig.home.paths.pki, "ca.pem"), root.cert);
    onTestFinished(await rig.serve());
    const examine = () => ofHome(rig.home.paths.root);
    const refuse = async (commonName: string, venID?: string) => {
      const device = await issueCertificate(root, { commonName, keyType: "ecc", usage: "client" });
      if (venID) await rig.vtn.addVen({ venID, fingerprint: readCertificate(device.cert).fingerprint });
      await expect(rig.logIn(device)).rejects.toThrow();
      await expect.poll(() => rig.vtn.refusals().map((each) => each.commonName)).toContain(commonName);
      return device;
    };

    await refuse("stranger");
    expect(troublesIn(await examine())).toEqual([]);

    const device = await refuse("pump", "pump/1");
    await refuse("gone", "gone");
    await rig.vtn.removeVen("gone");
    const findings = await examine();
    expect(troublesIn(findings)).toEqual(["warning refused VENs"]);
    expect(said(findings, "warning refused VENs")).toMatch(/"pump\/1" was refused.*not trusted.*oadr prosody --write/);

    // The HTTP port is the VTN's own, and has the new root.
    const url = `https://${HOME.host}:${rig.home.config.http?.port}`;
    const ven = new Ven({ transport: new HttpVenTransport({ url, ...device, ca: rig.ca }), store: memoryVenStore() });
    await ven.start();
    onTestFinished(() => ven.stop());
    await expect.poll(() => ven.registration?.venID).toBe("pump/1");
    expect(said(await examine(), "ok refused VENs")).toContain("No enrolled VEN");
  });
});

describe.runIf(present)("a Prosody without our module, and with one suite", () => {
  const rig = withProsody((hosts) =>
    hosts.replace(/^.*(authentication|modules_enabled|oadr_component) =.*$/gm, "").replace(":AES128-SHA256", ""),
  );

  test("both are found, with the VTN stopped and running", async () => {
    const home = copyOf(rig.home.paths.root);
    const findings = await ofHome(home);
    expect(troublesIn(findings)).toEqual(["fault cipher suites", "fault server module"]);
    expect(said(findings, "fault cipher suites")).toContain("not serve TLS_RSA_WITH_AES_128_CBC_SHA256 in");
    await startDetached(rig, home, "mod_oadr");
    expect(troublesIn(await ofHome(home))).toEqual(["fault cipher suites", "fault ready", "fault server module"]);
  });

  test("with identity by JID, the module's absence is a warning", async () => {
    const home = copyOf(rig.home.paths.root);
    editJson(home, "oadr.json", ({ xmpp }) => Object.assign(xmpp, { identity: "jid" }));
    expect(said(await ofHome(home), "warning server module")).toContain("by JID alone");
  });
});
