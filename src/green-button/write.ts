// A whole feed, of readings that are at hand.
import type { Reading } from "../reporting/reading.js";
import { expressionOf, type Source, Survey, sifter } from "./channel.js";
import { type FeedOptions, FeedWriter } from "./feed-writer.js";

export interface Series extends Source {
  /** Measurements, and no forecasts. */
  readings: readonly Reading[];
}

/** Thousandths of the unit. One that followed the values would split a series from one feed to the next. */
const STEADY_MULTIPLIER = -3;

/**
 * For a reader that merges successive feeds. Values are rounded to a thousandth of a Wh, a W and so on. These are left
 * out: a series that is no measurement, bad readings, and amounts that have no interval or that a longer one here holds.
 */
export function feedOf(series: readonly Series[], options: FeedOptions): string {
  const writer = new FeedWriter(options);
  let text = writer.begin();
  for (const source of series) {
    const expression = expressionOf(source);
    if (!expression) continue;
    const sift = sifter(source, expression);
    const latest = [...new Map(source.readings.map((reading) => [reading.start, reading])).values()];
    const intervals = latest.sort((a, b) => a.start - b.start).flatMap((reading) => sift(reading) ?? []);
    const survey = new Survey();
    for (const interval of intervals) survey.add(interval);
    const multiplier = survey.hasRoomAt(STEADY_MULTIPLIER) ? STEADY_MULTIPLIER : 0;
    const channel = { source, expression, multiplier, intervalLength: survey.intervalLength };
    for (const interval of intervals) text += writer.add(channel, interval);
  }
  return text + writer.end();
}
