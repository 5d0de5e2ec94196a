// UsagePointConfig and MasterDataLinkageConfig. A usage point is a VEN's resource for as long as it is linked to that VEN.
import type { Draft } from "../../../vtn/draft.js";
import { checkName } from "../../../vtn/names.js";
import { quote } from "../../../xml/error.js";
import { isLive } from "../../open-events.js";
import { type Call, notKept, type Outcome, refuse, refusedAs, refuseUnused, required } from "../call.js";
import { openControlsIn } from "../controls/kinds.js";
import { Directory, NOBODY } from "../directory.js";
import { pageOf } from "../paging.js";
import type { Identity } from "../schema/parts.js";
import { linkOf, pointsInGroup, selectionOf } from "../scope.js";
import { checkDue, checkWhole } from "./effect.js";

async function eachPoint(
  call: Call,
  draft: Draft,
  step: (points: Directory, identity: Identity) => Promise<string>,
): Promise<Outcome> {
  const points = new Directory(draft, "UsagePoint");
  const ids: string[] = [];
  for (const { mRID, Names, ConfigurationEvents } of required(
    call.payload.UsagePointConfig?.UsagePoint,
    "UsagePoint",
  )) {
    checkDue(call, ConfigurationEvents);
    const identity = { mRID, Names };
    ids.push(await refusedAs("2.12", { type: "UsagePoint", identity }, () => step(points, identity)));
  }
  return { ids, notes: notKept(call.payload) };
}

export const createPoints = (call: Call, draft: Draft): Promise<Outcome> =>
  eachPoint(call, draft, async (points, identity) => {
    const key = points.newKey(identity);
    checkName("a resourceID", key);
    await points.add(draft, key, { ...identity, venID: NOBODY });
    return points.identityOf(key).mRID;
  });

/** Once it has been described, a resource of that name at another VEN is not it. */
export const changePoints = (call: Call, draft: Draft): Promise<Outcome> =>
  eachPoint(call, draft, async (points, identity) => {
    const key = points.get(identity);
    await points.add(draft, key, { ...identity, venID: linkOf(draft, key)?.venID ?? NOBODY });
    return points.identityOf(key).mRID;
  });

export const deletePoints = (call: Call, draft: Draft): Promise<Outcome> =>
  eachPoint(call, draft, async (points, identity) => {
    checkWhole(call);
    const key = points.get(identity);
    const [{ mRID }, link] = [points.identityOf(key), linkOf(draft, key)];
    if (link) await unlink(call, draft, link.venID, key);
    await points.describe(draft, key, undefined);
    // A later usage point of this name must not inherit its groups.
    const groups = new Directory(draft, "UsagePointGroup");
    for (const group of groups.describedKeys()) {
      const { members } = groups.descriptionOf(group);
      if (members?.includes(key)) await groups.add(draft, group, { members: members.filter((each) => each !== key) });
    }
    return mRID;
  });

/** The control would run on, and no stop for the usage point could reach it. */
async function unlink({ store, clock }: Call, draft: Draft, venID: string, key: string): Promise<void> {
  for (const eventID of (await draft.entries(openControlsIn(store))).keys()) {
    const event = draft.steeredAt(venID, eventID)?.includes(key) && draft.openEvent(eventID);
    if (event && isLive(event, clock.now()))
      refuse("2.13", `The control ${quote(eventID)} steers the UsagePoint ${quote(key)}. Cancel that first.`);
  }
  await draft.removeResource(venID, key);
}

export async function getPoints(call: Call): Promise<Outcome> {
  const { request, vtn } = call;
  const filter = request.GetUsagePointConfig ?? { UsagePoint: request.ID?.map((mRID) => ({ mRID })) };
  refuseUnused(filter);
  const points = new Directory(vtn.registry, "UsagePoint");
  const { points: named, pointGroups } = selectionOf(vtn.registry, filter);
  const wanted =
    named.length + pointGroups.length > 0
      ? [...named, ...pointGroups.flatMap((key) => keysInGroup(vtn.registry, key))]
      : [...points.describedKeys(), ...vtn.registry.resources().map(({ resourceID }) => resourceID)];
  const { keys, next } = pageOf(call, wanted);
  return { payload: { UsagePointConfig: { UsagePoint: keys.map((key) => points.identityOf(key)) } }, next };
}

/** Also those that are not linked. */
export function keysInGroup(registry: Call["vtn"]["registry"], key: string): string[] {
  const { members } = new Directory(registry, "UsagePointGroup").descriptionOf(key);
  return members ?? [...new Set(pointsInGroup(registry, key).map(({ resourceID }) => resourceID))];
}

function linksIn(call: Call, draft: Draft): { venID: string; keys: string[] } {
  const { ConfigurationEvent, ...linked } = required(call.payload.MasterDataLinkageConfig, "MasterDataLinkageConfig");
  checkDue(call, ConfigurationEvent);
  refuseUnused(linked);
  const { vens, points } = selectionOf(draft, linked);
  if (vens[0] !== undefined && vens.length === 1 && points.length > 0) return { venID: vens[0], keys: points };
  return refuse("5.10", "The only link that a VTN keeps is between one EndDevice or Meter, and its UsagePoints.");
}

export async function createLinks(call: Call, draft: Draft): Promise<Outcome> {
  const { venID, keys } = linksIn(call, draft);
  const points = new Directory(draft, "UsagePoint");
  for (const key of keys) {
    const [identity, link] = [points.identityOf(key), linkOf(draft, key)];
    if (link)
      points.refuse(identity, `The UsagePoint ${quote(key)} is already linked to ${quote(link.venID)}.`, "2.13");
    // One of that name which the operator has given this VEN stays as it is.
    if (!draft.resources(venID).some(({ resourceID }) => resourceID === key))
      await refusedAs("2.12", { type: "UsagePoint", identity }, () => draft.addResource({ venID, resourceID: key }));
    await points.add(draft, key, { venID });
  }
  return {};
}

export async function deleteLinks(call: Call, draft: Draft): Promise<Outcome> {
  const { venID, keys } = linksIn(call, draft);
  const points = new Directory(draft, "UsagePoint");
  for (const key of keys) {
    if (linkOf(draft, key)?.venID !== venID)
      points.refuse(points.identityOf(key), `The UsagePoint ${quote(key)} is not linked to ${quote(venID)}.`, "2.13");
    await points.add(draft, key, { venID: NOBODY });
    await unlink(call, draft, venID, key);
  }
  return {};
}
