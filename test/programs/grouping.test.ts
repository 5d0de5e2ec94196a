import { expect, test } from "vitest";
import { VTN_ID } from "../support/world.js";
import { call, DISPATCH, PEAK_PRICE, townWith } from "./town.js";

const battery = (resourceID, resourceGroup, more = {}) => ({
  venID: "agg",
  resourceID,
  resourceGroup,
  endDeviceAsset: "Storage",
  ...more,
});
const toGroups = (groupID, dtstart = "+2h") => ({ program: "dispatch", dtstart, values: [-5], eiTarget: { groupID } });
const mapIn = ({ oadrExtensions }) =>
  oadrExtensions?.oadrExtension.map((each) => [
    each.oadrExtensionName,
    ...each.oadrInfo.map(({ oadrValue }) => oadrValue),
  ]);

async function aggregator() {
  const world = await townWith([{ ...DISPATCH, notInResourceID: "-" }, PEAK_PRICE]);
  const ven = await world.addVen("agg", { resources: ["b1", "b2", "b3"].map((resourceID) => ({ resourceID })) });
  await world.vtn.joinProgram("dispatch", { vens: ["agg"], marketContext: "urn:agg" });
  await world.vtn.importResources([battery("b1", "east"), battery("b2", "east"), battery("b3", "west")]);
  await world.settle();
  return { world, vtn: world.vtn, ven };
}

test("a group is in its VEN's one programme, and the map answers both a registration and a query", async () => {
  const { world, ven } = await aggregator();
  const map = [
    ["urn:agg", "east", "west"],
    ["east", "b1", "b2"],
    ["west", "b3"],
  ];
  expect(mapIn(world.wire.sent("oadrCreatedPartyRegistration").at(-1))).toEqual(map);
  expect(mapIn(await ven.queryRegistration())).toEqual(map);
  expect(mapIn(await (await world.addVen("plain")).queryRegistration())).toBeUndefined();
});

test.each([
  [
    battery("b4", "east", { marketContext: "urn:other" }),
    "marketContext",
    'have one market context. "b4" has urn:other',
  ],
  [battery("t1", "east", { endDeviceAsset: "Thermostat" }), "endDeviceAsset", '"t1" has Thermostat, and "b'],
  [battery("b4", "east", { endDeviceAsset: undefined }), "endDeviceAsset", '"b4" has none'],
  [battery("b-4", "east"), "resourceID", 'allows no "-"'],
  [battery("b-4", undefined), "resourceID", 'allows no "-"'],
  [battery("b4", "north", { program: "peak" }), "program", '"agg" is not in peak'],
])("%j breaks a grouping rule, alone or in an import", async (resource, field, message) => {
  const { vtn } = await aggregator();
  const fault = (name) => ({ fields: [{ field: name, message: expect.stringContaining(message) }] });
  await expect(vtn.addResource(resource)).rejects.toMatchObject(fault(field));
  await expect(vtn.importResources([battery("b9", "west"), resource])).rejects.toMatchObject(
    fault(`resources[1].${field}`),
  );
  expect(vtn.resources()).toHaveLength(3);
});

test("an import moves a whole group to another programme, and a new group of a VEN in two has to say which", async () => {
  const { vtn } = await aggregator();
  await vtn.joinProgram("peak", { vens: ["agg"] });
  await expect(vtn.addResource(battery("b4", "north"))).rejects.toThrow("Say which of these: dispatch, peak");
  await expect(vtn.addResource(battery("b1", "east", { program: "peak" }))).rejects.toThrow("one market context");
  await vtn.importResources(["b1", "b2"].map((id) => battery(id, "east", { program: "peak" })));
  expect(vtn.resourceGroups("agg").map(({ marketContext }) => marketContext)).toEqual([
    PEAK_PRICE.marketContext,
    "urn:agg",
  ]);
  await expect(vtn.createEvent(toGroups(["east"]))).rejects.toThrow('No resource group in dispatch is named "east"');
});

test("a VEN is told only of its own groups, and one with none of them gets no event", async () => {
  const { world, vtn, ven } = await aggregator();
  const [other, plain] = [
    await world.addVen("other", { resources: [{ resourceID: "x" }] }),
    await world.addVen("plain"),
  ];
  await vtn.joinProgram("dispatch", { vens: ["other", "plain"] });
  await vtn.addResource({ venID: "other", resourceID: "x", resourceGroup: "south" });
  await world.settle();
  await call(world, toGroups(["east", "south"], "now"));
  expect([ven, other, plain].map(({ events }) => events.map(({ eiTarget }) => eiTarget))).toEqual([
    [{ groupID: ["east"] }],
    [{ groupID: ["south"] }],
    [],
  ]);
  expect(["b1", "b2", "b3"].map((id) => ven.now(id).length)).toEqual([1, 1, 0]);
});

