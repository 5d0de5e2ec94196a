// One day of a daily programme: its prices, when they are due, and its one event.
import { OadrError } from "../../protocol/errors.js";
import { type EventContent, stepsOf } from "../../protocol/event.js";
import { durationMs, HOUR } from "../../protocol/time.js";
import type { State } from "../state.js";
import { type Change, type EventRow, type PriceDayRow, type ProgramRow, priceDayKey } from "../store.js";
import { dateAt, dayOf, hoursOf } from "./local-time.js";
import { tariffPrices } from "./tariff.js";

const USUAL_AHEAD = 12 * HOUR;

export function issueTimeOf({ definition: { issueAhead, timeZone } }: ProgramRow, date: string): number {
  return dayOf(date, timeZone).start - (issueAhead === undefined ? USUAL_AHEAD : durationMs(issueAhead));
}

/** Prices that were given for a day take the place of the tariff's. */
export function pricesOn({ tariff, definition }: ProgramRow, date: string, day?: PriceDayRow): number[] | undefined {
  return day?.given ?? (tariff && tariffPrices(tariff, date, definition.timeZone));
}

/** The day's event, unless that is cancelled or over. */
export function eventOn(state: State, day: PriceDayRow | undefined): EventRow | undefined {
  const event = state.events.get(day?.issuedAs ?? "");
  return event?.cancelled ? undefined : event;
}

/** Its first signal's value in each hour of its day. */
export function pricesIn({ content }: EventRow, zone: string): number[] {
  const steps = content.signals[0] ? stepsOf(content, content.signals[0]) : [];
  const hours = hoursOf(dateAt(Date.parse(content.dtstart), zone), zone);
  return hours.map((hour) => steps.findLast(({ start }) => start <= hour.start)?.value ?? Number.NaN);
}

/**
 * A new event for the whole of a daily programme is that day's one event, whoever has asked for it. `scheduled` is the
 * prices that the scheduler made it from, which may no longer be the day's.
 */
export function takingDay(state: State, event: EventRow, isRetargeted: boolean, scheduled?: number[]): Change[] {
  const { eventID, audience, content } = event;
  const program = state.programs.get(audience.program ?? "");
  if (program?.definition.kind !== "daily-price" || content.testEvent) return [];
  const date = dateAt(Date.parse(content.dtstart), program.definition.timeZone);
  const day = state.priceDays.get(priceDayKey({ program: program.name, date }));
  const [standing, prices] = [eventOn(state, day), pricesOn(program, date, day)];
  if (!audience.all || isRetargeted) {
    const usual = standing?.content.priority ?? program.definition.priority ?? 0;
    const outranks = content.priority > 0 && (usual === 0 || content.priority < usual);
    if (outranks || !(standing ?? (prices && day?.issuedAs === undefined))) return [];
    const message = `These members also get the prices of ${program.name} for ${date}. Give this event a higher priority than their ${usual}.`;
    throw new OadrError("conflict", message, { field: "priority" });
  }
  if (standing) {
    const message = `${program.name} already has the event ${standing.eventID} for ${date}. Modify that one, or cancel it.`;
    throw new OadrError("conflict", message, { field: "dtstart" });
  }
  return [
    {
      table: "priceDays",
      row: { ...day, program: program.name, date, issuedAs: eventID, issued: scheduled ?? prices },
    },
  ];
}

/** Either change would leave a day with no event, or with two. */
export function checkSameDay(earlier: EventContent, next: EventContent): void {
  const field = (["dtstart", "testEvent"] as const).find((name) => earlier[name] !== next[name]);
  if (!field) return;
  const message = "A day's prices stay with their day, and stay real or a test. Create another event.";
  throw new OadrError("invalid", message, { field });
}
