// Whom the operator's creation or modification of an event reaches.
import { isDeepStrictEqual } from "node:util";
import { OadrError } from "../protocol/errors.js";
import type { EventContent } from "../protocol/event.js";
import { sameMarketContext } from "../protocol/targets.js";
import { isEmpty, vensIn } from "./audience.js";
import type { Context } from "./context.js";
import { held } from "./copies.js";
import { checkMapKnown } from "./grouping/old-map.js";
import { checkFits, copier, disclosures, nextVersion, profileFault } from "./membership.js";
import { noSuch } from "./names.js";
import { membershipUnder } from "./programs/members.js";
import type { State } from "./state.js";
import type { Audience, CopyRow, EventRow, ResourceRow } from "./store.js";

function refuse(message: string): never {
  throw new OadrError("invalid", message);
}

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

/** A VEN that was not named is passed over only if it cannot take the event, or has none of the resources. */
export function copiesOnCreation(context: Context, event: EventRow): CopyRow[] {
  const { state } = context;
  const recipients = vensIn(state, event.audience);
  const named = new Set(event.audience.vens);
  const { program } = event.audience;
  const outsider = [...named].find((venID) => program !== undefined && !state.participants.get(venID, program));
  if (outsider !== undefined)
    refuse(`${JSON.stringify(outsider)} is not in ${program}. \`oadr program join\` adds it.`);
  if (program !== undefined && recipients.length === 0) {
    refuse(`No VEN would get the event. \`oadr program join ${program} --ven NAME\` adds a member.`);
  }
  if (program === undefined) checkInMarketContext(state, event, recipients);
  const copyFor = copier(state, event);
  const disclosureTo = disclosures(state, event.content);
  const outcomes = recipients.map((venID) => {
    const outcome = copyFor(venID);
    if (typeof outcome === "object") return outcome;
    return named.has(venID) || outcome === disclosureTo(venID) ? refuse(outcome) : outcome;
  });
  checkResourcesReached(state, event, recipients);
  return checked(context, event, outcomes);
}

/** A VEN that a new target leaves out has the event cancelled, and one that it takes in gets it. */
export function copiesOnModification(
  context: Context,
  earlier: EventRow,
  event: EventRow,
  reason: string | undefined,
): CopyRow[] {
  const { state, clock } = context;
  const now = clock.now();
  const wanted = new Map(wantedCopies(context, earlier, event).map((copy) => [copy.venID, copy]));
  const copies = state.copies.across(event.eventID).flatMap((copy) => {
    if (copy.state === "withdrawn") return [];
    const next = wanted.get(copy.venID);
    wanted.delete(copy.venID);
    if (next) return [nextVersion(copy, { eiTarget: undefined, ...next }, now, reason)];
    // The new target may name other VENs' resources.
    const ended = { ...copy, state: "cancelled" as const, eiTarget: { venID: [copy.venID] } };
    // A cancellation that is still on its way shows the new content too, so it needs a new number as well.
    return [copy.state === "live" || held(state, copy, now) ? nextVersion(ended, {}, now, reason) : ended];
  });
  return [...copies, ...wanted.values()];
}

function wantedCopies(context: Context, earlier: EventRow, event: EventRow): CopyRow[] {
  const { state } = context;
  const { eventID, audience, content } = event;
  const excepted = new Set(audience.except);
  const members = isEmpty(audience) ? [] : vensIn(state, audience);
  const recipients = members.filter((venID) => !excepted.has(venID));
  if (recipients.length === 0) return [];
  const isRetargeted = !isDeepStrictEqual(earlier.content.eiTarget, content.eiTarget);
  if (isRetargeted) checkResourcesReached(state, event, members);
  if (audience.program === undefined && (isRetargeted || earlier.content.marketContext !== content.marketContext))
    checkInMarketContext(state, event, members);
  const copyFor = copier(state, event);
  const disclosureTo = disclosures(state, content);
  const outcomes = recipients.map((venID) => {
    const copy = state.copies.get(venID, eventID);
    if (copy?.state !== "live") return copyFor(venID);
    const registration = state.registrations.get(venID);
    const fault = (registration && profileFault(registration, content)) ?? disclosureTo(venID);
    if (fault) refuse(fault);
    // A resource that has been added or removed since then does not change what the event steers.
    return isRetargeted ? copyFor(venID) : copy;
  });
  const copies = checked(context, event, outcomes);
  if (isRetargeted) for (const copy of copies) checkMapKnown(state, earlier, { event, copy });
  return copies;
}

/** Outside a programme. A VEN would refuse an event for resources that are all in another market context. */
function checkInMarketContext(state: State, { content, owned }: EventRow, recipients: readonly string[]): void {
  if (!owned) return;
  const rows = recipients.flatMap((venID) => state.resources.of(venID));
  const check = (what: string, name: string, named: readonly ResourceRow[]): void => {
    const [{ venID = "", marketContext: own = undefined } = {}] = named;
    const isInside = ({ marketContext }: ResourceRow): boolean =>
      sameMarketContext(marketContext ?? content.marketContext, content.marketContext);
    if (own === undefined || named.some(isInside)) return;
    const program = membershipUnder(state, venID, own)?.program.name;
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
function checkResourcesReached(state: State, event: EventRow, recipients: readonly string[]): void {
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

/** `outcomes` has each recipient's copy, or why it gets none. */
function checked(context: Context, event: EventRow, outcomes: readonly (CopyRow | string)[]): CopyRow[] {
  const copies = outcomes.filter((outcome) => typeof outcome === "object");
  if (copies.length === 0) {
    refuse(`No VEN would get the event. ${outcomes[0] ?? "`oadr ven list` and `oadr group list` show who there is."}`);
  }
  checkFits(
    context,
    copies.map(({ venID }) => venID),
    [event],
  );
  return copies;
}
