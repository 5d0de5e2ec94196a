// One Prosody behind several TCP proxies is a cluster, as far as a VEN can tell.
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { writeBundle } from "../../../src/device/bundle.js";
import { openVen } from "../../../src/device/open-ven.js";
import { xmppAccessTo } from "../../../src/fleet/access.js";
import { readCertificate } from "../../../src/pki/certificate-file.js";
import { parseInput } from "../../../src/protocol/input.js";
import { configSchema } from "../../../src/server/config.js";
import { freeBasePort } from "../../../src/server/free-ports.js";
import { issueBundle } from "../../../src/server/issuer.js";
import { editJson, listening, ofBundle, said, troublesIn } from "../../doctor/patient.js";
import { startDnsServer } from "../../support/dns-server.js";
import { hasProsody, requires } from "../../support/requires.js";
import { startProxy } from "../../support/tcp-proxy.js";
import { temporaryDirectory } from "../../support/temporary.js";
import { sharedRig } from "./rig.js";

const domain = "dr.test";
const [PLAIN, DIRECT] = [`_xmpp-client._tcp.${domain}`, `_xmpps-client._tcp.${domain}`];
const host = "127.0.0.1";
/** A test that met this back-off would never end. */
const backOff = { first: 3_600_000, longest: 3_600_000 };

const inTurn = (...ports: number[]) => ports.map((port, priority) => ({ target: "localhost", port, priority }));
const silentPort = () => listening(createServer((socket) => socket.resume().on("error", () => {})));

