import { faultInProfileA, lostInProfileA } from "../protocol/profile-a.js";
import { groupsOf, includes } from "./audience.js";
import { namesOf } from "./names.js";
import type { State } from "./state.js";
import type { EventRow } from "./store.js";

/** What the operator should know of a live event: who in its audience gets less of it, or nothing. */
export function warningsOn(
  state: State,
  event: EventRow,
  isFor = (venID: string): boolean => state.copies.get(venID, event.eventID)?.state === "live",
): string[] {
  if (event.cancelled || event.closed) return [];
  const copies = state.copies.across(event.eventID);
  const isDeserted = copies.length > 0 && copies.every((copy) => copy.state !== "live");
  const deserted = isDeserted
    ? ["No VEN has the event any longer: each has left its audience, or had it cancelled."]
    : [];
  return [...deserted, ...onProfileA(state, event), ...onRevoked(state, isFor)];
}

function onProfileA(state: State, { audience, content }: EventRow): string[] {
  const [fault, lost] = [faultInProfileA(content), lostInProfileA(content)];
  if (!fault && lost.length === 0) return [];
  const names = state.registrations
    .all()
    .filter(({ venID, profile }) => profile === "2.0a" && includes(audience, venID, groupsOf(state, venID)))
    .map(({ venID }) => venID);
  if (names.length === 0) return [];
  const who = namesOf(names.sort());
  return fault
    ? [`The event does not go to the 2.0a VENs in its audience: ${who}. ${fault}`]
    : [`The event goes without ${lost.join(" and ")} to the 2.0a VENs in its audience: ${who}.`];
}

function onRevoked(state: State, isFor: (venID: string) => boolean): string[] {
  const names = state.revocations.all().flatMap(({ fingerprint }) => {
    const ven = state.vensByFingerprint.get(fingerprint);
    return ven && !ven.former && isFor(ven.venID) ? [ven.venID] : [];
  });
  return names.length > 0 ? [`The event waits until these revoked VENs are renewed: ${namesOf(names.sort())}.`] : [];
}
