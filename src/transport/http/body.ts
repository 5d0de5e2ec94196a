// The body of a request or of a reply, as the bytes of a payload.
import type { IncomingMessage } from "node:http";
import { gunzipSync, inflateRawSync, inflateSync } from "node:zlib";
import { messageOf } from "../../protocol/errors.js";
import { quote } from "../../xml/error.js";
import { MAX_DOCUMENT_BYTES } from "../../xml/parse.js";

/** 7.2.10.6. */
export const CONTENT_TYPE = "application/xml; charset=utf-8";

export class BadBody extends Error {
  constructor(
    readonly status: 406 | 413,
    message: string,
  ) {
    super(message);
  }
}

const tooLarge = (): BadBody => new BadBody(413, "The payload is larger than the limit of 4 MiB.");

/** Rejects with a `BadBody`, or with the connection's error. What lies beyond the limit is read and dropped. */
export function readBody(message: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    if (Number(message.headers["content-length"]) > MAX_DOCUMENT_BYTES) throw tooLarge();
    const chunks: Buffer[] = [];
    let size = 0;
    message.on("error", reject);
    message.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= MAX_DOCUMENT_BYTES) chunks.push(chunk);
      else if (chunks.splice(0).length > 0) reject(tooLarge());
    });
    message.on("end", () => {
      try {
        if (size > MAX_DOCUMENT_BYTES) throw tooLarge();
        const whole = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
        resolve(inflated(whole, message.headers["content-encoding"]));
      } catch (error) {
        reject(error);
      }
    });
  });
}

function inflated(bytes: Buffer, header: string | undefined): Buffer {
  const encoding = header?.trim().toLowerCase();
  if (!encoding || encoding === "identity" || bytes.length === 0) return bytes;
  // "deflate" means the zlib format, and some software sends the bare stream.
  const hasZlibHeader = ((bytes[0] ?? 0) & 0x0f) === 8 && ((bytes[0] ?? 0) * 256 + (bytes[1] ?? 0)) % 31 === 0;
  const inflate = /^(x-)?gzip$/.test(encoding) ? gunzipSync : hasZlibHeader ? inflateSync : inflateRawSync;
  if (inflate !== gunzipSync && encoding !== "deflate") {
    throw new BadBody(406, `The Content-Encoding ${quote(encoding)} is not supported. Use gzip, deflate or none.`);
  }
  try {
    return inflate(bytes, { maxOutputLength: MAX_DOCUMENT_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge();
    throw new BadBody(406, `The body is not valid ${encoding}: ${messageOf(error)}.`);
  }
}
