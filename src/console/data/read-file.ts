// The files that an operator chooses, however an editor saved them.
import { repeatedKeyFault } from "../../protocol/json-keys.js";
import { ApiError } from "./api.js";

/** In base64, this is just under the API's limit for a request. */
const LARGEST = 6_000_000;

function refuse(file: File, fault: string): never {
  throw new ApiError(`${file.name}: ${fault}`, 400);
}

async function bytesOf(file: File): Promise<Uint8Array> {
  if (file.size > LARGEST) refuse(file, `it is larger than ${LARGEST / 1e6} MB.`);
  const unreadable = (): never => refuse(file, "it cannot be read. If it has changed, choose it again.");
  return new Uint8Array(await file.arrayBuffer().catch(unreadable));
}

export async function base64Of(file: File): Promise<string> {
  return btoa(Array.from(await bytesOf(file), (byte) => String.fromCharCode(byte)).join(""));
}

/** JSON starts with ASCII, so UTF-16 shows in its first two bytes even with no BOM. */
function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xfe || first === 0) return "utf-16be";
  return first === 0xff || second === 0 ? "utf-16le" : "utf-8";
}

async function textOf(file: File): Promise<string> {
  const bytes = await bytesOf(file);
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {}
  return refuse(file, "it is not text in UTF-8 or UTF-16. Save it as UTF-8.");
}

export async function objectIn(file: File): Promise<Record<string, unknown>> {
  const text = await textOf(file);
  if (text.trim() === "") refuse(file, "it is empty.");
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    refuse(file, `it is not valid JSON. ${(error as Error).message}.`);
  }
  const repeat = repeatedKeyFault(text);
  if (repeat) refuse(file, repeat);
  const isObject = typeof json === "object" && json !== null && !Array.isArray(json);
  return isObject ? (json as Record<string, unknown>) : refuse(file, "expected a JSON object.");
}
