// What the services rely on, and so what any transport must do.
import { expect, onTestFinished, test } from "vitest";
import { overEachNetwork } from "../support/network.js";

const xml = (text) => Buffer.from(`<p:note xmlns:p="urn:test">${text}</p:note>`);
const text = (bytes) => bytes && Buffer.from(bytes).toString();
const never = () => new AbortController().signal;

async function startVtn(network) {
  const vtn = { transport: network.vtnTransport(), received: [], presence: [], handle: (reply) => reply({}) };
  await vtn.transport.start({
    receive: async (peer, bytes, reply) => {
      vtn.received.push({ peer, text: text(bytes) });
      await vtn.handle(reply, bytes, peer);
    },
    presence: ({ fingerprint }, online) => vtn.presence.push({ fingerprint, online }),
  });
  onTestFinished(() => vtn.transport.stop());
  await expect.poll(() => vtn.transport.ready).toBe(true);
  return vtn;
}

async function startVen(device) {
  const ven = { transport: device.transport(), received: [], connected: false, handle: (reply) => reply({}) };
  await ven.transport.start({
    receive: async (bytes, reply) => {
      ven.received.push(text(bytes));
      await ven.handle(reply, bytes);
    },
    connected: () => Object.assign(ven, { connected: true }),
    disconnected() {},
  });
  onTestFinished(() => ven.transport.stop());
  await expect.poll(() => ven.connected).toBe(true);
  return Object.assign(ven, { device, peer: { address: ven.transport.address, fingerprint: device.fingerprint } });
}

