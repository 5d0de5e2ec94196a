import { text } from "node:stream/consumers";
import { type Command, Option } from "commander";
import { route, withQuery } from "../api/client.js";
import { OadrError } from "../protocol/errors.js";
import { wallClock } from "../protocol/time.js";
import type { EventResults, Figures, Participation, ResultPoint } from "../vtn/results/view.js";
import { addCommand, type JsonFlag, wholeNumber } from "./arguments.js";
import { withHome } from "./operator.js";
import { print, printFacts, printJson, printTable, say } from "./output.js";

const BAR_WIDTH = 40;

const WORDS: Record<Participation, string> = {
  optIn: "opted in",
  received: "received",
  partial: "partly",
  optOut: "opted out",
  silent: "silent",
  cancelled: "cancelled",
};

interface Flags extends JsonFlag {
  ven?: string;
  step?: string;
  days?: number;
  fewestDays?: number;
  adjusted?: boolean;
  timeZone?: string;
  format: "text" | "csv" | "json";
  by?: "row" | "step";
}

export function addResults(event: Command): void {
  const description = "show who took part, and their load beside its baseline";
  addCommand(
    event,
    "results <eventID>",
    description,
    "oadr event results peak-1",
    "oadr event results peak-1 --adjusted --format csv > peak-1.csv",
  )
    .option("--ven <name>", "only this VEN")
    .option("--step <duration>", "the length of a step (default: the programme's, or 15m)")
    .option(
      "--days <n>",
      "how many comparable days make the baseline (default: the programme's, or 10)",
      wholeNumber(1, 30),
    )
    .option(
      "--fewest-days <n>",
      "with fewer, there is no baseline (default: the programme's, or 3)",
      wholeNumber(1, 30),
    )
    .option("--adjusted", "shift the baseline by how the hours before the event differed from it")
    .option("--no-adjusted", "do not, whatever the programme says")
    .option("--time-zone <zone>", "the zone of its days (default: the programme's, or UTC)")
    .addOption(new Option("--format <format>").choices(["text", "csv", "json"]).default("text"))
    .addOption(new Option("--json", "the same as --format json").implies({ format: "json" }))
    .addOption(new Option("--by <line>", "what a line of CSV is (default: row)").choices(["row", "step"]))
    .action(run);
}

function run(eventID: string, flags: Flags, command: Command): Promise<void> {
  const { json: _, format, by, ven: venID, adjusted, ...method } = flags;
  if (by && format !== "csv") throw new OadrError("invalid", "--by goes with --format csv.");
  const query = { ...method, venID, adjusted: adjusted?.toString() };
  return withHome(command, async (api) => {
    const path = route`/events/${eventID}/results`;
    if (format === "csv") {
      const sheet = await text(await api.open("GET", withQuery(`${path}.csv`, { ...query, by: by ?? "row" })));
      return print(...sheet.trimEnd().split("\n"));
    }
    const results = await api.call<EventResults>("GET", withQuery(path, query));
    if (format === "json") printJson(results);
    else printResults(results);
  });
}

const shown = (value: number | undefined): string =>
  value === undefined ? "missing" : value.toFixed(2).replace(/^-(0\.00)$/, "$1");
const signed = (value: number | undefined): string => (Number(shown(value)) > 0 ? "+" : "") + shown(value);

function columnsOf({ baselineKWh, measuredKWh, changeKWh, changeKW, compared, missing }: Figures): string[] {
  if (compared + missing === 0) return ["-", "-", "-", "-", "-"];
  return [
    shown(baselineKWh),
    shown(measuredKWh),
    signed(changeKWh),
    signed(changeKW),
    `${compared} of ${compared + missing}`,
  ];
}

function printResults({
  eventID,
  timeZone,
  from,
  until,
  method,
  participation,
  total,
  points,
  rows,
  notes,
}: EventResults): void {
  const at = (time: string): string => wallClock(time, timeZone);
  const counts = Object.entries(participation).flatMap(([kind, count]) =>
    count > 0 ? `${count} ${WORDS[kind as Participation]}` : [],
  );
  printFacts({
    eventID,
    time: `${from === until ? `from ${at(from)}` : `${at(from)} to ${at(until)}`}, ${timeZone}`,
    baseline: `the mean of up to ${method.days} comparable days${method.adjusted ? ", adjusted to the day" : ""}`,
    VENs: counts.join(", "),
  });
  print("");
  const indent = ({ level, groupID }: EventResults["rows"][number]): string =>
    level === "ven" ? "" : level === "group" || !groupID ? "  " : "    ";
  printTable(
    ["", "PARTICIPATION", "BASELINE kWh", "MEASURED kWh", "CHANGE kWh", "MEAN CHANGE kW", "STEPS"],
    [
      ...rows.map((row) => [
        indent(row) + (row.resourceID ?? row.groupID ?? row.venID),
        WORDS[row.participation],
        ...columnsOf(row),
      ]),
      ["Total", "", ...columnsOf(total)],
    ],
  );
  if (total.measuredKWh !== undefined) {
    const bar = barsFor(points);
    print("");
    printTable(
      ["STEP", "BASELINE kW", "MEASURED kW", "CHANGE kW", "█ MEASURED, │ BASELINE"],
      points.map((point) => [
        at(point.dtstart),
        shown(point.baselineKW),
        shown(point.measuredKW),
        signed(point.changeKW),
        bar(point),
      ]),
    );
  }
  if (notes.length > 0) say("", ...notes);
}

/** On one scale that holds zero, so a bar for export reaches to the left. */
function barsFor(points: readonly ResultPoint[]): (point: ResultPoint) => string {
  const values = points.flatMap(({ baselineKW = 0, measuredKW = 0 }) => [baselineKW, measuredKW]);
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const column = (kW: number): number => Math.round((BAR_WIDTH * (kW - least)) / (most - least || 1));
  return ({ baselineKW, measuredKW = 0 }) => {
    const [left = 0, right = 0] = [column(0), column(measuredKW)].sort((a, b) => a - b);
    const cells = Array.from({ length: BAR_WIDTH + 1 }, (_, index): string =>
      index >= left && index < right ? "█" : " ",
    );
    if (baselineKW !== undefined) cells[column(baselineKW)] = "│";
    return cells.join("");
  };
}
