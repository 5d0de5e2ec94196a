import { faultInProfileA, lostInProfileA } from "../protocol/profile-a.js";
import { groupsOf, includes } from "./audience.js";
import type { State } from "./state.js";
import type { EventRow } from "./store.js";

const MOST_NAMES = 5;

/** What the operator should know of a live event: which 2.0a VENs in its audience get less of it, or nothing. */
export function warningsOn(state: State, { audience, content, cancelled, closed }: EventRow): string[] {
  const [fault, lost] = [faultInProfileA(content), lostInProfileA(content)];
  if (cancelled || closed || (!fault && lost.length === 0)) return [];
  const names = state.registrations
    .all()
    .filter(({ venID, profile }) => profile === "2.0a" && includes(audience, venID, groupsOf(state, venID)))
    .map(({ venID }) => JSON.stringify(venID));
  if (names.length === 0) return [];
  const more = names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "";
  const who = names.sort().slice(0, MOST_NAMES).join(", ") + more;
  return fault
    ? [`The event does not go to the 2.0a VENs in its audience: ${who}. ${fault}`]
    : [`The event goes without ${lost.join(" and ")} to the 2.0a VENs in its audience: ${who}.`];
}
