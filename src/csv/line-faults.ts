// The VTN names a bad row by its place in a list, and a person needs its line in the file.
import { OadrError } from "../protocol/errors.js";
import type { Columns, LineFault, Sheet } from "./sheet.js";

/** Throws `error` itself if some fault is no row's. */
export function faultsOnLines<Row>(error: OadrError, { rows }: Sheet<Row>, columns: Columns<Row>): LineFault[] {
  const lineOf = (index: string | undefined): number | undefined => rows[Number(index)]?.line;
  return error.fields.map(({ field, message }) => {
    const [, index, name = ""] = /^\w+\[(\d+)\]\.?(\w*)/.exec(field) ?? [];
    const line = lineOf(index);
    if (line === undefined) throw error;
    return {
      line,
      column: columns[name as keyof Row]?.headers[0],
      message: message.replace(/in \w+\[(\d+)\]\.$/, (_, other: string) => `on line ${lineOf(other)}.`),
    };
  });
}

/** `field` is the request's field that holds the file. */
export function linesRefused(code: OadrError["code"], field: string, faults: readonly LineFault[]): OadrError {
  const fields = faults
    .toSorted((a, b) => a.line - b.line)
    .map(({ line, column, message }) => ({ field, message: `Line ${line}${column ? `, ${column}` : ""}: ${message}` }));
  const more = fields.length > 1 ? ` \`fields\` has ${fields.length - 1} more.` : "";
  return new OadrError(code, `Nothing was imported. ${fields[0]?.message}${more}`, { fields });
}
