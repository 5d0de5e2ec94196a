// What one VEN's copies of events amount to: which belong in its distribution, and which it has confirmed.
import { type EventContent, type EventVersion, latestEnd } from "../protocol/event.js";
import { ResponseCode, ResponseError } from "../protocol/responses.js";
import type { Target } from "../protocol/schema/target.js";
import { isoTime } from "../protocol/time.js";
import type { State } from "./state.js";
import type { Change, CopyRow, DeliveryRow, EventRow, ResponseRow } from "./store.js";

export interface Held {
  event: EventRow;
  copy: CopyRow;
  /** Answered, or delivered where no answer is required. */
  settled: boolean;
}

const ends = new WeakMap<EventContent, number>();

/** `latestEnd`, reckoned once for all of an event's VENs. */
export function endOf({ content }: EventRow): number {
  let end = ends.get(content);
  if (end === undefined) {
    end = latestEnd(content);
    ends.set(content, end);
  }
  return end;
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
  // 5.3: a Report Only VEN gets no events.
  if (!event || copy.state === "withdrawn" || state.registrations.get(copy.venID)?.reportOnly) return undefined;
  const settled = isSettled(state, event, copy);
  // Rules 50 and 66.
  const current = copy.state === "live" && now < endOf(event);
  // Rule 52, and its like: until it confirms a cancellation or an earlier end, the VEN may be running an older version.
  const outdated = !settled && copy.modificationNumber > 0 && now < (event.horizon ?? Number.POSITIVE_INFINITY);
  return current || outdated ? { event, copy, settled } : undefined;
}

export function heldBy(state: State, venID: string, now: number): Held[] {
  const set: Held[] = [];
  for (const copy of state.copies.of(venID)) {
    const each = held(state, copy, now);
    if (each) set.push(each);
  }
  return set;
}

/** Wire targets are ORed (rule 22), so the venID is there only when the operator named none. */
export function targetOf({ content }: Pick<EventRow, "content">, copy: CopyRow): Target {
  return copy.eiTarget ?? content.eiTarget ?? { venID: [copy.venID] };
}

export function versionOf({ content }: Pick<EventRow, "content">, copy: CopyRow): EventVersion {
  return {
    ...content,
    marketContext: copy.marketContext ?? content.marketContext,
    eventID: copy.eventID,
    modificationNumber: copy.modificationNumber,
    modificationDateTime: copy.modifiedAt === undefined ? undefined : isoTime(copy.modifiedAt),
    modificationReason: copy.reason,
    cancelled: copy.state !== "live",
    // A baseline that was given after the cancellation may name another VEN's resources.
    baseline: copy.state === "live" ? content.baseline : undefined,
    eiTarget: targetOf({ content }, copy),
  };
}

/** The copy that a VEN's answer or opt is about (rule 48). A VEN that was offline may answer after the event has closed. */
export async function answerable(
  state: State,
  venID: string,
  { eventID, modificationNumber }: { eventID: string; modificationNumber: number },
): Promise<{ event: EventRow; copy: CopyRow } | ResponseError> {
  const event = state.events.get(eventID) ?? (await state.store.find("events", { eventID }))[0];
  const copy = event?.closed
    ? (await state.store.find("copies", { venID, eventID }))[0]
    : state.copies.get(venID, eventID);
  // What ended before this enrolment belongs to an earlier holder of the name.
  const isForAnother = event?.closed && latestEnd(event.content) <= (state.vens.get(venID)?.enrolledAt ?? 0);
  if (!event || !copy || copy.state === "withdrawn" || isForAnother) {
    return new ResponseError(ResponseCode.invalidID, `This VEN has no event ${JSON.stringify(eventID)}.`);
  }
  if (copy.modificationNumber === modificationNumber) return { event, copy };
  const description = `The event ${eventID} is at modification ${copy.modificationNumber}, not ${modificationNumber}.`;
  return new ResponseError(ResponseCode.outOfSequence, description);
}

/** In place of the registrationID of a confirmation whose VEN dropped the event while it still lasted. */
export const VOID = "";

/**
 * For a VEN that has dropped its events, as it does with its registration, or only those that end by `endingBy`. What it
 * had confirmed stays as history, and no longer counts.
 */
export function voidingConfirmations(
  state: State,
  venID: string,
  now: number,
  endingBy = Number.POSITIVE_INFINITY,
): Change[] {
  return (["deliveries", "responses"] as const).flatMap((table) =>
    state[table].of(venID).flatMap((row) => {
      const event = state.events.get(row.eventID);
      return event && now < endOf(event) && endOf(event) <= endingBy ? [voiding(table, row)] : [];
    }),
  );
}

export function voiding(table: "deliveries" | "responses", row: DeliveryRow | ResponseRow): Change {
  return { table, row: { ...row, registrationID: VOID } } as Change;
}
