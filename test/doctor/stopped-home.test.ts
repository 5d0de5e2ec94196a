import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readAuthority } from "../../src/pki/development-pki.js";
import { shellLine } from "../../src/protocol/shell-words.js";
import { tryLock } from "../../src/store/sql/lock.js";
import { occupy } from "../prosody/fixture.js";
import { revocationList } from "../support/revocation-list.js";
import { Rig } from "../transport/xmpp/rig.js";
import { copyOf, editJson, inDays, ofHome, putPair, said, troublesIn } from "./patient.js";

const rig = await new Rig().init();
const authority = await readAuthority(rig.home.paths.pki, "ecc");
const stranger = await createAuthority("ecc", "Another root");
const newHome = () => copyOf(rig.home.paths.root);

const issue = (changes = {}, from = authority) =>
  issueCertificate(from, { commonName: "VTN", keyType: "ecc", usage: "both", hostNames: ["localhost"], ...changes });
const replace =
  (stem: string, changes = {}, from = authority) =>
  async (home: string) =>
    putPair(home, `pki/${stem}`, await issue(changes, from));
const swapKey = (stem: string) => (home: string) => writeFileSync(join(home, `pki/${stem}.key`), stranger.key);
const configure = (edit) => (home: string) => editJson(home, "oadr.json", edit);
const write = (name: string, text: string) => (home: string) => writeFileSync(join(home, name), text);
const remove = (name: string) => (home: string) => rmSync(join(home, name));
const listFrom = (issuer, nextUpdate: Date) => async (home: string) => {
  write("list.crl", await revocationList(issuer, [], { nextUpdate }))(home);
  configure((config) => Object.assign(config, { certificates: { crls: "list.crl" } }))(home);
};

test("a new home has nothing wrong, and is left as it was", async () => {
  const home = newHome();
  await listFrom(authority, inDays(5))(home);
  const before = readdirSync(home, { recursive: true });
  const findings = await ofHome(home);
  expect(troublesIn(findings)).toEqual([]);
  expect(said(findings, "ok key").split("\n")).toHaveLength(6);
  expect(said(findings, "ok port").split("\n")).toHaveLength(5);
  expect(said(findings, "ok revocation list")).toContain("list.crl");
  expect(readdirSync(home, { recursive: true })).toEqual(before);
});

test.each([
  ["no oadr.json", remove("oadr.json"), "fault settings", "oadr init"],
  ["an oadr.json that is cut short", write("oadr.json", "{"), "fault settings", "not valid JSON"],
  ["a port that is no number", configure(({ api }) => Object.assign(api, { port: "x" })), "fault settings", "api.port"],
  ["no roots", remove("pki/ca.pem"), "fault roots", "certificates.roots"],
  ["no roots for the server", remove("pki/server-ca.pem"), "fault roots", "certificates.serverRoots"],
  ["another key for the server", swapKey("server-ecc"), "fault key", "server-ecc.key is not the key of"],
  ["another key for a signer", swapKey("signer-ecc"), "fault key", "signer-ecc.key is not the key of"],
  ["another key for an issuer", swapKey("ca-ecc"), "fault key", "ca-ecc.key is not the key of"],
  ["no certificate for the server", remove("pki/server-rsa.pem"), "fault key", "no such file"],
  ["a server from another root", replace("server-ecc", {}, stranger), "fault chain", "not from a trusted authority"],
  ["a signer from another root", replace("signer-ecc", {}, stranger), "warning chain", "signer-ecc.pem"],
  [
    "an issuer that is not trusted",
    (home) => putPair(home, "pki/ca-ecc", stranger),
    "fault chain",
    "certificates.roots",
  ],
  ["an expired server", replace("server-ecc", { notAfter: inDays(-1) }), "fault expiry", "oadr certificates renew"],
  ["a server of the future", replace("server-ecc", { notBefore: inDays(2) }), "fault expiry", "not valid before"],
  ["a server that soon expires", replace("server-ecc", { notAfter: inDays(9) }), "warning expiry", "within 9 d"],
  ["an expired signer", replace("signer-ecc", { notAfter: inDays(-1) }), "fault expiry", "signer-ecc.pem"],
  ["a server with no serverAuth", replace("server-ecc", { usage: "client" }), "fault usage", "lacks serverAuth"],
  ["a server with no clientAuth", replace("server-ecc", { usage: "server" }), "warning usage", "pushes over HTTP"],
  ["two ECC certificates", replace("server-rsa"), "fault key types", "ec, ec"],
  [
    "another domain",
    configure(({ xmpp }) => Object.assign(xmpp, { domain: "a.test" })),
    "fault host name",
    "name a.test",
  ],
  [
    "another URL",
    configure(({ http }) => Object.assign(http, { url: "https://b.test" })),
    "fault host name",
    "name b.test",
  ],
  [
    "another XMPP host",
    configure((config) => Object.assign(config, { http: undefined, xmpp: { ...config.xmpp, host: "c.test" } })),
    "warning host name",
    "name c.test",
  ],
  ["a stale revocation list", listFrom(authority, inDays(-1)), "warning revocation list", "stale since"],
  ["a stranger's revocation list", listFrom(stranger, inDays(5)), "fault revocation list", "cannot be used"],
  ["an empty API token", write("api-token", "\n"), "fault secret", "api-token"],
  ["no component secret", remove("component-secret"), "fault secret", "component-secret"],
  [
    "one port twice",
    configure(({ api, http }) => Object.assign(api, { port: http.port })),
    "fault port",
    "of http.port",
  ],
  [
    "an interface that is not this machine's",
    configure(({ http }) => Object.assign(http, { interfaces: ["192.0.2.1"] })),
    "fault port",
    "EADDRNOTAVAIL",
  ],
  ["a damaged lock", write("api.lock", "not a lock ".repeat(20)), "fault ready", "locks cannot be read"],
])("a home with %s", async (_, damage, trouble, words) => {
  const home = newHome();
  await damage(home);
  const findings = await ofHome(home);
  expect(troublesIn(findings)).toEqual([trouble]);
  expect(said(findings, trouble)).toContain(words);
});

