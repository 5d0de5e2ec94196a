// Whom an event is for, and taking some of them out of it.
import { isDeepStrictEqual } from "node:util";
import { listUnder } from "../../../protocol/lists.js";
import { sameMarketContext } from "../../../protocol/targets.js";
import type { Draft } from "../../../vtn/draft.js";
import type { EventRequest } from "../../../vtn/event-request.js";
import type { OpenEvent } from "../../../vtn/registry.js";
import { quote } from "../../../xml/error.js";
import { refuse } from "../call.js";
import { assetOf, venOf } from "../enrolment.js";
import type { Addresses } from "../schema/events.js";

export const keyOfResource = (mRID: string): string => `the resource ${JSON.stringify(mRID)}`;

/** One text for each, which also names it in a message. */
export function keysOf({ Resource = [], Asset = [], ResourceGroup = [] }: Addresses): string[] {
  return [
    ...Resource.map(({ mRID }) => keyOfResource(mRID)),
    ...Asset.map(({ mRID, resource }) => `the asset ${JSON.stringify(mRID)} of ${JSON.stringify(resource)}`),
    ...ResourceGroup.map(({ mRID }) => `the group ${JSON.stringify(mRID)}`),
  ];
}

/** The `keysOf` those whom an event reaches now. */
export function keysReached(draft: Draft, eventID: string, { vens, groups }: OpenEvent): Set<string> {
  const [Resource, ResourceGroup] = [vens, groups].map((names) => names.map((mRID) => ({ mRID })));
  return new Set(keysOf({ Resource, ResourceGroup, Asset: assetsSteered(draft, eventID, vens) }));
}

export function assetsSteered(draft: Draft, eventID: string, vens: readonly string[]): Addresses["Asset"] {
  return vens.flatMap((resource) => (draft.steeredAt(resource, eventID) ?? []).map((mRID) => ({ mRID, resource })));
}

/** The assets' mRIDs, by their resources'. */
export function assetsIn({ Asset = [] }: Addresses): Map<string, string[]> {
  const assets = new Map<string, string[]>();
  for (const { mRID, resource } of Asset) listUnder(assets, resource, mRID);
  return assets;
}

const targetFor = (assets: ReadonlyMap<string, string[]>): { resourceID: string[] } => ({
  resourceID: [...new Set([...assets.values()].flat())],
});

export function audienceOf(draft: Draft, addresses: Addresses): Pick<EventRequest, "vens" | "groups" | "eiTarget"> {
  const [vens = [], groups = []] = [addresses.Resource, addresses.ResourceGroup].map((all) =>
    all?.map(({ mRID }) => mRID),
  );
  if (!addresses.Asset) {
    if (vens.length + groups.length === 0) refuse("1.7", "The event names no Resource, Asset or ResourceGroup.");
    for (const venID of vens) venOf(draft, venID);
    const unknown = groups.find((name) => !draft.hasGroup(name));
    return unknown === undefined ? { vens, groups } : refuse("2.4", `No group has the mRID ${quote(unknown)}.`);
  }
  if (vens.length + groups.length > 0) refuse("5.10", "Give whole resources and assets an event each.");
  for (const asset of addresses.Asset) assetOf(draft, asset);
  const assets = assetsIn(addresses);
  return { vens: [...assets.keys()], eiTarget: targetFor(assets) };
}

/** One target serves every VEN, and would also steer an asset's namesake at another of them. */
export function checkSteersOnly(draft: Draft, eventID: string, assets: ReadonlyMap<string, string[]>): void {
  for (const [venID, wanted] of assets) {
    const steered = draft.steeredAt(venID, eventID) ?? [];
    if (isDeepStrictEqual(new Set(steered), new Set(wanted))) continue;
    const cure = "Give each resource an event of its own.";
    refuse(
      "5.10",
      `The event would steer ${steered.map(quote).join(", ")} at ${quote(venID)}, since assets share a name. ${cure}`,
    );
  }
}

/** A VEN passes over an asset of another market context. The VTN asks only that one of each name be inside. */
export function checkInMarketContext(draft: Draft, eventID: string, { Asset = [] }: Addresses): void {
  for (const asset of Asset) {
    const [own, wanted] = [assetOf(draft, asset).marketContext, draft.marketContextAt(asset.resource, eventID)];
    if (own === undefined || wanted === undefined || sameMarketContext(own, wanted)) continue;
    const which = `The asset ${quote(asset.mRID)} of ${quote(asset.resource)}`;
    refuse("2.12", `${which} is in ${own}, and the event in ${wanted}. Give it an event in its own programme.`);
  }
}

/** Cancels an event for these resources and assets, or with none for all. */
export async function cancelFor(
  draft: Draft,
  eventID: string,
  event: OpenEvent,
  addresses: Addresses,
  reason: string | undefined,
): Promise<void> {
  const [leaving, assets] = [new Set(addresses.Resource?.map(({ mRID }) => mRID)), assetsIn(addresses)];
  if (leaving.size + assets.size === 0) return draft.cancelEvent(eventID, { reason });
  const holders = new Set(event.vens);
  const stranger = [...leaving, ...assets.keys()].find((venID) => !holders.has(venID));
  if (stranger !== undefined) refuse("2.4", `${quote(stranger)} does not have the event ${quote(eventID)}.`);
  const remaining = new Map(event.vens.map((venID) => [venID, draft.steeredAt(venID, eventID) ?? []]));
  for (const [venID, gone] of assets) {
    const steered = draft.steeredAt(venID, eventID);
    if (!steered)
      refuse("5.10", `The event is for all of ${quote(venID)}, and 2.0b cannot leave one asset out of that.`);
    const other = gone.find((name) => !steered.includes(name));
    if (other !== undefined) refuse("2.12", `The event does not steer the asset ${quote(other)} of ${quote(venID)}.`);
    const left = steered.filter((name) => !gone.includes(name));
    remaining.set(venID, left);
    if (left.length === 0) leaving.add(venID);
  }
  for (const venID of leaving) remaining.delete(venID);
  // A group may gain members.
  const isDeserted = remaining.size === 0 && event.groups.length === 0;
  if (leaving.size > 0) await draft.cancelEvent(eventID, { vens: isDeserted ? undefined : [...leaving], reason });
  if ([...assets.keys()].every((venID) => leaving.has(venID))) return;
  await draft.modifyEvent(eventID, { eiTarget: targetFor(remaining), reason });
  checkSteersOnly(draft, eventID, remaining);
}
