// Imported readings beside those that are stored, and their way into the store.
import { IMPORTED_REPORT } from "../../green-button/point-names.js";
import { OadrError } from "../../protocol/errors.js";
import { listUnder } from "../../protocol/lists.js";
import type { Context } from "../context.js";
import { readingPages } from "../readings.js";
import { viewReading } from "../report-view.js";
import type { State } from "../state.js";
import type { Change, ReadingRow } from "../store.js";
import type { ImportedSeries } from "./placing.js";

const READINGS_IN_A_PIECE = 2000;

export interface Comparison {
  series: ImportedSeries;
  /** In order of time. */
  rows: ReadingRow[];
  /** Those of them that the store lacks, or has otherwise. */
  news: ReadingRow[];
  /** The stored ones that would give way. */
  replaced: ReadingRow[];
}

/** Readings to store, and the request that they answer. */
export interface History {
  requestID: string;
  rows: ReadingRow[];
}

export async function compared(state: State, series: ImportedSeries): Promise<Comparison> {
  const { venID, reportSpecifierID, rID } = series;
  const rows = [...series.rows.values()].sort((a, b) => a.start - b.start);
  const [from, last = 0] = [rows[0]?.start, rows.at(-1)?.start];
  const query = { venID, report: reportSpecifierID, rID, forecast: false, from, until: last + 1 };
  const same = new Set<ReadingRow>();
  const replaced: ReadingRow[] = [];
  for await (const page of readingPages(state, query)) {
    for (const stored of page) {
      if (stored.reportName !== IMPORTED_REPORT || stored.feed !== undefined) {
        throw new OadrError(
          "conflict",
          `${venID} itself reports ${reportSpecifierID} ${rID}, which no import replaces.`,
        );
      }
      const row = series.rows.get(stored.start);
      if (row && isSame(row, stored)) same.add(row);
      else if (row) replaced.push(stored);
    }
    // A long import must not keep VENs waiting.
    await new Promise(setImmediate);
  }
  return { series, rows, news: rows.filter((row) => !same.has(row)), replaced };
}

const isSame = (a: ReadingRow, b: ReadingRow): boolean =>
  a.value === b.value && a.length === b.length && a.quality === b.quality;

/** Each is of one VEN, and small enough for a gateway to take at once. */
function* piecesOf(rows: readonly ReadingRow[]): Generator<{ venID: string; piece: ReadingRow[] }> {
  const byVen = new Map<string, ReadingRow[]>();
  for (const row of rows) listUnder(byVen, row.venID, row);
  for (const [venID, own] of byVen) {
    for (let at = 0; at < own.length; at += READINGS_IN_A_PIECE) {
      yield { venID, piece: own.slice(at, at + READINGS_IN_A_PIECE) };
    }
  }
}

export function storingHistory({ facts }: Context, { requestID, rows }: History): Change[] {
  const receivedAt = rows[0]?.receivedAt ?? 0;
  return [
    ...rows.map((row): Change => ({ table: "readings", row })),
    ...[...piecesOf(rows)].flatMap(({ venID, piece }) =>
      facts.of({ type: "readings", venID, requestID, receivedAt, readings: piece }),
    ),
  ];
}

/** For after the commit. */
export function announce({ notifier }: Context, { rows }: History): void {
  if (!notifier.has("readings")) return;
  for (const { venID, piece } of piecesOf(rows)) notifier.emit("readings", { venID, readings: piece.map(viewReading) });
}
