// Adds or replaces many resources in one commit, or none.
import { OadrError } from "../protocol/errors.js";
import type { Context } from "./context.js";
import { commitMoves, type Move, previewMoves, type Regrouping } from "./grouping/regrouping.js";
import { checkedResource, placed, type ResourceRequest } from "./resources.js";
import { RowFaults } from "./row-faults.js";
import type { State } from "./state.js";
import type { ResourceRow } from "./store.js";

/** Each suggestion of a similar name searches the whole fleet. */
const MOST_SUGGESTIONS = 20;
const DETAILS = ["marketContext", "resourceGroup", "endDeviceAsset"] as const;

export interface ResourceImportResult {
  dryRun: boolean;
  /** In the order of the rows. */
  resources: { venID: string; resourceID: string; outcome: "added" | "replaced" | "unchanged" }[];
  regroupings: Regrouping[];
}

const keyOf = ({ venID, resourceID }: ResourceRequest): string => JSON.stringify([venID, resourceID]);
const groupOf = ({ venID, resourceGroup }: ResourceRow): string | undefined =>
  resourceGroup === undefined ? undefined : JSON.stringify([venID, resourceGroup]);

export function importResources(
  context: Context,
  rows: readonly ResourceRequest[],
  dryRun: boolean,
): Promise<ResourceImportResult> {
  const { state } = context;
  return state.asOperator(async () => {
    const faults = new RowFaults("resources");
    const fellows = stayingByGroup(state, rows);
    const moves: Move[] = [];
    const resources: ResourceImportResult["resources"] = [];
    for (const [index, given] of rows.entries()) {
      const { venID, resourceID } = given;
      faults.checkUnique(index, "resourceID", keyOf(given), "That resource of that VEN");
      const after = faults.check(index, "venID", () => {
        if (faults.count >= MOST_SUGGESTIONS && !state.vens.get(venID)) {
          throw new OadrError("not-found", `No VEN is named ${JSON.stringify(venID)}.`);
        }
        const row = checkedResource(state, given);
        return placed(context, row, fellows.get(groupOf(row)));
      });
      if (!after) continue;
      if (groupOf(after) && !fellows.has(groupOf(after))) fellows.set(groupOf(after), after);
      const before = state.resources.get(venID, resourceID);
      const isSame = before && DETAILS.every((field) => before[field] === after[field]);
      if (!isSame) moves.push({ venID, resourceID, before, after });
      resources.push({ venID, resourceID, outcome: isSame ? "unchanged" : before ? "replaced" : "added" });
    }
    faults.throwIfAny();
    return {
      dryRun,
      resources,
      regroupings: dryRun ? previewMoves(context, moves) : await commitMoves(context, moves),
    };
  });
}

/** For each group, one of its resources that the rows leave as it is. */
function stayingByGroup(state: State, rows: readonly ResourceRequest[]): Map<string | undefined, ResourceRow> {
  const replaced = new Set(rows.map(keyOf));
  const staying = state.resources.all().filter((row) => groupOf(row) && !replaced.has(keyOf(row)));
  return new Map(staying.map((row) => [groupOf(row), row]));
}
