// A spreadsheet of hourly prices, as the command and the API both read it.
import { OadrError } from "../protocol/errors.js";
import type { HourlyPrice } from "../vtn/programs/hourly-prices.js";
import { datedCell, numberCell } from "./cells.js";
import { faultsOnLines, linesRefused } from "./line-faults.js";
import { type Columns, readSheet, type Sheet } from "./sheet.js";
import { withoutFlag } from "./text.js";

export interface PriceRow {
  start: string;
  time?: string;
  price: number;
}

function hourCell(given: string): string {
  const cell = given.normalize("NFKC").replace(/^(\d\d?)[.,]0+$/, "$1");
  if (!/^24(:00){0,2}$/.test(cell)) return /^\d\d?$/.test(cell) ? `${cell}:00` : cell;
  throw new OadrError("invalid", "24 would be the end of an hour. Give the start of each, from 0 to 23.");
}

export const PRICE_COLUMNS: Columns<PriceRow> = {
  start: {
    headers: ["start", "date", "day", "date time", "dtstart", "timestamp", "interval start"],
    required: true,
    read: datedCell,
  },
  time: { headers: ["hour", "time", "start time", "hour beginning"], read: hourCell },
  price: {
    headers: ["price", "price per kWh", "price $/kWh", "price USD/kWh", "price EUR/kWh", "value"],
    required: true,
    read: numberCell,
  },
};

/** One for each of its rows. */
export function pricesIn({ rows }: Sheet<PriceRow>): HourlyPrice[] {
  return rows.map(({ row: { start, time, price } }) => ({
    // A spreadsheet may show a date as its midnight.
    start: time === undefined ? start : `${start.replace(/[ T]0?0:00(:00)?$/, "")} ${time}`,
    price,
  }));
}

function uploaded(bytes: Uint8Array): Sheet<PriceRow> {
  try {
    return readSheet(bytes, PRICE_COLUMNS);
  } catch (cause) {
    if (!(cause instanceof OadrError)) throw cause;
    throw new OadrError("invalid", withoutFlag(cause.message), { cause, field: "csv" });
  }
}

/** Hands an uploaded file's prices to `take`. A refusal names each bad row by its line. */
export async function importPriceSheet<Result>(
  bytes: Uint8Array,
  take: (prices: HourlyPrice[]) => Promise<Result>,
): Promise<Result & { notes: string[] }> {
  const sheet = uploaded(bytes);
  // Without its bad rows, each of their days would be reported as short too.
  if (sheet.faults.length > 0) throw linesRefused("invalid", "csv", sheet.faults);
  const result = await take(pricesIn(sheet)).catch((error: unknown) => {
    if (!(error instanceof OadrError) || error.fields.length === 0) throw error;
    throw linesRefused(error.code, "csv", faultsOnLines(error, sheet, PRICE_COLUMNS));
  });
  return { ...result, notes: sheet.notes.map(withoutFlag) };
}
