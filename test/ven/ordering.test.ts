import { expect, test } from "vitest";
import { memoryVenStore } from "../../src/ven/store.js";
import { overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";

const ids = (ven) => ven.events.map(({ eventID }) => eventID);

overEachNetwork("what a VEN may not lose", (network) => {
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

  test("a reply that carries an error cancels nothing", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")]);
    const refusal = vtn.distribution([], { eiResponse: { responseCode: "469", requestID: "" } });
    vtn.answer = ({ kind }) => (kind === "oadrRequestEvent" ? refusal : undefined);
    await vtn.restartVen();
    await vtn.push(refusal);
    expect(ids(vtn.ven)).toEqual(["peak"]);
  });

  test("a reply that a newer push has overtaken cancels nothing", async () => {
    const vtn = await ScriptedVtn.start(network());
    let release: (value?: unknown) => void;
    vtn.answer = ({ kind }) =>
      kind === "oadrRequestEvent" ? new Promise((resolve) => (release = resolve)) : undefined;
    await vtn.restartVen();
    vtn.answer = () => undefined;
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
