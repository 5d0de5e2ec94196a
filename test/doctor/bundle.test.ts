import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { writeBundle } from "../../src/device/bundle.js";
import { openVen } from "../../src/device/open-ven.js";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { TLS_PROFILE } from "../../src/security/tls-profile.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { issueBundle } from "../../src/server/issuer.js";
import { AUTHORITY, Openssl, requiresOpenssl } from "../support/openssl.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { documentedAdditions, startOrdinaryProsody } from "../transport/xmpp/ordinary-prosody.js";
import { type Rig, sharedRig, withProsodyAlone, withVtn } from "../transport/xmpp/rig.js";
import { copyOf, editJson, inDays, listening, ofBundle, ofHome, said, troublesIn } from "./patient.js";

const present = requires("The doctor and a bundle", "Prosody", await hasProsody());
const stranger = await createAuthority("ecc", "Another root");
const expired = await issueCertificate(stranger, {
  commonName: "VTN",
  keyType: "ecc",
  usage: "both",
  notBefore: inDays(-0.5),
  notAfter: inDays(-0.1),
});

const configure = (edit) => (bundle: string) => editJson(bundle, "ven.json", edit);
const set = (changes: object) => configure((settings) => Object.assign(settings, changes));
const setXmpp = (changes: object) => configure(({ xmpp }) => Object.assign(xmpp, changes));
const write = (name: string, text: string) => (bundle: string) => writeFileSync(join(bundle, name), text);
const remove = (name: string) => (bundle: string) => rmSync(join(bundle, name));

function putCredentials(bundle: string, { cert, key }): void {
  write("cert.pem", cert)(bundle);
  write("key.pem", key)(bundle);
}

async function bundleOf(rig: Rig, venID: string): Promise<string> {
  const directory = temporaryDirectory();
  await writeBundle(directory, await issueBundle(rig.home, venID, "ecc"));
  return directory;
}

