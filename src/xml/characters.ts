import { XmlError } from "./error.js";

export interface DecodedText {
  text: string;
  encoding: string;
}

const DECLARED_ENCODING = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([\w.:-]+)["']/;
const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Turns a document's bytes into text. The bytes outrank the declaration, since editors convert one and not the other. */
export function decodeCharacters(bytes: Uint8Array): DecodedText {
  const encoding = detectEncoding(bytes);
  try {
    const decoder = encoding === "utf-8" ? utf8 : new TextDecoder(encoding, { fatal: true });
    return { text: decoder.decode(bytes), encoding };
  } catch (error) {
    if (error instanceof RangeError) throw new XmlError(`The encoding "${encoding}" is unknown. Use UTF-8.`);
    throw new XmlError(
      `The bytes are not valid ${encoding.toUpperCase()}. Save the file as UTF-8, or name its encoding in the XML declaration.`,
    );
  }
}

function detectEncoding(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== undefined)) return "utf-16be";
  if (first === 0x3c && second !== 0x3f) return "utf-8";
  const head = String.fromCharCode(...bytes.subarray(0, 200));
  const declared = DECLARED_ENCODING.exec(head)?.[1]?.toLowerCase();
  return declared === undefined || declared.startsWith("utf") ? "utf-8" : declared;
}
