// Reads what `oadr check` is given.
import { createReadStream } from "node:fs";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";
import { isTrace, MAX_TRACE_BYTES } from "./check-trace-file.js";

/** Stops just past the limit, which is enough to refuse it: a pipe may never end. */
export async function readUpToLimit(file: string): Promise<Uint8Array> {
  if (file === "-" && !process.stdin.readable) throw new Error("standard input has already been read.");
  const source: AsyncIterable<Buffer> = file === "-" ? process.stdin : createReadStream(file);
  const chunks: Buffer[] = [];
  let [size, limit] = [0, MAX_DOCUMENT_BYTES];
  for await (const chunk of source) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > limit && limit < MAX_TRACE_BYTES && isTrace(Buffer.concat(chunks))) limit = MAX_TRACE_BYTES;
    if (size > limit) break;
  }
  return Buffer.concat(chunks);
}
