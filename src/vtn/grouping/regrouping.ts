// What follows from a change to a VEN's resource groups. All of it is stored in the commit of that change.

import { spanOf } from "../../protocol/event.js";
import type { ResourceGroup } from "../../protocol/group-map.js";
import { listUnder } from "../../protocol/lists.js";
import { DAY } from "../../protocol/time.js";
import { isBad } from "../../reporting/reading.js";
import type { Context, Duty } from "../context.js";
import { endOf, targetOf } from "../copies.js";
import { nextVersion, putCopy } from "../membership.js";
import { readingPages } from "../readings.js";
import type { Change, EventRow, ResourceRow } from "../store.js";
import { dependsOn, INVALID_FORECAST } from "./attribution.js";
import { groupsAmong } from "./rules.js";

const REASON = "The resources of its group have changed.";

export interface Regrouping {
  venID: string;
  /** Those whose resources have changed. */
  groups: string[];
  /** Their events that had not begun. */
  cancelled: string[];
  /** Their events that go on, with the new members. */
  running: string[];
}

/** A resource as it was and as it will be. */
export interface Move {
  venID: string;
  resourceID: string;
  before?: ResourceRow;
  after?: ResourceRow;
}

/** It comes after the distribution, so that a VEN has the cancellations before the new map. */
export const sendingTheMap: Duty = {
  due: ({ venID, regrouped, outOfBand }) =>
    regrouped && !outOfBand
      ? { items: ["map"], send: () => ({ payload: { kind: "oadrRequestReregistration", venID } }) }
      : undefined,
};

/** To be called in an operator's turn. */
export async function commitMoves(context: Context, moves: readonly Move[]): Promise<Regrouping[]> {
  const { state, wake, notifier } = context;
  const byVen = displacedByVen(moves);
  const events = new Map<string, EventRow>();
  const regroupings = await state.exclusivelyAll([...byVen.keys()], async () => {
    events.clear();
    const changes = [
      moves.map(({ before, after }) => ({ table: "resources", row: after ?? before, remove: !after }) as Change),
    ];
    const done: Regrouping[] = [];
    for (const [venID, own] of byVen) {
      changes.push(await recording(context, venID, own));
      const groups = groupsChangedBy(own);
      if (groups.length === 0) continue;
      const { copies, ...eventIDs } = cancelling(context, venID, groups, events);
      changes.push(copies, await invalidating(context, venID, groups), asking(context, venID, groups));
      done.push({ venID, groups: groups.map(({ groupID }) => groupID), ...eventIDs });
    }
    await state.commit([...changes.flat(), ...[...events.values()].map((row): Change => ({ table: "events", row }))]);
    return done;
  });
  for (const { venID } of regroupings) wake(venID);
  for (const { eventID, version, cancelled } of events.values())
    notifier.emit("event", { eventID, version, cancelled });
  return regroupings;
}

/** What `commitMoves` would say. */
export function previewMoves(context: Context, moves: readonly Move[]): Regrouping[] {
  return [...displacedByVen(moves)].flatMap(([venID, own]) => {
    const groups = groupsChangedBy(own);
    const { cancelled, running } = cancelling(context, venID, groups, new Map());
    return groups.length > 0 ? { venID, groups: groups.map(({ groupID }) => groupID), cancelled, running } : [];
  });
}

function displacedByVen(moves: readonly Move[]): Map<string, Move[]> {
  const byVen = new Map<string, Move[]>();
  for (const move of moves.filter(isDisplaced)) listUnder(byVen, move.venID, move);
  return byVen;
}

const groupsChangedBy = (moves: readonly Move[]): ResourceGroup[] =>
  groupsAmong(moves.flatMap(({ before, after }) => [before ?? [], after ?? []].flat()));

const isDisplaced = ({ before, after }: Move): boolean =>
  before?.resourceGroup !== after?.resourceGroup || before?.marketContext !== after?.marketContext;

/** `events` gathers the new rows, since one event may lose several VENs. */
function cancelling(
  { state, clock }: Context,
  venID: string,
  groups: readonly ResourceGroup[],
  events: Map<string, EventRow>,
): Pick<Regrouping, "cancelled" | "running"> & { copies: Change[] } {
  const now = clock.now();
  const outcome = { cancelled: [] as string[], running: [] as string[], copies: [] as Change[] };
  for (const copy of state.copies.of(venID)) {
    const event = events.get(copy.eventID) ?? state.events.get(copy.eventID);
    if (!event || copy.state !== "live" || endOf(event) <= now) continue;
    if (!groups.some(({ groupID }) => targetOf(event, copy).groupID?.includes(groupID))) continue;
    const hasBegun = spanOf(event.content).start <= now;
    // A day must not lose its prices. They come back with the VEN's next registration, if there will be one.
    const isDaily = event.program?.kind === "daily-price";
    if (isDaily && !hasBegun && state.registrations.get(venID)?.outOfBand) continue;
    outcome[hasBegun ? "running" : "cancelled"].push(event.eventID);
    if (hasBegun) continue;
    outcome.copies.push(putCopy(nextVersion(copy, { state: "cancelled" }, now, REASON)));
    if (isDaily) continue;
    const except = [...(event.audience.except ?? []), venID];
    const cancelled = state.copies
      .across(event.eventID)
      .every((each) => each.state !== "live" || except.includes(each.venID));
    const ending = cancelled ? { cancelled, cancelledAt: now } : {};
    events.set(event.eventID, {
      ...event,
      ...ending,
      audience: { ...event.audience, except },
      version: event.version + 1,
    });
  }
  return outcome;
}

/** An event's results need the groups as they then were. Of two moves at one instant, the first tells that. */
async function recording({ state, clock }: Context, venID: string, moves: readonly Move[]): Promise<Change[]> {
  const at = clock.now();
  const earlier = new Set((await state.store.find("moves", { venID, at })).map(({ resourceID }) => resourceID));
  return moves
    .filter(({ resourceID }) => !earlier.has(resourceID))
    .map(({ resourceID, before }) => ({ table: "moves", row: { venID, at, resourceID, before } }));
}

async function invalidating(context: Context, venID: string, groups: readonly ResourceGroup[]): Promise<Change[]> {
  const { state, clock } = context;
  const now = clock.now();
  const changes: Change[] = [];
  for await (const page of readingPages(state, { venID, from: now - DAY, forecast: true })) {
    for (const row of page) {
      const holds = row.start + (row.length ?? 1) > now && !isBad(row) && dependsOn(row, groups);
      if (holds) changes.push({ table: "readings", row: { ...row, quality: INVALID_FORECAST } });
    }
  }
  return changes;
}

/** A VEN that was registered out of band cannot be asked, and has the map in answer to a query. Some never make one. */
function asking({ state }: Context, venID: string, groups: readonly ResourceGroup[]): Change[] {
  const registration = state.registrations.get(venID);
  const { offers = [], outdated: earlier = [] } = state.offers.get(venID) ?? {};
  if (!registration || registration.profile === "2.0a") return [];
  const others = earlier.filter((each) => !groups.some(({ groupID }) => groupID === each.groupID));
  const outdated = [...others, ...groups.map(({ groupID, marketContext }) => ({ groupID, marketContext }))];
  const marking: Change = { table: "offers", row: { venID, offers, outdated } };
  const goesByMaps = !registration.outOfBand || registration.regrouped !== undefined;
  return goesByMaps ? [marking, { table: "registrations", row: { ...registration, regrouped: true } }] : [marking];
}
