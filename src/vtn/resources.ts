import { z } from "zod";
import { inField, OadrError } from "../protocol/errors.js";
import { marketContextInput, parseInput } from "../protocol/input.js";
import { deviceClassFault } from "../protocol/signals.js";
import type { Resource } from "../protocol/targets.js";
import { checkName, noSuch } from "./names.js";
import type { State } from "./state.js";
import type { ResourceRow } from "./store.js";

export const resourceFields = z.strictObject({
  venID: z.string(),
  resourceID: z.string(),
  marketContext: marketContextInput.optional(),
  resourceGroup: z.string().optional(),
  endDeviceAsset: z.string().optional(),
});

export function checkedResource(state: State, given: ResourceRow): ResourceRow {
  const row = parseInput(resourceFields, given);
  const { venID, resourceID, resourceGroup } = row;
  inField("venID", () => state.ven(venID));
  inField("resourceID", () => checkName("a resourceID", resourceID));
  if (resourceGroup !== undefined) inField("resourceGroup", () => checkName("a resource group", resourceGroup));
  const fault = deviceClassFault(row.endDeviceAsset === undefined ? [] : [row.endDeviceAsset]);
  if (fault) throw new OadrError("invalid", fault, { field: "endDeviceAsset" });
  return row;
}

/** Adds a resource, or replaces what is known of it. Events that exist keep their targets. */
export function putResource(state: State, given: ResourceRow): Promise<ResourceRow> {
  return state.operatorTurns.take(async () => {
    const row = checkedResource(state, given);
    await state.commit([{ table: "resources", row }]);
    return row;
  });
}

export function removeResource(state: State, venID: string, resourceID: string): Promise<void> {
  return state.operatorTurns.take(() => {
    const row = state.resources.get(state.ven(venID).venID, resourceID);
    if (row) return state.commit([{ table: "resources", row, remove: true }]);
    throw noSuch(
      `resource of ${venID}`,
      resourceID,
      state.resources.of(venID).map((each) => each.resourceID),
      "oadr resource list",
    );
  });
}

export function resourcesOf(state: State, venID: string): Resource[] {
  return state.resources.of(venID).map(({ resourceID, marketContext, resourceGroup, endDeviceAsset }) => ({
    resourceID,
    endDeviceAsset,
    marketContexts: marketContext === undefined ? undefined : [marketContext],
    targets: resourceGroup === undefined ? undefined : { groupID: [resourceGroup] },
  }));
}
