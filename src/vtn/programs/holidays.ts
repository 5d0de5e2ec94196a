import { z } from "zod";
import { OadrError } from "../../protocol/errors.js";
import { textReadBy } from "../../protocol/input.js";
import { plusDays, readDate, weekdayOf } from "./local-time.js";

export const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"] as const;
const MONTHS = "january february march april may june july august september october november december".split(" ");
const ORDINALS = ["first", "second", "third", "fourth", "last"];
const MOVING = new RegExp(`^(${ORDINALS.join("|")}) (${WEEKDAYS.join("|")}) (?:of|in) (${MONTHS.join("|")})$`);

/** It has every day that any year has. */
export const LEAP_YEAR = "2028";

export function readDayOfYear(text: string): string {
  try {
    return readDate(`${LEAP_YEAR}-${text.trim()}`).slice(5);
  } catch {
    throw new OadrError("invalid", `${JSON.stringify(text)} is not a month and a day, such as 06-01 for 1 June.`);
  }
}

function readHoliday(given: string): string {
  const text = given.trim().toLowerCase().replace(/\s+/g, " ");
  if (MOVING.test(text)) return text;
  if (/^\d{4}-/.test(text)) return readDate(text);
  if (/^\d\d-/.test(text)) return readDayOfYear(text);
  const forms = '12-25 for each year, 2030-07-05 for one, or "fourth Thursday of November"';
  throw new OadrError("invalid", `${JSON.stringify(given)} is not a holiday. Write ${forms}.`);
}

export const holidaysInput = z.array(textReadBy(readHoliday));

export function isHoliday(holidays: readonly string[] | undefined, date: string): boolean {
  const fallsOn = (holiday: string): boolean => {
    const [, ordinal = "", weekday, month = ""] = MOVING.exec(holiday) ?? [];
    if (!weekday) return date.endsWith(holiday);
    if (WEEKDAYS[weekdayOf(date) - 1] !== weekday || MONTHS[Number(date.slice(5, 7)) - 1] !== month) return false;
    if (ordinal === "last") return plusDays(date, 7).slice(5, 7) !== date.slice(5, 7);
    return ORDINALS[Math.floor((Number(date.slice(8)) - 1) / 7)] === ordinal;
  };
  return holidays?.some(fallsOn) ?? false;
}
