// By its old map a VEN would steer the wrong resources, so events for a changed group are kept from it.
import { OadrError } from "../../protocol/errors.js";
import { type Held, targetOf } from "../copies.js";
import type { State } from "../state.js";
import type { EventRow } from "../store.js";

type Copy = Pick<Held, "event" | "copy">;

function outdatedIn(state: State, { event, copy }: Copy): string[] {
  if (!state.registrations.get(copy.venID)?.regrouped) return [];
  const outdated = state.offers.get(copy.venID)?.outdated ?? [];
  return (targetOf(event, copy).groupID ?? []).filter((name) => outdated.some(({ groupID }) => groupID === name));
}

/** Only a new event can wait. To leave out one that the VEN has had would cancel it (rule 61). */
export function waitsForTheMap(state: State, held: Copy): boolean {
  const { venID, eventID } = held.copy;
  const isNew = !state.deliveries.get(venID, eventID) && !state.responses.get(venID, eventID);
  return isNew && held.copy.state === "live" && outdatedIn(state, held).length > 0;
}

/** Refuses to add a changed group to the target of an event that cannot wait. */
export function checkMapKnown(state: State, earlier: EventRow, next: Copy): void {
  const { venID, eventID } = next.copy;
  const copy = state.copies.get(venID, eventID);
  const had = copy?.state === "live" ? targetOf(earlier, copy).groupID : undefined;
  const added = outdatedIn(state, next).find((groupID) => !had?.includes(groupID));
  if (added === undefined || waitsForTheMap(state, next)) return;
  const fault = `${JSON.stringify(venID)} has yet to take in the new members of ${JSON.stringify(added)}.`;
  const cure = "Try again once it has, or create another event, which waits for that.";
  throw new OadrError("conflict", `${fault} ${cure}`, { field: "eiTarget" });
}
