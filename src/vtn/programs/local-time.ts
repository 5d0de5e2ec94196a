// Dates and times as people say them in a programme's own zone. A date is text, such as 2027-03-14.
import { Temporal } from "temporal-polyfill";
import { OadrError } from "../../protocol/errors.js";
import type { Span } from "../../protocol/event.js";
import { readTime } from "../../protocol/input.js";
import { HOUR, isoTime } from "../../protocol/time.js";

const LOCAL = /^(today|tomorrow|\d{4}-\d\d-\d\d)?(?:t|,? *at +|,? *)(\d\d?(?::\d\d){0,2} *(?:[ap]m)?)?$/;
const CLOCK = /^(\d\d?)(?::(\d\d)(?::(\d\d))?)? *([ap]m)?$/;

const zoned = (instant: number, zone: string): Temporal.ZonedDateTime =>
  Temporal.Instant.fromEpochMilliseconds(instant).toZonedDateTimeISO(zone);

export function readZone(name: string): string {
  try {
    // "EST" and its like are zones too, and keep one offset all year.
    if (/\/|^UTC$/i.test(name)) return zoned(0, name.trim()).timeZoneId;
  } catch {}
  throw new OadrError("invalid", `${JSON.stringify(name)} is not a time zone. Use a name such as America/Los_Angeles.`);
}

export function readDate(text: string): string {
  try {
    if (/^\d{4}-\d\d-\d\d$/.test(text)) return Temporal.PlainDate.from(text).toString();
  } catch {}
  throw new OadrError("invalid", `${JSON.stringify(text)} is not a date, such as 2030-07-01.`);
}

/** Reads "16:00" or "4pm", and gives "16:00:00". */
export function readTimeOfDay(text: string): string {
  const [, hours, minutes, seconds = "00", half] = CLOCK.exec(text.trim().toLowerCase()) ?? [];
  const hour = half ? (Number(hours) % 12) + (half === "pm" ? 12 : 0) : Number(hours);
  const isInRange = (half ? Number(hours) >= 1 && Number(hours) <= 12 : hour < 24) && Number(seconds) < 60;
  if (!isInRange || !(Number(minutes ?? 0) < 60) || (minutes ?? half) === undefined) {
    throw new OadrError("invalid", `${JSON.stringify(text)} is not a time of day. Write 16:00, or 4pm.`);
  }
  return `${String(hour).padStart(2, "0")}:${minutes ?? "00"}:${seconds}`;
}

export const dateAt = (instant: number, zone: string): string => zoned(instant, zone).toPlainDate().toString();

export const timeOfDayAt = (instant: number, zone: string): string =>
  zoned(instant, zone).toPlainTime().toString({ smallestUnit: "second" });

/** With its offset, such as 2027-11-07T01:00-08:00. */
export const localText = (instant: number, zone: string): string =>
  zoned(instant, zone).toString({ timeZoneName: "never", smallestUnit: instant % 60_000 === 0 ? "minute" : "second" });

export const plusDays = (date: string, days: number): string => Temporal.PlainDate.from(date).add({ days }).toString();

/** Monday is 1. */
export const weekdayOf = (date: string): number => Temporal.PlainDate.from(date).dayOfWeek;

export function dayOf(date: string, zone: string): Span {
  const startOf = (day: string): number => Temporal.PlainDate.from(day).toZonedDateTime(zone).epochMilliseconds;
  return { start: startOf(date), end: startOf(plusDays(date, 1)) };
}

/** 23, 24 or 25 of them. Where the clocks move by half an hour, the last is short. */
export function hoursOf(date: string, zone: string): Span[] {
  const { start, end } = dayOf(date, zone);
  return Array.from({ length: Math.ceil((end - start) / HOUR) }, (_, hour) => ({
    start: start + hour * HOUR,
    end: Math.min(end, start + (hour + 1) * HOUR),
  }));
}

/** The instants at which the clocks show this: none in the hour that they skip, and two in the one that they repeat. */
export function instantsOf(date: string, timeOfDay: string, zone: string): number[] {
  const wall = Temporal.PlainDateTime.from(`${date}T${timeOfDay}`);
  const both = (["earlier", "later"] as const).map((disambiguation) => wall.toZonedDateTime(zone, { disambiguation }));
  return [...new Set(both.filter((each) => each.toPlainDateTime().equals(wall)).map((each) => each.epochMilliseconds))];
}

export function onlyInstantOf(date: string, timeOfDay: string, zone: string): number {
  const [first, second] = instantsOf(date, timeOfDay, zone);
  const when = `${timeOfDay.replace(/:00$/, "")} on ${date}`;
  if (first === undefined) throw new OadrError("invalid", `${when} does not exist in ${zone}: the clocks go forward.`);
  if (second === undefined) return first;
  const cure = `Write ${localText(first, zone)} for the first, or ${localText(second, zone)} for the second.`;
  throw new OadrError("invalid", `${when} comes twice in ${zone}: the clocks go back. ${cure}`);
}

export interface LocalParts {
  day?: string;
  timeOfDay?: string;
}

/** Undefined for text that is no local time, such as one with an offset. */
export function localParts(text: string): LocalParts | undefined {
  const [whole, day, clock] = LOCAL.exec(text.trim().toLowerCase()) ?? [];
  return whole ? { day, timeOfDay: clock && readTimeOfDay(clock) } : undefined;
}

/**
 * Reads "tomorrow 16:00", "2030-07-01 4pm", or whatever `readTime` does, and gives UTC. A part that is left out is
 * `usual`'s, whose time may be "midnight" for the day's start.
 */
export function readLocalTime(field: string, text: string, now: number, zone: string, usual: LocalParts = {}): string {
  const parts = localParts(text);
  if (!parts) {
    if (/^\s*(now\s*$|[+-]|\d{4}-.*(z|[+-]\d\d:?\d\d)\s*$)/i.test(text)) return readTime(field, text, now, "The start");
    const forms = `"tomorrow 16:00" or "2030-07-01 4pm" in ${zone}, now, +10m, or a time with its offset`;
    throw new OadrError("invalid", `${JSON.stringify(text)} is not a time. Use ${forms}.`);
  }
  const { day = usual.day ?? "today", timeOfDay = usual.timeOfDay } = parts;
  const date = /^\d/.test(day) ? readDate(day) : plusDays(dateAt(now, zone), day === "today" ? 0 : 1);
  if (timeOfDay === undefined) throw new OadrError("invalid", `Give the time of day too, such as "${day} 16:00".`);
  return isoTime(timeOfDay === "midnight" ? dayOf(date, zone).start : onlyInstantOf(date, timeOfDay, zone));
}
