// Which VENs hold a copy of an event, and what each copy says.
import { OadrError } from "../protocol/errors.js";
import { type EventContent, latestEnd } from "../protocol/event.js";
import { faultInProfileA } from "../protocol/profile-a.js";
import type { Target } from "../protocol/schema/target.js";
import { namesIn, sameMarketContext } from "../protocol/targets.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";
import { includes } from "./audience.js";
import { type Context, largestPayloadOf } from "./context.js";
import type { State } from "./state.js";
import type { Change, CopyRow, EventRow, ParticipantRow, RegistrationRow } from "./store.js";

export const putCopy = (row: CopyRow): Change => ({ table: "copies", row });

type Owned = EventRow["owned"];

const ownedAmong = (state: State, named: readonly string[], before: Owned): string[] =>
  named.filter((id) => state.resources.across(id).length > 0 || before?.resourceID?.includes(id));

/** For an event's `owned`. `before` is that of its last version, if the target stays. */
export function ownedIn(state: State, { eiTarget, baseline }: EventContent, before?: Owned): Owned {
  const resourceID = ownedAmong(state, [...(eiTarget?.resourceID ?? []), ...(baseline?.resourceID ?? [])], before);
  const isGroup = (name: string): boolean => state.resources.all().some(({ resourceGroup }) => resourceGroup === name);
  const groupID = (before ? before.groupID : eiTarget?.groupID?.filter(isGroup)) ?? [];
  return resourceID.length + groupID.length > 0 ? { resourceID, groupID } : undefined;
}

/** Those of `named` that the VTN knows, or knew, only under other VENs. */
function foreignAmong(state: State, named: readonly string[] = [], before?: Owned): (venID: string) => Set<string> {
  const owned = ownedAmong(state, named, before);
  return (venID) => new Set(owned.filter((resourceID) => !state.resources.get(venID, resourceID)));
}

/** What an event would tell a VEN of another, and cannot be left out without changing its meaning. */
export function disclosures(
  state: State,
  { eiTarget, baseline }: EventContent,
  owned?: Owned,
): (venID: string) => string | undefined {
  const foreignTo = foreignAmong(state, baseline?.resourceID, owned);
  return (venID) => {
    if (eiTarget?.venID?.some((other) => other !== venID)) {
      return `eiTarget would tell ${JSON.stringify(venID)} of another VEN. Leave its venID out.`;
    }
    if (!baseline?.resourceID || foreignTo(venID).size === 0) return undefined;
    return `The baseline would tell ${JSON.stringify(venID)} of another VEN's resource. Give each VEN its own event.`;
  };
}

/** Why a VEN's profile keeps an event from it. */
export function profileFault({ venID, profile }: RegistrationRow, content: EventContent): string | undefined {
  const fault = profile === "2.0a" ? faultInProfileA(content) : undefined;
  return fault && `${JSON.stringify(venID)} is a 2.0a VEN. ${fault}`;
}

/** Those of `named` that a VEN has in this market context. */
function groupsHeld(state: State, venID: string, marketContext: string, named: readonly string[]): string[] {
  if (named.length === 0) return [];
  const own = state.resources.of(venID).filter((row) => sameMarketContext(row.marketContext ?? "", marketContext));
  return named.filter((groupID) => own.some(({ resourceGroup }) => resourceGroup === groupID));
}

type Copier = (venID: string, registration?: RegistrationRow, participant?: ParticipantRow) => CopyRow | string;

/**
 * Makes the first copy of an event for a VEN, or says why it can have none. A VEN never learns of another, so the
 * resources and resource groups of other VENs are taken out of its target.
 */
export function copier(state: State, { eventID, content, owned, audience: { program } }: EventRow): Copier {
  const { eiTarget } = content;
  const disclosureTo = disclosures(state, content, owned);
  const foreignTo = foreignAmong(state, eiTarget?.resourceID, owned);
  // Outside a programme, a groupID that the VTN does not know is one that the devices have been given otherwise.
  const groups = (program === undefined ? owned?.groupID : eiTarget?.groupID) ?? [];
  return (venID, registration = state.registrations.get(venID), participant = undefined) => {
    const copy: CopyRow = { venID, eventID, modificationNumber: 0, state: "live" };
    if (program !== undefined)
      copy.marketContext = (participant ?? state.participants.get(venID, program))?.marketContext;
    if (registration?.reportOnly) return `${JSON.stringify(venID)} is a Report Only VEN, and gets no events.`;
    const fault = (registration && profileFault(registration, content)) ?? disclosureTo(venID);
    if (fault || !(eiTarget?.resourceID || groups.length > 0)) return fault ?? copy;
    const foreign = foreignTo(venID);
    const own: Target = { ...eiTarget };
    if (own.resourceID) own.resourceID = own.resourceID.filter((resourceID) => !foreign.has(resourceID));
    const held = groupsHeld(state, venID, copy.marketContext ?? content.marketContext, groups);
    if (own.groupID) own.groupID = own.groupID.filter((groupID) => held.includes(groupID) || !groups.includes(groupID));
    // An empty target would mean the whole VEN.
    if (namesIn(own).length === 0) return `${JSON.stringify(venID)} has none of the resources that the event names.`;
    return { ...copy, eiTarget: own };
  };
}

