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
