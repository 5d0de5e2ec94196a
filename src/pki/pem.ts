// The text around DER, as editors, shells and mail programs leave it.
import { TAG } from "../security/der.js";

export interface PemBlock {
  label: string;
  der: Buffer;
  /** The DEK-Info of a key that is encrypted in the traditional way. */
  encryption: string | undefined;
  /** False if the END line is missing. */
  isWhole: boolean;
}

const BLOCK = /-----BEGIN ([A-Z0-9 #]{1,40})-----(.*?)(?=(-----END)|-----|$)/gs;
const ENCRYPTION_HEADERS = /^.*?DEK-Info:\s*([\w-]+,[0-9A-F]+)/is;

/** PEM is ASCII, so without its zero bytes UTF-16 of either byte order reads like UTF-8. */
export function asciiOf(file: Buffer): string {
  return file.toString("latin1").replaceAll("\0", "");
}

/** Text copied out of JSON has its line ends spelt out. */
function textOf(file: Buffer): string {
  return asciiOf(file).replace(/\\[rn]/g, "\n");
}

/** Whether it starts as a SEQUENCE whose length takes the long form, which no text does. */
export function isBinary(file: Buffer): boolean {
  const length = file[1] ?? 0;
  return file[0] === TAG.sequence && length >= 0x80 && length <= 0x84;
}

/** What a file of nothing but base64 stands for, if that is DER or PEM. Any other file is given back. */
export function withoutBase64(bytes: Uint8Array | string): Buffer {
  const file = Buffer.from(bytes);
  // Outside printable ASCII are byte order marks, no-break spaces and an editor's end-of-file mark.
  const text = isBinary(file) ? "" : textOf(file).replace(/[^!-~]+|"/g, "");
  if (text.length < 64 || /[^\w+/=]/.test(text)) return file;
  const decoded = Buffer.from(text, "base64");
  return decoded[0] === TAG.sequence || decoded.includes("-----BEGIN ") ? decoded : file;
}

export function pemBlocks(file: Buffer): PemBlock[] {
  return [...textOf(file).matchAll(BLOCK)].map(([, label = "", body = "", end]) => {
    const [headers = "", encryption] = ENCRYPTION_HEADERS.exec(body) ?? [];
    return { label, der: Buffer.from(body.slice(headers.length), "base64"), encryption, isWhole: end !== undefined };
  });
}

export function pemOf(label: string, der: Buffer, encryption?: string): string {
  const headers = encryption ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${encryption}\n\n` : "";
  const lines = der.toString("base64").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
}
