// A certificate's life, with the built commands and real processes.
import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { issueCertificate } from "../../src/pki/authority.js";
import { readAuthority } from "../../src/pki/development-pki.js";
import { encodePayload } from "../../src/protocol/codec.js";
import { freePort } from "../support/network.js";
import { Operator } from "../support/oadr.js";
import { AUTHORITY, END_ENTITY, Openssl, requiresOpenssl } from "../support/openssl.js";
import { BASE } from "../support/raw-http.js";
import { hasProsody, requires } from "../support/requires.js";
import { revocationList } from "../support/revocation-list.js";

const present =
  requires("A certificate's life", "Prosody", await hasProsody()) && requiresOpenssl("A certificate's life");
const TRANSPORTS = ["xmpp", "http-pull", "http-push"];

async function newOperator(...flags) {
  const operator = await Operator.withHome("--poll", "1s", "--allow-push-to", "loopback", ...flags);
  const path = (...names) => join(operator.directory, ...names);
  return Object.assign(operator, {
    path,
    read: (...names) => readFileSync(path(...names), "utf8"),
    configure(change) {
      const config = JSON.parse(operator.read("oadr-home/oadr.json"));
      writeFileSync(path("oadr-home/oadr.json"), JSON.stringify({ ...config, ...change(config) }));
    },
    answers: async (...audience) => {
      const flags = ["--signal", "SIMPLE=1", "--start", "+1h", "--duration", "1h", "--wait"];
      return (await operator.json("event", "create", ...audience, ...flags)).counts.optIn;
    },
    /** One VEN on each transport, named after it. */
    async fleet() {
      const running = TRANSPORTS.map(async (name) => {
        await operator.ok("ven", "add", name, "--out", name, "--transport", name);
        return operator.client(name);
      });
      return Promise.all(running);
    },
  });
}

const drops = (client) => client.lines().filter(({ type, connected }) => type === "connection" && !connected);

