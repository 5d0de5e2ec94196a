// Adds or replaces many resources in one commit, or none.
import { OadrError } from "../protocol/errors.js";
import { checkedResource } from "./resources.js";
import { RowFaults } from "./row-faults.js";
import type { State } from "./state.js";
import type { Change, ResourceRow } from "./store.js";

/** Each suggestion of a similar name searches the whole fleet. */
const MOST_SUGGESTIONS = 20;
const DETAILS = ["marketContext", "resourceGroup", "endDeviceAsset"] as const;

export interface ResourceImportResult {
  dryRun: boolean;
  /** In the order of the rows. */
  resources: { venID: string; resourceID: string; outcome: "added" | "replaced" | "unchanged" }[];
}

export function importResources(
  state: State,
  rows: readonly ResourceRow[],
  dryRun: boolean,
): Promise<ResourceImportResult> {
  return state.operatorTurns.take(async () => {
    const faults = new RowFaults("resources");
    const changes: Change[] = [];
    const resources: ResourceImportResult["resources"] = [];
    for (const [index, given] of rows.entries()) {
      const { venID, resourceID } = given;
      faults.checkUnique(index, "resourceID", JSON.stringify([venID, resourceID]), "That resource of that VEN");
      const row = faults.check(index, "venID", () => {
        if (faults.count < MOST_SUGGESTIONS || state.vens.get(venID)) return checkedResource(state, given);
        throw new OadrError("not-found", `No VEN is named ${JSON.stringify(venID)}.`);
      });
      if (!row) continue;
      const earlier = state.resources.get(venID, resourceID);
      const isSame = earlier && DETAILS.every((field) => earlier[field] === row[field]);
      if (!isSame) changes.push({ table: "resources", row });
      resources.push({ venID, resourceID, outcome: isSame ? "unchanged" : earlier ? "replaced" : "added" });
    }
    faults.throwIfAny();
    if (!dryRun) await state.commit(changes);
    return { dryRun, resources };
  });
}
