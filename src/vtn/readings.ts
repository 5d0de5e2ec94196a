import { readTime } from "../protocol/input.js";
import { durationMs } from "../protocol/time.js";
import type { Context } from "./context.js";
import { type ReadingView, viewReading } from "./report-view.js";
import type { State } from "./state.js";
import type { ReadingQuery, ReadingRow } from "./store.js";

const PAGE = 1000;

/** Times are "now", an offset such as "-1d", or ISO 8601 with a zone. */
export type ReadingFilter = Omit<ReadingQuery, "from" | "until" | "about"> & { from?: string; until?: string };

export function storedReadings(context: Context, filter: ReadingFilter): AsyncGenerator<ReadingView> {
  return markingCounted(inPages(context, filter));
}

export function queryOf({ clock }: Context, filter: ReadingFilter): ReadingQuery {
  const instant = (name: "from" | "until"): number | undefined => {
    const text = filter[name];
    return text === undefined ? undefined : Date.parse(readTime(name, text, clock.now()));
  };
  return { ...filter, from: instant("from"), until: instant("until") };
}

async function* inPages(context: Context, filter: ReadingFilter): AsyncGenerator<ReadingView> {
  for await (const page of exportedPages(context.state, queryOf(context, filter))) {
    for (const row of page) yield viewReading(row);
  }
}

export async function* exportedPages(state: State, query: ReadingQuery): AsyncGenerator<ReadingRow[]> {
  let hasSome = false;
  for await (const page of readingPages(state, query, PAGE)) {
    hasSome ||= page.length > 0;
    // A removed VEN's readings stay, so its name is wrong only if it has none.
    if (!hasSome && query.venID !== undefined) state.ven(query.venID);
    yield page;
    // A long export must not keep VENs waiting.
    await new Promise(setImmediate);
  }
}

/** The last page is short, and may be empty. */
export async function* readingPages({ store }: State, query: ReadingQuery, size = 2000): AsyncGenerator<ReadingRow[]> {
  let last: ReadingRow | undefined;
  do {
    const page = await store.readings(query, last, size);
    yield page;
    last = page[size - 1];
  } while (last);
}

/** The units of what accumulates: energy and pulses. */
const AMOUNT = /^(.?(Wh|VAh|VARh|thm)|count)$/;

/** Requests of different granularities, or a one-shot beside a periodic one, report the same energy twice. */
async function* markingCounted(readings: AsyncIterable<ReadingView>): AsyncGenerator<ReadingView> {
  let counted = { series: "", end: 0 };
  for await (const reading of readings) {
    const { venID, reportSpecifierID, rID, forecast, dtstart, duration, unit = "", bad } = reading;
    if (bad || duration === undefined || !AMOUNT.test(unit)) {
      yield reading;
      continue;
    }
    const series = JSON.stringify([venID, reportSpecifierID, rID, forecast]);
    const end = Date.parse(dtstart) + durationMs(duration);
    const isInside = series === counted.series && end <= counted.end;
    if (!isInside) counted = { series, end };
    yield isInside ? { ...reading, counted: true } : reading;
  }
}
