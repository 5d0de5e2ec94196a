import { z } from "zod";
import { inField, OadrError } from "../protocol/errors.js";
import { marketContextInput, parseInput } from "../protocol/input.js";
import { deviceClassFault } from "../protocol/signals.js";
import { type Resource, sameMarketContext } from "../protocol/targets.js";
import type { Context } from "./context.js";
import { commitMoves, type Regrouping } from "./grouping/regrouping.js";
import { checkFellows, checkResourceName } from "./grouping/rules.js";
import { checkName, noSuch } from "./names.js";
import { membershipOf, membershipsOf, membershipUnder } from "./programs/members.js";
import type { State } from "./state.js";
import type { ResourceRow } from "./store.js";

export const resourceFields = z.strictObject({
  venID: z.string(),
  resourceID: z.string(),
  marketContext: marketContextInput.optional(),
  /** In place of a marketContext: the one that the VEN has in this programme. */
  program: z.string().optional(),
  resourceGroup: z.string().optional(),
  endDeviceAsset: z.string().optional(),
});

export type ResourceRequest = z.input<typeof resourceFields>;

/** All but what depends on its fellows in a group. */
export function checkedResource(state: State, given: ResourceRequest): ResourceRow {
  const { program, ...row } = parseInput(resourceFields, given);
  const { venID, resourceID, resourceGroup } = row;
  inField("venID", () => state.ven(venID));
  inField("resourceID", () => checkName("a resourceID", resourceID));
  if (resourceGroup !== undefined) inField("resourceGroup", () => checkName("a resource group", resourceGroup));
  const fault = deviceClassFault(row.endDeviceAsset === undefined ? [] : [row.endDeviceAsset]);
  if (fault) throw new OadrError("invalid", fault, { field: "endDeviceAsset" });
  return program === undefined
    ? row
    : { ...row, marketContext: inField("program", () => contextIn(state, program, row)) };
}

function contextIn(state: State, program: string, { venID, marketContext: given }: ResourceRow): string {
  const participant = state.participants.get(venID, state.program(program).name);
  if (!participant) {
    throw new OadrError("conflict", `${JSON.stringify(venID)} is not in ${program}. \`oadr program join\` adds it.`);
  }
  const { marketContext } = membershipOf(state, participant);
  if (sameMarketContext(marketContext, given ?? marketContext)) return marketContext;
  throw new OadrError("invalid", `${JSON.stringify(venID)} is in ${program} as ${marketContext}, and not as ${given}.`);
}

/** The resource as it is stored, given another that its group will hold. A group needs a market context. */
export function placed(context: Context, row: ResourceRow, fellow: ResourceRow | undefined): ResourceRow {
  const { venID, resourceID, resourceGroup } = row;
  const isBare = resourceGroup !== undefined && row.marketContext === undefined;
  const marketContext = isBare ? (fellow?.marketContext ?? onlyContextOf(context, row)) : row.marketContext;
  if (marketContext === undefined) {
    for (const { program } of membershipsOf(context.state, venID)) checkResourceName(program, resourceID);
    return row;
  }
  if (fellow) checkFellows({ ...row, marketContext }, fellow);
  const membership = membershipUnder(context.state, venID, marketContext);
  if (membership) checkResourceName(membership.program, resourceID);
  // One spelling, since the map names it once.
  return { ...row, marketContext: membership?.marketContext ?? fellow?.marketContext ?? marketContext };
}

function onlyContextOf({ state, marketContext }: Context, { venID, resourceGroup }: ResourceRow): string {
  const [only, ...others] = membershipsOf(state, venID);
  if (others.length === 0) return only?.marketContext ?? marketContext;
  const names = [only, ...others].map((each) => each?.program.name).join(", ");
  const message = `The group ${JSON.stringify(resourceGroup)} belongs to one programme. Say which of these: ${names}.`;
  throw new OadrError("invalid", message, { field: "program" });
}

/** Adds a resource, or replaces what is known of it. An event that names the resource itself keeps its target. */
export function putResource(
  context: Context,
  given: ResourceRequest,
): Promise<ResourceRow & { regrouping?: Regrouping }> {
  const { state } = context;
  return state.asOperator(async () => {
    const row = checkedResource(state, given);
    const { venID, resourceID, resourceGroup } = row;
    const before = state.resources.get(venID, resourceID);
    const isFellow = (each: ResourceRow): boolean => each !== before && each.resourceGroup === resourceGroup;
    const after = placed(
      context,
      row,
      resourceGroup === undefined ? undefined : state.resources.of(venID).find(isFellow),
    );
    const [regrouping] = await commitMoves(context, [{ venID, resourceID, before, after }]);
    return regrouping ? { ...after, regrouping } : { ...after };
  });
}

export function removeResource(context: Context, venID: string, resourceID: string): Promise<Regrouping | undefined> {
  const { state } = context;
  return state.asOperator(async () => {
    const before = state.resources.get(state.ven(venID).venID, resourceID);
    if (before) return (await commitMoves(context, [{ venID, resourceID, before }]))[0];
    throw noSuch(
      `resource of ${venID}`,
      resourceID,
      state.resources.of(venID).map((each) => each.resourceID),
      "oadr resource list",
    );
  });
}

export function asResource({ resourceID, marketContext, resourceGroup, endDeviceAsset }: ResourceRow): Resource {
  return {
    resourceID,
    endDeviceAsset,
    marketContexts: marketContext === undefined ? undefined : [marketContext],
    targets: resourceGroup === undefined ? undefined : { groupID: [resourceGroup] },
  };
}

export const resourcesOf = (state: State, venID: string): Resource[] => state.resources.of(venID).map(asResource);
