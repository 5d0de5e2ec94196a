import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { ADDRESSES, canFilterPackets, siteBehindGateway } from "./namespaces.js";

const present =
  requires("A VEN behind a firewall", "Prosody", await hasProsody()) &&
  requires("A VEN behind a firewall", "root, iproute2 and nftables", canFilterPackets());
const hasTinyproxy = requires("A VEN behind a proxy", "tinyproxy", spawnSync("tinyproxy", ["-v"]).status === 0);

const EVENT = ["event", "create", "--all", "--signal", "SIMPLE=2", "--start", "now", "--duration", "1h"];
const OUTSIDE = ["--domain", "dr.example.test", "--host", ADDRESSES.vtn];
const ON_443 = ["--advertised-direct-tls-port", "443", "--direct-tls"];

/** Lets out what `allowed` says, behind NAT, and lets in only what answers that. */
const firewall = (allowed, ownTraffic = "accept") => `table ip firewall {
  counter forgotten {}
  counter inbound {}
  chain forward {
    type filter hook forward priority 0; policy drop
    ct state established accept
    ct state invalid counter name forgotten drop
    iifname inside ${allowed}
    iifname outside counter name inbound
  }
  chain own { type filter hook output priority 0; policy accept; oifname outside ${ownTraffic}; }
  chain source { type nat hook postrouting priority 100; oifname outside masquerade; }
}`;

/** The VTN listens on 5222 and 5223, and is reached on 443. */
const from443 = (port) => `flush ruleset
table ip nat {
  chain ports { type nat hook prerouting priority -100; fib daddr type local tcp dport 443 redirect to ${port}; }
}`;

async function deployment(...initFlags) {
  const namespaces = await siteBehindGateway();
  const operator = namespaces.vtn.operator();
  await operator.ok("init", ...OUTSIDE, ...initFlags);
  await operator.ok("ven", "add", "site-1", "--out", "site-1");
  await operator.serve();
  return { ...namespaces, operator, installer: namespaces.device.operator(operator.directory) };
}

const linesOf = (client, type) => client.lines().filter((line) => line.type === type);

async function expectOnce(operator, client, venID, eventID) {
  await expect.poll(() => linesOf(client, "response").map((line) => line.eventID)).toContain(eventID);
  const { responses } = await operator.json("event", "show", eventID);
  expect(responses.filter((each) => each.venID === venID)).toMatchObject([{ optType: "optIn", responseCode: 200 }]);
  expect(linesOf(client, "event").filter(({ event }) => event.eventID === eventID)).toHaveLength(1);
}

async function expectPush(operator, client) {
  await expectOnce(operator, client, "site-1", (await operator.json(...EVENT)).eventID);
  await client.stop();
}