test("a move cancels the future events of both groups, for that VEN alone, and a running one goes on", async () => {
  const { world, vtn, ven } = await aggregator();
  const other = await world.addVen("other", { resources: [{ resourceID: "x" }] });
  await vtn.joinProgram("dispatch", { vens: ["other"] });
  await vtn.addResource({ venID: "other", resourceID: "x", resourceGroup: "west" });
  await world.settle();
  await call(world, { ...toGroups(["east"], "now"), eventID: "running" });
  await call(world, { ...toGroups(["east"]), eventID: "east" });
  await call(world, { ...toGroups(["west"]), eventID: "west" });
  await call(world, { ...toGroups(), eiTarget: undefined, eventID: "whole" });
  expect((await vtn.addResource(battery("b1", "east"))).regrouping).toBeUndefined();

  await world.takeOffline("agg");
  const { regrouping } = await vtn.addResource(battery("b2", "west"));
  expect(regrouping).toEqual({
    venID: "agg",
    groups: ["east", "west"],
    cancelled: ["east", "west"],
    running: ["running"],
  });
  await world.restartVtn();
  const back = await world.bringBack("agg");
  const idsAt = ({ events }) => events.map(({ eventID }) => eventID).sort();
  expect([back, other].map(idsAt)).toEqual([
    ["running", "whole"],
    ["west", "whole"],
  ]);
  expect([ven.groups[0].resourceIDs, back.groups[0].resourceIDs, back.now("b2")]).toEqual([["b1", "b2"], ["b1"], []]);
  expect([(await world.vtn.event("east")).status, (await world.vtn.event("west")).status]).toEqual([
    "cancelled",
    "far",
  ]);
});

test("the request to register again outlasts a restart, and ends once it is met", async () => {
  const { world, vtn, ven } = await aggregator();
  await call(world, toGroups(["west"]));
  world.wire.cut();
  await vtn.removeResource("agg", "b3");
  await world.restartVtn();
  world.wire.mend();
  await world.advance("10m");
  expect([ven.groups.map(({ groupID }) => groupID), ven.events]).toEqual([["east"], []]);
  const asked = world.wire.sent("oadrRequestReregistration").length;
  await world.advance("1h");
  expect(world.wire.sent("oadrRequestReregistration")).toHaveLength(asked);
});

test("only the forecasts that a move touches become invalid, and so do those that come by the old map", async () => {
  const { world, vtn } = await aggregator();
  await vtn.addResource(battery("b4", "north"));
  await world.takeOffline("agg");
  const point = (rID, reportDataSource) => ({
    rID,
    reportDataSource,
    unit: "kW",
    read: ({ end }) => [{ value: 1, dtstart: end, duration: "2h" }],
  });
  const points = [point("whole", { venID: ["agg"] }), ...["east", "north"].map((id) => point(id, { groupID: [id] }))];
  await world.bringBack("agg", { reports: [{ reportName: "x-PLAN", forecast: true, every: "1h", points }] });
  await vtn.requestReport({ vens: ["agg"], report: "x-PLAN", granularity: "1h" });
  await world.settle();
  const invalid = async (from) => {
    const rIDs = new Set();
    for await (const { rID, bad } of vtn.readings({ from })) rIDs.add(`${rID} ${bad}`);
    return [...rIDs];
  };
  expect(await invalid("now")).toEqual(["east false", "north false", "whole false"]);
  world.wire.fault = ({ payload }) => (payload.kind === "oadrRequestReregistration" ? "lose" : undefined);
  await vtn.addResource(battery("b2", "west"));
  expect(await invalid("now")).toEqual(["east true", "north false", "whole true"]);
  await world.advance("61m");
  expect(await invalid("-2m")).toEqual(["east true", "north false", "whole true"]);
  expect((await vtn.previewEvent(toGroups(["east", "north"]))).warnings).toEqual([
    expect.stringMatching(/"east" of "agg" is not ready/),
  ]);
  world.wire.fault = () => undefined;
  await world.advance("10m");
  expect(await invalid("-12m")).toEqual(["east false", "north false", "whole false"]);
  expect((await vtn.previewEvent(toGroups(["east", "north"]))).warnings).toEqual([]);
});

