// An event's signals, on the time axis and in words.
import { type EventContent, stepsOf } from "../../protocol/event.js";
import type { ItemBase } from "../../protocol/schema/item-base.js";
import { unitOf } from "../../protocol/units.js";
import type { Signal } from "../data/results.js";
import { numberText, rangeText } from "../wording.js";

const MOST_LISTED = 6;

export interface Timing {
  dtstart: string;
  duration: string;
}

export type Step = ReturnType<typeof stepsOf>[number];

/** The API's schemas leave the standard's own parts untyped. */
export const stepsIn = (event: Timing, signal: Signal): Step[] =>
  stepsOf(event as EventContent, signal as EventContent["signals"][number]);

export const unitIn = ({ itemBase }: Signal): string => unitOf(itemBase as ItemBase | undefined) ?? "";

export function signalText(signal: Signal): string {
  const values = signal.intervals.map(({ value }) => value);
  const name = `${signal.signalName} ${signal.signalType}`;
  const isLong = values.length > MOST_LISTED;
  const shown = isLong ? rangeText(values) : values.map((value) => numberText(value)).join(" → ");
  return [name, shown, unitIn(signal), isLong && `in ${values.length} intervals`].filter(Boolean).join(" ");
}
