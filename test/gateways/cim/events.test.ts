import { expect, test } from "vitest";
import { Relay } from "../../../src/gateways/relay.js";
import { List } from "../../../src/vtn/entries.js";
import { factsIn } from "../../../src/vtn/facts.js";
import { at } from "../../reporting/roles.js";
import { codesIn, eventsIn, named, query } from "./messages.js";
import { Office } from "./rig.js";

const codesOf = (reply) => eventsIn([reply]).map(({ EndDeviceEventType }) => EndDeviceEventType.ref);

test("a device's life goes out, and silence is never a loss of power", async () => {
  const office = await Office.start();
  const { world } = office;
  const ven = await world.addVen("a");
  expect((await office.events()).sort()).toEqual(["a 2.1.52.29", "a 2.6.5.58"]);
  await ven.schedule({ optType: "optOut", windows: [{ dtstart: "+1h", duration: "1h" }] });
  expect(await office.events()).toEqual(["a 2.15.43.81"]);
  await world.create({ vens: ["a"], dtstart: "+5h" });
  expect(await office.events()).toEqual(["a 2.15.43.80"]);
  await world.takeOffline("a");
  expect(await office.events()).toEqual(["a 2.1.0.85"]);
  await world.bringBack("a");
  expect(await office.events()).toEqual(["a 2.1.0.49"]);
  await world.vtn.removeVen("a");
  expect(await office.events()).toEqual(["a 2.0.0.212"]);
});

test("events can be asked for by device, type and time, until `keep` has passed", async () => {
  const office = await Office.start({ keep: "1h" });
  await office.world.scriptedVen("a");
  await office.news();
  await office.world.advance("10m");
  await office.world.scriptedVen("b");
  await office.news();
  const ask = async (filter, more) => codesOf(await office.ok(query("EndDeviceEvents", filter, more))).sort();
  expect(await ask({ Meter: named("a") })).toEqual(["2.1.52.29", "2.6.5.58"]);
  expect(await ask({ EndDeviceEventType: named("*.6.*.58") }, { revision: "epri" })).toEqual(["2.6.5.58", "2.6.5.58"]);
  expect(await ask({ TimeSchedule: { scheduleInterval: { start: at(5) } } })).toHaveLength(2);
  expect(await ask({}, { request: { EndTime: at(5) } })).toHaveLength(2);
  await office.refuses(query("EndDeviceEvents", { Customer: named("c") }), "5.10", "cannot go by Customer");
  await office.world.advance("55m");
  await office.news();
  expect([await ask({ Meter: named("a") }), await ask({})]).toEqual([[], ["2.1.52.29", "2.6.5.58"]]);
});

test("many events come in pages, each once", async () => {
  const office = await Office.start();
  const ven = await office.world.scriptedVen("a");
  const resourceID = Array.from({ length: 1100 }, (_, index) => `r-${index}`);
  const eventID = await office.world.create({ vens: ["a"] });
  await ven.send({
    kind: "oadrCreateOpt",
    optID: "o",
    optType: "optOut",
    optReason: "economic",
    venID: "a",
    createdDateTime: at(0),
    requestID: "r",
    qualifiedEventID: { eventID, modificationNumber: 0 },
    eiTarget: { resourceID },
  });
  const published = eventsIn(await office.news());
  const first = await office.send(query("EndDeviceEvents", {}));
  expect(codesIn(first)).toEqual(["PARTIAL", "0.1"]);
  const after = (value) => query("EndDeviceEvents", {}, { request: { Option: { name: "after", value } } });
  const second = await office.ok(after(first.Header.Property[0].Value));
  expect(published).toHaveLength(1102);
  expect(eventsIn([first, second])).toEqual(published);
  await office.refuses(after("nonsense"), "1.8", '"after"');
});

test("a fact that no message can hold is set aside and logged, and the others go on", async () => {
  const office = await Office.start();
  const { store, clock } = office.world;
  const fact = (id, optID) => factsIn(store).put(id, clock.now(), { type: "opt", venID: "a", optID });
  await store.write([fact("1", "fine"), fact("2", "\u0001"), fact("3", "also fine")]);
  await office.relay.round();
  const logged = eventsIn([await office.ok(query("EndDeviceEvents", {}))]);
  expect(logged.map(({ EndDeviceEventDetails }) => EndDeviceEventDetails[0].value)).toEqual(["fine", "also fine"]);
  expect(office.faults.splice(0)).toEqual([expect.stringContaining('"opt" cannot be sent on')]);
  expect(await new List(store, "facts set aside").page(undefined, 9)).toMatchObject([{ id: "2" }]);
});

test("a backlog of large opts is relayed in parts", async () => {
  const { store, vtn } = (await Office.start()).world;
  const opt = { type: "opt", venID: "a", optID: "o", resourceIDs: Array(4000).fill("r") };
  await store.write([1, 2, 3, 4].map((id) => factsIn(store).put(String(id), 0, opt)));
  const sizes = [];
  const follower = { follow: async ({ length }) => sizes.push(length) && [], tick: async () => [] };
  await new Relay({ vtn, store, followers: [follower], relayed() {} }).round();
  expect(sizes).toEqual([3, 1]);
});