describe.runIf(present)("a bundle whose VTN runs", () => {
  const rig = withVtn();
  let sound: string;
  beforeAll(async () => {
    sound = await bundleOf(rig, "site");
  });

  const examine = async (...damages) => {
    const bundle = copyOf(sound);
    for (const damage of damages) await damage(bundle);
    return ofBundle(bundle);
  };
  const reissue = (request: object) => async (bundle: string) => putCredentials(bundle, await rig.issue(request));
  const enrolled = async (venID: string, details = {}) => {
    const bundle = await bundleOf(rig, venID);
    const { fingerprint } = readCertificate(readFileSync(join(bundle, "cert.pem")));
    await rig.vtn.addVen({ venID, fingerprint, ...details });
    return bundle;
  };

  /** A VTN of another make, which the bundle pulls from. */
  const pullingFrom =
    ({ tls = {}, certificate = {}, status = 405, skew = 0 }) =>
    async (bundle: string) => {
      const own = await rig.issue({ usage: "server", hostNames: ["127.0.0.1"], ...certificate });
      const other = await rig.issue({ usage: "server", hostNames: ["127.0.0.1"], keyType: "rsa" });
      const server = createHttpsServer({
        ...TLS_PROFILE,
        cert: [own.cert, other.cert],
        key: [own.key, other.key],
        ...tls,
      });
      server.on("checkExpectation", (_, response) =>
        response.writeHead(status, { Date: new Date(Date.now() + skew * 1000).toUTCString() }).end(),
      );
      set({ xmpp: undefined, http: { url: `https://127.0.0.1:${await listening(server)}` } })(bundle);
    };

  test.each(["starttls", "direct"])("has nothing wrong, by %s", async (tls) => {
    const findings = await examine(setXmpp({ tls }));
    expect(findings.filter(({ status }) => status !== "ok")).toEqual([]);
    expect(said(findings, "ok login")).toMatch(/^XMPP .*site@localhost\/doctor-.*\nHTTP /);
    expect(said(findings, "ok clock")).toContain("within 10 s");
  });

  test("the VTN's own home has nothing wrong, and the VTN logs no refusal", async () => {
    rig.logged.length = 0;
    const findings = await ofHome(rig.home.paths.root);
    expect(findings.filter(({ status }) => status !== "ok")).toEqual([]);
    expect(said(findings, "ok cipher suites")).toMatch(/^STARTTLS .*\ndirect TLS .*\nHTTPS /);
    expect(rig.logged).toEqual([]);
  });

  test.each([
    ["in band", {}],
    ["out of band", { outOfBand: {} }],
  ])("a running VEN that is registered %s keeps its connection and its transport", async (name, details) => {
    const venID = name.replaceAll(" ", "-");
    const bundle = await enrolled(venID, details);
    // The copy does not say that it is out of band, so HTTP is tried too.
    const copy = copyOf(bundle);
    set({ outOfBand: "outOfBand" in details })(bundle);
    const ven = await openVen(bundle);
    await ven.start();
    onTestFinished(() => ven.stop());
    await rig.expectEventAnswered(venID);
    const changes = [];
    onTestFinished(rig.vtn.on("presence", (change) => changes.push(change)));
    expect(said(await ofBundle(copy), "ok login")).toMatch(/^XMPP .*\nHTTP /);
    await rig.expectEventAnswered(venID);
    expect(changes).toEqual([]);
  });

  test("a VEN that is not running is not shown as online", async () => {
    const bundle = await enrolled("asleep");
    const changes = [];
    onTestFinished(rig.vtn.on("presence", (change) => changes.push(change)));
    expect(troublesIn(await ofBundle(bundle))).toEqual([]);
    expect(changes).toEqual([]);
  });

  test("a VEN that is out of band is tried on its own transport alone", async () => {
    expect(said(await examine(set({ outOfBand: true })), "ok port")).toMatch(/^XMPP [^\n]*$/);
  });

  const LOGIN = ["fault login", "warning login"];
  const overHttp = set({ transport: "http-pull", xmpp: undefined });
  const fromStranger = async (bundle: string) =>
    putCredentials(bundle, await issueCertificate(stranger, { commonName: "site", keyType: "ecc", usage: "client" }));

  test.each([
    ["no ven.json", [remove("ven.json")], ["fault settings"], "no such file"],
    ["a mistyped setting", [setXmpp({ prot: 1 })], ["fault settings"], "prot"],
    [
      "a transport with no address",
      [set({ transport: "http-pull", http: undefined })],
      ["fault settings"],
      "no `http`",
    ],
    ["no roots", [remove("ca.pem")], ["fault roots"], "ca.pem"],
    ["no key", [remove("key.pem")], ["fault key"], "key.pem: there is no such file"],
    ["another key", [write("key.pem", stranger.key)], ["fault key"], "is not the key of"],
    ["a key that all may read", [(at) => chmodSync(join(at, "key.pem"), 0o644)], ["warning file modes"], "key.pem"],
    ["a damaged signer", [write("vtn-signer.pem", "?")], ["fault signer"], "vtn-signer.pem"],
    [
      "an expired signer",
      [write("vtn-signer.pem", expired.cert), set({ signatures: { policy: "required" } })],
      ["fault signer"],
      "expired",
    ],
    [
      "no signer",
      [remove("vtn-signer.pem"), set({ signatures: { policy: "required" } })],
      ["fault signer"],
      "required",
    ],
    ["a certificate that soon expires", [reissue({ notAfter: inDays(3) })], ["warning expiry"], "within 3 d"],
    ["an expired certificate", [reissue({ notAfter: inDays(-1) })], ["fault expiry", ...LOGIN], "oadr ven renew"],
    ["a certificate for servers", [reissue({ usage: "server" })], ["fault usage", ...LOGIN], "lacks clientAuth"],
    ["a certificate from another root", [fromStranger], ["warning chain", ...LOGIN], "trusted authority"],
    ["the same over HTTP", [fromStranger, overHttp], ["warning chain", "fault login"], "trusted authority"],
    ["another server's fingerprint", [set({ vtnFingerprints: ["ab".repeat(32)] })], LOGIN, "vtnFingerprints"],
    [
      "a password for a server that takes none",
      [setXmpp({ login: { method: "password", user: "a", password: "b" } })],
      ["fault login"],
      "xmpp.login",
    ],
    ["another domain", [setXmpp({ domain: "other.test" })], ["fault cipher suites"], "host-unknown"],
    ["a dialect with no JID", [setXmpp({ dialect: "avob" })], ["fault services"], "needs the VTN's JID"],
    [
      "a server with another name",
      [pullingFrom({ certificate: { hostNames: ["a.test"] } })],
      ["fault host name"],
      "http.url",
    ],
    [
      "an expired server",
      [pullingFrom({ certificate: { notAfter: inDays(-1) } })],
      ["fault expiry"],
      "operator to renew",
    ],
    [
      "a server with one suite",
      [pullingFrom({ tls: { ciphers: "AES128-SHA256" } })],
      ["warning cipher suites"],
      "ECDSA",
    ],
    [
      "a server with other suites",
      [pullingFrom({ tls: { ciphers: "AES256-GCM-SHA384" } })],
      ["fault cipher suites"],
      "rule 67",
    ],
    ["a server that forbids it", [pullingFrom({ status: 403 })], ["fault login"], "answers 403"],
    ["a gateway with no VTN", [pullingFrom({ status: 502 })], ["fault login"], "answers 502"],
    ["a clock that is a minute fast", [pullingFrom({ skew: -60 })], ["warning clock"], "ahead of the server's"],
    ["a clock that is an hour slow", [pullingFrom({ skew: 3600 })], ["fault clock"], "behind the server's"],
  ])("with %s", async (_, damages, troubles, words) => {
    const findings = await examine(...damages);
    expect(troublesIn(findings)).toEqual(troubles);
    expect(said(findings, troubles[0])).toContain(words);
  });

  test("with roots that are not the server's, it does not log in", async () => {
    const findings = await examine(write("ca.pem", stranger.cert));
    expect(said(findings, "fault chain")).toMatch(/^XMPP .*ca\.pem/);
    expect(said(findings, "skipped login")).toContain("not trusted");
  });

  test.runIf(requiresOpenssl("The doctor and an intermediate"))("a server has to send its intermediate", async () => {
    const openssl = new Openssl();
    openssl.issue("root", { extensions: AUTHORITY, days: 90 });
    openssl.issue("middle", { by: "root", extensions: AUTHORITY, days: 90 });
    openssl.issue("server", { by: "middle", extensions: ["subjectAltName=IP:127.0.0.1"], days: 90 });
    const sending = (...names: string[]) => {
      const tls = { cert: openssl.pem(...names), key: openssl.text("server.key") };
      return examine(pullingFrom({ tls }), write("ca.pem", rig.ca + openssl.pem("root")));
    };
    expect(said(await sending("server", "middle"), "ok login")).toMatch(/^HTTP /);
    expect(said(await sending("server"), "fault chain")).toContain("intermediates");
  });

  test("a revoked certificate is refused on both transports", async () => {
    const bundle = await enrolled("stolen");
    await rig.vtn.revoke("stolen");
    await expect.poll(async () => said(await ofBundle(bundle), "fault login")).toContain("has been revoked");
    expect(troublesIn(await ofBundle(bundle))).toEqual(LOGIN);
  });

  test("with a port that is closed, the other transport is still tried", async () => {
    const findings = await examine(setXmpp({ port: await freeBasePort() }));
    expect(troublesIn(findings)).toEqual(["fault port"]);
    expect(said(findings, "ok login")).toMatch(/^HTTP /);
  });

  test("with the port of the other kind of TLS", async () => {
    const findings = await examine(setXmpp({ tls: "direct", directTlsPort: rig.xmpp.port }));
    expect(said(findings, "fault cipher suites")).toContain("this port is for direct TLS");
  });

  test("a server that says nothing is given up", async () => {
    const bundle = copyOf(sound);
    setXmpp({ host: "127.0.0.1", port: await listening(createServer((socket) => socket.resume())) })(bundle);
    expect(said(await ofBundle(bundle, 1000), "fault cipher suites")).toContain("No answer came within 1 s");
  });

  test("a proxy is used, and its refusal is told without its password", async () => {
    const proxy = createHttpServer().on("connect", ({ headers }, socket) => {
      socket.on("error", () => {});
      if (headers["proxy-authorization"] !== `Basic ${btoa("meter:s3cret")}`)
        return socket.end("HTTP/1.1 407 No\r\n\r\n");
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(connect(rig.xmpp.port, "127.0.0.1").on("error", () => {})).pipe(socket);
    });
    const [port, closed] = [await listening(proxy), await freeBasePort()];
    const through = (user: string) => setXmpp({ port: closed, proxy: `http://${user}:s3cret@127.0.0.1:${port}` });
    expect(troublesIn(await examine(through("meter")))).toEqual([]);
    const findings = await examine(through("other"), (bundle) => chmodSync(join(bundle, "ven.json"), 0o644));
    expect(said(findings, "fault port")).toContain("407");
    expect(said(findings, "warning file modes")).toContain("ven.json");
    expect(JSON.stringify(findings)).not.toContain("s3cret");
  });
});

