// A daily programme's prices: its tariff, or a spreadsheet of hours.
import type { Command } from "commander";
import { route } from "../api/client.js";
import { PRICE_COLUMNS, type PriceRow, pricesIn } from "../csv/price-sheet.js";
import { OadrError } from "../protocol/errors.js";
import type { PriceImportResult } from "../vtn/programs/price-schedule.js";
import type { ProgramView } from "../vtn/programs/program-view.js";
import { addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";
import { inFile, readObjectFile } from "./program-files.js";
import { printProgram } from "./program-output.js";
import { addImportCommand, type ImportFlags, type ImportKind, SheetImport } from "./sheet-import.js";

const PRICES: Omit<ImportKind<PriceRow>, "path"> = {
  usage: "prices <name> <file>",
  list: "prices",
  columns: PRICE_COLUMNS,
};

export function addPrices(program: Command): void {
  const example = "oadr program tariff smud-time-of-use tariff.json";
  addDataCommand(
    program,
    "tariff <name> [file]",
    "give a daily programme its tariff of seasons, days and hours",
    example,
  )
    .option("--remove", "price no more days by the tariff")
    .action(setTariff);
  const description = "give a daily programme whole days of hourly prices from a CSV file, all or none";
  addImportCommand(program, PRICES, description, "oadr program prices smud-day-ahead tomorrow.csv").action(setPrices);
}

async function setTariff(
  name: string,
  file: string | undefined,
  flags: JsonFlag & { remove?: boolean },
  command: Command,
): Promise<void> {
  if ((file === undefined) !== (flags.remove ?? false))
    throw new OadrError("invalid", "Give a tariff's file, or --remove.");
  const path = route`/programs/${name}/tariff`;
  const tariff = file === undefined ? undefined : await readObjectFile(file);
  const view = await withHome(command, (api) =>
    inFile(file, api.call<ProgramView>(tariff ? "PUT" : "DELETE", path, tariff)),
  );
  if (flags.json) printJson(view);
  else printProgram(view);
}

async function setPrices(name: string, file: string, flags: ImportFlags, command: Command): Promise<void> {
  const source = await SheetImport.read(file, { ...PRICES, path: route`/programs/${name}/prices` }, flags);
  const { faults } = source.sheet;
  // Without its bad rows, each of their days would be reported as short too.
  if (faults.length > 0) throw source.refusal(faults, "invalid");
  const prices = pricesIn(source.sheet);
  const result = await withHome(command, (api) => source.submit<PriceImportResult>(api, flags.dryRun, prices));
  if (flags.json) return printJson(result);
  printTable(
    ["DATE", "HOURS", "OUTCOME", "EVENT"],
    result.days.map(({ date, hours, outcome, eventID }) => [date, hours, outcome, eventID]),
  );
  if (flags.dryRun) say("", "A dry run, so nothing has changed.");
}
