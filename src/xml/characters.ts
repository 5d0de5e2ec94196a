import { isUtf8 } from "node:buffer";
import { XmlError } from "./error.js";

export interface DecodedText {
  text: string;
  /** The encoding that the document gives itself, by its first bytes or its declaration. */
  encoding: string;
}

const DECLARED_ENCODING = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([\w.:-]+)["']/;
const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Turns a document's bytes into text. The bytes outrank the declaration, since editors convert one and not the other. */
export function decodeCharacters(bytes: Uint8Array): DecodedText {
  const encoding = detectEncoding(bytes);
  try {
    return { text: encoding === "utf-8" ? utf8.decode(bytes) : decodeOther(bytes, encoding), encoding };
  } catch (error) {
    if (error instanceof RangeError) throw new XmlError(`The encoding "${encoding}" is unknown. Use UTF-8.`);
    throw new XmlError(
      `The bytes are not valid ${encoding.toUpperCase()}. Save the file as UTF-8, or name its encoding in the XML declaration.`,
    );
  }
}

function decodeOther(bytes: Uint8Array, encoding: string): string {
  const decoder = new TextDecoder(encoding, { fatal: true });
  // Accented text in a one-byte encoding is next to never valid UTF-8 by chance.
  if (/^(iso-8859|windows)-/.test(decoder.encoding) && isUtf8(bytes)) return utf8.decode(bytes);
  // Unless it streams, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

function detectEncoding(bytes: Uint8Array): string {
  const [first, second, third, fourth] = bytes;
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) {
    throw new XmlError("The bytes are UTF-32, or are not text. Use UTF-8.");
  }
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== undefined)) return "utf-16be";
  if (first === 0x3c && second !== 0x3f) return "utf-8";
  const head = String.fromCharCode(...bytes.subarray(0, 200));
  const declared = DECLARED_ENCODING.exec(head)?.[1]?.toLowerCase();
  return declared === undefined || /^(utf|ucs|unicode)/.test(declared) ? "utf-8" : declared;
}
