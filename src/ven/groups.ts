// The VTN's map of resource groups, as it applies to this device.
import type { ResourceGroup } from "../protocol/group-map.js";
import { takesPart } from "../protocol/targets.js";
import type { Device } from "./options.js";

/** A resource that the device does not have, or does not have in the group's market context, is ignored. */
export function groupsOf({ resources = [] }: Device, map: readonly ResourceGroup[] = []): ResourceGroup[] {
  const own = new Map(resources.map((resource) => [resource.resourceID, resource]));
  return map.map(({ marketContext, groupID, resourceIDs }) => {
    const belongs = (resourceID: string): boolean => {
      const resource = own.get(resourceID);
      return resource !== undefined && takesPart(resource, marketContext);
    };
    return { marketContext, groupID, resourceIDs: resourceIDs.filter(belongs) };
  });
}

/** A resource in a group answers to its groupID. One that names no market contexts is then in the group's alone. */
export function grouped(device: Device, map: readonly ResourceGroup[] | undefined): Device {
  if (!map?.length) return device;
  const byResource = new Map(groupsOf(device, map).flatMap((group) => group.resourceIDs.map((id) => [id, group])));
  const resources = device.resources?.map((resource) => {
    const group = byResource.get(resource.resourceID);
    if (!group) return resource;
    const { targets, marketContexts = [group.marketContext] } = resource;
    return {
      ...resource,
      marketContexts,
      targets: { ...targets, groupID: [...(targets?.groupID ?? []), group.groupID] },
    };
  });
  return { ...device, resources };
}
