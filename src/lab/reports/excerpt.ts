// How much of what a peer sent is shown in a report that people read.
import type { Step } from "../results.js";

const SHOWN_BYTES = 64 * 1024;
const SHOWN_CHARACTERS = 4000;
const BYTES_A_ROW = 16;

export interface Excerpt {
  form: "text" | "hex";
  shown: string;
  /** Of the whole, in bytes. */
  size: number;
  /** Says what was left out, if anything was. */
  cutNotice?: string;
}

export function excerptOf({ text, base64 }: Step): Excerpt | undefined {
  if (text !== undefined) return excerptOfText(text);
  if (base64 === undefined) return undefined;
  const bytes = Buffer.from(base64, "base64");
  return measured("hex", hexDump(bytes.subarray(0, SHOWN_BYTES)), SHOWN_BYTES, bytes.length);
}

export function excerptOfText(text: string): Excerpt {
  const size = Buffer.byteLength(text);
  if (size <= SHOWN_BYTES) return { form: "text", shown: text, size };
  // The encoder stops before a character that does not fit whole.
  const { read, written } = new TextEncoder().encodeInto(text, new Uint8Array(SHOWN_BYTES));
  return measured("text", text.slice(0, read), written, size);
}

/** A name, a summary or a finding may quote a peer at any length. */
export function abridge(text: string): string {
  if (text.length <= SHOWN_CHARACTERS) return text;
  return `${text.slice(0, SHOWN_CHARACTERS).replace(/[\uD800-\uDBFF]$/, "")}... (cut: the JSON report has all of it)`;
}

export const byteCount = (size: number): string => `${size.toLocaleString("en-US")} ${size === 1 ? "byte" : "bytes"}`;

function measured(form: Excerpt["form"], shown: string, shownSize: number, size: number): Excerpt {
  if (size <= shownSize) return { form, shown, size };
  const cutNotice = `Cut after ${byteCount(shownSize)}. The JSON report has all ${byteCount(size)}.`;
  return { form, shown, size, cutNotice };
}

function hexDump(bytes: Buffer): string {
  const rows: string[] = [];
  for (let offset = 0; offset < bytes.length; offset += BYTES_A_ROW) {
    const row = bytes.subarray(offset, offset + BYTES_A_ROW);
    const pairs = row.toString("hex").replace(/../g, "$& ");
    const letters = row.toString("latin1").replace(/[^ -~]/g, ".");
    rows.push(`${offset.toString(16).padStart(4, "0")}  ${pairs.padEnd(BYTES_A_ROW * 3)} |${letters}|`);
  }
  return rows.join("\n");
}
