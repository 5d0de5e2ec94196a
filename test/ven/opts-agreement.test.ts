// Our VEN and our VTN together: what the VEN runs is what the VTN counts on.
import { expect, test } from "vitest";
import { overEachNetwork } from "../support/network.js";
import { World } from "../support/world.js";

const resources = [
  { resourceID: "battery", endDeviceAsset: "Storage" },
  { resourceID: "heater", endDeviceAsset: "Water_Heater" },
];
const ALL_DAY = { optType: "optOut", windows: [{ dtstart: "now", duration: "1d" }] };
const BOTH_IN = { runs: ["battery", "heater"], counted: ["battery", "heater"], cause: "response" };
const only = (name, cause) => ({ runs: [name], counted: [name], cause });

/** The event is running, and the VEN has opted in. */
async function pair(network) {
  const world = await World.start(network);
  const site = { world, ven: await world.addVen("site-1", { resources }) };
  for (const resource of resources) await world.vtn.addResource({ venID: "site-1", ...resource });
  const eventID = await world.create({ all: true, dtstart: "now", marketContext: "http://example.com/peak" });
  const names = resources.map(({ resourceID }) => resourceID);
  const runs = () => names.filter((name) => site.ven.now(name).length > 0);
  async function bothSides() {
    await world.settle();
    const [{ optType, cause, resources: each }] = (await world.vtn.event(eventID)).recipients;
    const isIn = (name) => (each?.find(({ resource }) => resource === name)?.optType ?? optType) === "optIn";
    return { runs: runs(), counted: names.filter(isIn), cause };
  }
  return Object.assign(site, { eventID, runs, bothSides });
}

overEachNetwork("opts on both sides", (network) => {
  test("rules 206, 209 (VTN, VEN): an opt-out for a class outlasts a modification and the VEN's restart", async () => {
    const site = await pair(network());
    const { world, eventID, bothSides } = site;
    expect(await bothSides()).toEqual(BOTH_IN);
    await site.ven.opt(eventID, "optOut", { endDeviceAsset: ["Storage"] });
    await world.takeOffline("site-1");
    await world.vtn.modifyEvent(eventID, { priority: 1 });
    site.ven = await world.bringBack("site-1");
    expect(await bothSides()).toEqual(only("heater", "opt"));
    expect(world.wire.sent("oadrCreateOpt")).toHaveLength(1);
  });

  test("a schedule's window takes a resource out and brings it back, in its own programme alone", async () => {
    const { world, ven, eventID, runs } = await pair(network());
    await ven.schedule({ ...ALL_DAY, marketContext: "http://example.com/other" });
    await ven.schedule({ optType: "optOut", resources: ["heater"], windows: [{ dtstart: "+1m", duration: "1m" }] });
    expect([runs(), ven.next("heater")]).toEqual([["battery", "heater"], { at: "2027-07-05T12:01:00Z", signals: [] }]);
    await world.advance("1m");
    expect(runs()).toEqual(["battery"]);
    await world.advance("1m");
    expect(runs()).toEqual(["battery", "heater"]);
    expect((await world.vtn.event(eventID)).recipients[0].resources).toEqual([
      { resource: "battery", optType: "optIn", cause: "response" },
      { resource: "heater", optType: "partial", cause: "schedule" },
    ]);
  });

  test.each(["repeat", "lose", "lose the answer"])(
    "opts keep their order where the first try meets %j",
    async (fault) => {
      const { world, ven, eventID, bothSides } = await pair(network());
      const tried = new Set();
      world.wire.fault = ({ payload: { kind, optID } }) =>
        kind.endsWith("Opt") && !tried.has(kind + optID) && tried.add(kind + optID) ? fault : undefined;
      await ven.cancelSchedule(await ven.schedule(ALL_DAY));
      await ven.opt(eventID, "optOut", { optReason: "mustRun" });
      await ven.opt(eventID, "optIn", { resources: ["battery"] });
      await world.advance("3m");
      expect(await bothSides()).toEqual(only("battery", "opt"));
      expect([tried.size, world.vtn.ven("site-1").schedules]).toEqual([4, []]);
    },
  );

  test("an opt that the VTN never got is sent after the VEN's restart", async () => {
    const site = await pair(network());
    const { world, bothSides } = site;
    world.wire.fault = () => "lose";
    await site.ven.schedule({ ...ALL_DAY, resources: ["heater"] });
    await world.takeOffline("site-1");
    world.wire.fault = () => undefined;
    await world.restartVtn();
    site.ven = await world.bringBack("site-1");
    expect(await bothSides()).toEqual(only("battery", "schedule"));
  });

  test("an opt that crosses a modification is sent again when that arrives", async () => {
    const { world, ven, eventID, bothSides } = await pair(network());
    world.wire.fault = ({ from }) => (from === "VTN" ? "lose" : undefined);
    await world.vtn.modifyEvent(eventID, { priority: 1 });
    await ven.opt(eventID, "optOut", { resources: ["battery"] });
    await world.settle();
    world.wire.fault = () => undefined;
    await world.advance("20s");
    expect(world.wire.sent("oadrCreatedOpt").map(({ eiResponse }) => eiResponse.responseCode)).toEqual(["450", "200"]);
    expect([await bothSides(), ven.heard.error]).toEqual([only("heater", "opt"), []]);
  });

  test("after a new registration the VEN repeats its opts in order, and its opt-in counts again", async () => {
    const { ven, eventID, bothSides } = await pair(network());
    await ven.opt(eventID, "optOut", { optReason: "mustRun" });
    await ven.opt(eventID, "optIn", { resources: ["battery"] });
    await bothSides();
    await ven.cancelRegistration();
    expect(await bothSides()).toEqual({ runs: [], counted: [], cause: undefined });
    ven.register();
    expect(await bothSides()).toEqual(only("battery", "opt"));
  });

  test("a VTN that has lost the VEN's schedules is told them again, with what was lifted from them", async () => {
    const site = await pair(network());
    const { world, ven, bothSides } = site;
    await ven.schedule(ALL_DAY);
    await ven.cancelSchedule(await ven.schedule({ ...ALL_DAY, resources: ["battery"] }));
    expect(await bothSides()).toEqual(only("battery", "schedule"));
    await world.takeOffline("site-1");
    await world.vtn.removeVen("site-1");
    await world.vtn.addVen({ venID: "site-1", fingerprint: world.wire.log[0].fingerprint });
    for (const resource of resources) await world.vtn.addResource({ venID: "site-1", ...resource });
    site.ven = await world.bringBack("site-1");
    expect(await bothSides()).toEqual(only("battery", "schedule"));
  });
});