describe.runIf(present)("a bundle whose XMPP server has no VTN", () => {
  const rig = withProsodyAlone();

  test("logs in and finds no services, before a VTN has come and after it has gone", async () => {
    const bundle = await bundleOf(rig, "site");
    const findings = await ofBundle(bundle);
    expect(troublesIn(findings)).toEqual(["fault services", "warning port"]);
    expect(said(findings, "ok clock")).toContain("within 10 s");
    await (await rig.attachComponent()).transport.stop();
    await expect.poll(async () => said(await ofBundle(bundle), "fault services")).toContain("a ping to it gets");
  });
});

describe.runIf(present)("a bundle for a stock XMPP server", () => {
  const { globals, hosts } = documentedAdditions();
  const stock = hosts.replace(/^.*(modules_enabled|oadr_component) =.*$/gm, "").replace('"oadr"', '"anonymous"');
  const home = { domain: "dr.example.com", host: "127.0.0.1", externalServer: true };
  const rig = sharedRig((rig) => startOrdinaryProsody(rig, { globals, hosts: stock }), home);

  test("learns of a wrong clock by XEP-0202", async () => {
    const bundle = await bundleOf(rig, "site");
    setXmpp({ vtnJid: "vtn@dr.example.com", login: { method: "anonymous" } })(bundle);
    set({ http: undefined })(bundle);
    expect(said(await ofBundle(bundle), "ok clock")).toContain("within");
    vi.setSystemTime(inDays(1));
    onTestFinished(() => void vi.useRealTimers());
    const findings = await ofBundle(bundle);
    expect(troublesIn(findings)).toEqual(["fault clock"]);
    expect(said(findings, "fault clock")).toMatch(/86\d\d\d s ahead/);
  });
});
