import { readFile } from "node:fs/promises";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { decodeCharacters } from "../../xml/characters.js";
import { isMissing } from "./atomic-file.js";

/** Reads JSON however an editor saved it: with a BOM, in UTF-16, or with CRLF. Undefined if there is no such file. */
export async function readJsonFile(path: string): Promise<unknown> {
  try {
    return parseJson(await readFile(path));
  } catch (cause) {
    if (isMissing(cause)) return undefined;
    throw new OadrError("invalid", `Cannot read ${path}: ${messageOf(cause)}`, { cause });
  }
}

export function parseJson(bytes: Uint8Array): unknown {
  const { text } = decodeCharacters(bytes);
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const line = position === undefined ? "" : ` on line ${text.slice(0, Number(position)).split("\n").length}`;
    throw new OadrError("invalid", `it is not valid JSON${line}. ${messageOf(error)}`);
  }
}