test("a new event for a changed group waits for the map, and other events do not", async () => {
  const { world, vtn, ven } = await aggregator();
  world.wire.fault = ({ payload }) => (payload.kind === "oadrRequestReregistration" ? "lose" : undefined);
  await vtn.addResource(battery("b2", "west"));
  await call(world, { ...toGroups(["east"], "now"), eventID: "east" });
  await call(world, { ...toGroups(), eiTarget: undefined, eventID: "whole" });
  await world.advance("1m");
  expect(ven.events.map(({ eventID }) => eventID)).toEqual(["whole"]);
  world.wire.fault = () => undefined;
  await world.advance("5m");
  expect(ven.heard.signal.map(({ resourceID, value }) => [resourceID, value])).toEqual([["b1", -5]]);
});

test("an event that the VEN has is not turned to a changed group before it has the map", async () => {
  const { world, vtn, ven } = await aggregator();
  await call(world, { ...toGroups(), dtstart: "+30m", eiTarget: { resourceID: ["b3"] }, eventID: "e" });
  world.wire.fault = ({ payload }) => (payload.kind === "oadrRequestReregistration" ? "lose" : undefined);
  await vtn.addResource(battery("b2", "north"));
  const turn = () => vtn.modifyEvent("e", { eiTarget: { groupID: ["east"] } });
  await expect(turn()).rejects.toThrow('"agg" has yet to take in the new members of "east"');
  world.wire.fault = () => undefined;
  await world.advance("10m");
  await turn();
  await world.advance("21m");
  expect(["b1", "b2", "b3"].map((id) => ven.now(id).length)).toEqual([1, 0, 0]);
});

async function outOfBand(options) {
  const world = await townWith([DISPATCH]);
  const device = await world.enrol("agg", { outOfBand: {} });
  await world.vtn.joinProgram("dispatch", { vens: ["agg"] });
  await world.vtn.importResources([battery("b1", "east"), battery("b2", "east")]);
  const resources = [{ resourceID: "b1" }, { resourceID: "b2" }];
  const ven = await world.addVen(
    "agg",
    { resources, outOfBand: true, venID: "agg", vtnID: VTN_ID, ...options },
    device,
  );
  await world.restartVtn();
  await world.advance("5m");
  await world.vtn.addResource(battery("b2", "west"));
  const { warnings } = await call(world, { ...toGroups(["east"], "now"), eventID: "e" });
  await world.advance("10m");
  return { world, ven, warnings };
}

test("for a VEN that was registered out of band, the event waits for its next query, and the operator is told", async () => {
  const { world, ven, warnings } = await outOfBand({ probe: true });
  expect(warnings[0]).toContain('not sent until these VENs have queried for their new groups: "agg"');
  expect([ven.events, world.wire.sent("oadrRequestReregistration")]).toEqual([[], []]);
  await world.takeOffline("agg");
  const back = await world.bringBack("agg");
  expect(["b1", "b2"].map((id) => back.now(id).length)).toEqual([1, 0]);
  expect((await world.vtn.event("e")).warnings.join()).not.toContain("queried");
});

test("one that has never queried has no map to wait for", async () => {
  const { ven } = await outOfBand({ resources: [{ resourceID: "b1", targets: { groupID: ["east"] } }] });
  expect(ven.now("b1")).toHaveLength(1);
});

test("a dry run of an import says which events it would cancel, and cancels none", async () => {
  const { world, vtn } = await aggregator();
  await call(world, { ...toGroups(["east"]), eventID: "e" });
  const run = async (dryRun) => (await vtn.importResources([battery("b4", "east")], { dryRun })).regroupings;
  const expected = [{ venID: "agg", groups: ["east"], cancelled: ["e"], running: [] }];
  expect([await run(true), (await vtn.event("e")).status]).toEqual([expected, "far"]);
  expect(await run(false)).toEqual(expected);
});

test("a member whose resources are all in another programme is a warning, at joining and on each event", async () => {
  const { world, vtn } = await aggregator();
  const warning = expect.stringContaining('All known resources of "agg" are outside peak');
  expect((await vtn.joinProgram("peak", { vens: ["agg"] })).problem).toEqual(warning);
  const { eventID, warnings } = await call(world, { program: "peak", dtstart: "tomorrow", values: [1] });
  expect([warnings, (await vtn.event(eventID)).responses[0].responseCode]).toEqual([[warning], 462]);
  await vtn.addResource(battery("b3", "west", { program: "peak" }));
  await world.settle();
  expect(await vtn.event(eventID)).toMatchObject({ warnings: [], counts: { optIn: 1 } });
});
