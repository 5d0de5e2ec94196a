import { expect, test } from "vitest";
import { call, DISPATCH, PEAK_PRICE, townWith } from "./town.js";

const SHED = { signals: [{ signalName: "SIMPLE", value: 1 }], dtstart: "+1h", duration: "1h", eventID: "e" };
const INSIDE = { ...SHED, marketContext: DISPATCH.marketContext };
const targetsAt = ({ events }) => events.map(({ eiTarget }) => eiTarget);

/** Both devices have a "b1", and the VTN knows only the first's. */
async function neighbours() {
  const world = await townWith([DISPATCH, PEAK_PRICE]);
  const resources = ["b1", "b2", "x"].map((resourceID) => ({ resourceID }));
  const [own, other] = [await world.addVen("own", { resources }), await world.addVen("other", { resources })];
  await world.vtn.joinProgram("dispatch", { vens: ["own", "other"] });
  await world.vtn.importResources([
    { venID: "own", resourceID: "b1", resourceGroup: "east" },
    { venID: "own", resourceID: "b2", resourceGroup: "east" },
    { venID: "other", resourceID: "x", resourceGroup: "south" },
  ]);
  await world.settle();
  return { world, vtn: world.vtn, own, other };
}

test.each([
  ["its resource", (vtn) => vtn.removeResource("own", "b1")],
  ["its VEN", (vtn) => vtn.removeVen("own")],
])("once %s is removed, an event does not pass to a VEN with a resource of that name", async (_, remove) => {
  const { world, vtn, other } = await neighbours();
  const eiTarget = { resourceID: ["b1", "x"] };
  await call(world, { program: "dispatch", dtstart: "+1h", values: [-5], eventID: "e", eiTarget });
  await remove(vtn);
  await world.restartVtn();
  const late = await world.addVen("late", { resources: [{ resourceID: "b1" }] });
  await world.vtn.joinProgram("dispatch", { vens: ["late"] });
  await world.vtn.modifyEvent("e", { values: [-6] });
  await world.advance("5m");
  expect([other, late].map(targetsAt)).toEqual([[{ resourceID: ["x"] }], []]);
});

test("outside a programme too, a VEN is told only of its own groups, and of those that the VTN does not keep", async () => {
  const { world, own, other } = await neighbours();
  await call(world, { ...INSIDE, all: true, eiTarget: { groupID: ["east", "south", "feeder_7"] } });
  expect([own, other].map(targetsAt)).toEqual([
    [{ groupID: ["east", "feeder_7"] }],
    [{ groupID: ["south", "feeder_7"] }],
  ]);
});

test.each([
  [{ groupID: ["east"] }, 'The resource group "east"'],
  [{ resourceID: ["b1"] }, 'The resource "b1"'],
])("an event for %j in another market context is refused, with the programme's name", async (eiTarget, subject) => {
  const { world, vtn } = await neighbours();
  const refusal = new RegExp(`${subject} is in ${DISPATCH.marketContext}, .* --program dispatch`);
  await expect(vtn.createEvent({ ...SHED, eiTarget })).rejects.toThrow(refusal);
  await call(world, { ...INSIDE, eiTarget });
  await expect(vtn.modifyEvent("e", { marketContext: "urn:elsewhere" })).rejects.toThrow(refusal);
});
