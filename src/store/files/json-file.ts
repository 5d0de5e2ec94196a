import { readFile } from "node:fs/promises";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { lineAt, repeatedKeyFault } from "../../protocol/json-keys.js";
import { decodeCharacters } from "../../xml/characters.js";
import { isMissing } from "./atomic-file.js";
import { unusableFile } from "./named-file.js";

/** Reads JSON however an editor saved it: with a BOM, in UTF-16, or with CRLF. Undefined if there is no such file. */
export async function readJsonFile(path: string): Promise<unknown> {
  try {
    return parseJson(await readFile(path));
  } catch (cause) {
    if (isMissing(cause)) return undefined;
    throw unusableFile(path, cause);
  }
}

export function parseJson(bytes: Uint8Array): unknown {
  const text = textOf(bytes);
  if (text.trim() === "") throw new OadrError("invalid", "it is empty.");
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    const line = lineAt(text, positionOfFault(text, messageOf(error)));
    throw new OadrError("invalid", `it is not valid JSON on line ${line}. ${jsonFault(error)}`);
  }
  const repeat = repeatedKeyFault(text);
  if (repeat) throw new OadrError("invalid", repeat);
  return json;
}

/** What JSON.parse says is wrong, without its excerpt and its offset. */
export function jsonFault(error: unknown): string {
  return `${messageOf(error).replace(/(, (\.{3})?".*is not valid JSON|( in JSON)? at position \d+.*)$/s, "")}.`;
}

function textOf(bytes: Uint8Array): string {
  try {
    return decodeCharacters(bytes).text;
  } catch (cause) {
    throw new OadrError("invalid", "it is not text in UTF-8 or UTF-16. Save it as UTF-8.", { cause });
  }
}

const isUnexpectedToken = (message: string): boolean => message.startsWith("Unexpected token");

function positionOfFault(text: string, message: string): number {
  if (!isUnexpectedToken(message)) return Number(/at position (\d+)/.exec(message)?.[1] ?? text.trimEnd().length);
  // Such a message has no position. The token ends the shortest beginning of the text that fails in this way.
  let [sound, faulty] = [0, text.length];
  while (faulty - sound > 1) {
    const middle = Math.floor((sound + faulty) / 2);
    if (holdsUnexpectedToken(text.slice(0, middle))) faulty = middle;
    else sound = middle;
  }
  return sound;
}

function holdsUnexpectedToken(text: string): boolean {
  try {
    JSON.parse(text);
    return false;
  } catch (error) {
    return isUnexpectedToken(messageOf(error));
  }
}
