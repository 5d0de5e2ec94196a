// The VEN's side of dynamic grouping, against a VTN that says what the test tells it to.
import { expect, test } from "vitest";
import { VenFiles } from "../../src/store/files/ven-files.js";
import { memoryNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";
import { temporaryDirectory } from "../support/temporary.js";

const [PEAK, OTHER] = ["http://example.com/peak", "http://example.com/other"];
const resources = ["a", "b", "c"].map((resourceID) => ({ resourceID }));
const NORTH = { [PEAK]: ["north"], north: ["a", "b"] };

/** `vtn.regroup` sends another map. */
async function mapped(map, options = {}) {
  const answerWith = (vtn, lists) => {
    const oadrExtension = Object.entries(lists).map(([oadrExtensionName, values]) => ({
      oadrExtensionName,
      oadrInfo: values.map((oadrValue, index) => ({ oadrKey: String(index + 1), oadrValue })),
    }));
    const oadrExtensions = oadrExtension.length > 0 ? { oadrExtension } : undefined;
    vtn.answer = (request) =>
      request.kind === "oadrCreatePartyRegistration" ? { ...vtn.usualAnswer(request), oadrExtensions } : undefined;
  };
  const vtn = await ScriptedVtn.start(memoryNetwork(), { resources, ...options }, (vtn) => answerWith(vtn, map));
  const regroup = (lists) => {
    answerWith(vtn, lists);
    return vtn.push({ kind: "oadrRequestReregistration", venID: "ven-1" });
  };
  return Object.assign(vtn, { regroup });
}

const steered = ({ ven }) => ["a", "b", "c"].filter((resourceID) => ven.now(resourceID).length > 0);
const forGroup = (vtn, groupID, changes = {}) =>
  vtn.distribute([vtn.event("e", { dtstart: vtn.in(0), eiTarget: { groupID: [groupID] }, ...changes })]);
const offered = (vtn) =>
  vtn
    .requests("oadrRegisterReport")
    .at(-1)
    .oadrReport.map((each) => each.reportSpecifierID);
const errors = ({ ven }) => ven.heard.error.map(({ message }) => message);

const byGroup = (groups) =>
  groups.map(({ groupID }) => ({ reportName: "x-LOAD", reportSpecifierID: groupID, points: [{ rID: "kW" }] }));

test("a resource that the VEN does not have, or has in another market context, is ignored", async () => {
  const own = [{ resourceID: "a" }, { resourceID: "b", marketContexts: [OTHER] }, { resourceID: "c" }];
  const vtn = await mapped({ [PEAK]: ["north"], north: ["a", "b", "stranger"] }, { resources: own });
  expect(vtn.ven.groups).toEqual([{ marketContext: PEAK, groupID: "north", resourceIDs: ["a"] }]);
  expect(await forGroup(vtn, "north")).toMatchObject([{ optType: "optIn" }]);
  expect([steered(vtn), errors(vtn)]).toEqual([["a"], []]);
});

test("`at` says what a group's resource will be asked, and refuses a Date that is no time", async () => {
  const vtn = await mapped(NORTH);
  await forGroup(vtn, "north", { dtstart: vtn.in("1h") });
  const values = (after) => vtn.ven.at(new Date(vtn.in(after)), "a").map(({ value }) => value);
  expect(["59m", "1h", "2h"].map(values)).toEqual([[], [2], []]);
  expect(() => vtn.ven.at(new Date("soon"), "a")).toThrow("invalid Date");
});

test("a group is not reached under another market context", async () => {
  const vtn = await mapped(NORTH);
  expect(await forGroup(vtn, "north", { marketContext: OTHER })).toMatchObject([{ responseCode: "462" }]);
});

test("extensions that are no part of a map are passed over, and so is white space around a name", async () => {
  const vtn = await mapped({ firmware: ["1.2", "a"], [` ${PEAK} `]: ["north "], north: [" a"], empty: [] });
  expect(vtn.ven.groups).toEqual([{ marketContext: PEAK, groupID: "north", resourceIDs: ["a"] }]);
  expect(errors(vtn)).toEqual([]);
});

test("a group in two market contexts, or a resource in two groups, is left out and named", async () => {
  const vtn = await mapped({
    [PEAK]: ["north", "south", "both"],
    [OTHER]: ["both"],
    north: ["a", "b"],
    south: ["b"],
    both: ["c"],
  });
  expect(vtn.ven.groups.map(({ groupID, resourceIDs }) => [groupID, resourceIDs])).toEqual([
    ["north", ["a"]],
    ["south", []],
  ]);
  expect(errors(vtn)).toEqual([
    expect.stringContaining('The group "both" is in two market contexts'),
    expect.stringContaining('The resource "b" is in two groups'),
  ]);
});

test("a running event follows a new map, and the device hears of the map once", async () => {
  const vtn = await mapped(NORTH);
  const heard = [];
  vtn.ven.on("groups", (groups) => heard.push(groups));
  await forGroup(vtn, "north");
  await vtn.regroup({ [PEAK]: ["north"], north: ["c"] });
  await vtn.regroup({ [PEAK]: ["north"], north: ["c"] });
  expect(heard).toEqual([[{ marketContext: PEAK, groupID: "north", resourceIDs: ["c"] }]]);
  expect(steered(vtn)).toEqual(["c"]);
  const last = Object.fromEntries(vtn.ven.heard.signal.map(({ resourceID, value }) => [resourceID, value]));
  expect(last).toEqual({ a: undefined, b: undefined, c: 2 });
  await vtn.regroup({});
  expect([vtn.ven.groups, steered(vtn)]).toEqual([[], []]);
});

test("the map, and the reports for its groups, outlast a restart while the VTN is silent", async () => {
  const directory = temporaryDirectory();
  const vtn = await mapped(NORTH, { store: new VenFiles(directory), reports: byGroup });
  await forGroup(vtn, "north");
  await vtn.ven.stop();
  vtn.answer = () => "silence";
  const ven = await vtn.startOurVen({ store: new VenFiles(directory) });
  expect(ven.groups).toMatchObject([{ groupID: "north", resourceIDs: ["a", "b"] }]);
  expect(steered(vtn)).toEqual(["a", "b"]);
  await expect(ven.record({ reportSpecifierID: "north", rID: "kW", value: 1 })).resolves.toBeUndefined();
});

test.each([
  ["throws", () => JSON.parse("{"), /JSON/],
  ["gives a report with no points", () => [{ reportName: "x-LOAD", points: [] }], /has no points/],
])("a `reports` function that %s leaves the reports as they were, and the map counts", async (_, fail, cause) => {
  const reports = (groups) => (groups[0]?.groupID === "south" ? fail() : byGroup(groups));
  const vtn = await mapped(NORTH, { reports });
  await vtn.regroup({ [PEAK]: ["south"], south: ["c"] });
  expect(errors(vtn)).toEqual([expect.stringContaining("The reports stay as they were")]);
  expect(errors(vtn)[0]).toMatch(cause);
  expect([offered(vtn), vtn.ven.groups[0].groupID]).toEqual([["north"], "south"]);
  expect(() => vtn.ven.offerReports()).toThrow(cause);
});

test("new metadata reads no meter twice for one period, and makes a forecast anew", async () => {
  const reads = { power: 0, energy: 0, forecast: 0 };
  const point = (rID, unit) => ({ rID, unit, read: () => ++reads[rID] });
  const read = ({ end }) => [{ dtstart: end, duration: "1h", value: ++reads.forecast }];
  const reports = (groups) => [
    ...byGroup(groups),
    { reportName: "x-PLAN", forecast: true, every: "1h", points: [{ rID: "plan", read }] },
  ];
  const vtn = await mapped(NORTH, { meters: [point("power", "kW"), point("energy", "kWh")], reports });
  await vtn.advance("90s");
  const before = { ...reads };
  expect(before).toMatchObject({ power: 2, energy: 1 });
  await vtn.regroup({ [PEAK]: ["south"], south: ["c"] });
  vtn.ven.offerReports();
  await vtn.settle();
  expect(offered(vtn)).toEqual(["TELEMETRY_USAGE", "HISTORY_USAGE", "south", "x-PLAN"]);
  expect(reads).toEqual({ ...before, forecast: before.forecast + 2 });
  await vtn.advance("30s");
  expect(reads).toMatchObject({ power: 3, energy: 2 });
});

test("a probe that the VTN refuses is followed by a registration", async () => {
  const vtn = await ScriptedVtn.start(memoryNetwork(), { probe: true }, (vtn) => {
    vtn.answer = (request) =>
      request.kind === "oadrQueryRegistration"
        ? { ...vtn.usualAnswer(request), eiResponse: { responseCode: "463", requestID: request.requestID } }
        : undefined;
  });
  expect(vtn.received.slice(0, 2).map(({ kind }) => kind)).toEqual([
    "oadrQueryRegistration",
    "oadrCreatePartyRegistration",
  ]);
  expect(vtn.ven.registration).toMatchObject({ registrationID: "registration-1" });
});
