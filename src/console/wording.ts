// Numbers, times and lists as the console writes them.
import { DAY, durationMs, HOUR, MINUTE, SECOND } from "../protocol/time.js";
import { now } from "./data/clock.js";
import type { Audience } from "./data/results.js";

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" } as const;
const DATE = { day: "numeric", month: "short" } as const;
const FORMATS = {
  minutes: new Intl.DateTimeFormat(undefined, { ...DATE, ...CLOCK }),
  year: new Intl.DateTimeFormat(undefined, { ...DATE, ...CLOCK, year: "numeric" }),
  seconds: new Intl.DateTimeFormat(undefined, { ...CLOCK, second: "2-digit" }),
  date: new Intl.DateTimeFormat(undefined, { ...DATE, year: "numeric" }),
  day: new Intl.DateTimeFormat(undefined, DATE),
  tick: new Intl.DateTimeFormat(undefined, { ...CLOCK, timeZoneName: undefined }),
};
export type TimeForm = keyof typeof FORMATS;

export const ZONE = FORMATS.minutes.resolvedOptions().timeZone;

export function timeText(time: string | number, form: TimeForm = "minutes"): string {
  const date = new Date(time);
  const isFar = form === "minutes" && Math.abs(date.getTime() - now()) > 180 * DAY;
  return FORMATS[isFar ? "year" : form].format(date);
}

/** As the clocks of a programme's zone show it. */
export const zonedText = (time: string | number, timeZone: string): string =>
  new Date(time).toLocaleString(undefined, { ...DATE, ...CLOCK, year: "numeric", timeZone });

export const zonedClockText = (time: number, timeZone: string): string =>
  new Date(time).toLocaleTimeString(undefined, { ...CLOCK, timeZone });

const UNITS = [
  [DAY, "d"],
  [HOUR, "h"],
  [MINUTE, "min"],
  [SECOND, "s"],
] as const;

function termsOf(ms: number): string[] {
  return UNITS.flatMap(([length, unit], index) => {
    const count = Math.floor((ms % (UNITS[index - 1]?.[0] ?? Number.POSITIVE_INFINITY)) / length);
    return count > 0 ? `${count} ${unit}` : [];
  });
}

export const durationText = (duration: string): string => termsOf(durationMs(duration)).join(" ") || "0 s";

export function relativeText(time: string): string {
  const ahead = Date.parse(time) - now();
  const [largest] = termsOf(Math.abs(ahead));
  if (Math.abs(ahead) < 2 * SECOND) return "just now";
  return ahead > 0 ? `in ${largest}` : `${largest} ago`;
}

export const numberText = (value: number, maximumFractionDigits = 6): string =>
  value.toLocaleString(undefined, { maximumFractionDigits });

export const rangeText = (values: readonly number[]): string =>
  [...new Set([Math.min(...values), Math.max(...values)])].map((value) => numberText(value)).join(" to ");

export const countText = (count: number, noun: string): string =>
  `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;

export function audienceText({ all, program, groups = [], vens = [], except = [] }: Audience): string {
  const named = vens.length > 3 ? [countText(vens.length, "VEN")] : vens;
  const everyone = program === undefined ? "All VENs" : `All members of ${program}`;
  const whom = all ? everyone : [...groups.map((name) => `Group ${name}`), ...named].join(", ") || "No VEN";
  return except.length > 0 ? `${whom}, except ${numberText(except.length)}` : whom;
}

export const fingerprintText = (digits: string): string => digits.toUpperCase().replace(/(\w\w)(?=\w)/g, "$1:");
