import { expect, test, vi } from "vitest";
import { memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";

const print = (number) => number.toString(16).padStart(20, "a");
const site = (number, more = {}) => ({ venID: `site-${number}`, fingerprint: print(number), ...more });
const refusalOf = (promise) => promise.then(expect.unreachable, (error) => error);
const outcomes = (list) => list.map(({ outcome }) => outcome);

async function emptyVtn() {
  const world = await World.start(memoryNetwork());
  return { world, vtn: world.vtn, write: vi.spyOn(world.store, "write") };
}

test("an import is one write, a dry run none, and a repeat adds only the groups that are new", async () => {
  const { vtn, write } = await emptyVtn();
  const rows = [site(1, { groups: ["north", "food"] }), site(2, { groups: ["north"], reportOnly: true })];
  const dry = await vtn.importVens(rows, { dryRun: true });
  expect(write).not.toHaveBeenCalled();
  expect(await vtn.importVens(rows)).toEqual({ ...dry, dryRun: false, newGroups: ["north", "food"] });
  expect(write).toHaveBeenCalledOnce();
  expect(vtn.ven("site-2")).toMatchObject({ groups: ["north"], registration: { outOfBand: true, reportOnly: true } });
  const again = await vtn.importVens([rows[0], { venID: "site-2", groups: ["food"] }, site(3)]);
  expect(outcomes(again.vens)).toEqual(["unchanged", "regrouped", "added"]);
  expect(vtn.ven("site-2").groups.toSorted()).toEqual(["food", "north"]);
});

test("every bad row is named, and the good ones are not stored", async () => {
  const { vtn, write } = await emptyVtn();
  await vtn.importVens([site(1, { groups: ["north"] }), site(2), site(3), site(4)]);
  await vtn.revoke("site-4");
  write.mockClear();
  const { code, fields } = await refusalOf(
    vtn.importVens([
      site(10, { groups: ["new"] }),
      site(11, { venID: "SITE-10" }),
      site(12, { fingerprint: print(10).padStart(64, "b") }),
      site(13, { fingerprint: print(3) }),
      site(1, { fingerprint: print(14) }),
      site(2, { profile: "2.0a" }),
      site(15, { fingerprint: print(4) }),
      site(16, { groups: ["North"] }),
      site(17, { fingerprint: "none" }),
      { venID: "site-18" },
      site(19, { outOfBand: false, reportOnly: true }),
      site(20, { pushUrl: "https://ven.example" }),
    ]),
  );
  expect([code, ...fields.map(({ field, message }) => `${field} ${message}`)]).toEqual([
    "invalid",
    ...[
      /^vens\[1].venID .* also in vens\[0]/,
      /^vens\[2].fingerprint .* also in vens\[0]/,
      /^vens\[3].fingerprint .* already the VEN "site-3"/,
      /^vens\[4].fingerprint .* already enrolled/,
      /^vens\[5].profile .* already enrolled/,
      /^vens\[6].fingerprint .* revoked/,
      /^vens\[7].groups .* only in case/,
      /^vens\[8].fingerprint .* not a fingerprint/,
      /^vens\[9].fingerprint .* needs/,
      /^vens\[10].outOfBand /,
      /^vens\[11].pushUrl /,
    ].map((pattern) => expect.stringMatching(pattern)),
  ]);
  expect(write).not.toHaveBeenCalled();
  expect([vtn.vens().length, vtn.groups().length]).toEqual([4, 1]);
});

test("a new VEN and one that is regrouped get the group's live event and its report request", async () => {
  const { world, vtn } = await emptyVtn();
  const meters = [{ rID: "main", unit: "kW", read: () => 1 }];
  const old = await world.addVen("old", { meters });
  await world.addVen("founder");
  await vtn.addToGroup("north", ["founder"]);
  const eventID = await world.create({ groups: ["north"] });
  await vtn.requestReport({ groups: ["north"] });
  const device = await world.network.newDevice("new");
  const groups = ["north"];
  await vtn.importVens([
    { venID: "old", groups },
    { venID: "new", fingerprint: device.fingerprint, groups },
  ]);
  await world.settle();
  expect(old.events).toMatchObject([{ eventID }]);
  expect(vtn.reportRequests()[0].subscriptions).toMatchObject([{ venID: "old" }]);
  const added = await world.addVen("new", { meters }, device);
  await world.settle();
  expect(added.events).toMatchObject([{ eventID }]);
  expect(vtn.reportRequests()[0].subscriptions).toHaveLength(2);
});

test("resources are added or replaced in one write, or each bad row is named", async () => {
  const { vtn, write } = await emptyVtn();
  await vtn.importVens([site(1)]);
  const resource = (resourceID, more = {}) => ({ venID: "site-1", resourceID, ...more });
  await vtn.importResources([resource("a"), resource("b")]);
  write.mockClear();
  const good = [resource("a"), resource("b", { endDeviceAsset: "Storage" }), resource("c")];
  const bad = [resource("a"), resource("d", { venID: "site-7" }), resource("e", { endDeviceAsset: "Toaster" })];
  const { fields } = await refusalOf(vtn.importResources([...good, ...bad]));
  expect(fields.map(({ field }) => field)).toEqual([
    "resources[3].resourceID",
    "resources[4].venID",
    "resources[5].endDeviceAsset",
  ]);
  await vtn.importResources(good, { dryRun: true });
  expect(outcomes((await vtn.importResources(good)).resources)).toEqual(["unchanged", "replaced", "added"]);
  expect(write).toHaveBeenCalledOnce();
  expect(vtn.resources()).toEqual(good);
});
