import { describe, expect, test } from "vitest";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { descriptors } from "../support/scripted-ven.js";
import { World } from "../support/world.js";

const lastEvent = (ven) => ven.distributions.at(-1).oadrEvent[0].eiEvent;
const changes = (ven) => ven.heard.event.map(({ change, event }) => [change, event.modificationNumber]);
const baselineOf = (resourceID) => ({ resourceID: [resourceID], intervals: [{ duration: "1h", value: 5 }] });
const allSentTo = (world, { device }) =>
  world.wire.log
    .filter(({ from, fingerprint }) => from === "VTN" && fingerprint === device.fingerprint)
    .map(({ xml }) => xml)
    .join();

/** Two scripted VENs in the group "north": the bakery has an oven, and the dairy a chiller. */
async function twoSites(network) {
  const world = await World.start(network);
  const [bakery, dairy] = [await world.scriptedVen("bakery"), await world.scriptedVen("dairy")];
  await world.vtn.addToGroup("north", ["bakery", "dairy"]);
  await world.vtn.addResource({ venID: "bakery", resourceID: "oven" });
  await world.vtn.addResource({ venID: "dairy", resourceID: "chiller" });
  const modify = (change) => world.vtn.modifyEvent("peak", change).then(() => world.settle());
  return { world, bakery, dairy, modify };
}

overEachNetwork("groups and resources", (network) => {
  test("a VEN gets a group's live event on joining, loses it on leaving, and gets it again [new VEN]", async () => {
    const world = await World.start(network());
    const founder = await world.addVen("site-1");
    await world.vtn.addToGroup("north", ["site-1"]);
    await world.create({ groups: ["north"], dtstart: "now" });
    await world.restartVtn();
    const ven = await world.addVen("site-2");
    expect(ven.events).toEqual([]);
    for (const step of ["addToGroup", "removeFromGroup", "addToGroup"]) {
      await world.vtn[step]("north", ["site-2"]);
      await world.settle();
    }
    expect(changes(ven)).toEqual([
      ["new", 0],
      ["cancelled", 1],
      ["new", 2],
    ]);
    expect([ven.now(), changes(founder)]).toMatchObject([[{ value: 2 }], [["new", 0]]]);
  });

  test("rules 63, 510 (VTN): each VEN is named alone, with only its own resources, and never hears of another", async () => {
    const { world, bakery, dairy } = await twoSites(network());
    await world.create({ groups: ["north"], dtstart: "+3h" });
    expect([bakery, dairy].map((ven) => lastEvent(ven).eiTarget)).toEqual([
      { venID: ["bakery"] },
      { venID: ["dairy"] },
    ]);
    await world.create({ eiTarget: { resourceID: ["oven", "chiller"] } });
    expect([bakery, dairy].map((ven) => lastEvent(ven).eiTarget)).toEqual([
      { resourceID: ["oven"] },
      { resourceID: ["chiller"] },
    ]);
    expect(allSentTo(world, bakery)).not.toMatch(/dairy|chiller|north/);
  });

  test("5.3 (VTN): a Report Only VEN is passed over, and naming it is an error", async () => {
    const world = await World.start(network());
    const [ven, meter] = [await world.addVen("site-1"), await world.addVen("meter", { reportOnly: true })];
    const eventID = await world.create({ all: true });
    await expect(world.create({ vens: ["site-1", "meter"] })).rejects.toThrow('"meter" is a Report Only VEN');
    await world.advance("1m");
    expect([ven.events.length, meter.events.length]).toEqual([1, 0]);
    expect((await world.vtn.event(eventID)).recipients).toMatchObject([{ venID: "site-1" }]);
  });
});

describe("groups", () => {
  test("a VEN that has an event for two reasons keeps it until both are gone, and a new group inherits nothing", async () => {
    const world = await World.start(memoryNetwork());
    const ven = await world.addVen("site-1");
    for (const group of ["north", "shops"]) await world.vtn.addToGroup(group, ["site-1"]);
    await world.create({ groups: ["north", "shops"] });
    await world.vtn.removeFromGroup("north", ["site-1"]);
    await world.settle();
    expect(changes(ven)).toEqual([["new", 0]]);
    await world.vtn.removeGroup("shops");
    await world.vtn.addToGroup("shops", ["site-1"]);
    await world.settle();
    expect(changes(ven)).toEqual([
      ["new", 0],
      ["cancelled", 1],
    ]);
  });

  test("a VEN that leaves while its random delay still runs has the event cancelled", async () => {
    const { world, bakery } = await twoSites(memoryNetwork());
    await world.create({ groups: ["north"], dtstart: "-61m", duration: "62m", startafter: "30m" });
    await world.advance("2m");
    await world.vtn.removeFromGroup("north", ["bakery"]);
    expect(descriptors(await bakery.requestEvents())).toMatchObject([{ eventStatus: "cancelled" }]);
  });

  test("a VEN that takes a removed one's name does not inherit its exemption", async () => {
    const world = await World.start(memoryNetwork());
    await world.addVen("site-1");
    const eventID = await world.create({ all: true });
    await world.vtn.cancelEvent(eventID, { vens: ["site-1"] });
    await world.takeOffline("site-1");
    await world.vtn.removeVen("site-1");
    expect((await world.addVen("site-1")).events).toMatchObject([{ eventID, modificationNumber: 0 }]);
  });

  test("a mistyped name, an empty group, or a join that would exceed 4 MiB changes nothing", async () => {
    const { world } = await twoSites(memoryNetwork());
    await expect(world.vtn.addToGroup("south", ["bakery", "diary"])).rejects.toThrow('Did you mean "dairy"?');
    await expect(world.create({ groups: ["nort"] })).rejects.toThrow('Did you mean "north"?');
    await world.vtn.addToGroup("shops");
    await expect(world.create({ groups: ["shops"] })).rejects.toThrow("No VEN would get the event.");
    await expect(world.vtn.removeFromGroup("shops", ["dairy"])).rejects.toThrow("is not in the group");
    await world.vtn.addToGroup("shops", ["bakery"]);
    const vtnComment = "x".repeat(2.1 * 2 ** 20);
    await world.create({ groups: ["shops"], vtnComment });
    await world.create({ vens: ["dairy"], vtnComment });
    await expect(world.vtn.addToGroup("shops", ["dairy"])).rejects.toThrow("4 MiB");
    expect(world.vtn.groups()).toEqual([
      { name: "north", vens: ["bakery", "dairy"] },
      { name: "shops", vens: ["bakery"] },
    ]);
  });
});

