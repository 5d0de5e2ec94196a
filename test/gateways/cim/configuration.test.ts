import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { at } from "../../reporting/roles.js";
import { newPostgresStore, withPostgres } from "../../support/postgres.js";
import { codesIn, control, controls, message, named, order, profile, query, xml } from "./messages.js";
import { Office } from "./rig.js";

const fingerprintOf = (name) => createHash("sha256").update(name).digest("hex");
const device = (name, fields = {}, certificate = name) => ({
  ...fields,
  Names: [named(name, "MeterID").Names, named(fingerprintOf(certificate), "fingerprint").Names],
});
const enrol = (...EndDevice) => order("create", "EndDeviceConfig", { EndDevice });
const link = { EndDevice: named("m-1"), UsagePoint: named("boiler") };
const namesOf = ({ Names }) => Names.map(({ name }) => name);

const operationSet = (...operations) => {
  const Operation = operations.map(([verb, noun, fields, elementOperation], operationId) => ({
    operationId,
    noun,
    verb,
    elementOperation,
    raw: profile(noun, fields),
  }));
  return message("execute", "OperationSet", {
    payload: xml({ OperationSet: { enforceMsgSequence: true, Operation } }),
  });
};

const INSTALLATION = [
  ["create", "MeterConfig", { Meter: device("m-1", { mRID: "id-1" }) }],
  ["create", "UsagePointConfig", { UsagePoint: named("boiler") }],
  ["create", "MasterDataLinkageConfig", link],
  ["create", "EndDeviceGroups", { EndDeviceGroup: { EndDevices: { mRID: "id-1" }, ...named("north") } }],
  ["create", "UsagePointGroups", { UsagePointGroup: { ...named("heat"), UsagePoints: named("boiler") } }],
];

async function installed() {
  const office = await Office.start();
  await office.ok(operationSet(...INSTALLATION));
  return office;
}

describe("devices", () => {
  test("are enrolled by their fingerprint, and can then register", async () => {
    const office = await Office.start();
    const { fingerprint } = await office.world.network.newDevice("x");
    const Names = [named("m-1").Names, named(fingerprint, "fingerprint").Names];
    const { Reply } = await office.ok(enrol({ mRID: "id-1", serialNumber: "7", Names }));
    expect([Reply.ID, Reply.Error[1].details]).toEqual([["id-1"], expect.stringContaining("not kept: serialNumber")]);
    expect(office.world.vtn.vens()).toMatchObject([{ venID: "m-1", sha256: fingerprint }]);
    const [got] = (await office.ok(message("get", "EndDeviceConfig", { request: { ID: "id-1" } }))).Payload
      .EndDeviceConfig.EndDevice;
    expect([got.mRID, namesOf(got)]).toEqual(["id-1", ["m-1", office.world.vtn.ven("m-1").fingerprint]]);
  });

  test.each([
    ["has no fingerprint", enrol(named("m-2")), "5.8", "fingerprint"],
    ["is there already", enrol(device("m-1", {}, "other")), "2.4", "exists already"],
    ["has another's mRID", enrol(device("m-2", { mRID: "id-1" })), "2.4", "exists already"],
    ["has another's certificate", enrol(device("m-2", {}, "m-1")), "2.4", "m-1"],
    [
      "is for tomorrow",
      enrol(device("m-2", { ConfigurationEvents: { effectiveDateTime: at(1440) } })),
      "5.10",
      "when it is due",
    ],
    ["is unknown", order("delete", "MeterConfig", { Meter: named("m-2") }), "2.4", "m-2"],
    [
      "has another mRID",
      order("delete", "MeterConfig", { Meter: { mRID: "id-2", ...named("m-1") } }),
      "2.4",
      "another mRID",
    ],
    [
      "is deleted in a rehearsal",
      order("delete", "MeterConfig", { Meter: named("m-1") }, { header: { Context: "TESTING" } }),
      "5.10",
      "nothing was changed",
    ],
    [
      "only loses an attribute",
      operationSet(["delete", "MeterConfig", { Meter: named("m-1") }, true]),
      "5.10",
      "No attribute",
    ],
  ])("nothing changes for one that %s", async (_, text, code, why) => {
    const office = await installed();
    const before = office.world.vtn.vens();
    await office.refuses(text, code, why);
    expect(office.world.vtn.vens()).toEqual(before);
  });

  test("a new fingerprint is a renewal, and a successor does not inherit a deleted device's mRID", async () => {
    const office = await installed();
    const { vtn } = office.world;
    await office.ok(order("change", "MeterConfig", { Meter: device("m-1", {}, "renewed") }));
    expect(vtn.ven("m-1").sha256).toBe(fingerprintOf("renewed"));
    await office.ok(order("deleted", "MeterConfig", { Meter: { mRID: "id-1" } }));
    expect([vtn.vens(), await office.events()]).toEqual([[], ["id-1 2.0.0.212"]]);
    await office.world.advance("1s");
    await office.world.enrol("m-1");
    await office.refuses(query("MeterConfig", { Meter: { mRID: "id-1" } }), "2.4", "id-1");
  });

  test("in a swap, it is the old meter that is said to be removed", async () => {
    const office = await installed();
    await office.world.advance("1s");
    await office.ok(
      operationSet(
        ["delete", "MeterConfig", { Meter: named("m-1") }],
        ["create", "MeterConfig", { Meter: device("m-1", { mRID: "id-2" }, "new") }],
      ),
    );
    expect(await office.events()).toEqual(["id-1 2.0.0.212"]);
  });

  test("names are added, replaced and taken away, and no two devices share one", async () => {
    const office = await installed();
    await office.ok(enrol(device("m-2")));
    const rename = (verb, Meter, name) =>
      order(verb, "ObjectNamesConfig", { Meter, Name: name && named(name, "Badge").Names });
    const find = (name) => query("MeterConfig", { Meter: named(name) });
    await office.ok(rename("create", { mRID: "id-1" }, "b-1"));
    await office.refuses(rename("create", named("m-2"), "b-1"), "2.4", "m-1");
    await office.ok(rename("change", named("b-1"), "b-2"));
    await office.refuses(find("b-1"), "2.4", "b-1");
    expect((await office.ok(find("b-2"))).Payload.MeterConfig.Meter.mRID).toBe("id-1");
    await office.ok(rename("delete", named("b-2")));
    await office.refuses(find("b-2"), "2.4", "b-2");
  });
});

