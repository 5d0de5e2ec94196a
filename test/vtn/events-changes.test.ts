import { describe, expect, test } from "vitest";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { descriptors, eventIDs } from "../support/scripted-ven.js";
import { World } from "../support/world.js";

const level = (value) => ({ signals: [{ signalName: "SIMPLE", value }] });
const levels = (...steps) => ({
  signals: [{ signalName: "SIMPLE", intervals: steps.map(([duration, value]) => ({ duration, value })) }],
});
const lastEvent = (ven) => ven.distributions.at(-1).oadrEvent[0].eiEvent;
const stepsSent = (ven) =>
  lastEvent(ven).eiEventSignals.eiEventSignal[0].intervals.map(({ duration, streamPayloadBase: [{ payloadBase }] }) => [
    duration,
    payloadBase.value,
  ]);

/** A scripted VEN that has answered the event "peak". */
async function withPeak(network, fields = {}) {
  const world = await World.start(network);
  const ven = await world.scriptedVen("site-1");
  await ven.respond({ eventID: await world.create({ all: true, eventID: "peak", ...fields }) });
  const modify = (change) => world.vtn.modifyEvent("peak", change).then(() => world.settle());
  const cancel = (cancellation?) => world.vtn.cancelEvent("peak", cancellation).then(() => world.settle());
  return { world, ven, modify, cancel };
}

overEachNetwork("modifying and cancelling", (network) => {
  test("rules 5, 20, 57 (VTN): each modification is sent under the next number, and one that changes nothing is not", async () => {
    const { world, ven, modify } = await withPeak(network());
    await world.advance("10s");
    await modify({ ...level(3), dtstart: "2027-07-05T15:00Z", reason: "Hotter" });
    await modify({ ...level(3), duration: "60m" });
    await world.restartVtn();
    await modify({ priority: 4, duration: "2h" });
    expect(descriptors(ven.distributions[1])).toMatchObject([
      { modificationNumber: 1, modificationReason: "Hotter", modificationDateTime: "2027-07-05T12:00:10Z" },
    ]);
    expect(lastEvent(ven)).toMatchObject({
      eventDescriptor: { eventID: "peak", modificationNumber: 2, priority: 4 },
      eiActivePeriod: { properties: { dtstart: "2027-07-05T15:00:00Z", duration: "PT2H" } },
    });
    expect(stepsSent(ven)).toEqual([["PT2H", 3]]);
  });

  test("rule 20 (VTN): a running event keeps its past through a new value, a longer end and a shorter one", async () => {
    const { world, ven, modify } = await withPeak(network(), { dtstart: "now", ...levels(["2m", 1], ["58m", 2]) });
    await world.advance("5m");
    await modify(level(3));
    expect(stepsSent(ven)).toEqual([
      ["PT2M", 1],
      ["PT3M", 2],
      ["PT55M", 3],
    ]);
    await modify({ duration: "2h" });
    expect(stepsSent(ven).at(-1)).toEqual(["PT1H55M", 3]);
    await modify({ duration: "5m" });
    expect(stepsSent(ven)).toEqual([
      ["PT2M", 1],
      ["PT3M", 2],
    ]);
    expect(lastEvent(ven).eventDescriptor).toMatchObject({ eventStatus: "completed", modificationNumber: 3 });
  });

  test("rules 5, 10, 14, 50, 52 (VTN): a cancellation has the next number, and is sent until it is acknowledged", async () => {
    const { world, ven, cancel } = await withPeak(network(), { dtstart: "now" });
    await cancel({ reason: "Wind" });
    await world.advance("30s");
    expect(ven.distributions).toHaveLength(3);
    expect(lastEvent(ven)).toMatchObject({
      eventDescriptor: { eventStatus: "cancelled", modificationNumber: 1, modificationReason: "Wind" },
      eiEventSignals: { eiEventSignal: [{ currentValue: { value: 0 } }] },
    });
    await ven.respond({ eventID: "peak", modificationNumber: 1 });
    expect(eventIDs(await ven.requestEvents())).toEqual([]);
    await world.advance("10m");
    expect(ven.distributions).toHaveLength(3);
  });

  test("an event that is cancelled for one VEN runs on for the other, and a modification does not bring it back", async () => {
    const world = await World.start(network());
    const [spared, other] = [await world.addVen("site-1"), await world.addVen("site-2")];
    const eventID = await world.create({ all: true, dtstart: "now" });
    await world.vtn.cancelEvent(eventID, { vens: ["site-1"] });
    await world.settle();
    await world.vtn.modifyEvent(eventID, level(3));
    await world.settle();
    expect([spared.now(), other.now()]).toMatchObject([[], [{ value: 3 }]]);
    expect((await world.vtn.event(eventID)).recipients).toMatchObject([
      { venID: "site-1", cancelled: true, modificationNumber: 1, progress: "answered" },
      { venID: "site-2", cancelled: false, modificationNumber: 1, progress: "answered" },
    ]);
  });

  test("rule 52 (VTN): a VEN that was offline hears of a cancellation, and of an earlier end, on its return", async () => {
    const world = await World.start(network());
    await world.addVen("site-1");
    for (const eventID of ["all", "one", "shortened"]) await world.create({ all: true, eventID, dtstart: "now" });
    await world.takeOffline("site-1");
    await world.vtn.cancelEvent("all");
    await world.vtn.cancelEvent("one", { vens: ["site-1"] });
    await world.vtn.modifyEvent("shortened", { duration: "2m" });
    await world.advance("5m");
    await world.restartVtn();
    const ven = await world.bringBack("site-1");
    expect([ven.events, ven.now()]).toEqual([[], []]);
    for (const eventID of ["all", "one", "shortened"]) {
      expect((await world.vtn.event(eventID)).responses).toMatchObject([{ modificationNumber: 1, optType: "optIn" }]);
    }
  });

  test("a device's opt-out outlasts a modification and a new registration", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    const eventID = await world.create({ all: true, dtstart: "now" });
    await ven.opt(eventID, "optOut");
    await world.vtn.modifyEvent(eventID, level(3));
    await world.settle();
    await ven.cancelRegistration();
    ven.register();
    await world.advance("10s");
    expect([ven.events, ven.now()]).toMatchObject([[{ modificationNumber: 1, optType: "optOut" }], []]);
    expect((await world.vtn.event(eventID)).recipients).toMatchObject([{ progress: "answered", optType: "optOut" }]);
  });
});

