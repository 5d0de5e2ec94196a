import { CsvError, parse } from "csv-parse/sync";
import { OadrError } from "../protocol/errors.js";

export interface CsvRecord {
  /** Where it starts. A quoted cell may go on for several lines. */
  line: number;
  cells: string[];
}

/** What the parser made of the text, and why it stopped short if it did. */
export interface Parsed {
  records: CsvRecord[];
  fault?: OadrError;
}

/** Web pages bring no-break spaces, and macOS separate accents. A name with either looks like another, and is not. */
const asTyped = (cell: string): string =>
  cell
    .normalize("NFC")
    .replace(/[\u00a0\u202f]/g, " ")
    .trim();

/** The records that are not empty. `skim` reads only that many, and forgives the stray quotes of a title. */
export function parseRecords(
  text: string,
  delimiter: string[],
  { firstLine = 1, skim }: { firstLine?: number; skim?: number },
): Parsed {
  const records: CsvRecord[] = [];
  let line = firstLine;
  try {
    parse(text, {
      delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: skim !== undefined,
      trim: skim === undefined,
      ltrim: true,
      to: skim ?? -1,
      on_record(given: string[], { lines }) {
        const cells = given.map(asTyped);
        if (cells.some((cell) => cell !== "")) records.push({ line, cells });
        line = firstLine + lines;
        return given;
      },
    });
    return { records };
  } catch (cause) {
    if (!(cause instanceof CsvError)) throw cause;
    const what = cause.code === "CSV_QUOTE_NOT_CLOSED" ? "A quote is never closed." : "A quote is out of place.";
    const cure = 'Put the whole cell in quotes, and write a quote within it as "".';
    return { records, fault: new OadrError("invalid", `Line ${line}: ${what} ${cure}`, { cause }) };
  }
}
