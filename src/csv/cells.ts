// Readers for one cell, which know what a spreadsheet does to a value.
import { OadrError } from "../protocol/errors.js";
import { parseFingerprint } from "../security/fingerprint.js";

const SCIENTIFIC = /^\d([.,]\d+)?E\+\d+$/i;
/** A spreadsheet keeps 15 digits of a number, and writes zeros for the rest. */
const ROUNDED = /^[1-9]\d{14}0{5,}$/;

/** With the words that Excel writes for TRUE and FALSE in other languages. */
const YES = /^(yes|y|true|1|x|on|ja|oui|s[ií]|wahr|vrai|verdadero|vero|waar)$/i;
const NO = /^(no|n|false|0|off|nein|nee|non|falsch|faux|falso|onwaar)$/i;

function madeNumber(cell: string, cure: string): OadrError {
  return new OadrError(
    "invalid",
    `${JSON.stringify(cell)} looks like a number that a spreadsheet has made of it, and digits may be lost. ${cure}`,
  );
}

export function nameCell(cell: string): string {
  if (SCIENTIFIC.test(cell)) throw madeNumber(cell, "Format the column as text, and enter it again.");
  return cell;
}

export function namesCell(cell: string): string[] {
  const names = cell.split(/[,;|\n]/).map((name) => name.trim());
  return names.filter((name) => name !== "").map(nameCell);
}

export function fingerprintCell(cell: string): string {
  // Two ways in which people keep a spreadsheet from taking it for a number.
  const text = cell.replace(/^'|^="(.*)"$/, "$1");
  const isCutOrGrouped = /^\d{15,19}$|^\d+([.,]\d+)+$/.test(text);
  if (SCIENTIFIC.test(text) || ROUNDED.test(text) || isCutOrGrouped) {
    throw madeNumber(cell, "Enter it again with colons, such as 12:34:56.");
  }
  return parseFingerprint(text);
}

export function yesOrNoCell(cell: string): boolean {
  if (YES.test(cell) || NO.test(cell)) return YES.test(cell);
  throw new OadrError("invalid", `${JSON.stringify(cell)} is neither yes nor no.`);
}

export function choiceCell<Choice extends string>(choices: readonly Choice[]): (cell: string) => Choice {
  const folded = (text: string): string => text.toLowerCase().replace(/[\s_.,-]/g, "");
  return (cell) => {
    const choice = choices.find((each) => folded(each) === folded(cell));
    if (choice !== undefined) return choice;
    throw new OadrError("invalid", `${JSON.stringify(cell)} is not one of ${choices.join(", ")}.`);
  };
}

/** A point or a comma is the decimal mark. Only "1,500" could be either that or a grouping. */
export function numberCell(cell: string): number {
  const text = cell
    .normalize("NFKC")
    .replace(/^\((.*)\)$/, "-$1")
    .replace(/[$€£\s]/g, "")
    .replace("−", "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    const both = `${text.replace(",", ".")} or ${text.replace(",", "")}`;
    throw new OadrError("invalid", `${JSON.stringify(cell)} could be ${both}. Write one of those.`);
  }
  if (/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text.replace(",", "."));
  throw new OadrError("invalid", `${JSON.stringify(cell)} is not a number, such as 0.15.`);
}

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");

/** For "13 Jul 2030", "13-Jul-2030" and "July 13, 2030". */
function withMonthAsNumber(cell: string): string {
  const dayFirst = cell.replace(/^([a-z]+)\.? (\d\d?),?/i, "$2 $1");
  const [, day, name = "", year, rest] = /^(\d\d?)[ -]([a-z]{3})[a-z]*\.?[ -](\d{4})(.*)$/i.exec(dayFirst) ?? [];
  const month = MONTHS.indexOf(name.toLowerCase()) + 1;
  return month > 0 ? `${year}-${month}-${day}${rest}` : cell;
}

/** Gives a date as 2030-07-01, and leaves what follows it. With slashes, the day has to show which it is. */
export function datedCell(given: string): string {
  const cell = withMonthAsNumber(given.normalize("NFKC"));
  if (/^\d{5}([.,]\d+)?$/.test(cell)) {
    throw new OadrError("invalid", `${cell} is a spreadsheet's count of days. Format the column as yyyy-mm-dd.`);
  }
  const [, first = "", mark, second = "", third = "", rest] =
    /^(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?!\d)(.*)$/.exec(cell) ?? [];
  const iso = (year: string, month: string, day: string): string =>
    `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  if (first.length === 4) return iso(first, second, third) + rest;
  if (third.length !== 4)
    throw new OadrError("invalid", `${JSON.stringify(cell)} has no date with a whole year, such as 2030-07-01.`);
  const [dayFirst, monthFirst] = [iso(third, second, first), iso(third, first, second)];
  if (mark === "." || Number(first) > 12 || dayFirst === monthFirst) return dayFirst + rest;
  if (Number(second) > 12) return monthFirst + rest;
  throw new OadrError(
    "invalid",
    `${JSON.stringify(cell)} could be ${monthFirst} or ${dayFirst}. Format the column as yyyy-mm-dd.`,
  );
}
