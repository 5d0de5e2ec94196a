import { durationMs, SECOND } from "../protocol/time.js";
import type { ReadingView } from "../vtn/report-view.js";
import { type Cell, csvOf } from "./csv.js";

function detailOf({ status, feed, value, bad, counted }: ReadingView): Cell {
  if (counted) return `part of a longer interval: ${value}`;
  return bad ? undefined : (feed ?? (status && JSON.stringify(status)));
}

/** The value is empty where a sum must pass over it: its quality is bad, or a longer interval holds it. */
const COLUMNS: Record<string, (reading: ReadingView) => Cell> = {
  venID: ({ venID }) => venID,
  reportName: ({ reportName }) => reportName,
  reportSpecifierID: ({ reportSpecifierID }) => reportSpecifierID,
  rID: ({ rID }) => rID,
  resourceID: ({ resourceID }) => resourceID,
  dtstart: ({ dtstart }) => dtstart,
  seconds: ({ duration }) => duration && durationMs(duration) / SECOND,
  value: ({ value, bad, counted }) => (bad || counted ? undefined : value),
  unit: ({ unit }) => unit,
  quality: ({ quality }) => quality,
  confidence: ({ confidence }) => confidence,
  accuracy: ({ accuracy }) => accuracy,
  forecast: ({ forecast }) => forecast,
  detail: detailOf,
  groupID: ({ groupID }) => groupID,
  marketContext: ({ marketContext }) => marketContext,
};

export const CSV_HEADER = csvOf([Object.keys(COLUMNS)]);

export function csvLines(readings: readonly ReadingView[]): string {
  return csvOf(readings.map((reading) => Object.values(COLUMNS).map((cell) => cell(reading))));
}
