import { describe, expect, test } from "vitest";
import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { eventIDs, ok } from "../support/scripted-ven.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";
import { PEAK, World } from "../support/world.js";

const progressOf = async (world, eventID) =>
  (await world.vtn.event(eventID)).recipients.map(({ progress }) => progress);

overEachNetwork("delivery", (network, http) => {
  test("rule 16 (VTN): an event is pushed, and opts in and out are stored", async () => {
    const world = await World.start(network());
    const willing = await world.addVen("site-1");
    await world.addVen("site-2", { decide: () => "optOut" });
    const bystander = await world.addVen("site-3");
    const eventID = await world.create({ vens: ["site-1", "site-2"] });
    expect(willing.events).toMatchObject([{ eventID, status: "far", eiTarget: { venID: ["site-1"] } }]);
    expect(bystander.events).toEqual([]);
    await world.restartVtn();
    expect((await world.vtn.event(eventID)).responses).toMatchObject([
      { venID: "site-1", optType: "optIn", responseCode: 200, modificationNumber: 0 },
      { venID: "site-2", optType: "optOut", responseCode: 200, modificationNumber: 0 },
    ]);
  });

  test("rule 17 (VTN): a later opt-out replaces the opt-in", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    const eventID = await world.create({ vens: ["site-1"] });
    await ven.opt(eventID, "optOut");
    await world.settle();
    expect((await world.vtn.event(eventID)).counts).toMatchObject({ optIn: 0, optOut: 1 });
  });

  test("rule 50 (VTN): each distribution holds the VEN's whole set", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const first = await world.create({ vens: ["site-1"] });
    await ven.respond({ eventID: first });
    const second = await world.create({ vens: ["site-1"], dtstart: "+3h" });
    expect(ven.distributions.map(eventIDs)).toEqual([[first], [first, second]]);
  });

  test("a VEN that was offline is pushed its event on its return, without asking", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    await ven.stop();
    const eventID = await world.create({ vens: ["site-1"], dtstart: "+1d" });
    await world.advance("1h");
    await world.restartVtn();
    await ven.connect();
    // A server that comes back tells nobody, so it is found by the next retry.
    if (http === "push") await world.advance("2s");
    await expect.poll(() => ven.distributions.map(eventIDs)).toContainEqual([eventID]);
  });

  test("sent, delivered and answered are kept apart, and only the answer ends the pushing", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    ven.answer = () => "silence";
    const eventID = await world.create({ vens: ["site-1"] });
    expect(await progressOf(world, eventID)).toEqual(["sent"]);
    ven.answer = () => undefined;
    // A push times out and is retried. What was pulled is given again once its answer is overdue.
    await world.advance(http === "pull" ? "30s" : "18s");
    expect([ven.distributions.length, await progressOf(world, eventID)]).toEqual([2, ["delivered"]]);
    await world.advance("1m");
    expect(ven.distributions).toHaveLength(3);
    await ven.respond({ eventID });
    await world.advance("30m");
    await world.restartVtn();
    expect([ven.distributions.length, await progressOf(world, eventID)]).toEqual([3, ["answered"]]);
  });

  test("an event that needs no answer is settled by its delivery, and not by a reply that may be lost", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    const eventID = await world.create({ vens: ["site-1"], responseRequired: "never" });
    const pollers = [...world.pollers];
    world.pollers.clear();
    await ven.register();
    for (const poller of pollers) world.pollers.set(...poller);
    expect(await progressOf(world, eventID)).toEqual(["sent"]);
    await world.advance("30m");
    expect([ven.distributions.length, await progressOf(world, eventID)]).toEqual([1, ["delivered"]]);
  });

  test("rule 42 (VTN): with the outer requestID empty, responses to different distributions are each taken", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const events = [await world.create({ vens: ["site-1"] }), await world.create({ vens: ["site-1"], dtstart: "+3h" })];
    const answer = await ven.respond(
      ...events.map((eventID, index) => ({ eventID, requestID: ven.distributions[index].requestID })),
    );
    expect(answer.eiResponse).toMatchObject(ok(""));
    for (const eventID of events) expect(await progressOf(world, eventID)).toEqual(["answered"]);
  });

  test("a VEN whose registration ended before the event did is not counted as opted in, even afterwards", async () => {
    const world = await World.start(network());
    const [left, stayed] = [await world.addVen("site-1"), await world.addVen("site-2")];
    const eventID = await world.create({ all: true, dtstart: "now", duration: "2m" });
    await left.cancelRegistration();
    await world.advance("5m");
    await stayed.cancelRegistration();
    const { recipients, responses } = await world.vtn.event(eventID);
    expect([recipients.map(({ optType }) => optType), responses.length]).toEqual([[undefined, "optIn"], 2]);
  });

  test("an answer in the push's own result counts like a later request", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const eventResponse = [
      { ...ok(), qualifiedEventID: { eventID: "peak", modificationNumber: 0 }, optType: "optOut" },
    ];
    const eiCreatedEvent = { eiResponse: ok(), eventResponses: { eventResponse }, venID: "site-1" };
    ven.answer = () => ({ kind: "oadrCreatedEvent", eiCreatedEvent });
    await world.create({ vens: ["site-1"], eventID: "peak" });
    expect((await world.vtn.event("peak")).responses).toMatchObject([{ optType: "optOut" }]);
  });

  test("the reply to oadrRequestEvent waits for a push that is on its way", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    let release: (value?: unknown) => void;
    ven.answer = () => new Promise((resolve) => (release = resolve));
    const first = await world.create({ vens: ["site-1"] });
    const reply = ven.requestEvents();
    const second = await world.create({ vens: ["site-1"], dtstart: "+3h" });
    // What a VEN pulls is on its way no longer once it has been given.
    expect(ven.distributions.map(eventIDs)).toEqual(http === "pull" ? [[first], [first, second]] : [[first]]);
    release();
    expect(eventIDs(await reply)).toEqual(http === "pull" ? [first] : [first, second]);
  });

  test("a VEN that is enrolled later gets a live event for all", async () => {
    const world = await World.start(network());
    await world.addVen("site-1");
    const eventID = await world.create({ all: true });
    expect((await world.addVen("site-2")).events).toMatchObject([{ eventID, modificationNumber: 0 }]);
  });

  test("an answer that comes after the event has closed is still stored", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const eventID = await world.create({ vens: ["site-1"], dtstart: "now", duration: "1m" });
    await world.advance("5m");
    expect(await world.store.find("events", { closed: true })).toHaveLength(1);
    expect((await ven.respond({ eventID })).eiResponse).toMatchObject(ok());
    expect(await progressOf(world, eventID)).toEqual(["answered"]);
  });

  test("7.4.5.4.2 (VTN): a payload that fails the schema is refused with its place", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    await expect(
      ven.send('<oadrQueryRegistration xmlns="http://openadr.org/oadr-2.0b/2012/07"/>'),
    ).rejects.toMatchObject({
      code: "malformed",
      message: expect.stringContaining("oadrQueryRegistration (line 1): requestID is missing."),
    });
  });
});

