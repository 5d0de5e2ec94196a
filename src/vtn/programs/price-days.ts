// One day of a daily programme: its prices, when they are due, and its one event.
import { OadrError } from "../../protocol/errors.js";
import { durationMs, HOUR } from "../../protocol/time.js";
import type { State } from "../state.js";
import { type Change, type EventRow, type PriceDayRow, type ProgramRow, priceDayKey } from "../store.js";
import { dateAt, dayOf } from "./local-time.js";
import { tariffPrices } from "./tariff.js";

const USUAL_AHEAD = 12 * HOUR;

export function issueTimeOf({ definition: { issueAhead, timeZone } }: ProgramRow, date: string): number {
  return dayOf(date, timeZone).start - (issueAhead === undefined ? USUAL_AHEAD : durationMs(issueAhead));
}

/** Prices that were given for a day take the place of the tariff's. */
export function pricesOn({ tariff, definition }: ProgramRow, date: string, day?: PriceDayRow): number[] | undefined {
  return day?.given ?? (tariff && tariffPrices(tariff, date, definition.timeZone));
}

/** A new event for the whole of a daily programme is that day's one event, whoever has asked for it. */
export function takingDay(state: State, { eventID, audience, content }: EventRow, isRetargeted: boolean): Change[] {
  const program = state.programs.get(audience.program ?? "");
  if (program?.definition.kind !== "daily-price" || !audience.all || isRetargeted) return [];
  const date = dateAt(Date.parse(content.dtstart), program.definition.timeZone);
  const day = state.priceDays.get(priceDayKey({ program: program.name, date }));
  if (day?.issuedAs !== undefined && state.events.get(day.issuedAs)?.cancelled === false) {
    const message = `${program.name} already has the event ${day.issuedAs} for ${date}. Modify that one, or cancel it.`;
    throw new OadrError("conflict", message, { field: "dtstart" });
  }
  const row = { ...day, program: program.name, date, issuedAs: eventID, issued: pricesOn(program, date, day) };
  return [{ table: "priceDays", row }];
}
