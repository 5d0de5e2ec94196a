// A VEN's resource groups, and the rules that they keep to.
import { OadrError } from "../../protocol/errors.js";
import type { ResourceGroup } from "../../protocol/group-map.js";
import { sameMarketContext } from "../../protocol/targets.js";
import type { Program } from "../programs/definition.js";
import type { ResourceRow } from "../store.js";

const byName = (a: string, b: string): number => (a < b ? -1 : 1);

/** In the order of their names. */
export function groupsAmong(resources: readonly ResourceRow[]): ResourceGroup[] {
  const groups = new Map<string, ResourceGroup>();
  for (const { resourceID, resourceGroup: groupID, marketContext } of resources) {
    if (groupID === undefined || marketContext === undefined) continue;
    const group = groups.get(groupID) ?? { marketContext, groupID, resourceIDs: [] };
    group.resourceIDs.push(resourceID);
    groups.set(groupID, group);
  }
  for (const { resourceIDs } of groups.values()) resourceIDs.sort(byName);
  return [...groups.values()].sort((a, b) => byName(a.groupID, b.groupID));
}

/** A group is in one market context and of one class of device. `fellow` is another of its resources. */
export function checkFellows(row: ResourceRow, fellow: ResourceRow): void {
  const clash = (field: string, what: string, own: string, theirs: string): never => {
    const [group, one, other] = [row.resourceGroup, row.resourceID, fellow.resourceID].map((id) => JSON.stringify(id));
    const message = `The resources of the group ${group} have one ${what}. ${one} has ${own}, and ${other} has ${theirs}.`;
    throw new OadrError("conflict", message, { field });
  };
  const [own = "none", theirs = own] = [row.marketContext, fellow.marketContext];
  if (!sameMarketContext(own, theirs)) clash("marketContext", "market context", own, theirs);
  if (row.endDeviceAsset !== fellow.endDeviceAsset) {
    clash("endDeviceAsset", "device class", row.endDeviceAsset ?? "none", fellow.endDeviceAsset ?? "none");
  }
}

export function checkResourceName({ name, notInResourceID = "" }: Program, resourceID: string): void {
  const barred = [...notInResourceID].find((character) => resourceID.includes(character));
  if (barred === undefined) return;
  const message = `${JSON.stringify(resourceID)} cannot be a resource in ${name}, which allows no "${barred}" in a resourceID.`;
  throw new OadrError("invalid", message, { field: "resourceID" });
}
