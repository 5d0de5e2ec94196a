// Which VENs hold a copy of an event, and what each copy says.
import { OadrError } from "../protocol/errors.js";
import { spanOf } from "../protocol/event.js";
import { namesIn } from "../protocol/targets.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";
import { includes } from "./audience.js";
import type { Context } from "./context.js";
import { heldBy } from "./copies.js";
import type { State } from "./state.js";
import type { Change, CopyRow, EventRow } from "./store.js";

export const putCopy = (row: CopyRow): Change => ({ table: "copies", row });

/**
 * Makes the first copy of an event for a VEN, or says why it can have none. A VEN never learns of another, so the
 * resources of other VENs are taken out of its target.
 */
export function copier(
  state: State,
  { eventID, content: { eiTarget, baseline } }: EventRow,
): (venID: string) => CopyRow | string {
  const named = [...(eiTarget?.resourceID ?? []), ...(baseline?.resourceID ?? [])];
  const owned = new Set(named.filter((resourceID) => state.resources.across(resourceID).length > 0));
  return (venID) => {
    const name = JSON.stringify(venID);
    const isForeign = (resourceID: string): boolean => owned.has(resourceID) && !state.resources.get(venID, resourceID);
    const copy: CopyRow = { venID, eventID, modificationNumber: 0, state: "live" };
    if (state.registrations.get(venID)?.reportOnly) return `${name} is a Report Only VEN, and gets no events.`;
    if (eiTarget?.venID?.some((other) => other !== venID))
      return `eiTarget would tell ${name} of another VEN. Leave its venID out.`;
    if (baseline?.resourceID?.some(isForeign)) return `The baseline would tell ${name} of another VEN's resource.`;
    if (!eiTarget?.resourceID) return copy;
    const own = { ...eiTarget, resourceID: eiTarget.resourceID.filter((resourceID) => !isForeign(resourceID)) };
    // An empty target would mean the whole VEN.
    return namesIn(own).length > 0
      ? { ...copy, eiTarget: own }
      : `${name} has none of the resources that the event names.`;
  };
}

/** A distribution holds a VEN's whole set and cannot be split. */
export function checkFits({ state, clock }: Context, venID: string, added: readonly EventRow[]): void {
  const others = heldBy(state, venID, clock.now()).filter(
    ({ event }) => !added.some(({ eventID }) => eventID === event.eventID),
  );
  const size = [...others.map(({ event }) => event), ...added].reduce((total, event) => total + event.size, 0);
  if (size <= MAX_DOCUMENT_BYTES) return;
  throw new OadrError(
    "invalid",
    `The events of ${JSON.stringify(venID)} would exceed the limit of 4 MiB for one payload.`,
  );
}

/** Rules 5 and 10. */
export function nextVersion(
  earlier: CopyRow,
  changes: Partial<CopyRow>,
  now: number,
  reason: string | undefined,
): CopyRow {
  return { ...earlier, ...changes, modificationNumber: earlier.modificationNumber + 1, modifiedAt: now, reason };
}

/** What has to change for a VEN whose groups are about to be `memberOf`: it gets their live events, and loses others'. */
export function copiesOnJoiningOrLeaving(context: Context, venID: string, memberOf: readonly string[]): Change[] {
  const { state, clock } = context;
  const now = clock.now();
  const changes: Change[] = [];
  const gained: EventRow[] = [];
  for (const event of state.events.all()) {
    if (event.cancelled || spanOf(event.content).end <= now) continue;
    const earlier = state.copies.get(venID, event.eventID);
    const isWanted = includes(event.audience, venID, memberOf);
    if (!isWanted && earlier?.state === "live")
      changes.push(putCopy(nextVersion(earlier, { state: "cancelled" }, now, undefined)));
    const copy = isWanted && earlier?.state !== "live" && copier(state, event)(venID);
    if (typeof copy !== "object") continue;
    gained.push(event);
    changes.push(putCopy(earlier?.state === "cancelled" ? nextVersion(earlier, copy, now, undefined) : copy));
    if (earlier?.state === "withdrawn") changes.push(...forgettingAnswers(state, copy));
  }
  if (gained.length > 0) checkFits(context, venID, gained);
  return changes;
}

/** A removed VEN's answers must not pass for those of a new one with its name. */
function forgettingAnswers(state: State, { venID, eventID }: CopyRow): Change[] {
  return (["deliveries", "responses", "eventOpts"] as const).flatMap((table) => {
    const row = state[table].get(venID, eventID);
    return row ? [{ table, row, remove: true } as Change] : [];
  });
}