describe.runIf(present)("a VEN behind a firewall", () => {
  test("gets the push though nothing may come in and idle connections are forgotten", { timeout: 90_000 }, async () => {
    const { device, gateway, vtn, operator, installer } = await deployment();
    await operator.ok("ven", "add", "drowsy", "--out", "drowsy");
    device.start(process.execPath, ["-e", "net.createServer((peer) => peer.on('error', () => {})).listen(8080)"]);
    await expect.poll(() => vtn.reaches(ADDRESSES.device, 8080)).toBe(true);

    gateway.nft(firewall("accept"));
    gateway.shell(`cd /proc/sys/net/netfilter
      echo 4 > nf_conntrack_tcp_timeout_established; echo 0 > nf_conntrack_tcp_loose`);
    const lively = await installer.client("site-1", "--ping", "2s");
    const drowsy = await installer.client("drowsy", "--ping", "13s");
    expect([await vtn.reaches(ADDRESSES.device, 8080), gateway.packetsCounted("inbound") > 0]).toEqual([false, true]);

    // The first ping of the drowsy one, after three idle time-outs, belongs to no connection.
    await expect.poll(() => gateway.packetsCounted("forgotten"), { interval: 250 }).toBeGreaterThan(0);
    const { eventID } = await operator.json(...EVENT);
    await expectOnce(operator, lively, "site-1", eventID);
    expect(linesOf(drowsy, "event")).toEqual([]);

    await expectOnce(operator, drowsy, "drowsy", eventID);
    expect(linesOf(lively, "connection")).toMatchObject([{ connected: true }]);
    expect(linesOf(drowsy, "connection")).toMatchObject([
      { connected: true },
      { connected: false, reason: "The server did not answer a ping." },
      { connected: true },
    ]);
  });

  test("that lets out only port 443 reaches a VTN that listens on another, by its bundle alone", async () => {
    const { device, gateway, vtn, operator, installer } = await deployment(...ON_443, "--ping", "45s");
    vtn.nft(from443(5223));
    expect(await device.reaches(ADDRESSES.vtn, 5223)).toBe(true);
    gateway.nft(firewall("tcp dport 443 accept"));
    expect(await device.reaches(ADDRESSES.vtn, 5223)).toBe(false);
    const path = join(operator.directory, "site-1/ven.json");
    const settings = JSON.parse(readFileSync(path, "utf8"));
    expect(settings.xmpp).toMatchObject({ host: ADDRESSES.vtn, tls: "direct", directTlsPort: 443, pingSeconds: 45 });
    await expectPush(operator, await installer.client("site-1"));

    // The certificate is still checked, and against the domain.
    writeFileSync(path, JSON.stringify({ ...settings, xmpp: { ...settings.xmpp, domain: "10.9.9.9" } }));
    const misled = installer.start("client", "--bundle", "site-1");
    await expect
      .poll(() => linesOf(misled, "connection")[0]?.reason)
      .toContain("does not match certificate's altnames");
  });

  test.runIf(hasTinyproxy)("that lets out only a proxy, to port 443, tunnels through it or says why not", async () => {
    const { device, gateway, vtn, operator, installer } = await deployment("--advertised-port", "443");
    gateway.nft(firewall("drop", "tcp dport != 443 drop"));
    const config = join(operator.directory, "tinyproxy.conf");
    writeFileSync(
      config,
      `Port 3128\nListen ${ADDRESSES.gatewayInside}\nConnectPort 443\nBasicAuth meter s3cret-word\n`,
    );
    gateway.start("tinyproxy", ["-d", "-c", config]);
    await expect.poll(() => device.reaches(ADDRESSES.gatewayInside, 3128)).toBe(true);
    const address = `${ADDRESSES.gatewayInside}:3128`;
    const proxy = `http://meter:s3cret%2Dword@${address}`;

    const failure = async (...flags) => {
      const client = installer.start("client", "--bundle", "site-1", ...flags);
      await expect.poll(() => linesOf(client, "connection")).not.toEqual([]);
      await client.stop();
      expect(client.stdout + client.stderr).not.toContain("s3cret");
      return linesOf(client, "connection")[0].reason;
    };
    expect(await failure("--proxy", `http://${address}`)).toContain("407: it needs a user and password");
    expect(await failure("--proxy", `http://meter:s3cret@${address}`)).toContain(
      "does not accept this user and password",
    );
    expect(await failure("--proxy", proxy, "--direct-tls")).toContain(
      "403: it does not allow a tunnel to 10.0.2.2:5223",
    );
    expect(await failure("--proxy", proxy)).toMatch(/50\d: it cannot reach 10.0.2.2:443/);
    expect(await failure("--proxy", proxy.replace("3128", "3129"))).toContain("10.0.1.1:3129 cannot be reached");

    vtn.nft(from443(5222));
    expect(await device.reaches(ADDRESSES.vtn, 443)).toBe(false);
    await expectPush(operator, await installer.client("site-1", "--proxy", proxy));

    vtn.nft(from443(5223));
    const files = ["--cert", "site-1/cert.pem", "--key", "site-1/key.pem", "--ca", "site-1/ca.pem"];
    const where = [`xmpps://${ADDRESSES.vtn}:443`, "--domain", "dr.example.test", "--proxy", proxy];
    await installer.ok("client", "init", ...where, ...files, "--out", "tunnelled");
    await expectPush(operator, await installer.client("tunnelled"));
  });
});
