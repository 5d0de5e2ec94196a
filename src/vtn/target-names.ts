// The resources and resource groups in an event's target: whose they are, and whether the event can reach them.
import { refuse } from "../protocol/errors.js";
import type { EventContent } from "../protocol/event.js";
import { sameMarketContext } from "../protocol/targets.js";
import { noSuch } from "./names.js";
import { membershipUnder } from "./programs/members.js";
import type { State } from "./state.js";
import type { Audience, EventRow, ResourceRow } from "./store.js";

const groupNames = (rows: readonly ResourceRow[]): Set<string> =>
  new Set(rows.flatMap(({ resourceGroup }) => resourceGroup ?? []));

/** Where no audience is given, the VEN, the resources or the resource groups in the target say whom the event is for. */
export function audienceTargeted({ resources }: State, { eiTarget }: EventContent): Audience {
  if (eiTarget?.venID?.length) return { vens: eiTarget.venID };
  const grouped = (eiTarget?.groupID ?? []).flatMap((groupID) => {
    const rows = resources.all().filter(({ resourceGroup }) => resourceGroup === groupID);
    if (rows.length > 0) return rows.map(({ venID }) => venID);
    throw noSuch("resource group", groupID, groupNames(resources.all()), "oadr resource list");
  });
  const owners = (eiTarget?.resourceID ?? []).flatMap((resourceID) => {
    const rows = resources.across(resourceID);
    if (rows.length > 0) return rows.map(({ venID }) => venID);
    const known = resources.all().map((row) => row.resourceID);
    throw noSuch("resource", resourceID, known, "oadr resource list");
  });
  return { vens: [...new Set([...owners, ...grouped])] };
}

/** Outside a programme. A VEN would refuse an event for resources that are all in another market context. */
export function checkInMarketContext(state: State, { content, owned }: EventRow, recipients: readonly string[]): void {
  if (!owned) return;
  const rows = recipients.flatMap((venID) => state.resources.of(venID));
  const check = (what: string, name: string, named: readonly ResourceRow[]): void => {
    const [first] = named;
    const own = first?.marketContext;
    const isInside = ({ marketContext }: ResourceRow): boolean =>
      sameMarketContext(marketContext ?? content.marketContext, content.marketContext);
    if (!first || own === undefined || named.some(isInside)) return;
    const program = membershipUnder(state, first.venID, own)?.program.name;
    const cure = program ? `Call it with --program ${program}.` : `Give --market-context ${own}.`;
    refuse(`The ${what} ${JSON.stringify(name)} is in ${own}, and the event in ${content.marketContext}. ${cure}`);
  };
  for (const name of owned.groupID ?? [])
    check(
      "resource group",
      name,
      rows.filter(({ resourceGroup }) => resourceGroup === name),
    );
  for (const name of content.eiTarget?.resourceID ?? [])
    check(
      "resource",
      name,
      rows.filter(({ resourceID }) => resourceID === name),
    );
}

/** A resource whose VEN is not in the audience would be left out with no word. */
export function checkResourcesReached(state: State, event: EventRow, recipients: readonly string[]): void {
  const { content } = event;
  checkInProgram(state, event, recipients);
  const audience = new Set(recipients);
  for (const resourceID of content.eiTarget?.resourceID ?? []) {
    const owners = state.resources.across(resourceID).map(({ venID }) => venID);
    if (owners.length === 0 || owners.some((venID) => audience.has(venID))) continue;
    refuse(`The resource ${JSON.stringify(resourceID)} belongs to ${owners[0]}, which the event is not for.`);
  }
}

/** A VEN steers only what is in the event's market context. */
function checkInProgram(
  state: State,
  { content, audience: { program, vens } }: EventRow,
  recipients: readonly string[],
): void {
  const { groupID = [], resourceID = [] } = content.eiTarget ?? {};
  if (program === undefined || groupID.length + resourceID.length === 0) return;
  const inside = recipients.flatMap((venID) => {
    const own = state.participants.get(venID, program)?.marketContext ?? content.marketContext;
    return state.resources.of(venID).filter(({ marketContext = own }) => sameMarketContext(marketContext, own));
  });
  const groups = groupNames(inside);
  const stranger = groupID.find((name) => !groups.has(name));
  if (stranger !== undefined)
    throw noSuch(`resource group in ${program}`, stranger, groups, `oadr program show ${program}`);
  // A name that the VTN does not know would go to every member.
  const unknown = vens?.length ? undefined : resourceID.find((id) => state.resources.across(id).length === 0);
  if (unknown !== undefined)
    throw noSuch(
      "resource",
      unknown,
      inside.map((row) => row.resourceID),
      "oadr resource list",
    );
  const outside = resourceID.find(
    (id) => state.resources.across(id).length > 0 && !inside.some((row) => row.resourceID === id),
  );
  if (outside !== undefined)
    refuse(`The resource ${JSON.stringify(outside)} is not in ${program}, or its VEN is not in the audience.`);
}