describe("modifying", () => {
  test.each([
    ["a new start", { dtstart: "+1m" }, "its start cannot change"],
    ["a new random window", { startafter: "5m" }, "its start cannot change"],
    ["an end in the past", { duration: "9m" }, "would end in the past"],
    ["another value for the past", levels(["5m", 1], ["55m", 2]), "up to 2027-07-05T12:10:00Z cannot change"],
    ["another signal", { signals: [{ signalName: "x-fan", value: 1 }] }, "it keeps its signals"],
  ])("rule 20 (VTN): a running event is refused %s", async (_, change, message) => {
    const { world, ven, modify } = await withPeak(memoryNetwork(), { dtstart: "now" });
    await world.advance("10m");
    await expect(modify(change)).rejects.toThrow(message);
    expect(descriptors(await ven.requestEvents())).toMatchObject([{ modificationNumber: 0 }]);
  });

  test("rule 20 (VTN): a start cannot move into the past, and what is over or cancelled cannot change", async () => {
    const { world, modify, cancel } = await withPeak(memoryNetwork(), { dtstart: "+1m", duration: "2m" });
    await expect(modify({ dtstart: "-1m" })).rejects.toThrow("would start in the past");
    await world.vtn.cancelEvent(await world.create({ all: true, eventID: "gone" }));
    await expect(world.vtn.modifyEvent("gone", level(1))).rejects.toThrow("is cancelled");
    await world.advance("3m");
    await expect(modify({ duration: "1h" })).rejects.toThrow("the past cannot change");
    await expect(cancel()).rejects.toThrow("the past cannot change");
  });

  test("rule 8 (VTN): intervals still add up when a running event's start has a fraction of a second", async () => {
    const { world, ven, modify } = await withPeak(memoryNetwork(), { dtstart: "2027-07-05T12:00:00.500Z" });
    await world.advance("61s");
    await modify(level(3));
    expect(stepsSent(ven)).toEqual([
      ["PT1M", 2],
      ["PT59M", 3],
    ]);
  });

  test("an event with no end takes a new value, and an end", async () => {
    const { world, ven, modify } = await withPeak(memoryNetwork(), { dtstart: "now", duration: "0" });
    await world.advance("1m");
    await modify(level(3));
    expect(stepsSent(ven)).toEqual([["PT0S", 3]]);
    await modify({ duration: "10m" });
    expect(stepsSent(ven)).toEqual([["PT10M", 3]]);
  });

  test("one signal given twice is refused, as it is at creation", async () => {
    const { modify } = await withPeak(memoryNetwork());
    await expect(modify({ signals: [...level(1).signals, ...level(3).signals] })).rejects.toThrow("given twice");
  });
});
