import { OadrError } from "./errors.js";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
/** No payload can hold a time from here on. */
export const YEAR_10000 = Date.UTC(10_000, 0);

const LONGEST_DURATION = 10_000 * 366 * DAY;

/** The schema's pattern. It differs from ISO 8601: the T is optional, and weeks are written "2W" with no P. */
const DURATION = /^(?:([+-])?P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?|(\d+)W)$/;

export function isDuration(text: string): boolean {
  return DURATION.test(text);
}

/** A duration's two signed parts: the one that depends on the calendar, and the one that does not. */
interface Span {
  months: number;
  ms: number;
}

/** The same few short durations come with every event and reading. A peer chooses them, so the memory is bounded. */
const knownSpans = new Map<string, Span>();
const MAX_KNOWN_SPANS = 256;
const LONGEST_KNOWN_SPAN = 12;

/** A duration in milliseconds, or NaN if no date could follow it. Months and years depend on where they count from. */
export function durationMs(duration: string | undefined, from = 0): number {
  if (duration === undefined) return 0;
  const { months, ms } = knownSpans.get(duration) ?? readSpan(duration);
  const length = addMonths(from, months) - from + ms;
  return Math.abs(length) <= LONGEST_DURATION ? length : Number.NaN;
}

function readSpan(duration: string): Span {
  const match = DURATION.exec(duration);
  if (!match) throw new OadrError("invalid", `${JSON.stringify(duration)} is not a duration, such as PT1H30M.`);
  const [years = 0, months = 0, days = 0, hours = 0, minutes = 0, seconds = 0, weeks = 0] = match
    .slice(2)
    .map((digits) => Number(digits ?? 0));
  const sign = match[1] === "-" ? -1 : 1;
  const exact = (weeks * 7 + days) * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND;
  const span = { months: sign * (years * 12 + months), ms: sign * exact };
  if (knownSpans.size >= MAX_KNOWN_SPANS) knownSpans.clear();
  if (duration.length <= LONGEST_KNOWN_SPAN) knownSpans.set(duration, span);
  return span;
}

/** The 31st plus a month is the last day of a shorter month. */
function addMonths(instant: number, months: number): number {
  if (months === 0) return instant;
  const date = new Date(instant);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months);
  return date.getUTCDate() === day ? date.getTime() : date.setUTCDate(0);
}

/** Rule 1: a duration has no fraction, so this rounds to whole seconds. */
export function isoDuration(ms: number): string {
  if (!Number.isFinite(ms)) throw new OadrError("invalid", "A duration is too long.");
  const total = Math.round(Math.abs(ms) / SECOND);
  const part = (count: number, unit: string): string => (count ? `${count}${unit}` : "");
  const time = part(Math.floor(total / 3600), "H") + part(Math.floor(total / 60) % 60, "M") + part(total % 60, "S");
  return `${ms < 0 && time ? "-" : ""}PT${time || "0S"}`;
}

const LAST_INSTANT = 100_000_000 * DAY;
const TWO_DIGITS = Array.from({ length: 60 }, (_, count) => String(count).padStart(2, "0"));

/** `toISOString` is slow, and most times fall on a day that was written a moment ago. */
const knownDates = new Map<number, string>();
const MAX_KNOWN_DATES = 256;

/** Up to and with the T. Throws a RangeError for a day that no Date can hold. */
function isoDate(day: number): string {
  const known = knownDates.get(day);
  if (known !== undefined) return known;
  const date = new Date(day * DAY).toISOString().slice(0, -"00:00:00.000Z".length);
  if (knownDates.size >= MAX_KNOWN_DATES) knownDates.clear();
  knownDates.set(day, date);
  return date;
}

/** Rule 1: UTC, with a Z. */
export function isoTime(instant: number): string {
  const whole = Math.abs(instant) <= LAST_INSTANT ? Math.trunc(instant) : Number.NaN;
  const day = Math.floor(whole / DAY);
  const date = isoDate(day);
  const ms = (whole - day * DAY) | 0;
  const hour = TWO_DIGITS[Math.floor(ms / HOUR)];
  const minute = TWO_DIGITS[Math.floor(ms / MINUTE) % 60];
  const second = TWO_DIGITS[Math.floor(ms / SECOND) % 60];
  const fraction = ms % SECOND === 0 ? "" : `.${String(ms % SECOND).padStart(3, "0")}`;
  const time = `${hour}:${minute}:${second}${fraction}Z`;
  return date + time;
}

/** As people type it: PT1H30M gives 1h30m. */
export const shortDuration = (duration: string): string => duration.replace("PT", "").toLowerCase();

/** As a zone's clocks show it, and as a programme reads it: 2030-07-01 16:00. Swedish writes it in that order. */
export const wallClock = (time: number | string, timeZone: string): string =>
  new Date(time).toLocaleString("sv", { timeZone, dateStyle: "short", timeStyle: "short" });