describe.runIf(requires("Failover", "Prosody", await hasProsody()))("a domain with several servers", () => {
  const rig = sharedRig((each) => each.serve(), { domain, host });
  const node = () => startProxy({ port: rig.xmpp.port });
  const bySrv = async (zone) => ({ host: undefined, srvResolvers: (await startDnsServer(zone)).srvResolvers, backOff });
  const kill = (proxy) => {
    proxy.refusing = true;
    proxy.drop();
  };
  const advertising = (advertised) => {
    const { config } = rig.home;
    return { ...rig.home, config: parseInput(configSchema, { ...config, xmpp: { ...config.xmpp, advertised } }) };
  };
  async function bundleOf(venID, advertised, settings = {}) {
    const directory = temporaryDirectory();
    const bundle = await issueBundle(advertising(advertised), venID, "ecc");
    await rig.vtn.addVen({ venID, fingerprint: readCertificate(bundle.cert).fingerprint });
    await writeBundle(directory, bundle);
    editJson(directory, "ven.json", ({ xmpp }) => Object.assign(xmpp, settings));
    return directory;
  }

  test("an issued bundle has the list, and its VEN gets an event that was made as its server died", async () => {
    const nodes = [await node(), await node()];
    const servers = nodes.map(({ port }) => ({ host, port }));
    const ven = await openVen(await bundleOf("listed", { servers }));
    await ven.start();
    onTestFinished(() => ven.stop());
    await rig.expectEventAnswered("listed");
    nodes.find(({ attempts }) => attempts.length > 0).silence();
    const answered = rig.expectEventAnswered("listed");
    kill(nodes.find(({ attempts }) => attempts.length > 0));
    await answered;
    expect(nodes.map(({ attempts }) => attempts.length)).toEqual([1, 1]);
  });

  test.each([
    ["starttls", PLAIN, "port"],
    ["direct", DIRECT, "directTlsPort"],
  ])("with %s, one that refuses and one that is silent lead to the next", async (tls, name, key) => {
    const options = await bySrv({ [name]: inTurn(await freeBasePort(), await silentPort(), rig.xmpp[key]) });
    const end = await rig.connectVenTransport(await rig.issue(), { ...options, tls, silentSeconds: 1.2 });
    expect(end.failures).toEqual([]);
  });

  test("one that has sent something is not taken for silent", async () => {
    // It has a TLS record's first byte, so the handshake waits for the rest.
    const slow = createServer((socket) => {
      socket.resume().write(Buffer.of(22));
      setTimeout(() => socket.end(), 600);
    });
    const ports = [await listening(slow), await freeBasePort()];
    const options = { ...(await bySrv({ [DIRECT]: inTurn(...ports) })), tls: "direct", silentSeconds: 0.3 };
    const { failures } = await rig.startVenTransport(await rig.issue(), options);
    await expect.poll(() => failures[0]).toContain(`:${ports[0]}: Client network socket disconnected`);
  });

  test("one that falls silent after a long link is left at once, and DNS is asked again", async () => {
    const [first, second] = [await node(), await node()];
    const zone = { [PLAIN]: inTurn(first.port, await freeBasePort()) };
    const [identity, options] = [await rig.issue(), await bySrv(zone)];
    // Only the link's start is put back, since the VTN in this process reads the same clock.
    const start = performance.now() - 11_000;
    const earlier = vi.spyOn(performance, "now").mockReturnValue(start);
    const connecting = rig.connectVenTransport(identity, { ...options, pingSeconds: 0.5 });
    earlier.mockRestore();
    const end = await connecting;
    zone[PLAIN] = inTurn(second.port);
    first.silence();
    await expect.poll(() => end.connections).toBe(2);
    expect(end.failures[0]).toBe(`localhost:${first.port}: The server did not answer a ping.`);
    expect(second.attempts).toHaveLength(1);
  });

  test("a failed round names each cause, and a certificate for the SRV target is not the domain's", async () => {
    const identity = await rig.issue();
    const { proxy } = await rig.tap(identity, {
      server: await rig.issue({ usage: "server", hostNames: ["localhost"] }),
    });
    const [closed, silent] = [await freeBasePort(), await silentPort()];
    const options = await bySrv({ [DIRECT]: inTurn(closed, silent, proxy.port) });
    const { failures } = await rig.startVenTransport(identity, { ...options, tls: "direct", silentSeconds: 1.2 });
    await expect.poll(() => failures).toHaveLength(1);
    expect(failures[0].split(/ (?=localhost:\d+: )/)).toEqual([
      `No server of dr.test could be used. ${DIRECT} names 3 servers, and ${PLAIN} has no SRV record.`,
      expect.stringMatching(`^localhost:${closed}: .*ECONNREFUSED`),
      `localhost:${silent}: The server sent nothing for 1.2 s.`,
      expect.stringMatching(`^localhost:${proxy.port}: .*dr.test. is not in the cert's altnames`),
    ]);
    expect(proxy.log.toServer).toBe("");
  });

  test("behind a proxy, names go to the proxy: SRV targets, or the domain where there is no DNS", async () => {
    const ports = { "mute.test:1": await silentPort(), "node.test:2": rig.xmpp.port, "dr.test:443": rig.xmpp.port };
    const asked = [];
    const proxy = createHttpServer().on("connect", ({ url }, socket) => {
      asked.push(url);
      socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(connect(ports[url], host).on("error", () => {})).pipe(socket);
    });
    const through = { proxy: `http://${host}:${await listening(proxy)}`, port: 443, silentSeconds: 1.2 };
    for (const records of [
      [
        { target: "mute.test", port: 1 },
        { target: "node.test", port: 2, priority: 1 },
      ],
      "SERVFAIL",
    ]) {
      await rig.connectVenTransport(await rig.issue(), { ...(await bySrv({ [PLAIN]: records })), ...through });
    }
    expect(asked).toEqual(Object.keys(ports));
  });

  test("the doctor examines each server, and finds a fault only if none is sound", async () => {
    const [sound, closed] = [await node(), await freeBasePort()];
    const zone = { [PLAIN]: inTurn(closed, sound.port) };
    const bundle = await bundleOf(
      "patient",
      { srv: true },
      await startDnsServer(zone).then(({ srvResolvers }) => ({ srvResolvers })),
    );
    const findings = await ofBundle(bundle);
    expect(troublesIn(findings)).toEqual(["warning port"]);
    expect(said(findings, "warning port")).toContain(`XMPP localhost:${closed}`);
    expect(said(findings, "ok login")).toContain(`XMPP localhost:${sound.port}`);
    expect(said(findings, "ok SRV records")).toContain("names 2 servers");
    zone[PLAIN] = inTurn(closed);
    expect(troublesIn(await ofBundle(bundle))).toEqual(["fault port"]);
    zone[PLAIN] = [{ target: "." }];
    expect(troublesIn(await ofBundle(bundle))).toEqual(["fault SRV records"]);
  });

  test("simulated VENs follow the home's list, with its kind of TLS", async () => {
    const { port, attempts } = await startProxy({ port: rig.xmpp.directTlsPort });
    const access = await xmppAccessTo(advertising({ servers: [{ host }], tls: "direct", directTlsPort: port }));
    await rig.connectVenTransport(await rig.issue(), { host: undefined, ...access });
    expect(attempts).toHaveLength(1);
    expect(() => advertising({ servers: [{ host }], srv: true })).toThrow(
      "xmpp.advertised: Expected `servers` or `srv`",
    );
  });
});
