// An imported series has no offer that describes it, so its rID says what it measures: hvac/electricity-Wh-forward-15m.
import { HOUR, MINUTE, SECOND } from "../protocol/time.js";
import { FLOWS, FORMS, keysOf, type Measure, SERVICES, UNITS } from "./measure.js";

export const IMPORTED_REPORT = "HISTORY_GREENBUTTON";
/** The reportSpecifierID of an imported series is this, or starts with this and a colon. */
export const IMPORTED_SPECIFIER = "green-button";

export interface ImportedPoint extends Measure {
  /** Empty for a VEN's only meter. */
  meter: string;
  /** It is not to be added to the load of what it is stored for. */
  isExtra?: boolean;
}

const anyOf = (names: readonly string[]): string => `(${names.join("|")})`;
const NAME = new RegExp(
  `^(?:(.*)/)?(extra-)?${anyOf(keysOf(SERVICES))}-${anyOf(keysOf(UNITS))}(?:-${anyOf(FORMS)})?-${anyOf(keysOf(FLOWS))}(?:-\\w+)?$`,
  "s",
);

/** Days differ in length where clocks change, and billing periods differ anyway. */
function lengthName(length: number): string {
  if (length > 25 * HOUR) return "period";
  if (length >= 23 * HOUR) return "1d";
  if (length % HOUR === 0) return `${length / HOUR}h`;
  return length % MINUTE === 0 ? `${length / MINUTE}m` : `${length / SECOND}s`;
}

/** The length is in the name since a reading is keyed by its start, which a day shares with its first hour. */
export function rIDOf(point: ImportedPoint, length: number | undefined): string {
  const { meter, isExtra, service, unit, form, flow } = point;
  const name = [isExtra && "extra", service, unit, form, flow, length && lengthName(length)].filter(Boolean).join("-");
  return meter ? `${meter}/${name}` : name;
}

/** Undefined for a series that no import made. */
export function importedPointOf(series: { reportSpecifierID: string; rID: string }): ImportedPoint | undefined {
  const { reportSpecifierID, rID } = series;
  if (reportSpecifierID !== IMPORTED_SPECIFIER && !reportSpecifierID.startsWith(`${IMPORTED_SPECIFIER}:`)) {
    return undefined;
  }
  const [isNamed, meter = "", extra, service, unit, form, flow] = NAME.exec(rID) ?? [];
  return isNamed ? ({ meter, isExtra: extra !== undefined, service, unit, form, flow } as ImportedPoint) : undefined;
}
