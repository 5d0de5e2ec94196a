// What one VEN's copies of events amount to: which belong in its distribution, and which it has confirmed.
import { type EventVersion, latestEnd } from "../protocol/event.js";
import { isoTime } from "../protocol/time.js";
import type { State } from "./state.js";
import type { CopyRow, EventRow } from "./store.js";

export interface Held {
  event: EventRow;
  copy: CopyRow;
  /** Answered, or delivered where no answer is required. */
  settled: boolean;
}

/** A new registration may be a device that has lost its memory, so what it confirmed before does not count. */
function isSettled(state: State, event: EventRow, { venID, eventID, modificationNumber }: CopyRow): boolean {
  const delivery = state.deliveries.get(venID, eventID);
  const proof =
    event.content.responseRequired === "always"
      ? state.responses.get(venID, eventID)
      : delivery?.deliveredAt !== undefined && delivery;
  const registrationID = state.registrations.get(venID)?.registrationID;
  return !!proof && proof.modificationNumber === modificationNumber && proof.registrationID === registrationID;
}

/** The copy, if it belongs in the VEN's distribution at `now`. */
export function held(state: State, copy: CopyRow, now: number): Held | undefined {
  const event = state.events.get(copy.eventID);
  if (!event || copy.state === "withdrawn") return undefined;
  const settled = isSettled(state, event, copy);
  // Rules 50 and 66.
  const current = copy.state === "live" && now < latestEnd(event.content);
  // Rule 52, and its like: until it confirms a cancellation or an earlier end, the VEN may be running an older version.
  const outdated = !settled && copy.modificationNumber > 0 && now < (event.horizon ?? Number.POSITIVE_INFINITY);
  return current || outdated ? { event, copy, settled } : undefined;
}

export function heldBy(state: State, venID: string, now: number): Held[] {
  return state.copies.of(venID).flatMap((copy) => held(state, copy, now) ?? []);
}

/** Wire targets are ORed (rule 22), so the venID is there only when the operator named none. */
export function versionOf({ content }: Pick<EventRow, "content">, copy: CopyRow): EventVersion {
  return {
    ...content,
    eventID: copy.eventID,
    modificationNumber: copy.modificationNumber,
    modificationDateTime: copy.modifiedAt === undefined ? undefined : isoTime(copy.modifiedAt),
    modificationReason: copy.reason,
    cancelled: copy.state !== "live",
    eiTarget: content.eiTarget ?? { venID: [copy.venID] },
  };
}
