import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { readBundle } from "../../src/device/bundle.js";
import { openVen } from "../../src/device/open-ven.js";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { pkiFiles } from "../../src/pki/development-pki.js";
import { Workbench } from "../device/sites.js";
import { codeBlocks } from "../support/manual.js";
import { Operator } from "../support/oadr.js";
import { Openssl, requiresOpenssl } from "../support/openssl.js";
import { hasProsody, requires } from "../support/requires.js";
import { withVtn } from "../transport/xmpp/rig.js";

const FILES = ["--cert", "device.crt", "--key", "device.key", "--ca", "roots.pem", "--out", "site-1"];
const root = await createAuthority("ecc", "Root");
const device = await issueCertificate(root, { commonName: "charger", keyType: "ecc", usage: "client" });

function benchWith({ cert, key }, roots) {
  const bench = new Workbench();
  const der = createPrivateKey(key).export({ type: "pkcs8", format: "der" });
  bench.write({ "device.crt": new X509Certificate(cert).raw, "device.key": der, "roots.pem": roots });
  return bench;
}

test("8.6.2 (VEN): the manual's `client init` prints the last ten bytes of the certificate's SHA-256", async () => {
  const bench = benchWith(device, root.cert);
  const init = bench.shell(codeBlocks("docs/devices.md", "sh")[1]);
  expect(await init.exited, init.stderr).toBe(0);
  expect(/^fingerprint +(\S+)$/m.exec(init.stdout)[1]).toBe(new X509Certificate(device.cert).fingerprint256.slice(-29));
  expect(await readBundle(bench.path("site-1"))).toMatchObject({
    key: device.key,
    settings: { xmpp: { domain: "vtn.example.com", port: 5222, tls: "starttls" } },
  });
  expect(statSync(bench.path("site-1/key.pem")).mode & 0o777).toBe(0o600);
});

test("several addresses make a list of servers", async () => {
  const bench = benchWith(device, root.cert);
  const init = bench.oadr("client", "init", "xmpps://a.test:443", "xmpps://b.test", "--domain", "dr.test", ...FILES);
  expect(await init.exited, init.stderr).toBe(0);
  const { xmpp } = (await readBundle(bench.path("site-1"))).settings;
  expect(xmpp).toMatchObject({ domain: "dr.test", tls: "direct" });
  expect(xmpp.servers).toEqual([{ host: "a.test", directTlsPort: 443 }, { host: "b.test" }]);
});

test.each([
  [["--out-of-band", "--ven-id", "7"], "needs --ven-id and --vtn-id"],
  [["--direct-tls"], "--direct-tls is for `oadr client`"],
  [["--key", "device.crt"], "device.crt: This is a certificate, not a private key"],
])("%j is refused, and nothing is written", async (flags, fault) => {
  const bench = benchWith(device, root.cert);
  const init = bench.oadr("client", "init", "localhost", ...FILES, ...flags);
  expect([await init.exited, init.stderr]).toEqual([2, expect.stringContaining(fault)]);
  expect(existsSync(bench.path("site-1"))).toBe(false);
});

test.runIf(requiresOpenssl("oadr client init"))("a PKCS#12 file and its passphrase are enough", async () => {
  const [ssl, bench] = [new Openssl(), new Workbench()];
  ssl.issueChain();
  ssl.write("issuers", ssl.pem("root", "intermediate"));
  const packed = ssl.run(
    "pkcs12 -export -legacy -in device.pem -inkey device.key -certfile issuers -passout pass:s3cret",
  );
  bench.write({ "device.pfx": packed, passphrase: "s3cret\r\n" });
  const init = (...flags) =>
    bench.oadr("client", "init", "localhost", "--cert", "device.pfx", "--out", "site-1", ...flags);

  const locked = init();
  expect([await locked.exited, locked.stderr]).toEqual([2, expect.stringContaining("--passphrase-file")]);
  const opened = init("--passphrase-file", "passphrase");
  expect([await opened.exited, opened.stderr]).toEqual([0, expect.stringContaining('will trust "root"')]);
  expect(await readBundle(bench.path("site-1"))).toMatchObject({
    cert: ssl.pem("device", "intermediate", "root"),
    key: ssl.text("device.key"),
    ca: ssl.text("issuers"),
  });
});

describe.runIf(requires("oadr client init", "Prosody", await hasProsody()))("a bundle from `client init`", () => {
  const rig = withVtn();
  const serverFingerprint = (keyType) =>
    new X509Certificate(readFileSync(pkiFiles(rig.home.paths.pki)[keyType].cert)).fingerprint256;

  /** The operator enrols the printed fingerprint, under a venID that the device has never heard of. */
  async function run(venID, flags, { address = `xmpp://127.0.0.1:${rig.xmpp.port}`, outOfBand = undefined } = {}) {
    const bench = benchWith(await rig.issue({ keyType: outOfBand ? "rsa" : "ecc" }), rig.ca);
    const init = bench.oadr("client", "init", address, "--domain", "localhost", ...FILES, "--json", ...flags);
    expect(await init.exited, init.stderr).toBe(0);
    await rig.vtn.addVen({ venID, fingerprint: JSON.parse(init.stdout).fingerprint, outOfBand });
    const ven = await openVen(bench.path("site-1"));
    const faults = [];
    ven.on("error", ({ message }) => faults.push(message));
    ven.on("connection", ({ reason }) => reason && faults.push(reason));
    await ven.start();
    onTestFinished(() => ven.stop());
    return { ven, faults };
  }

  test("reaches a server with one of its fingerprints, and keeps the venID that it is given", async () => {
    const pins = [
      "--vtn-fingerprint",
      serverFingerprint("rsa"),
      "--vtn-fingerprint",
      serverFingerprint("ecc").slice(-29),
    ];
    const { ven } = await run("Given-1", pins, { address: `xmpps://127.0.0.1:${rig.xmpp.directTlsPort}` });
    await rig.expectEventAnswered("Given-1");
    expect(ven.registration.venID).toBe("Given-1");
  });

  test("refuses a trusted server that has another fingerprint", async () => {
    const { faults } = await run("pinned", ["--vtn-fingerprint", "00".repeat(10)]);
    await expect.poll(() => faults[1]).toContain(`${serverFingerprint("ecc").slice(-29)} is not one of the VTN's`);
    expect(rig.vtn.ven("pinned")).toMatchObject({ online: false, registered: false });
  });

  test("rule 400 (VEN): a VTN whose vtnID is not the bundle's is refused", async () => {
    const { ven, faults } = await run("wary", ["--vtn-id", "Another-VTN"]);
    await expect.poll(() => faults[0]).toContain('"Another-VTN"');
    expect(ven.registration).toBeUndefined();
  });

  test("rule 405 (VEN): with --out-of-band and an RSA key it takes events without registering", async () => {
    const flags = ["--out-of-band", "--ven-id", "by-hand", "--vtn-id", rig.vtn.vtnID];
    await run("by-hand", flags, { outOfBand: {} });
    await rig.expectEventAnswered("by-hand");
    expect(rig.vtn.ven("by-hand").registration.outOfBand).toBe(true);
  });
});

test("a proxy's password is not repeated with a mistyped flag", async () => {
  const { status, stderr } = await new Operator().run("client", "--proxi=http://meter:s3cret@proxy:3128");
  expect([status, stderr]).toEqual([2, expect.stringContaining("http://meter:***@proxy:3128")]);
});
