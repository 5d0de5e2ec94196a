// Staying connected: pings, dead links and reconnection.
import { describe, expect, test } from "vitest";
import { errorOf } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { startProxy } from "../../support/tcp-proxy.js";
import { withProsodyAlone } from "./rig.js";

const present = requires("XMPP connections", "Prosody", await hasProsody());
const count = (text, part) => text.split(part).length - 1;

/** Only lower bounds, which a slow machine cannot break. The jitter may halve a delay. */
function expectDoubling(attempts, first) {
  const gaps = attempts.slice(1).map((at, index) => at - attempts[index]);
  for (const [index, gap] of gaps.entries()) expect(gap).toBeGreaterThan(0.45 * first * 2 ** index);
}

describe.runIf(present)("the server's pings", () => {
  const rig = withProsodyAlone(1);

  test("7.4.5.6 (VTN, VEN): a VEN that answers pings stays, and a silent one is dropped", async () => {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const { proxy, through } = await rig.tap(site);
    const ven = await rig.connectVenTransport(site, through);
    const silent = await rig.logIn(await rig.issue());
    await silent.say("<presence/>");

    expect((await silent.next()).getChild("ping", "urn:xmpp:ping")).toBeDefined();
    expect(errorOf(await silent.next())).toBe("connection-timeout");
    await expect.poll(() => count(proxy.log.toServer, '<iq type="result" id="ping"')).toBeGreaterThan(1);
    expect(ven.failures).toEqual([]);
    expect(vtn.presence.filter((line) => line.endsWith("offline"))).toEqual([`${silent.jid} offline`]);
  });
});

describe.runIf(present)("reconnection", () => {
  const rig = withProsodyAlone();

  test("7.4.5.6 (VEN): it pings a quiet server, and connects again when the link goes silent [silent loss]", async () => {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const { proxy, through } = await rig.tap(site);
    const ven = await rig.connectVenTransport(site, { ...through, pingSeconds: 0.7 });
    await expect.poll(() => count(proxy.log.toClient, "id='ping'")).toBeGreaterThan(1);
    expect(ven.failures).toEqual([]);

    proxy.silence();
    await expect(ven.send("<lost/>")).rejects.toMatchObject({ code: "unreachable" });
    await expect.poll(() => ven.connections).toBe(2);
    expect(ven.failures).toEqual(["The server did not answer a ping."]);
    expect(await vtn.push(rig.peerOf(site), "<event/>")).toBe("<event/>");
  });

  test("rule 515 (VTN): the component pings, replaces a silent link, and learns again who is online", async () => {
    const proxy = await startProxy({ port: rig.xmpp.componentPort });
    const vtn = await rig.attachComponent({ port: proxy.port, pingSeconds: 0.7 });
    const site = await rig.issue();
    const ven = await rig.connectVenTransport(site);
    const peer = rig.peerOf(site);
    await expect.poll(() => proxy.log.toClient).toContain("id='ping'");

    proxy.silence();
    await expect(vtn.push(peer, "<lost/>")).rejects.toThrow("The server did not answer a ping.");
    await expect.poll(() => vtn.presence).toEqual(["online", "offline", "online"].map((is) => `${peer.address} ${is}`));
    expect([await vtn.push(peer, "<event/>"), await ven.send("<opt/>")]).toEqual(["<event/>", "<opt/>"]);
    expect(vtn.heard[0].peer.certificate).toBeDefined();
    expect(ven.failures).toEqual([]);
  });

  test("a VEN backs off while the server refuses it, and then returns", async () => {
    await rig.attachComponent();
    const proxy = await startProxy({ port: rig.xmpp.port });
    const ven = await rig.connectVenTransport(await rig.issue(), { port: proxy.port });
    proxy.refusing = true;
    proxy.drop();
    await expect.poll(() => proxy.attempts.length).toBeGreaterThanOrEqual(5);
    expectDoubling(proxy.attempts.slice(1, 5), 100);
    await expect(ven.send("<x/>")).rejects.toMatchObject({ code: "unreachable" });
    proxy.refusing = false;
    await expect.poll(() => ven.connections).toBe(2);
    expect(await ven.send("<x/>")).toBe("<x/>");
  });

  test("the component backs off while the server refuses it, and then attaches", async () => {
    const proxy = await startProxy({ port: rig.xmpp.componentPort });
    proxy.refusing = true;
    const { transport } = await rig.startComponent({ port: proxy.port });
    await expect.poll(() => proxy.attempts.length).toBeGreaterThanOrEqual(3);
    expect([transport.ready, transport.problem]).toEqual([false, expect.stringContaining(`127.0.0.1:${proxy.port}`)]);
    proxy.refusing = false;
    await expect.poll(() => transport.ready).toBe(true);
    expectDoubling(proxy.attempts.slice(0, 4), 200);
    expect(transport.problem).toBeUndefined();
  });

  test.each([
    [{ secret: "wrong" }, "The component secret differs from the server's."],
    [{ component: "other.localhost" }, "The server has no Component of that name."],
    [{ domain: "other.localhost" }, "other.localhost gave the error"],
  ])("a component with %j is told what is wrong", async (options, explanation) => {
    const { transport } = await rig.startComponent(options);
    await expect.poll(() => transport.problem).toContain(explanation);
    expect(transport.ready).toBe(false);
  });
});

describe.runIf(present)("a server that has not met its VTN", () => {
  const rig = withProsodyAlone(60, { isNew: true });

  test("a VEN that starts first says what it waits for, and connects once the VTN is there", async () => {
    const ven = await rig.startVenTransport(await rig.issue());
    await expect.poll(() => ven.failures[0]).toMatch(/No OpenADR services were discovered.*The VTN is not attached/);
    await rig.attachComponent();
    await expect.poll(() => ven.connections).toBe(1);
  });
});