overEachNetwork("the transport contract", (newNetwork, http) => {
  /** Where VENs pull, nothing is pushed, and the rest of each test still holds. */
  const pushes = http !== "pull";

  async function pair() {
    const network = newNetwork();
    const vtn = await startVtn(network);
    const ven = await startVen(await network.newDevice("site-1"));
    const push = (bytes, signal = never()) => vtn.transport.push(ven.peer, "EiEvent", bytes, signal);
    const send = (bytes, signal = never()) => ven.transport.send("EiEvent", bytes, signal);
    return { network, vtn, ven, push, send };
  }

  test.each(["EiEvent", "EiReport", "EiOpt", "EiRegisterParty"])(
    "%s carries a request with its sender",
    async (service) => {
      const { vtn, ven } = await pair();
      vtn.handle = (reply) => reply({ bytes: xml("answer") });
      expect(text(await ven.transport.send(service, xml("question"), never()))).toBe(text(xml("answer")));
      expect(vtn.received).toMatchObject([
        { peer: http ? { fingerprint: ven.peer.fingerprint } : ven.peer, text: text(xml("question")) },
      ]);
    },
  );

  test("bytes cross unchanged in both directions", async () => {
    const { vtn, ven, push, send } = await pair();
    const awkward = xml(`<Z:a xmlns:Z='urn:z'  Z:b = "é" ><![CDATA[</iq>]]>&#13;\r\n😀</Z:a >`);
    vtn.handle = ven.handle = (reply, bytes) => reply({ bytes });
    expect(text(await send(awkward))).toBe(text(awkward));
    if (pushes) expect(text(await push(awkward))).toBe(text(awkward));
  });

  test("an empty acknowledgement has no bytes", async () => {
    const { push, send } = await pair();
    expect(await send(xml("b"))).toBeUndefined();
    if (pushes) expect(await push(xml("a"))).toBeUndefined();
  });

  test.each(["malformed", "unsupported", "busy", "unauthentic"])(
    "the refusal %s reaches the sender with its reason",
    async (refuse) => {
      const { vtn, ven, push, send } = await pair();
      vtn.handle = ven.handle = (reply) => reply({ refuse, reason: "because <of> this" });
      const expected = { name: "TransportError", code: refuse, message: expect.stringContaining("because <of> this") };
      if (pushes) await expect(push(xml("a"))).rejects.toMatchObject(expected);
      await expect(send(xml("b"))).rejects.toMatchObject(expected);
    },
  );

  test("answers find their own requests, in whatever order they come", async () => {
    const { vtn, send } = await pair();
    const held = [];
    vtn.handle = (reply, bytes) => void held.push(() => reply({ bytes }));
    const answers = Promise.all(["1", "2", "3"].map((each) => send(xml(each))));
    await expect.poll(() => held.length).toBe(3);
    for (const answer of held.reverse()) await answer();
    expect((await answers).map(text)).toEqual(["1", "2", "3"].map((each) => text(xml(each))));
  });

  test(pushes ? "a push that follows a written reply arrives after it" : "nothing is pushed", async () => {
    if (!pushes) return expect((await pair()).push(xml("a"))).rejects.toMatchObject({ code: "unreachable" });
    const { vtn, ven, push, send } = await pair();
    const order = [];
    ven.handle = async (reply) => {
      await new Promise(setImmediate);
      order.push("push");
      await reply({});
    };
    vtn.handle = (reply) => reply({}).then(() => push(xml("next")));
    await send(xml("first")).then(() => order.push("reply"));
    await expect.poll(() => order).toEqual(["reply", "push"]);
  });

  test("a signal ends the wait for an answer", async () => {
    const { vtn, ven, push, send } = await pair();
    for (const [receiver, request] of [[vtn, send], ...(pushes ? [[ven, push]] : [])]) {
      const controller = new AbortController();
      receiver.handle = () => controller.abort();
      await expect(request(xml("a"), controller.signal)).rejects.toMatchObject({ code: "timeout" });
    }
  });

  test("presence follows a VEN, and a VEN that has gone is unreachable", async () => {
    const { vtn, ven, push, send } = await pair();
    const { fingerprint } = ven.peer;
    const cameAndWent = () =>
      expect.poll(() => vtn.presence).toEqual([true, false].map((online) => ({ fingerprint, online })));
    await send(xml("a"));
    await ven.transport.stop();
    // Over HTTP, it takes a push that fails to show that.
    if (!http) await cameAndWent();
    await expect(push(xml("a"))).rejects.toMatchObject({ code: "unreachable" });
    await cameAndWent();
    await expect(send(xml("b"))).rejects.toMatchObject({ code: "unreachable" });
  });

  test("a push reaches only the certificate that it names", async () => {
    const { network, vtn, ven } = await pair();
    const other = await startVen(await network.newDevice("site-2"));
    const mixed = { address: other.peer.address, fingerprint: ven.peer.fingerprint };
    await expect(vtn.transport.push(mixed, "EiEvent", xml("a"), never())).rejects.toMatchObject({
      code: "unreachable",
    });
    expect([ven.received, other.received]).toEqual([[], []]);
  });

  test("a VEN may claim its own address and no other", async () => {
    const { network, vtn, ven } = await pair();
    const other = await startVen(await network.newDevice("site-2"));
    if (http) {
      // Whose a URL is shows only at a push, as above.
      expect(() => vtn.transport.pushAddress(ven.peer, undefined)).toThrow("rule 402");
      return expect(vtn.transport.pushAddress(ven.peer, "https://ven.example")).toBe("https://ven.example/");
    }
    expect(vtn.transport.pushAddress(ven.peer, ven.peer.address)).toBe(ven.peer.address);
    expect(vtn.transport.pushAddress(ven.peer, undefined)).toBe(ven.peer.address);
    expect(vtn.transport.pushAddress(ven.peer, other.peer.address)).toBeUndefined();
  });

  test("a new VTN learns of the VENs that are already connected", async () => {
    const { network, vtn, ven, send } = await pair();
    await vtn.transport.stop();
    expect(vtn.transport.ready).toBe(false);
    await expect(send(xml("a"))).rejects.toMatchObject({ code: "unreachable" });
    const next = await startVtn(network);
    // Over HTTP, a VEN shows itself by its next request.
    if (http)
      await expect
        .poll(() =>
          send(xml("a")).then(
            () => true,
            () => false,
          ),
        )
        .toBe(true);
    await expect.poll(() => next.presence).toEqual([{ fingerprint: ven.peer.fingerprint, online: true }]);
    if (!pushes) return;
    await next.transport.push(ven.peer, "EiEvent", xml("b"), never());
    expect(ven.received).toEqual([text(xml("b"))]);
  });
});
