import { afterEach, expect, test, vi } from "vitest";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";

const at = (time) => `2027-07-05T${time}:00Z`;
const signal = (signalName, ...steps) => ({
  signalName,
  signalType: "level",
  signalID: signalName,
  intervals: steps.map(([duration, value]) => ({ duration, value })),
});
const level = (value, duration = "PT1H") => ({ duration, signals: [signal("SIMPLE", [duration, value])] });
const draw = (fraction) => vi.spyOn(Math, "random").mockReturnValue(fraction);

/** What the VEN's listeners hear, each with the time of day. */
function diary(vtn, name) {
  const lines = [];
  vtn.ven.on(name, ({ signalName, value, phase, event }) => {
    const time = new Date(vtn.clock.now()).toISOString().slice(11, 16);
    lines.push(name === "signal" ? `${time} ${signalName} ${value ?? "ends"}` : `${time} ${event.eventID} ${phase}`);
  });
  return lines;
}

afterEach(() => vi.restoreAllMocks());

overEachNetwork("the timeline", (network) => {
  test("rules 31, 32, 114 (VEN): each interval applies from its start, by the VEN's own clock", async () => {
    const vtn = await ScriptedVtn.start(network());
    const heard = diary(vtn, "signal");
    const signals = [signal("SIMPLE", ["PT2M", 1], ["PT1M", 3], ["PT1M", 3])];
    const event = vtn.event("peak", { dtstart: at("12:05"), duration: "PT4M", signals });
    event.eiEvent.eventDescriptor.eventStatus = "active";
    await vtn.distribute([event]);
    expect([vtn.ven.events[0].status, vtn.ven.now()]).toEqual(["far", []]);
    expect(vtn.ven.next()).toMatchObject({ at: at("12:05"), signals: [{ value: 1, end: at("12:07") }] });
    await vtn.advance("7m");
    expect([vtn.ven.events[0].status, vtn.ven.next()]).toEqual(["active", { at: at("12:09"), signals: [] }]);
    await vtn.advance("5m");
    expect(heard).toEqual(["12:05 SIMPLE 1", "12:07 SIMPLE 3", "12:09 SIMPLE ends"]);
    expect([vtn.ven.events, vtn.ven.next()]).toEqual([[], undefined]);
  });

  test("rule 31 (VEN): positive periods lie outside the event, and negative ones inside [ramp-up and recovery]", async () => {
    const vtn = await ScriptedVtn.start(network());
    const [phases, signals] = [diary(vtn, "phase"), diary(vtn, "signal")];
    await vtn.distribute([
      vtn.event("outside", { dtstart: at("12:05"), duration: "PT5M", rampUp: "PT2M", recovery: "PT3M" }),
      vtn.event("inside", { dtstart: at("12:20"), duration: "PT10M", rampUp: "-PT2M", recovery: "-PT3M" }),
    ]);
    await vtn.advance("35m");
    expect(phases).toEqual([
      ...["12:03 outside rampUp", "12:05 outside active", "12:10 outside recovery", "12:13 outside over"],
      ...["12:20 inside rampUp", "12:22 inside active", "12:27 inside recovery", "12:30 inside over"],
    ]);
    expect(signals).toEqual(["12:05 SIMPLE 2", "12:10 SIMPLE ends", "12:20 SIMPLE 2", "12:30 SIMPLE ends"]);
  });

  test("a cancelled event that had begun to matter is announced as over, after any recovery", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([
      vtn.event("pending"),
      vtn.event("ramping", { rampUp: "PT2H" }),
      vtn.event("running", { dtstart: at("12:00") }),
      vtn.event("recovering", { dtstart: at("12:00"), recovery: "PT2M" }),
    ]);
    await vtn.advance("1m");
    const phases = diary(vtn, "phase");
    await vtn.distribute([]);
    await vtn.advance("5m");
    expect(phases).toEqual([
      "12:01 recovering recovery",
      "12:01 ramping over",
      "12:01 running over",
      "12:03 recovering over",
    ]);
    expect(vtn.ven.heard.phase.at(-2).event).toMatchObject({ status: "cancelled", end: at("12:01") });
  });

  test("rule 18 (VEN): overlaps are resolved signal by signal, and an adjacent event follows with no gap", async () => {
    const vtn = await ScriptedVtn.start(network());
    const heard = diary(vtn, "signal");
    const signals = [signal("SIMPLE", ["PT10M", 1]), signal("x-price", ["PT10M", 7])];
    await vtn.distribute([
      vtn.event("base", { dtstart: at("12:01"), duration: "PT10M", signals }),
      vtn.event("second", { dtstart: at("12:03"), priority: 2, ...level(2, "PT5M") }),
      vtn.event("first", { dtstart: at("12:04"), priority: 1, ...level(3, "PT1M") }),
      vtn.event("drill", { dtstart: at("12:02"), priority: 1, testEvent: true, ...level(0, "PT8M") }),
      vtn.event("adjacent", { dtstart: at("12:11"), ...level(2, "PT1M") }),
    ]);
    await vtn.advance("15m");
    expect(heard).toEqual([
      ...["12:01 SIMPLE 1", "12:01 x-price 7", "12:03 SIMPLE 2", "12:04 SIMPLE 3", "12:05 SIMPLE 2"],
      ...["12:08 SIMPLE 1", "12:11 SIMPLE 2", "12:11 x-price ends", "12:12 SIMPLE ends"],
    ]);
  });

  test("rule 6 (VEN): a test event's signals say so, and the device hears when it becomes a real one", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak", { dtstart: at("12:00"), testEvent: true })]);
    await vtn.distribute([vtn.event("peak", { dtstart: at("12:00"), modificationNumber: 1 })]);
    expect(vtn.ven.heard.signal.map(({ signals }) => signals[0].testEvent)).toEqual([true, false]);
  });

  test("rule 30 (VEN): the delay is drawn once, kept through a modification and a restart, and drawn for a new window", async () => {
    const vtn = await ScriptedVtn.start(network());
    const version = (modificationNumber, startafter) =>
      vtn.distribute([vtn.event("peak", { modificationNumber, startafter })]);
    const times = () => vtn.ven.events.flatMap(({ start, end }) => [start, end]);
    draw(0.3);
    await version(0, "PT10M");
    draw(0.9);
    await version(1, "PT600S");
    await vtn.restartVen();
    expect(times()).toEqual([at("13:03"), at("14:03")]);
    await version(2, "PT20M");
    expect(times()).toEqual([at("13:18"), at("14:18")]);
  });

  test("rules 30, 66 (VEN): a delayed event runs its full length, though the VTN calls it completed", async () => {
    const vtn = await ScriptedVtn.start(network());
    const heard = diary(vtn, "signal");
    const fields = { dtstart: at("12:00"), duration: "PT5M", startafter: "PT10M" };
    draw(0.4);
    await vtn.distribute([vtn.event("peak", fields)]);
    await vtn.advance("6m");
    const completed = vtn.event("peak", fields);
    expect(completed.eiEvent.eventDescriptor.eventStatus).toBe("completed");
    await vtn.distribute([completed]);
    await vtn.advance("10m");
    expect(heard).toEqual(["12:04 SIMPLE 2", "12:09 SIMPLE ends"]);
  });

  test.each(["cancelled", "left out"])(
    "rule 65 (VEN): a randomised event that is %s stops at a random time, drawn once",
    async (how) => {
      const vtn = await ScriptedVtn.start(network());
      const fields = { dtstart: at("12:00"), startafter: "PT10M" };
      draw(0);
      await vtn.distribute([vtn.event("peak", fields)]);
      draw(0.7);
      await vtn.distribute(
        how === "left out" ? [] : [vtn.event("peak", { ...fields, cancelled: true, modificationNumber: 1 })],
      );
      draw(0.1);
      await vtn.restartVen();
      const heard = diary(vtn, "signal");
      await vtn.advance("10m");
      expect(heard).toEqual(["12:07 SIMPLE ends"]);
    },
  );

  test("rule 47 (VEN): an event of no duration runs until it is cancelled [duration zero]", async () => {
    const vtn = await ScriptedVtn.start(network());
    const fields = { dtstart: at("11:00"), duration: "PT0S" };
    await vtn.distribute([vtn.event("peak", fields)]);
    vtn.clock.time = Date.parse("2028-01-01T00:00:00Z");
    await vtn.advance("1m");
    expect([vtn.ven.now(), vtn.ven.next()]).toMatchObject([[{ value: 2, end: undefined }], undefined]);
    await vtn.distribute([vtn.event("peak", { ...fields, cancelled: true, modificationNumber: 1 })]);
    expect(vtn.ven.heard.signal.map(({ value }) => value)).toEqual([2, undefined]);
  });

  test("after a restart the device hears what applies, and what ended while it was down", async () => {
    const vtn = await ScriptedVtn.start(network());
    const fan = vtn.event("short", { dtstart: at("12:00"), duration: "PT5M", signals: [signal("x-fan", ["PT5M", 1])] });
    await vtn.distribute([vtn.event("long", { dtstart: at("12:00") }), fan]);
    await vtn.ven.stop();
    await vtn.advance("10m");
    vtn.answer = () => "silence";
    const ven = await vtn.startOurVen();
    expect(ven.heard.event).toMatchObject([{ change: "restored", event: { eventID: "long", status: "active" } }]);
    expect(ven.heard.signal).toMatchObject([
      { signalName: "SIMPLE", value: 2 },
      { signalName: "x-fan", value: undefined },
    ]);
    expect((await vtn.restartVen()).heard.signal).toMatchObject([{ signalName: "SIMPLE", value: 2 }]);
  });

  test("a listener that throws or hangs stops neither the others nor the answer", async () => {
    const vtn = await ScriptedVtn.start(network());
    for (const name of ["event", "signal", "phase"]) vtn.ven.on(name, () => new Promise(() => {}));
    vtn.ven.on("signal", () => {
      throw new Error("The relay is stuck.");
    });
    const heard = diary(vtn, "signal");
    const responses = await vtn.distribute([vtn.event("peak", { dtstart: at("12:00"), duration: "PT1M" })]);
    await vtn.advance("1m");
    expect([responses, heard]).toMatchObject([[{ optType: "optIn" }], ["12:00 SIMPLE 2", "12:01 SIMPLE ends"]]);
    expect(vtn.ven.heard.error.map(({ message }) => message)).toEqual(
      Array(2).fill('A listener for "signal" failed: The relay is stuck.'),
    );
  });
});

