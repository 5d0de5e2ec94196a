// Whom the operator's creation or modification of an event reaches.

import { isDeepStrictEqual } from "node:util";
import { refuse } from "../protocol/errors.js";
import { isEmpty, vensIn } from "./audience.js";
import type { Context } from "./context.js";
import { held } from "./copies.js";
import { checkMapKnown } from "./grouping/old-map.js";
import { checkFits, copier, disclosures, nextVersion, profileFault } from "./membership.js";
import type { CopyRow, EventRow } from "./store.js";
import { checkInMarketContext, checkResourcesReached } from "./target-names.js";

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