test("a usage point is a resource while it is linked", async () => {
  const office = await installed();
  const shed = controls(control("2.15.0.54", { UsagePointGroups: named("heat") }));
  await office.ok(shed);
  await office.ok(controls(control("2.15.148.8", {})));
  await office.refuses(order("create", "MasterDataLinkageConfig", link), "2.13", "already linked");
  await office.refuses(
    order("create", "MasterDataLinkageConfig", { Customer: named("c"), ...link }),
    "5.10",
    "Customer",
  );
  await office.ok(order("delete", "MasterDataLinkageConfig", link));
  expect(office.world.vtn.resources()).toEqual([]);
  await office.refuses(shed, "2.12", "linked to a device");
  await office.ok(order("create", "UsagePointConfig", { UsagePoint: named("pump") }));
  await office.world.enrol("stranger");
  for (const resourceID of ["boiler", "pump"]) {
    await office.world.vtn.addResource({ venID: "stranger", resourceID });
    await office.ok(order("change", "UsagePointConfig", { UsagePoint: named(resourceID) }));
    await office.refuses(
      controls(control("2.15.0.54", { UsagePoints: named(resourceID) })),
      "2.12",
      "linked to no device",
    );
    await office.world.vtn.removeResource("stranger", resourceID);
  }
  await office.ok(order("delete", "UsagePointConfig", { UsagePoint: named("pump") }));
  expect((await office.ok(query("UsagePointConfig", {}))).Payload.UsagePointConfig.UsagePoint.mRID).toBe("boiler");
  await office.ok(order("delete", "UsagePointConfig", { UsagePoint: named("boiler") }));
  expect(
    (await office.ok(query("UsagePointGroups", {}))).Payload.UsagePointGroups.UsagePointGroup[0].UsagePoints,
  ).toBeUndefined();
});

