// A DR resource is a VEN, and a DR asset is one of that VEN's resources.
import { parseFingerprint } from "../../security/fingerprint.js";
import type { Draft } from "../../vtn/draft.js";
import type { ResourceRow } from "../../vtn/store.js";
import { quote } from "../../xml/error.js";
import { isLive } from "../open-events.js";
import { unusedIn } from "../vocabulary.js";
import { type Call, eachOf, type Outcome, refuse } from "./call.js";
import type { Asset, Resource } from "./schema/resources.js";

type Step<Item> = (call: Call, item: Item) => Promise<void>;

function enrolling<Item extends { mRID: string }>(
  call: Call,
  items: Item[],
  code: string,
  step: Step<Item>,
): Promise<Outcome> {
  if (call.isTest) refuse("5.10", "A VTN has no test copy of its enrolments, so nothing was changed.");
  return eachOf(items, code, async (item) => {
    await step(call, item);
    const names = unusedIn(item).join(", ");
    return { warnings: names ? [`These have no meaning at a VTN, and are neither kept nor heeded: ${names}.`] : [] };
  });
}

const forResources =
  (step: Step<Resource>) =>
  (call: Call, payload: { Resource: Resource[] }): Promise<Outcome> =>
    enrolling(call, payload.Resource, "2.4", step);

const forAssets =
  (step: Step<Asset>) =>
  (call: Call, payload: { Asset: Asset[] }): Promise<Outcome> =>
    enrolling(call, payload.Asset, "2.12", step);

export function venOf(draft: Draft, mRID: string): { fingerprint: string } {
  return draft.ven(mRID) ?? refuse("2.4", `No resource has the mRID ${quote(mRID)}.`);
}

function findAsset(draft: Draft, { mRID, resource }: Asset): ResourceRow | undefined {
  venOf(draft, resource);
  return draft.resources(resource).find(({ resourceID }) => resourceID === mRID);
}

export function assetOf(draft: Draft, asset: Asset): ResourceRow {
  return findAsset(draft, asset) ?? refuse("2.12", `${quote(asset.resource)} has no asset ${quote(asset.mRID)}.`);
}

/** A list that is given is the whole list. */
async function placeResource(draft: Draft, { mRID, programID: programs, ResourceGroup }: Resource): Promise<void> {
  const groups = ResourceGroup?.map((group) => group.mRID);
  const [hadPrograms, hadGroups] = [draft.programsOf(mRID), draft.groupsOf(mRID)];
  const lacking = (all: string[] = [], some: string[] = all): string[] => all.filter((name) => !some.includes(name));
  // Joining comes first, so that an event for the old group and the new one is not interrupted.
  for (const name of lacking(programs, hadPrograms)) await draft.joinProgram(name, mRID);
  for (const name of lacking(groups, hadGroups)) await draft.addToGroup(name, [mRID]);
  for (const name of lacking(hadGroups, groups)) await draft.removeFromGroup(name, [mRID]);
  for (const name of lacking(hadPrograms, programs)) await draft.leaveProgram(name, mRID);
}

export const createResources = forResources(async ({ draft }, resource) => {
  const lack = "A VEN is known by its certificate. Give its SHA-256 as the fingerprint.";
  await draft.addVen({ venID: resource.mRID, fingerprint: resource.fingerprint ?? refuse("5.8", lack) });
  await placeResource(draft, resource);
});

/** Another fingerprint is a renewal, with the usual overlap. */
export const changeResources = forResources(async ({ draft }, resource) => {
  const own = venOf(draft, resource.mRID).fingerprint;
  const given = resource.fingerprint && parseFingerprint(resource.fingerprint);
  if (given && !own.endsWith(given) && !given.endsWith(own))
    await draft.renewVen(resource.mRID, { fingerprint: given });
  await placeResource(draft, resource);
});

export const deleteResources = forResources(async ({ draft }, { mRID }) => {
  venOf(draft, mRID);
  await draft.removeVen(mRID);
});

/** The event would go on steering the name, and so whichever asset has that next. */
function checkIdle({ draft, clock }: Call, { mRID, resource }: Asset): void {
  for (const eventID of draft.eventsOf(resource)) {
    const event = draft.steeredAt(resource, eventID)?.includes(mRID) && draft.openEvent(eventID);
    if (event && isLive(event, clock.now()))
      refuse("2.13", `The event ${quote(eventID)} steers the asset ${quote(mRID)}. Cancel it for that asset first.`);
  }
}

export const createAssets = forAssets(async (call, asset) => {
  const { mRID, resource, deviceClass, programID } = asset;
  if (findAsset(call.draft, asset)) refuse("2.12", `${quote(resource)} already has an asset ${quote(mRID)}.`);
  checkIdle(call, asset);
  await call.draft.addResource({ venID: resource, resourceID: mRID, endDeviceAsset: deviceClass, program: programID });
});

/** What is left out stays. */
export const changeAssets = forAssets(async (call, asset) => {
  const before = assetOf(call.draft, asset);
  const { deviceClass: endDeviceAsset = before.endDeviceAsset, programID: program } = asset;
  const marketContext = program === undefined ? before.marketContext : undefined;
  await call.draft.addResource({ ...before, endDeviceAsset, marketContext, program });
  // Its VEN steers it only in its own market context.
  if (assetOf(call.draft, asset).marketContext !== before.marketContext) checkIdle(call, asset);
});

export const deleteAssets = forAssets(async (call, asset) => {
  assetOf(call.draft, asset);
  checkIdle(call, asset);
  await call.draft.removeResource(asset.resource, asset.mRID);
});
