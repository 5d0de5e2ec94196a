import { stringify } from "csv-stringify/sync";

export type Cell = string | number | boolean | undefined;

export function csvOf(rows: Cell[][]): string {
  return stringify(rows, { cast: { boolean: String, string: asPlainText }, quoted_match: /[;\t]/ });
}

/** A spreadsheet would run text that starts like a formula. A negative number is no text, and stays as it is. */
function asPlainText(text: string): string {
  return /^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
}
