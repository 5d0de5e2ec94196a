// Our VEN reporting to our VTN: what must arrive, whatever happens in between.
import { expect, test } from "vitest";
import { NOON } from "../support/fake-clock.js";
import { overEachNetwork } from "../support/network.js";
import { World } from "../support/world.js";

const minuteOf = (instant) => (instant - NOON) / 60_000;
const range = (from, until) => Array.from({ length: until - from }, (_, index) => from + index);

/** Power says which minute it is, and energy which minute has just ended. */
const meters = [
  { rID: "power", unit: "kW", read: ({ end }) => minuteOf(end.getTime()) },
  { rID: "energy", unit: "Wh", read: ({ start }) => minuteOf(start.getTime()) },
];

async function valuesOf(world, rID, venID = "site-1") {
  const values = [];
  for await (const { bad, value } of world.vtn.readings({ venID, rID })) if (!bad) values.push(value);
  return values;
}

overEachNetwork("telemetry", (network) => {
  test("every point that is asked for arrives, once for each period", async () => {
    const world = await World.start(network());
    await world.addVen("site-1", { meters });
    await world.vtn.requestReport({ vens: ["site-1"], reportBackDuration: "5m" });
    await world.advance("11m");
    expect([await valuesOf(world, "power"), await valuesOf(world, "energy")]).toEqual([range(0, 10), range(0, 10)]);
    expect(world.wire.sent("oadrUpdateReport")).toHaveLength(2);
  });

  test("a VEN that restarts with readings unsent is asked for the gap as history, into the same series", async () => {
    const world = await World.start(network());
    await world.addVen("site-1", { meters });
    await world.vtn.requestReport({ vens: ["site-1"], reportBackDuration: "10m" });
    await world.advance("17m");
    await world.takeOffline("site-1");
    await world.advance("3m");
    await world.bringBack("site-1");
    await world.advance("10m");
    expect(await valuesOf(world, "power")).toEqual([...range(0, 18), ...range(20, 30)]);
    expect(await valuesOf(world, "energy")).toEqual([...range(0, 17), ...range(20, 30)]);
    const asked = world.wire.sent("oadrCreateReport").map(({ oadrReportRequest: [each] }) => each.reportSpecifier);
    expect(asked.at(-1)).toMatchObject({ reportSpecifierID: "HISTORY_USAGE", reportInterval: { duration: "PT10M" } });
  });

  test("a week with no link loses no reading, through a restart of each side", async ({ skip }) => {
    skip(network().newStore !== undefined, "A week of the clock's steps takes half a minute on PostgreSQL.");
    const world = await World.start(network());
    await world.addVen("site-1", { meters: [meters[0]], sampleEvery: "10m" });
    await world.vtn.requestReport({ vens: ["site-1"], granularity: "10m" });
    await world.advance("1h");
    world.wire.cut();
    await world.advance("3d");
    await world.takeOffline("site-1");
    await world.bringBack("site-1");
    world.wire.cut();
    await world.restartVtn();
    await world.advance("4d");
    world.wire.mend();
    await world.advance("1h");
    expect(await valuesOf(world, "power")).toEqual(range(0, 7 * 144 + 13).map((step) => step * 10));
  });

  test("a request for a group follows its members", async () => {
    const world = await World.start(network());
    await world.addVen("site-1", { meters: [meters[0]] });
    await world.vtn.addToGroup("north");
    await world.vtn.requestReport({ groups: ["north"] });
    await world.advance("3m");
    await world.vtn.addToGroup("north", ["site-1"]);
    await world.advance("3m");
    await world.vtn.removeFromGroup("north", ["site-1"]);
    await world.advance("3m");
    expect(await valuesOf(world, "power")).toEqual(range(3, 7));
  });
});
