import { expect, test } from "vitest";
import { memoryVenStore } from "../../src/ven/store.js";
import { Ven } from "../../src/ven/ven.js";
import { overEachNetwork } from "../support/network.js";
import { ok } from "../support/scripted-ven.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";
import { until } from "../support/stage.js";

const kinds = (requests) => requests.map(({ kind }) => kind);
const START = ["oadrCreatePartyRegistration", "oadrRegisterReport", "oadrRequestEvent"];
const cancel = {
  kind: "oadrCancelPartyRegistration",
  requestID: "c",
  registrationID: "registration-1",
  venID: "ven-1",
};

/** Makes the VTN answer the requests that `test` picks with this code. */
function refusing(vtn, responseCode, test) {
  vtn.answer = (request) =>
    test(request) ? { ...vtn.usualAnswer(request), eiResponse: { responseCode, requestID: "" } } : undefined;
}

overEachNetwork("registration at the VEN", (network, http) => {
  test("rules 301, 309, 405 (VEN): it registers, sends its metadata even if empty, and asks for its events [request after registration]", async () => {
    const vtn = await ScriptedVtn.start(network());
    expect(kinds(vtn.received)).toEqual(START);
    expect(vtn.received[1]).toEqual({
      kind: START[1],
      requestID: expect.any(String),
      venID: "ven-1",
      schemaVersion: "2.0b",
    });
  });

  test("rule 402 (VEN): a new registration has no IDs, and one after a restart has both", async () => {
    const vtn = await ScriptedVtn.start(network(), { venName: "Boiler room" });
    await vtn.restartVen();
    const [first, second] = vtn.requests("oadrCreatePartyRegistration");
    expect([first.oadrTransportAddress, first.oadrVenName]).toEqual([vtn.ven.registration.address, "Boiler room"]);
    expect(first.oadrHttpPullModel).toBe(http && http === "pull");
    expect([first.registrationID, first.venID]).toEqual([undefined, undefined]);
    expect(second).toMatchObject({ registrationID: "registration-1", venID: "ven-1" });
  });

  test("rule 404 (VEN): it can query the VTN", async () => {
    const vtn = await ScriptedVtn.start(network());
    expect(await vtn.ven.queryRegistration()).toMatchObject({ vtnID: "Test-VTN" });
  });

  test("rule 401 (VEN): asked to re-register, it acknowledges first and keeps its registrationID and events", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")]);
    const before = vtn.wire.log.length;
    await vtn.push({ kind: "oadrRequestReregistration", venID: "ven-1" });
    const sent = vtn.wire.log.slice(before).filter(({ from }) => from === "VEN");
    expect(sent.slice(0, 2).map(({ payload }) => payload)).toMatchObject([
      { kind: "oadrResponse", eiResponse: ok(), venID: "ven-1" },
      { kind: START[0], registrationID: "registration-1" },
    ]);
    expect(vtn.ven.heard.event.map(({ change }) => change)).toEqual(["new"]);
  });

  test("rules 401, 405, 407 (VEN): once cancelled it drops its events, takes no payload, and registers anew later [deaf after cancellation]", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")]);
    expect(await vtn.push(cancel)).toMatchObject({
      kind: "oadrCanceledPartyRegistration",
      eiResponse: ok("c"),
      venID: "ven-1",
    });
    await expect(vtn.distribute([vtn.event("other")])).rejects.toThrow("not registered");
    expect(vtn.ven.events).toEqual([]);
    vtn.received.length = 0;
    await vtn.advance("4m");
    expect(vtn.received).toEqual([]);
    await vtn.advance("1m");
    expect(kinds(vtn.received).slice(0, 3)).toEqual(START);
    expect([vtn.received[0].registrationID, vtn.ven.events.length]).toEqual([undefined, 1]);
  });

  test("rule 401 (VEN): it can cancel, and then stays away until told to register", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.ven.cancelRegistration();
    await vtn.advance("1h");
    expect(vtn.received.at(-1)).toMatchObject({ kind: cancel.kind, registrationID: "registration-1", venID: "ven-1" });
    vtn.ven.register();
    await vtn.settle();
    expect(kinds(vtn.received.slice(-3))).toEqual(START);
  });

  test("rules 21, 400 (VEN): a cancellation with a wrong ID gets 452 and changes nothing", async () => {
    const vtn = await ScriptedVtn.start(network());
    for (const wrong of [{ registrationID: "other" }, { venID: "VEN-1" }]) {
      expect((await vtn.push({ ...cancel, ...wrong })).eiResponse.responseCode).toBe("452");
    }
    expect(vtn.ven.registration.registrationID).toBe("registration-1");
  });

  test("rule 400 (VEN): a VTN with another vtnID than the configured one is not accepted", async () => {
    const vtn = await ScriptedVtn.start(network(), { vtnID: "Another-VTN" });
    expect([vtn.ven.registration, kinds(vtn.received)]).toEqual([undefined, [START[0]]]);
    expect(vtn.ven.heard.error[0].message).toBe('The VTN calls itself "Test-VTN", and this VEN expects "Another-VTN".');
  });

  test("rule 403 (VEN): it takes its IDs from the answer, and an answer without them is no registration", async () => {
    const vtn = await ScriptedVtn.start(network(), {}, (vtn) => {
      vtn.answer = (request) => ({ ...vtn.usualAnswer(request), registrationID: undefined });
    });
    expect([vtn.ven.registration, vtn.ven.heard.error[0].message]).toEqual([
      undefined,
      expect.stringContaining("rule 403"),
    ]);
    vtn.answer = () => undefined;
    await vtn.advance("2s");
    expect(vtn.ven.registration).toMatchObject({ registrationID: "registration-1", venID: "ven-1", vtnID: "Test-VTN" });
  });

  test("rule 406 (VEN): one that has lost its memory registers anew with no IDs, and takes the new ones", async () => {
    const vtn = await ScriptedVtn.start(network());
    vtn.answer = (request) =>
      request.kind === START[0] ? { ...vtn.usualAnswer(request), registrationID: "second" } : undefined;
    vtn.received.length = 0;
    await vtn.restartVen({ store: memoryVenStore() });
    expect([kinds(vtn.received), vtn.received[0].registrationID, vtn.received[0].venID]).toEqual([
      START,
      undefined,
      undefined,
    ]);
    expect(vtn.ven.registration.registrationID).toBe("second");
  });

  test("a refused VEN does not carry on, and backs off [refused VEN]", async () => {
    const vtn = await ScriptedVtn.start(network(), {}, (vtn) => refusing(vtn, "463", () => true));
    await vtn.advance("10m");
    expect(new Set(kinds(vtn.received))).toEqual(new Set([START[0]]));
    expect(vtn.received.length).toBeGreaterThan(10);
    expect(vtn.received.length).toBeLessThan(30);
  });

  test("a VEN whose registrationID is unknown registers anew instead of looping [re-registration loop]", async () => {
    const vtn = await ScriptedVtn.start(network());
    refusing(vtn, "452", ({ registrationID }) => registrationID !== undefined);
    vtn.received.length = 0;
    await vtn.restartVen();
    expect(kinds(vtn.received)).toEqual([START[0], ...START]);
  });

  test("rules 21, 400 (VEN): it keeps the venID that it is given, unless it was configured with another", async () => {
    const vtn = await ScriptedVtn.start(network(), { venID: "mine" });
    expect(vtn.received[0].venID).toBe("mine");
    expect(vtn.ven.registration).toBeUndefined();
    expect(vtn.ven.heard.error[0].message).toBe('The VTN calls this VEN "ven-1", and it expects to be "mine".');
    expect((await vtn.restartVen({ venID: undefined })).registration.venID).toBe("ven-1");
    await expect(vtn.restartVen({ venID: "mine" })).rejects.toThrow('The saved state is that of the VEN "ven-1"');
  });

  test("rule 405 (VEN): registered out of band, it goes straight to its metadata and its events", async () => {
    const vtn = await ScriptedVtn.start(network(), { outOfBand: true, venID: "ven-1", vtnID: "Test-VTN" });
    expect(kinds(vtn.received)).toEqual(START.slice(1));
    expect(await vtn.distribute([vtn.event("peak")])).toMatchObject([{ optType: "optIn" }]);
  });

  test("rule 407 (VEN): a distribution that was waiting behind the cancellation does not bring the events back", async () => {
    const store = memoryVenStore();
    const vtn = await ScriptedVtn.start(network(), { store });
    await vtn.distribute([vtn.event("peak")]);
    if (http === "pull") {
      // It takes one payload at a time, so none can wait behind another.
      await vtn.push(cancel);
      await expect(vtn.distribute([vtn.event("peak")])).rejects.toMatchObject({ code: "busy" });
      return expect(vtn.ven.events).toEqual([]);
    }
    const { save } = store;
    const hasArrived = () => vtn.wire.arrivals === arrivals + 2;
    const { arrivals } = vtn.wire;
    store.save = (state) => until(hasArrived).then(() => save(state));
    const outcomes = await Promise.allSettled([
      vtn.push(cancel),
      vtn.distribute([vtn.event("peak"), vtn.event("other")]),
    ]);
    expect([outcomes.map(({ status }) => status), vtn.ven.events]).toEqual([["fulfilled", "rejected"], []]);
  });

  test("a VEN that the VTN has forgotten without a word finds out by itself", async () => {
    const vtn = await ScriptedVtn.start(network());
    refusing(vtn, "463", () => vtn.requests(START[0]).length === 1);
    await vtn.advance("9h");
    expect(vtn.requests(START[0])).toHaveLength(2);
  });

  test("a VEN that is stopped while it starts does not stay connected", async () => {
    const vtn = await ScriptedVtn.start(network());
    const transport = (await vtn.network.newDevice("ven-2")).transport();
    const ven = new Ven({ transport, store: memoryVenStore(), clock: vtn.clock });
    await Promise.all([ven.start(), ven.stop()]);
    await expect(transport.send("EiEvent", Buffer.from("<a/>"), new AbortController().signal)).rejects.toThrow(
      "not connected",
    );
    expect(ven.connected).toBe(false);
  });

  test("rules 51, 507 (VEN): where the VTN pushes, it never polls", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.advance("1d");
    expect(new Set(kinds(vtn.received))).toEqual(new Set(START));
    expect(await vtn.distribute([vtn.event("peak")])).toHaveLength(1);
  });

  test("rules 33, 401 (VEN): a payload that only a VEN sends gets 459", async () => {
    const vtn = await ScriptedVtn.start(network());
    const wrongWay = [
      { kind: "oadrQueryRegistration", requestID: "q" },
      { kind: "oadrPoll", venID: "ven-1" },
    ];
    for (const payload of wrongWay) expect((await vtn.push(payload)).eiResponse.responseCode).toBe("459");
  });

  test("463 makes it register again, and the response that was refused is not lost", async () => {
    const vtn = await ScriptedVtn.start(network());
    refusing(vtn, "463", () => vtn.requests(START[0]).length === 1);
    await vtn.distribute([vtn.event("peak")]);
    await vtn.advance("2s");
    expect(vtn.requests(START[0])).toHaveLength(2);
    expect(vtn.ven.heard.response).toEqual([{ eventID: "peak", modificationNumber: 0, optType: "optIn" }]);
  });
});