describe("resources", () => {
  test("they are replaced, kept through a restart, and removed", async () => {
    const { world } = await twoSites(memoryNetwork());
    const oven = { venID: "bakery", resourceID: "oven", endDeviceAsset: "Smart_Appliance", resourceGroup: "heat" };
    await world.vtn.addResource(oven);
    await expect(world.vtn.addResource({ ...oven, endDeviceAsset: "Oven" })).rejects.toThrow("not a device class");
    await expect(world.vtn.removeResource("dairy", "oven")).rejects.toThrow('"oven"');
    await world.vtn.removeResource("dairy", "chiller");
    await world.restartVtn();
    expect(world.vtn.resources()).toEqual([{ ...oven, marketContext: "urn:openadr-xmpp:default" }]);
  });

  test("a new target cancels the event for a VEN that it leaves out, and gives it to one that it takes in", async () => {
    const { world, bakery, dairy, modify } = await twoSites(memoryNetwork());
    await world.create({ eventID: "peak", groups: ["north"], eiTarget: { resourceID: ["oven"] } });
    expect(dairy.distributions).toEqual([]);
    await modify({ eiTarget: { resourceID: ["chiller"] } });
    expect([bakery, dairy].map((ven) => lastEvent(ven).eventDescriptor)).toMatchObject([
      { eventStatus: "cancelled", modificationNumber: 1 },
      { eventStatus: "far", modificationNumber: 0 },
    ]);
    expect(allSentTo(world, bakery)).not.toContain("chiller");
  });

  test("a resource whose VEN is outside the audience is an error, and is not just left out", async () => {
    const { world, modify } = await twoSites(memoryNetwork());
    const eiTarget = { resourceID: ["oven", "chiller"] };
    const message = 'The resource "chiller" belongs to dairy, which the event is not for.';
    await expect(world.create({ vens: ["bakery"], eiTarget })).rejects.toThrow(message);
    await world.create({ eventID: "peak", eiTarget: { resourceID: ["oven"] } });
    await expect(modify({ eiTarget })).rejects.toThrow(message);
    await expect(world.create({ eiTarget: { resourceID: ["ovn"] } })).rejects.toThrow('Did you mean "oven"?');
  });

  test("a modification keeps each VEN's target, though a resource has been removed since", async () => {
    const { world, bakery, modify } = await twoSites(memoryNetwork());
    await world.create({ eventID: "peak", eiTarget: { resourceID: ["oven", "chiller"] } });
    await world.vtn.removeResource("dairy", "chiller");
    await modify({ priority: 1 });
    expect(lastEvent(bakery)).toMatchObject({ eventDescriptor: { priority: 1 }, eiTarget: { resourceID: ["oven"] } });
  });

  test.each([
    ["a baseline", { baseline: baselineOf("oven") }],
    ["a venID", { eiTarget: { venID: ["bakery"] } }],
  ])("%s that belongs to one member is refused, and the others do not lose the event", async (_, fields) => {
    const { world, dairy, modify } = await twoSites(memoryNetwork());
    await expect(world.create({ groups: ["north"], ...fields })).rejects.toThrow('would tell "dairy" of another VEN');
    await world.create({ eventID: "peak", groups: ["north"] });
    await expect(modify(fields)).rejects.toThrow('would tell "dairy" of another VEN');
    expect(descriptors(await dairy.requestEvents())).toMatchObject([{ eventStatus: "far" }]);
  });

  test("a cancellation that is sent again tells nothing of the VENs that still have the event", async () => {
    const { world, dairy, modify } = await twoSites(memoryNetwork());
    await world.create({ eventID: "peak", groups: ["north"] });
    await world.vtn.removeFromGroup("north", ["dairy"]);
    await dairy.respond({ eventID: "peak", modificationNumber: 1 });
    await modify({ eiTarget: { resourceID: ["oven"] }, baseline: baselineOf("oven") });
    await dairy.register();
    expect(descriptors(await dairy.requestEvents())).toMatchObject([{ eventStatus: "cancelled" }]);
    expect(allSentTo(world, dairy)).not.toContain("oven");
  });
});

test("a group that differs from another only in case is refused, and an event that loses its group says so", async () => {
  const world = await World.start(memoryNetwork());
  await world.addVen("site-1");
  await world.vtn.addToGroup("south", ["site-1"]);
  await expect(world.vtn.addToGroup("South", ["site-1"])).rejects.toThrow("differ only in case");
  const eventID = await world.create({ groups: ["south"] });
  await world.vtn.removeGroup("south");
  expect((await world.vtn.event(eventID)).warnings).toEqual([expect.stringContaining("No VEN has the event")]);
});