/** A distribution holds a VEN's whole set and cannot be split. A new registration brings back what was confirmed. */
export function checkFits(context: Context, vens: readonly string[], added: readonly EventRow[]): void {
  const { state, clock } = context;
  const now = clock.now();
  const [plain, signed] = [largestPayloadOf(context), largestPayloadOf(context, true)];
  const addedSize = added.reduce((total, { size }) => total + size, 0);
  for (const venID of vens) {
    let total = addedSize;
    for (const copy of state.copies.of(venID)) {
      const event = copy.state === "withdrawn" ? undefined : state.events.get(copy.eventID);
      const counts = event && now < (event.horizon ?? Number.POSITIVE_INFINITY);
      if (counts && !added.some(({ eventID }) => eventID === event.eventID)) total += event.size;
    }
    if (total <= signed || (total <= plain && !context.maySign(venID))) continue;
    const limit = context.maySign(venID) ? signed : plain;
    const which = plain < MAX_DOCUMENT_BYTES ? `the XMPP server's limit of ${limit} bytes` : "the limit of 4 MiB";
    throw new OadrError(
      "invalid",
      `The events of ${JSON.stringify(venID)} would exceed ${which} for one payload. ` +
        "A cancelled event counts until a minute after its VENs have all confirmed.",
    );
  }
}

/** Rules 5 and 10. */
export function nextVersion(
  earlier: CopyRow,
  changes: Partial<CopyRow>,
  now: number,
  reason: string | undefined,
): CopyRow {
  const { venID, eventID, state, eiTarget, marketContext } = Object.assign({}, earlier, changes);
  return {
    venID,
    eventID,
    modificationNumber: earlier.modificationNumber + 1,
    state,
    modifiedAt: now,
    reason,
    eiTarget,
    marketContext,
  };
}

/** For a VEN that is about to be in `memberOf` and `programs`: it gets their live events, and loses others'. */
export function copiesOnJoiningOrLeaving(
  context: Context,
  venID: string,
  memberOf: readonly string[],
  registration?: RegistrationRow,
  programs?: readonly ParticipantRow[],
): Change[] {
  const { state, clock } = context;
  const now = clock.now();
  const changes: Change[] = [];
  const gained: EventRow[] = [];
  for (const event of state.events.all()) {
    if (event.cancelled || latestEnd(event.content) <= now) continue; // rule 66
    const earlier = state.copies.get(venID, event.eventID);
    const isWanted = includes(state, event.audience, venID, memberOf, programs);
    if (!isWanted && earlier?.state === "live")
      changes.push(putCopy(nextVersion(earlier, { state: "cancelled" }, now, undefined)));
    const participant = programs?.find(({ program }) => program === event.audience.program);
    const copy = isWanted && earlier?.state !== "live" && copier(state, event)(venID, registration, participant);
    if (typeof copy !== "object") continue;
    gained.push(event);
    const revived = earlier?.state === "cancelled" && { ...earlier, eiTarget: undefined };
    changes.push(putCopy(revived ? nextVersion(revived, copy, now, undefined) : copy));
    if (earlier?.state === "withdrawn") changes.push(...forgettingAnswers(state, copy));
  }
  if (gained.length > 0) checkFits(context, [venID], gained);
  return changes;
}

/** A removed VEN's answers must not pass for those of a new one with its name. */
function forgettingAnswers(state: State, { venID, eventID }: CopyRow): Change[] {
  return (["deliveries", "responses", "eventOpts"] as const).flatMap((table) => {
    const row = state[table].get(venID, eventID);
    return row ? [{ table, row, remove: true } as Change] : [];
  });
}