describe.runIf(present)("an operator", { timeout: 120_000 }, () => {
  test("replaces the development CA by a production PKI, signs a request, and requires signatures", async () => {
    const [operator, openssl] = [await newOperator("--signatures", "required"), new Openssl()];
    for (const root of ["utility", "vendor"]) {
      openssl.issue(root, { extensions: AUTHORITY });
      openssl.issue(`${root}-issuing`, { by: root, extensions: AUTHORITY });
    }
    const extensions = [...END_ENTITY, "subjectAltName=DNS:localhost"];
    openssl.issue("ecc", { by: "utility-issuing", extensions });
    openssl.issue("rsa", { by: "utility-issuing", extensions, key: "rsa:2048" });
    openssl.issue("charger", { by: "vendor-issuing", key: "rsa:2048" });
    const passphraseFile = openssl.write("passphrase", "open sesame\r\n");
    const export12 = "pkcs12 -export -in rsa.pem -inkey rsa.key -certfile utility-issuing.pem -out rsa.p12 -passout";
    openssl.run(export12, "pass:open sesame");
    const files = (...names) => names.map((name) => openssl.path(name));
    operator.configure(() => ({
      certificates: {
        roots: files("vendor-issuing.pem", "utility.pem", "vendor.pem"),
        serverRoots: openssl.path("utility.pem"),
        servers: [
          { cert: files("utility-issuing.pem", "ecc.pem"), key: openssl.path("ecc.key") },
          { cert: openssl.path("rsa.p12"), passphraseFile },
        ],
        signers: [{ cert: openssl.path("ecc.pem"), key: openssl.path("ecc.key") }],
        issuers: [{ cert: openssl.path("utility-issuing.pem"), key: openssl.path("utility-issuing.key") }],
      },
    }));
    const server = await operator.serve();

    openssl.request("meter");
    await operator.ok("ven", "add", "meter", "--csr", openssl.path("meter.csr"), "--out", "meter");
    expect(readdirSync(operator.path("meter"))).not.toContain("key.pem");
    cpSync(openssl.path("meter.key"), operator.path("meter/key.pem"));
    await operator.ok("ven", "add", "charger", "--cert", openssl.path("charger.pem"));
    await operator.ok(
      ...["client", "init", `https://localhost:${operator.basePort + 3}`, "--out", "charger"],
      ...["--cert", openssl.path("charger.pem"), "--key", openssl.path("charger.key")],
      ...["--ca", openssl.path("utility.pem"), "--vtn-signer", openssl.path("ecc.pem"), "--signatures", "required"],
      ...["--transport", "http-push"],
    );
    const clients = [await operator.client("meter", "--trace"), await operator.client("charger", "--trace")];
    expect(await operator.answers("--all")).toBe(2);
    const { proofs } = await operator.json("ven", "proofs", "meter");
    expect(proofs).toMatchObject([{ kind: "oadrCreatedEvent" }]);

    const printed = [server, ...clients].map(({ stdout, stderr }) => stdout + stderr).join();
    const secrets = ["ecc", "rsa", "meter", "charger"].map((name) => openssl.text(`${name}.key`).split("\n")[2]);
    secrets.push(
      "open sesame",
      ...["api-token", "component-secret"].map((name) => operator.read("oadr-home", name).trim()),
    );
    expect(secrets.filter((secret) => printed.includes(secret))).toEqual([]);
  });

  test("finds every key, token and database readable by its owner alone", async () => {
    const operator = await newOperator();
    await operator.serve();
    await operator.ok("ven", "add", "site-1", "--out", "site-1");
    await operator.ok("certificates", "renew");
    const secret = operator.read("oadr-home/component-secret").trim();
    const holdsSecret = (name) =>
      /(api-token|vtn\.db)$/.test(name) || ["PRIVATE KEY", secret].some((text) => operator.read(name).includes(text));
    const files = readdirSync(operator.directory, { recursive: true }).filter(
      (name) => statSync(operator.path(name)).isFile() && holdsSecret(name),
    );
    expect(files.length).toBeGreaterThan(10);
    expect(files.filter((name) => statSync(operator.path(name)).mode & 0o077)).toEqual([]);
  });

  test("replaces the server's certificates and drops no VEN, and a broken file changes nothing", async () => {
    const operator = await newOperator();
    await operator.serve();
    const clients = await operator.fleet();
    const ports = ["0 -starttls xmpp -xmpphost localhost", "1", "1 -servername localhost", "3"];
    const served = (port) => {
      const where = `-connect 127.0.0.1:${port.replace(/\d/, (offset) => operator.basePort + Number(offset))} -cipher ECDHE-ECDSA-AES128-SHA256`;
      return new Openssl().run(
        `s_client ${where} -cert`,
        operator.path("xmpp/cert.pem"),
        "-key",
        operator.path("xmpp/key.pem"),
      );
    };
    const own = () => operator.read("oadr-home/pki/server-ecc.pem").trim();
    const before = own();
    await operator.ok("certificates", "renew");
    const renewed = own();
    expect(renewed).not.toBe(before);
    for (const port of ports) await expect.poll(() => String(served(port))).toContain(renewed);

    writeFileSync(operator.path("oadr-home/pki/server-ecc.pem"), before);
    const warnings = async () => (await operator.json("ven", "list")).warnings.join();
    await expect.poll(warnings).toContain("The earlier certificates stay in use");
    for (const port of ports) expect(String(served(port))).toContain(renewed);
    expect(await operator.answers("--all")).toBe(3);
    expect(clients.flatMap(drops)).toEqual([]);
  });

  test("cannot load certificates that VENs would refuse", async () => {
    const [operator, openssl] = [await newOperator(), new Openssl()];
    await operator.serve();
    const authority = await readAuthority(operator.path("oadr-home/pki"), "ecc");
    const issue = (request) =>
      issueCertificate(authority, {
        commonName: "x",
        keyType: "ecc",
        usage: "both",
        hostNames: ["localhost"],
        ...request,
      });
    openssl.issue("own", { extensions: [...END_ENTITY, "subjectAltName=DNS:localhost"] });
    const past = { notBefore: new Date(Date.now() - 7_200_000), notAfter: new Date(Date.now() - 3_600_000) };
    for (const [role, { cert, key }, reason] of [
      ["server", { cert: openssl.pem("own"), key: openssl.text("own.key") }, "not from a trusted authority"],
      ["server", await issue({ hostNames: ["elsewhere.example"] }), "does not name the XMPP domain"],
      ["server", await issue({ usage: "client" }), "lacks the usage serverAuth"],
      ["server", await issue(past), "expired"],
      ["signer", await issue(past), 'The signer "x" expired'],
    ]) {
      writeFileSync(operator.path(`oadr-home/pki/${role}-ecc.pem`), cert);
      writeFileSync(operator.path(`oadr-home/pki/${role}-ecc.key`), key);
      expect(await operator.run("certificates", "reload")).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(reason),
      });
    }
  });

  test("renews server certificates that have also signed, and the signers stay", async () => {
    const operator = await newOperator();
    for (const type of ["ecc", "rsa"]) rmSync(operator.path(`oadr-home/pki/signer-${type}.key`));
    const signers = async (command) =>
      (await operator.json("certificates", command)).certificates.filter(({ use }) => use === "signer");
    const before = await signers("list");
    expect(await signers("renew")).toEqual(before);
  });

  test("revokes VENs on every transport, sees their refused logins, and renews one", async () => {
    const operator = await newOperator();
    const [header, port] = ["X-Client-Certificate", await freePort()];
    operator.configure(({ http }) => ({
      http: { ...http, proxy: { header, plain: { port, addresses: ["127.0.0.1"] } } },
    }));
    await operator.serve();
    const clients = await operator.fleet();
    const throughProxy = () =>
      fetch(`http://127.0.0.1:${port}${BASE}OadrPoll`, {
        method: "POST",
        headers: {
          [header]: encodeURIComponent(operator.read("http-pull/cert.pem")),
          "Content-Type": "application/xml",
        },
        body: encodePayload({ kind: "oadrPoll", venID: "http-pull" }),
      });
    expect((await throughProxy()).status).toBe(200);
    for (const name of TRANSPORTS) await operator.ok("ven", "revoke", name);
    expect((await throughProxy()).status).toBe(403);
    await expect.poll(() => JSON.stringify(drops(clients[0]))).toMatch(/revoked/);
    const list = () => operator.json("ven", "list");
    await expect.poll(async () => (await list()).vens.map(({ online }) => online)).toEqual([false, false, false]);
    await clients[2].stop();
    operator.start("client", "--bundle", "http-push");
    await expect
      .poll(async () => (await list()).refused.map(({ venID }) => venID).sort())
      .toEqual(TRANSPORTS.toSorted());
    expect(await operator.ok("ven", "list")).toMatch(/^xmpp .*certificate .*revoked/m);

    await clients[0].stop();
    await operator.ok("ven", "renew", "xmpp", "--out", "new");
    for (const name of ["cert.pem", "key.pem"]) cpSync(operator.path("new", name), operator.path("xmpp", name));
    await operator.client("xmpp");
    expect(await operator.answers("--ven", "xmpp")).toBe(1);
  });

  test("loads a stale revocation list, which shuts out only whom it names", async () => {
    const operator = await newOperator();
    const server = await operator.serve();
    const [revoked] = await operator.fleet();
    const authority = await readAuthority(operator.path("oadr-home/pki"), "ecc");
    const nextUpdate = new Date(Date.now() - 60_000);
    const list = await revocationList(authority, [{ cert: operator.read("xmpp/cert.pem") }], { nextUpdate });
    writeFileSync(operator.path("oadr-home/list.crl"), list);
    operator.configure(() => ({ certificates: { crls: "list.crl" } }));
    await expect.poll(() => drops(revoked)).not.toEqual([]);
    expect((await operator.json("certificates", "list")).warnings).toEqual([expect.stringContaining("is stale")]);
    expect(await operator.answers("--ven", "http-pull", "--ven", "http-push")).toBe(2);

    await server.stop();
    const restarted = await operator.serve();
    expect(restarted.stderr).toContain("is stale");
    const shown = () => operator.json("ven", "show", "xmpp");
    await expect.poll(shown).toMatchObject({ online: false, revoked: expect.stringContaining("revocation list") });
  });

  test("is warned of a server certificate that does not name the HTTP address, until it is renewed", async () => {
    const operator = await newOperator();
    operator.configure(({ http }) => ({ http: { ...http, url: "https://dr.example.com/" } }));
    expect((await operator.serve()).stderr).toContain("does not name dr.example.com");
    expect((await operator.json("certificates", "renew")).warnings).toEqual([]);
  });

  test("sees why a stranger's login was refused, on XMPP and on HTTP", async () => {
    const [operator, other] = [await newOperator(), await newOperator()];
    await operator.serve();
    await operator.ok("ven", "add", "model", "--out", "model");
    for (const transport of ["xmpp", "http-pull"]) {
      await other.ok("ven", "add", transport, "--out", operator.path(transport));
      for (const name of ["ca.pem", "ven.json"]) cpSync(operator.path("model", name), operator.path(transport, name));
      operator.start("client", "--bundle", transport, "--transport", transport);
      await expect.poll(() => operator.ok("ven", "list")).toMatch(new RegExp(`^CN=${transport} .*trust`, "m"));
    }
  });
});
