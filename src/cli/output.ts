// Data goes to standard output and messages to standard error. No one's text reaches a terminal as a control code.
import stringWidth from "string-width";
import { printable } from "../xml/error.js";

type Cell = string | number | undefined;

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

/** The table libraries take seconds over a fleet's rows. */
export function printTable(head: string[], rows: readonly Cell[][]): void {
  const lines = (head.length > 0 ? [head, ...rows] : rows).map((row) =>
    row.map((cell) => printable(String(cell ?? "-"))).map((text) => ({ text, width: widthOf(text) })),
  );
  const widths: number[] = [];
  for (const line of lines)
    for (const [column, { width }] of line.entries()) widths[column] = Math.max(widths[column] ?? 0, width);
  const padded = lines.map((line) =>
    line.map(({ text, width }, column) => text + " ".repeat((widths[column] ?? 0) - width)),
  );
  process.stdout.write(padded.map((cells) => `${cells.join("  ").trimEnd()}\n`).join(""));
}

const widthOf = (text: string): number => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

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