test("a group gains and loses members, and a deletion that could mean either is refused", async () => {
  const office = await installed();
  await office.ok(enrol(device("m-2")));
  const north = (member) => ({ EndDeviceGroup: { EndDevices: member && named(member), ...named("north") } });
  const members = async () =>
    (await office.ok(query("EndDeviceGroups", {}))).Payload.EndDeviceGroups.EndDeviceGroup?.[0].EndDevices.map(
      ({ mRID }) => mRID,
    );
  await office.ok(order("change", "EndDeviceGroups", north("m-2")));
  expect(await members()).toEqual(["id-1", "m-2"]);
  await office.refuses(order("delete", "EndDeviceGroups", north("m-1")), "2.11", "the group or its members");
  await office.ok(operationSet(["delete", "EndDeviceGroups", north("m-1"), true]));
  expect(await members()).toEqual(["m-2"]);
  await office.ok(order("delete", "EndDeviceGroups", north()));
  expect([await members(), office.world.vtn.groups()]).toEqual([undefined, []]);
});

test("a group that the operator makes anew does not have the old one's mRID", async () => {
  const office = await installed();
  await office.ok(order("change", "EndDeviceGroups", { EndDeviceGroup: { mRID: "g-1", ...named("north") } }));
  await office.world.vtn.removeGroup("north");
  await office.world.vtn.addToGroup("north", ["m-1"]);
  await office.refuses(controls(control("2.15.0.54", { EndDeviceGroups: { mRID: "g-1" } })), "2.4", "g-1");
});

const STORES = [
  ["SQLite", () => undefined],
  ...(withPostgres("CIM transactions") ? [["PostgreSQL", newPostgresStore]] : []),
];

describe.each(STORES)("on %s", (_, newStore) => {
  test("an OperationSet is stored whole or not at all, and outlasts a restart", async () => {
    const office = await Office.start({}, { store: await newStore() });
    const { world } = office;
    const stored = () => [world.vtn.venIDs(), world.vtn.resources().length, world.vtn.groups().length];
    for (const [last, code] of [
      [["create", "UsagePointConfig", { UsagePoint: named("boiler") }], "2.12"],
      [["create", "CustomerConfig", { Customer: named("c") }], "5.10"],
    ]) {
      const { Reply } = await office.send(operationSet(...INSTALLATION, last));
      expect(Reply.Error.map((each) => `${each.operationId} ${each.code}`)).toEqual([
        `5 ${code}`,
        ...INSTALLATION.map((_, index) => `${index} 5.9`),
      ]);
      expect(stored()).toEqual([[], 0, 0]);
    }
    await office.ok(operationSet(...INSTALLATION));
    await world.restartVtn();
    expect(stored()).toEqual([["m-1"], 1, 1]);
    const reply = await new Office(world, {}).ok(query("MeterConfig", { UsagePointGroup: named("heat") }));
    expect(reply.Payload.MeterConfig.Meter.mRID).toBe("id-1");
  });

  test("a repeated message does its work once, also at the same moment and after a restart", async () => {
    const office = await Office.start({}, { store: await newStore() });
    const { world } = office;
    await world.enrol("a");
    const shed = (header, drProgramLevel = 1) =>
      controls(control("2.15.0.54", { drProgramLevel, EndDevices: named("a") }), { header });
    const first = shed({ MessageID: "1" });
    const replies = await Promise.all([office.ok(first), office.ok(first)]);
    await world.restartVtn();
    const again = new Office(world, {});
    replies.push(await again.ok(first));
    const [{ eventID }, another] = await world.vtn.events();
    expect([another, ...replies.map(({ Reply }) => Reply.ID)]).toEqual([undefined, [eventID], [eventID], [eventID]]);
    await again.refuses(shed({ MessageID: "1" }, 2), "2.15", "Another message has had this MessageID");
    await again.ok(first, { name: "other" });
    for (const level of [1, 1, 2]) await again.ok(shed({ CorrelationID: "job" }, level));
    expect(await world.vtn.events()).toHaveLength(4);
  });
});

test("a message that the store does not take is not acknowledged, and can be repeated", async () => {
  const office = await Office.start();
  const { store, vtn } = office.world;
  const { write } = store;
  store.write = () => Promise.reject(new Error("The disk is full."));
  const text = order("create", "EndDeviceConfig", { EndDevice: device("m-1") }, { header: { MessageID: "1" } });
  const reply = await office.send(text);
  expect([reply.status, codesIn(reply), vtn.vens()]).toEqual([503, ["FAILED", "4.2"], []]);
  store.write = write;
  await office.ok(text);
  expect(vtn.venIDs()).toEqual(["m-1"]);
});
