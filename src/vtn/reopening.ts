// Undoes the closing of events by a clock that was ahead.
import { DAY } from "../protocol/time.js";
import type { Context } from "./context.js";
import { endOf, voiding } from "./copies.js";
import type { Enrolment } from "./enrolment.js";
import { putCopy } from "./membership.js";
import type { Change, EventRow } from "./store.js";

/** A clock is often wrong by a time zone or a day. One that reads far less than an event's creation is taken as unset. */
const MOST_BEFORE_CREATION = 2 * DAY;

export async function reopenEvents(context: Context, enrolment: Enrolment): Promise<void> {
  const { state, clock, wake } = context;
  const reopened = await state.asOperator(async () => {
    const now = clock.now();
    // Until its horizon, a cancellation or an earlier end may still be owed to a VEN (rule 52).
    const early = (await state.store.eventsClosedAfter(now, now + MOST_BEFORE_CREATION)).filter(
      ({ horizon = Number.POSITIVE_INFINITY }) => now < horizon,
    );
    for (const event of early) await reopen(context, event, now);
    return early;
  });
  if (reopened.length === 0) return;
  // Groups may have changed meanwhile.
  for (const { venID } of state.vens.all()) {
    await enrolment.catchUp(venID);
    wake(venID);
  }
}

/** To be called in an operator's turn. */
export async function reopen({ state, log, wake }: Context, closed: EventRow, now: number): Promise<void> {
  const { eventID, closedAt = now } = closed;
  const isLive = !closed.cancelled && now < endOf(closed);
  const isSameVen = (venID: string): boolean => (state.vens.get(venID)?.enrolledAt ?? closedAt) < closedAt;
  const audience = { ...closed.audience, vens: closed.audience.vens?.filter(isSameVen) };
  const copies = await state.store.find("copies", { eventID });
  const changes = copies.map((copy) => putCopy(isSameVen(copy.venID) ? copy : { ...copy, state: "withdrawn" }));
  for (const table of ["deliveries", "responses"] as const) {
    for (const row of await state.store.find(table, { eventID })) {
      // Any VEN may have had a distribution without it, which cancelled it there (rule 61).
      changes.push(isLive ? voiding(table, row) : ({ table, row } as Change));
    }
  }
  for (const row of await state.store.find("eventOpts", { eventID })) changes.push({ table: "eventOpts", row });
  await state.commit([
    { table: "events", row: { ...closed, audience, closed: false, closedAt: undefined } },
    ...changes,
  ]);
  for (const { venID } of copies) wake(venID);
  if (isLive) log.warn({ eventID }, "An event that had been taken as over is live again, since the clock went back.");
}
