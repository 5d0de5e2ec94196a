// Finds a sheet's header, and with it the separator.
import { OadrError } from "../protocol/errors.js";
import { type CsvRecord, parseRecords } from "./records.js";

const DELIMITERS = [",", ";", "\t", "|"];
const MOST_ROWS_ABOVE = 100;

export interface Heading {
  /** The first is the one that messages use. Case, spaces and punctuation do not count. */
  headers: readonly [string, ...string[]];
  required?: boolean;
}

export interface Header<Field extends string> extends CsvRecord {
  delimiter: string[];
  /** For each cell. Undefined for a column that is unknown. */
  fields: (Field | undefined)[];
  /** The lines above it that are not empty. */
  titles: number[];
}

const folded = (header: string): string =>
  header
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");

/** The header is the row that names the most columns. */
export function findHeader<Field extends string>(text: string, headings: Record<Field, Heading>): Header<Field> {
  const all = Object.entries<Heading>(headings) as [Field, Heading][];
  const byHeader = new Map(
    all.flatMap(([field, { headers }]) => headers.map((each) => [folded(each), field] as const)),
  );
  const declared = /^"?sep=(.)"?[,;\t ]*\n/i.exec(text)?.[1];
  const candidates = (declared ? [declared] : DELIMITERS).flatMap((delimiter) => {
    const { records } = parseRecords(text, [delimiter], { skim: MOST_ROWS_ABOVE });
    const rows = records.filter(({ line }) => !declared || line > 1);
    return rows.map(
      (row, index): Header<Field> => ({
        ...row,
        // A header of one cell shows no separator, so none may pass for a part of a value.
        delimiter: row.cells.length === 1 && !declared ? DELIMITERS : [delimiter],
        fields: row.cells.map((cell) => byHeader.get(folded(cell))),
        titles: rows.slice(0, index).map(({ line }) => line),
      }),
    );
  });
  const known = ({ fields }: Header<Field>): number => new Set(fields.filter(Boolean)).size;
  const [best] = candidates.sort((a, b) => known(b) - known(a) || a.line - b.line || b.cells.length - a.cells.length);
  if (!best || /^[\s,;|]*$/.test(text)) throw new OadrError("invalid", "The file is empty.");
  const missing = all.find(([field, { required }]) => required && !best.fields.includes(field));
  if (missing) {
    const found = `Line ${best.line} has ${best.cells.slice(0, 12).map(quoted).join(", ")}.`;
    const columns = `The columns are: ${all.map(([, { headers }]) => headers[0]).join(", ")}.`;
    throw new OadrError("invalid", `No header names the column "${missing[1].headers[0]}". ${found} ${columns}`);
  }
  checkUnambiguous(best, headings);
  return best;
}

const quoted = (cell = ""): string => JSON.stringify(cell.slice(0, 60));

function checkUnambiguous<Field extends string>(
  { line, cells, fields }: Header<Field>,
  headings: Record<Field, Heading>,
): void {
  for (const [index, field] of fields.entries()) {
    const first = fields.indexOf(field);
    if (field === undefined || first === index) continue;
    const both = `${quoted(cells[first])} and ${quoted(cells[index])}`;
    throw new OadrError(
      "invalid",
      `Line ${line}: ${both} could each be the column "${headings[field].headers[0]}". Rename or remove one.`,
    );
  }
}
