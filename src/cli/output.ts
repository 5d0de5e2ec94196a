// Data goes to standard output and messages to standard error. No one's text reaches a terminal as a control code.
import Table from "cli-table3";
import { printable } from "../xml/error.js";

type Cell = string | number | undefined;

const NO_BORDERS = Object.fromEntries(
  "top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid"
    .split(" ")
    .map((part) => [part, ""]),
);

const asText = (lines: readonly string[]): string => lines.map((line) => `${printable(line)}\n`).join("");

export function say(...lines: string[]): void {
  process.stderr.write(asText(lines));
}

export function print(...lines: string[]): void {
  process.stdout.write(asText(lines));
}

/** The escapes are JSON's own, so JSON keeps its meaning. */
export function printJson(value: unknown): void {
  process.stdout.write(asText(JSON.stringify(value, null, 2).split("\n")));
}

export function printJsonLine(value: unknown): void {
  print(JSON.stringify(value));
}

export function printTable(head: string[], rows: readonly Cell[][]): void {
  const style = { "padding-left": 0, "padding-right": 0, head: [], border: [] };
  const table = new Table({ head, chars: { ...NO_BORDERS, middle: "  " }, style });
  for (const row of rows) table.push(row.map((cell) => printable(String(cell ?? "-"))));
  process.stdout.write(`${table.toString().replace(/ +$/gm, "")}\n`);
}

/** Names beside their values. One with no value is left out. */
export function printFacts(facts: Record<string, Cell>): void {
  printTable(
    [],
    Object.entries(facts).filter(([, value]) => value !== undefined),
  );
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
