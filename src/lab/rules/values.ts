// How the rules read a payload's values.
import type { EiResponse } from "../../protocol/schema/common.js";
import type { Payload } from "../../protocol/schema/payload.js";
import { DAY, durationMs } from "../../protocol/time.js";

/** Rule 46: an empty element equals an omitted one. */
export const isBlank = (text: string | undefined): boolean => (text ?? "").trim() === "";

export const isSuccess = ({ responseCode }: Pick<EiResponse, "responseCode">): boolean => responseCode.startsWith("2");

/** "0", "00" and " 0 " all spell zero. */
export const spells = (text: string | undefined, number: number): boolean =>
  /^\s*\d+\s*$/.test(text ?? "") && Number(text) === number;

export function firstRepeat(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  return names.find((name) => seen.size === seen.add(name).size);
}

export const presentOf = <T extends object>(fields: T | undefined, names: readonly (keyof T & string)[]): string[] =>
  names.filter((name) => fields?.[name] !== undefined);

/** Months and years have no one length, so a sum or a comparison that has them is given three days of play. */
export const calendarPlay = (durations: readonly (string | undefined)[]): number =>
  durations.some((duration) => /P(\d+Y)?0*[1-9]\d*[YM]/.test(duration ?? "")) ? 3 * DAY : 0;

export const isLonger = (one: string, other: string): boolean =>
  durationMs(one) - durationMs(other) > calendarPlay([one, other]);

/** Where intervals end that follow each other from `start`. NaN if no date could hold that. */
export const endOf = (start: number, intervals: readonly { duration?: string }[]): number =>
  intervals.reduce((time, { duration }) => time + durationMs(duration, time), start);

export function venIDOf(payload: Payload): string | undefined {
  if (payload.kind === "oadrCreatedEvent") return payload.eiCreatedEvent.venID;
  if (payload.kind === "oadrRequestEvent") return payload.eiRequestEvent.venID;
  return "venID" in payload ? payload.venID : undefined;
}

export function eiResponseOf(payload: Payload): EiResponse | undefined {
  if (payload.kind === "oadrCreatedEvent") return payload.eiCreatedEvent.eiResponse;
  return "eiResponse" in payload ? payload.eiResponse : undefined;
}

/** Rules 200 and 321: what an event's active period may have, and an availability or a report's interval may not. */
export const EVENT_ONLY_PROPERTIES = ["tolerance", "x-eiNotification", "x-eiRampUp", "x-eiRecovery"] as const;