describe("delivery", () => {
  test("VENs that never answer do not hold up the one behind them", async () => {
    const world = await World.start(memoryNetwork());
    for (let index = 0; index < 300; index++) (await world.scriptedVen(`silent-${index}`)).answer = () => "silence";
    const ven = await world.addVen("last");
    await world.create({ all: true });
    expect(ven.events).toEqual([]);
    await world.advance("1s");
    expect(ven.events).toHaveLength(1);
  });

  test("a payload that reaches a VTN or a VEN after it has stopped is refused, and not stored behind its successor", async () => {
    const world = await World.start(memoryNetwork());
    const ven = await world.scriptedVen("site-1");
    const eventID = await world.create({ vens: ["site-1"] });
    const [answer] = await Promise.allSettled([ven.respond({ eventID }), world.vtn.stop()]);
    expect([answer.reason.code, await world.store.find("responses", {})]).toEqual(["busy", []]);
    await expect(world.create({ all: true })).rejects.toThrow("The VTN is not running");

    const store = memoryVenStore();
    const vtn = await ScriptedVtn.start(memoryNetwork(), { store });
    const [push] = await Promise.allSettled([vtn.distribute([vtn.event("peak")]), vtn.ven.stop()]);
    expect([push.reason.code, (await store.load()).events]).toEqual(["busy", []]);
  });

  test("while the store fails nothing is acknowledged or pushed, and afterwards nothing is missing", async () => {
    const store = await openSqliteStore(":memory:");
    const write = store.write.bind(store);
    const world = await World.start(memoryNetwork(), { store });
    const ven = await world.addVen("site-1");
    const eventID = await world.create({ vens: ["site-1"] });

    store.write = () => Promise.reject(new Error("The disk is full."));
    await expect(world.vtn.createEvent({ ...PEAK, all: true })).rejects.toThrow("The disk is full.");
    await ven.opt(eventID, "optOut");
    await world.advance("10s");
    expect([ven.events.length, ven.heard.response.length]).toEqual([1, 1]);
    expect(world.logged).toContainEqual(
      expect.objectContaining({ level: "error", message: expect.stringContaining("disk is full") }),
    );

    store.write = write;
    await world.advance("1m");
    expect((await world.vtn.event(eventID)).responses).toMatchObject([{ optType: "optOut" }]);
  });
});
