// From a saved spreadsheet's bytes to its text.
import { isUtf8 } from "node:buffer";
import { OadrError } from "../protocol/errors.js";

const SAVE_AS = 'Save it as "CSV UTF-8"';
const NAME_IT = `${SAVE_AS}, or name its encoding, such as --encoding windows-1250.`;
const GIVE_IT = "If that is wrong, give --encoding.";

/** A message of this file's, for an upload, which has no flag for the encoding. */
export const withoutFlag = (message: string): string =>
  message.replace(NAME_IT, `${SAVE_AS}.`).replace(GIVE_IT, `${SAVE_AS} if that is wrong.`);

const OTHER_FORMATS: [RegExp, string][] = [
  [/^504b0304/, "a workbook (.xlsx, .ods or .numbers) or a ZIP archive"],
  [/^d0cf11e0/, "an Excel workbook (.xls)"],
  [/^1f8b/, "compressed with gzip"],
  [/^25504446/, "a PDF"],
  [/^(fffe0000|0000feff)/, "in UTF-32"],
];

export interface SheetText {
  /** Each line ends with a line feed alone. */
  text: string;
  /** Set where the encoding had to be assumed. */
  note?: string;
}

export function decodeSheet(given: Uint8Array, encoding?: string): SheetText {
  const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
  const head = bytes.toString("hex", 0, 4);
  const format = OTHER_FORMATS.find(([start]) => start.test(head))?.[1];
  if (format) throw new OadrError("invalid", `This is ${format}, and not CSV. ${SAVE_AS}.`);
  const known = encoding ?? evidentEncoding(bytes, head);
  // DOS programs end a file with Ctrl-Z.
  const text = decode(bytes, known ?? "windows-1252")
    .replace(/\r*\n|\r/g, "\n")
    .replace(/\cZ\n?$/, "");
  const nul = text.indexOf("\0");
  if (nul >= 0) throw new OadrError("invalid", `Line ${lineAt(text, nul)} has a NUL, so this is not text. ${SAVE_AS}.`);
  return { text, note: known ? undefined : assumptionAbout(bytes, text) };
}

const lineAt = (text: string, index: number): number => text.slice(0, index).split("\n").length;

function evidentEncoding(bytes: Buffer, head: string): string | undefined {
  if (/^(fffe|..00)/.test(head)) return "utf-16le";
  if (/^(feff|00)/.test(head)) return "utf-16be";
  return head.startsWith("efbbbf") || isUtf8(bytes) ? "utf-8" : undefined;
}

function decode(bytes: Buffer, encoding: string): string {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Unless it streams, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (cause) {
    const fault =
      cause instanceof RangeError
        ? `The encoding ${JSON.stringify(encoding)} is unknown.`
        : `The bytes are not valid ${encoding}.`;
    throw new OadrError("invalid", `${fault} ${NAME_IT}`, { cause });
  }
}

/** No byte says which code page a file is in, so the operator is shown a word to judge by. */
function assumptionAbout(bytes: Buffer, text: string): string {
  const sample = (pattern: RegExp): string | undefined => {
    const found = pattern.exec(text);
    return found ? `line ${lineAt(text, found.index)} reads ${JSON.stringify(found[0])}` : undefined;
  };
  // Western text has no long run of accented letters, and holds no UTF-8 by chance.
  const isPartlyUtf8 = /[^\p{ASCII}\ufffd]/u.test(bytes.toString("utf8"));
  const garbled = sample(isPartlyUtf8 ? /\P{ASCII}{2,20}/u : /[^\p{ASCII}\s]{4,20}|[\x80-\x9f]/u);
  if (garbled) throw new OadrError("invalid", `This is not UTF-8, and as Windows-1252 ${garbled}. ${NAME_IT}`);
  const word = sample(/\w{0,20}\P{ASCII}[\p{L}\d]{0,20}/u);
  return `This is not UTF-8, and is read as Windows-1252: ${word}. ${GIVE_IT}`;
}