test.each(["pki/server-rsa.key", "pki/ca-ecc.key", "api-token", "component-secret"])(
  "a %s that all may read",
  async (name) => {
    const home = newHome();
    chmodSync(join(home, name), 0o644);
    const findings = await ofHome(home);
    expect(troublesIn(findings)).toEqual(["warning file modes"]);
    expect(said(findings, "warning file modes")).toContain(shellLine("chmod", "600", join(home, name)));
  },
);

test("a root that has expired is a warning while nothing is under it", async () => {
  const home = newHome();
  vi.setSystemTime(inDays(-21 * 365));
  const old = await createAuthority("ecc", "Old root").finally(() => vi.useRealTimers());
  write("pki/ca.pem", rig.ca + old.cert)(home);
  const findings = await ofHome(home);
  expect(troublesIn(findings)).toEqual(["warning expiry"]);
  expect(said(findings, "warning expiry")).toContain('"Old root" expired');
});

test.each([0, 1, 2, 3, 4])("another program on the base port + %i", async (offset) => {
  const port = rig.xmpp.port + offset;
  await occupy(port);
  expect(said(await ofHome(newHome()), "fault port")).toMatch(new RegExp(`^[^\n]*:${port}: Another program[^\n]*$`));
});

test("one fault hides no other", async () => {
  const home = newHome();
  await replace("server-ecc", { notAfter: inDays(-1), hostNames: ["other.test"] })(home);
  swapKey("server-ecc")(home);
  remove("pki/ca.pem")(home);
  await occupy(rig.home.config.api.port);
  expect(troublesIn(await ofHome(home))).toEqual([
    "fault roots",
    "fault key",
    "fault expiry",
    "fault host name",
    "fault port",
  ]);
});

test("a key or a passphrase in place of its path is not shown", async () => {
  const home = newHome();
  const key = readFileSync(join(home, "pki/server-ecc.key"), "utf8");
  cpSync(join(home, "pki/server-rsa.pem"), join(home, "own.pem"));
  const servers = [
    { cert: key, key },
    { cert: "own.pem", key: "pki/server-rsa.key", passphraseFile: "s3cret-word" },
  ];
  configure((config) => Object.assign(config, { certificates: { servers } }))(home);
  const findings = await ofHome(home);
  expect(said(findings, "fault key").split("\n")).toHaveLength(2);
  expect(JSON.stringify(findings)).not.toMatch(/PRIVATE KEY|s3cret-word/);
});

test("the ports of a VTN that is starting are left alone", async () => {
  const home = newHome();
  onTestFinished(tryLock(join(home, "vtn.lock")));
  await occupy(rig.xmpp.port);
  const findings = await ofHome(home);
  expect(troublesIn(findings)).toEqual([]);
  expect(said(findings, "skipped port")).toContain("starting");
});
