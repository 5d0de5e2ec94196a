// Reads a CSV file as people save it.
import { OadrError } from "../protocol/errors.js";
import { findHeader, type Header, type Heading } from "./header.js";
import { type CsvRecord, parseRecords } from "./records.js";
import { decodeSheet } from "./text.js";

const FORMULA_ERROR = /^#(N\/A|REF!|VALUE!|NAME\?|DIV\/0!|NUM!|NULL!|SPILL!)$/;

export interface Column<Value> extends Heading {
  /** Gets a cell that is not empty. The `OadrError` that it throws becomes the cell's fault. */
  read(cell: string): Value;
}

export type Columns<Row> = { [Field in keyof Row]-?: Column<NonNullable<Row[Field]>> };

export interface LineFault {
  line: number;
  column?: string;
  message: string;
}

export interface Sheet<Row> {
  /** Those with no fault. An empty cell gives no field. */
  rows: { line: number; row: Row }[];
  faults: LineFault[];
  /** What was assumed or passed over. */
  notes: string[];
}

/** Throws where the file as a whole cannot be read. */
export function readSheet<Row extends object>(bytes: Uint8Array, columns: Columns<Row>, encoding?: string): Sheet<Row> {
  const byField: Record<string, Column<unknown>> = columns;
  const { text, note } = decodeSheet(bytes, encoding);
  const header = findHeader(text, byField);
  const table = text.split("\n").slice(header.line - 1);
  const { records, fault } = parseRecords(table.join("\n"), header.delimiter, { firstLine: header.line });
  if (fault) throw fault;
  const body = records.slice(1);
  if (body.length === 0) throw new OadrError("invalid", `There is no row below the header on line ${header.line}.`);
  const sheet: Sheet<Row> = { rows: [], faults: [], notes: [...(note ? [note] : []), ...passedOver(header, body)] };
  for (const record of body) {
    const { line } = record;
    const message = shapeFault(header, record);
    const { row, faults } = message ? { row: {}, faults: [{ line, message }] } : readRow(byField, header, record);
    if (faults.length === 0) sheet.rows.push({ line, row: row as Row });
    sheet.faults.push(...faults);
  }
  return sheet;
}

function passedOver({ line, cells, fields, titles }: Header<string>, body: readonly CsvRecord[]): string[] {
  const unknown = cells.flatMap((cell, index) => {
    if (fields[index] !== undefined) return [];
    if (cell !== "") return JSON.stringify(cell);
    return body.some((record) => record.cells[index]) ? `number ${index + 1}, which has no header` : [];
  });
  return [
    titles.length > 0 ? `The header is on line ${line}. What stands above it is passed over.` : [],
    unknown.length > 0 ? `Unknown columns are passed over: ${unknown.join(", ")}.` : [],
  ].flat();
}

/** Empty cells at a row's end may be left out, as some spreadsheets do. */
function shapeFault(header: CsvRecord, { cells }: CsvRecord): string | undefined {
  const width = header.cells.length;
  if (cells.slice(width).some((cell) => cell !== "")) {
    return `It has ${cells.length} cells, and the header has ${width}. Put a cell that holds a separator in quotes.`;
  }
  if (cells.length === 1 && width > 1) {
    return `It has one cell, and the header has ${width}. Give it the header's separators, or remove it if it is a remark.`;
  }
  const isHeader = cells.every((cell, index) => cell.replace(/^\ufeff/, "") === (header.cells[index] ?? ""));
  return isHeader ? "It repeats the header. Remove it." : undefined;
}

function readRow(
  columns: Record<string, Column<unknown>>,
  { fields }: Header<string>,
  { line, cells }: CsvRecord,
): { row: Record<string, unknown>; faults: LineFault[] } {
  const row: Record<string, unknown> = {};
  const faults: LineFault[] = [];
  for (const [field, { headers, required, read }] of Object.entries(columns)) {
    const cell = cells[fields.indexOf(field)] ?? "";
    try {
      if (FORMULA_ERROR.test(cell)) throw new OadrError("invalid", `${cell} is a formula's error, and no value.`);
      if (cell !== "") row[field] = read(cell);
      else if (required) throw new OadrError("invalid", "It is empty.");
    } catch (error) {
      if (!(error instanceof OadrError)) throw error;
      faults.push({ line, column: headers[0], message: error.message });
    }
  }
  return { row, faults };
}