test("through a week with no answer from the VTN, the VEN runs the events that it knows", async () => {
  const vtn = await ScriptedVtn.start(memoryNetwork());
  const days = [1, 3, 6].map((day) => vtn.event(`day-${day}`, { dtstart: vtn.in(`${day}d`) }));
  await vtn.distribute(days);
  vtn.wire.fault = () => "lose";
  const heard = diary(vtn, "signal");
  await vtn.advance("7d");
  expect(heard).toEqual(days.flatMap(() => ["12:00 SIMPLE 2", "13:00 SIMPLE ends"]));
  vtn.wire.fault = () => undefined;
  vtn.events = [vtn.event("day-8", { dtstart: vtn.in("1d") })];
  await vtn.advance("1h");
  expect(vtn.ven.events).toMatchObject([{ eventID: "day-8" }]);
});

test("each resource has its own timeline, and a slip in declaring one is named", async () => {
  const resources = [{ resourceID: "oven", marketContexts: ["urn:other"] }, { resourceID: "fan" }];
  const vtn = await ScriptedVtn.start(memoryNetwork(), { resources });
  await vtn.distribute([vtn.event("peak")]);
  expect([vtn.ven.next("oven"), vtn.ven.next("fan").at]).toEqual([undefined, at("13:00")]);
  expect(() => vtn.ven.now()).toThrow("Those declared: oven, fan.");
  await expect(vtn.startOurVen({ signals: ["Simple"] })).rejects.toThrow("is spelt SIMPLE");
  await expect(vtn.startOurVen({ signals: ["SIMPEL"] })).rejects.toThrow("is spelt SIMPLE");
  const typed = (signalName, signalType) => vtn.startOurVen({ signals: [{ signalName, signalType }] });
  await expect(typed("SIMPLE", "price")).rejects.toThrow("The signalType of SIMPLE is one of level.");
  await expect(typed("x-own", "set point")).rejects.toThrow("The signalType of x-own is one of delta, level,");
  await expect(typed("x-\0", "level")).rejects.toThrow("Each signal needs a name");
  await expect(vtn.startOurVen({ resources: [resources[1], resources[1]] })).rejects.toThrow("the same resourceID");
});
