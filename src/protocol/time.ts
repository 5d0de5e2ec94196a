import { OadrError } from "./errors.js";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const LONGEST_DURATION = 10_000 * 366 * DAY;

/** The schema's pattern. It differs from ISO 8601: the T is optional, and weeks are written "2W" with no P. */
const DURATION = /^(?:([+-])?P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?|(\d+)W)$/;

export function isDuration(text: string): boolean {
  return DURATION.test(text);
}

/** A duration in milliseconds, or NaN if no date could follow it. Months and years depend on where they count from. */
export function durationMs(duration: string | undefined, from = 0): number {
  if (duration === undefined) return 0;
  const match = DURATION.exec(duration);
  if (!match) throw new OadrError("invalid", `${JSON.stringify(duration)} is not a duration, such as PT1H30M.`);
  const [years = 0, months = 0, days = 0, hours = 0, minutes = 0, seconds = 0, weeks = 0] = match
    .slice(2)
    .map((digits) => Number(digits ?? 0));
  const sign = match[1] === "-" ? -1 : 1;
  const exact = (weeks * 7 + days) * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND;
  const length = addMonths(from, sign * (years * 12 + months)) - from + sign * exact;
  return Math.abs(length) <= LONGEST_DURATION ? length : Number.NaN;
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

/** Rule 1: UTC, with a Z. */
export function isoTime(instant: number): string {
  return new Date(instant).toISOString().replace(".000Z", "Z");
}
