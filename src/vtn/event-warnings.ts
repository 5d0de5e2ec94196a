import { faultInProfileA, lostInProfileA } from "../protocol/profile-a.js";
import { includes } from "./audience.js";
import { targetOf } from "./copies.js";
import { waitsForTheMap } from "./grouping/old-map.js";
import { groupStatesOf } from "./grouping/readiness.js";
import { namesOf } from "./names.js";
import { idleMembersWarning } from "./programs/members.js";
import { noticeWarning } from "./programs/program-event.js";
import type { State } from "./state.js";
import type { CopyRow, EventRow } from "./store.js";

const MOST_GROUPS = 5;

/** What the operator should know of a live event: who in its audience gets less of it, or nothing. */
export function warningsOn(
  state: State,
  event: EventRow,
  copies: readonly CopyRow[] = state.copies.across(event.eventID),
): string[] {
  if (event.cancelled || event.closed) return [];
  const isDeserted = copies.length > 0 && copies.every((copy) => copy.state !== "live");
  const deserted = isDeserted
    ? ["No VEN has the event any longer: each has left its audience, or had it cancelled."]
    : [];
  const live = copies.filter((copy) => copy.state === "live");
  const program = state.programs.get(event.audience.program ?? "")?.definition;
  const notice = program && noticeWarning(program, event.content, event.program?.announcedAt ?? event.createdAt);
  return [
    deserted,
    notice ?? [],
    (program && idleMembersWarning(state, program, live)) ?? [],
    onOldMaps(state, event, live),
    onGroups(state, event, live),
    onProfileA(state, event),
    onRevoked(state, live),
  ].flat();
}

/** Any other VEN is asked to fetch its map. */
function onOldMaps(state: State, event: EventRow, live: readonly CopyRow[]): string[] {
  if (!event.content.eiTarget?.groupID?.length) return [];
  const names = live
    .filter((copy) => state.registrations.get(copy.venID)?.outOfBand && waitsForTheMap(state, { event, copy }))
    .map(({ venID }) => venID);
  if (names.length === 0) return [];
  const waiting = `The event is not sent until these VENs have queried for their new groups: ${namesOf(names.sort())}.`;
  return [`${waiting} They were registered out of band, so the VTN cannot ask. An event for resources goes at once.`];
}

/** A dispatch to all of a VEN's resources is one to each of its groups. */
function onGroups(state: State, event: EventRow, live: readonly CopyRow[]): string[] {
  const { content, program } = event;
  if (!content.eiTarget?.groupID?.length && program?.kind !== "dispatch") return [];
  const unready = live.flatMap((copy) => {
    const { groupID: named = [], venID: whole } = targetOf(event, copy);
    return groupStatesOf(state, copy.venID, copy.marketContext ?? content.marketContext)
      .filter(({ groupID, notReady }) => notReady && (whole?.length || named.includes(groupID)))
      .map(
        ({ groupID, notReady }) =>
          `The group ${JSON.stringify(groupID)} of ${JSON.stringify(copy.venID)} is not ready: ${notReady}. What it will do is uncertain.`,
      );
  });
  const more = unready.length - MOST_GROUPS;
  return more > 1 ? [...unready.slice(0, MOST_GROUPS), `${more} more groups are not ready.`] : unready;
}

function onProfileA(state: State, { audience, content }: EventRow): string[] {
  const [fault, lost] = [faultInProfileA(content), lostInProfileA(content)];
  if (!fault && lost.length === 0) return [];
  const names = state.registrations
    .all()
    .filter(({ venID, profile }) => profile === "2.0a" && includes(state, audience, venID))
    .map(({ venID }) => venID);
  if (names.length === 0) return [];
  const who = namesOf(names.sort());
  return fault
    ? [`The event does not go to the 2.0a VENs in its audience: ${who}. ${fault}`]
    : [`The event goes without ${lost.join(" and ")} to the 2.0a VENs in its audience: ${who}.`];
}

function onRevoked(state: State, live: readonly CopyRow[]): string[] {
  const vens = new Set(state.revocations.size > 0 ? live.map(({ venID }) => venID) : []);
  const names = state.revocations.all().flatMap(({ fingerprint }) => {
    const ven = state.vensByFingerprint.get(fingerprint);
    return ven && !ven.former && vens.has(ven.venID) ? [ven.venID] : [];
  });
  return names.length > 0 ? [`The event waits until these revoked VENs are renewed: ${namesOf(names.sort())}.`] : [];
}
