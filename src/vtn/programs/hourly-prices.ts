// Makes whole local days of a list of prices, each with its hour.

import { z } from "zod";
import { OadrError } from "../../protocol/errors.js";
import { listUnder } from "../../protocol/lists.js";
import { RowFaults } from "../row-faults.js";
import { dateAt, hoursOf, instantsOf, localParts, localText, readDate, readLocalTime } from "./local-time.js";
import { priceInput } from "./tariff.js";

const MOST_HOURS = 400 * 25;

/** `start` is local, or has an offset. */
export const hourlyPrices = z
  .array(z.strictObject({ start: z.string(), price: priceInput }))
  .min(1)
  .max(MOST_HOURS);

export type HourlyPrice = z.input<typeof hourlyPrices>[number];

export interface PricedDay {
  date: string;
  prices: number[];
  /** For each price, its place in the list. */
  rows: number[];
}

/** A refusal names every bad row in its `fields`. */
export function pricedDays(rows: readonly HourlyPrice[], zone: string, now: number): PricedDay[] {
  const faults = new RowFaults("prices");
  const byStart = new Map<number, number>();
  for (const index of rows.keys()) {
    const start = faults.check(index, "start", () => startOf(rows, index, zone, now));
    if (start === undefined) continue;
    faults.checkUnique(index, "start", String(start), `The hour from ${localText(start, zone)}`);
    byStart.set(start, byStart.get(start) ?? index);
  }
  faults.throwIfAny();
  const byDate = new Map<string, number[]>();
  for (const start of byStart.keys()) listUnder(byDate, dateAt(start, zone), start);
  const days = [...byDate].map(([date, starts]) => {
    const hours = hoursOf(date, zone).map(({ start }) => start);
    const refuse = (start: number | undefined, message: string): void =>
      faults.add(byStart.get(start ?? 0) ?? 0, "start", new OadrError("invalid", message));
    const odd = starts.filter((start) => !hours.includes(start));
    for (const start of odd) refuse(start, `${localText(start, zone)} is not on the hour.`);
    const missing = hours.filter((start) => !byStart.has(start)).map((start) => localText(start, zone).slice(11));
    if (missing.length > 0 && odd.length === 0) {
      const some = missing.slice(0, 4).join(", ") + (missing.length > 4 ? ` and ${missing.length - 4} more` : "");
      refuse(starts[0], `${date} has ${hours.length} hours in ${zone}, and no price from ${some}.`);
    }
    const places = hours.map((start) => byStart.get(start) ?? 0);
    return { date, prices: places.map((index) => rows[index]?.price ?? 0), rows: places };
  });
  faults.throwIfAny();
  return days.sort((a, b) => (a.date < b.date ? -1 : 1));
}

/** An hour that comes twice needs no offset where it is given twice, and the rows before and after show their order. */
function startOf(rows: readonly HourlyPrice[], index: number, zone: string, now: number): number {
  const text = rows[index]?.start ?? "";
  const { day = "", timeOfDay } = localParts(text) ?? { day: "0" };
  if (!/^\d/.test(day) || /^\s*(now|[+-])/i.test(text)) {
    throw new OadrError("invalid", `${JSON.stringify(text)} has no date. Write it as 2030-07-01 16:00.`);
  }
  const [first, second] = timeOfDay ? instantsOf(readDate(day), timeOfDay, zone) : [];
  if (first !== undefined && second !== undefined) {
    const pair = rows[index - 1]?.start === text ? index - 1 : rows[index + 1]?.start === text ? index : undefined;
    const after = pair === undefined ? undefined : localParts(rows[pair + 2]?.start ?? "");
    if (after?.day === day && (after.timeOfDay ?? "") > (timeOfDay ?? "")) return pair === index ? first : second;
  }
  return Date.parse(readLocalTime("start", text, now, zone));
}
