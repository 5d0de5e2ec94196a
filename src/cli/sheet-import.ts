// What every import of a spreadsheet does: it reads the file, and reports each bad row by its line.

import type { Command } from "commander";
import type { ApiClient } from "../api/client.js";
import { faultsOnLines } from "../csv/line-faults.js";
import { type Columns, type LineFault, readSheet, type Sheet } from "../csv/sheet.js";
import { OadrError } from "../protocol/errors.js";
import { fromFile } from "../store/files/named-file.js";
import { addDataCommand, type JsonFlag } from "./arguments.js";
import { counted, printJson, say } from "./output.js";

/** Just under the API's limit for a request. */
const LARGEST_REQUEST = 8_000_000;

export interface ImportFlags extends JsonFlag {
  dryRun?: boolean;
  encoding?: string;
}

/** A kind of import. `list` is the field of the request that holds the rows. */
export interface ImportKind<Row> {
  path: string;
  list: string;
  columns: Columns<Row>;
  /** The default is "import <file>". */
  usage?: string;
}

export function addImportCommand<Row>(
  parent: Command,
  { columns, usage = "import <file>" }: Omit<ImportKind<Row>, "path">,
  description: string,
  ...examples: string[]
): Command {
  const headers = Object.values<Columns<Row>[keyof Row]>(columns).map(
    ({ headers, required }) => headers[0] + (required ? " (required)" : ""),
  );
  return addDataCommand(parent, usage, description, ...examples)
    .option("--dry-run", "check every row, and change nothing")
    .option("--encoding <name>", "such as windows-1250 (default: UTF-8, UTF-16 or Windows-1252, by its bytes)")
    .addHelpText("after", `\nColumns:\n  ${headers.join(", ")}`);
}

export class SheetImport<Row extends object> {
  private constructor(
    private readonly file: string,
    private readonly kind: ImportKind<Row>,
    private readonly flags: ImportFlags,
    readonly sheet: Sheet<Row>,
  ) {}

  static async read<Row extends object>(
    file: string,
    kind: ImportKind<Row>,
    flags: ImportFlags,
  ): Promise<SheetImport<Row>> {
    const sheet = await fromFile(file, (bytes) => readSheet(bytes, kind.columns, flags.encoding));
    say(...sheet.notes.map((note) => `${file}: ${note}`));
    return new SheetImport(file, kind, flags, sheet);
  }

  /** `rows` stand in for the sheet's, one for one. Where the file has faults, the VTN is only asked for the rest. */
  async submit<Result>(
    api: ApiClient,
    dryRun = false,
    rows: object[] = this.sheet.rows.map(({ row }) => row),
  ): Promise<Result> {
    const { faults } = this.sheet;
    const body = { [this.kind.list]: rows, dryRun: dryRun || faults.length > 0 };
    if (Buffer.byteLength(JSON.stringify(body)) > LARGEST_REQUEST) {
      throw new OadrError("invalid", `${this.file}: ${rows.length} rows are too many for one import. Split the file.`);
    }
    const result = await api.call<Result>("POST", this.kind.path, body).catch((error: unknown) => {
      if (!(error instanceof OadrError) || error.fields.length === 0) throw error;
      const found = faultsOnLines(error, this.sheet, this.kind.columns);
      throw this.refusal([...faults, ...found], faults.length > 0 ? "invalid" : error.code);
    });
    if (faults.length > 0) throw this.refusal(faults, "invalid");
    return result;
  }

  refusal(given: readonly LineFault[], code: OadrError["code"]): OadrError {
    const faults = given.toSorted((a, b) => a.line - b.line);
    if (this.flags.json) printJson({ faults });
    const lines = faults.map(
      ({ line, column, message }) => `${this.file}, line ${line}${column ? `, ${column}` : ""}: ${message}`,
    );
    const bad = counted(new Set(faults.map(({ line }) => line)).size, "bad row");
    // Each goes to the terminal by itself, since a file may have more than one call can take.
    for (const line of lines) say(line);
    return new OadrError(code, `Nothing was imported: ${this.file} has ${bad}.`);
  }
}
