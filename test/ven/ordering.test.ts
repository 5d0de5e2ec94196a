import { expect, test } from "vitest";
import { memoryVenStore } from "../../src/ven/store.js";
import { overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";

const ids = (ven) => ven.events.map(({ eventID }) => eventID);

overEachNetwork("what a VEN may not lose", (network, http) => {
  test("6.1.1 (VEN): a push gets an empty result, and then oadrCreatedEvent", async () => {
    const vtn = await ScriptedVtn.start(network());
    expect(await vtn.push(vtn.distribution([vtn.event("peak")]))).toBeUndefined();
    expect(vtn.received.at(-1).kind).toBe("oadrCreatedEvent");
  });

  test("an event that cannot be saved is not acknowledged, and the device is not told of it", async () => {
    const store = memoryVenStore();
    const vtn = await ScriptedVtn.start(network(), { store });
    store.save = () => Promise.reject(new Error("No space left."));
    await expect(vtn.distribute([vtn.event("peak")])).rejects.toMatchObject({ code: "busy" });
    expect([vtn.ven.heard.event, vtn.requests("oadrCreatedEvent")]).toEqual([[], []]);
    expect(vtn.ven.heard.error[0].message).toContain("No space left.");
  });

  test("a store of the device's own that a newer version has written is refused untouched", async () => {
    const store = memoryVenStore();
    const vtn = await ScriptedVtn.start(network(), { store });
    await vtn.ven.stop();
    const newer = { ...(await store.load()), format: (await store.load()).format + 1 };
    await store.save(newer);
    await expect(vtn.startOurVen({ store })).rejects.toThrow("was written by a newer openadr-xmpp");
    expect(await store.load()).toEqual(newer);
  });

  test("a cancellation is obeyed although it cannot be saved, and is acknowledged once it can", async () => {
    const store = memoryVenStore();
    const { save } = store;
    const vtn = await ScriptedVtn.start(network(), { store });
    const running = { dtstart: vtn.in("0"), duration: "PT0S" };
    await vtn.distribute([vtn.event("peak", running)]);
    const cancellation = [vtn.event("peak", { ...running, modificationNumber: 1, cancelled: true })];
    store.save = () => Promise.reject(new Error("No space left."));
    await expect(vtn.distribute(cancellation)).rejects.toMatchObject({ code: "busy" });
    expect(vtn.ven.heard.signal.map(({ value }) => value)).toEqual([2, undefined]);
    store.save = save;
    // A poll that has failed is followed by a pause.
    if (http === "pull") await vtn.advance("1s");
    expect(await vtn.distribute(cancellation)).toMatchObject([{ optType: "optIn", responseCode: "200" }]);
    expect((await store.load()).events).toEqual([]);
  });

  test("a cancellation does not wait for a `decide` that hangs on another event", async () => {
    const decide = ({ eventID }) => (eventID === "slow" ? new Promise(() => {}) : "optIn");
    const vtn = await ScriptedVtn.start(network(), { decide });
    await vtn.distribute([vtn.event("peak", { dtstart: vtn.in("0") })]);
    const pushing = vtn.distribute([vtn.event("slow")]);
    await vtn.advance("1s");
    expect(vtn.ven.heard.signal.map(({ value }) => value)).toEqual([2, undefined]);
    await vtn.advance("4s");
    expect(await pushing).toMatchObject([{ responseCode: "469" }]);
  });

  test.each([{ reportOnly: true }, { signals: ["LOAD_DISPATCH"] }])(
    "restarted as %j, it ends what it had begun",
    async (device) => {
      const vtn = await ScriptedVtn.start(network());
      await vtn.distribute([vtn.event("peak", { dtstart: vtn.in("0"), duration: "PT0S" })]);
      const ven = await vtn.restartVen(device);
      expect([ven.heard.signal.map(({ value }) => value), ven.now()]).toEqual([[undefined], []]);
      expect(ven.heard.refusal.map(({ responseCode }) => responseCode)).toEqual(device.reportOnly ? [] : [460]);
    },
  );

  test("a reply that carries an error cancels nothing", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")]);
    const refusal = vtn.distribution([], { eiResponse: { responseCode: "469", requestID: "" } });
    vtn.answer = ({ kind }) => (kind === "oadrRequestEvent" ? refusal : undefined);
    await vtn.restartVen();
    // To a poll, an error is a failure that the VEN reports.
    await vtn.push(refusal).catch(() => expect(http).toBe("pull"));
    expect(ids(vtn.ven)).toEqual(["peak"]);
  });

  test("a reply that a newer push has overtaken cancels nothing", async () => {
    const vtn = await ScriptedVtn.start(network());
    let release: (value?: unknown) => void;
    vtn.answer = ({ kind }) =>
      kind === "oadrRequestEvent" ? new Promise((resolve) => (release = resolve)) : undefined;
    await vtn.restartVen();
    vtn.answer = () => undefined;
    // A VEN that pulls has one request out at a time, so nothing can overtake.
    if (http === "pull") release(vtn.distribution([]));
    await vtn.distribute([vtn.event("peak")]);
    release(vtn.distribution([]));
    await vtn.settle();
    expect([ids(vtn.ven), vtn.ven.heard.event.map(({ change }) => change)]).toEqual([["peak"], ["new"]]);
  });

  test("an opt that the VTN has not acknowledged is sent after a restart", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")]);
    vtn.answer = () => "silence";
    await vtn.ven.opt("peak", "optOut");
    await vtn.settle();
    vtn.answer = () => undefined;
    vtn.events = [];
    await vtn.restartVen();
    expect(vtn.ven.heard.response).toEqual([{ eventID: "peak", modificationNumber: 0, optType: "optOut" }]);
  });
});
