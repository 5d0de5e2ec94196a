// The lines of `oadr client --input`.

import { closeSync, constants, createReadStream, openSync } from "node:fs";
import { access, stat } from "node:fs/promises";
import { Socket } from "node:net";
import { addAbortSignal, type Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { TextDecoder } from "node:util";
import { OadrError } from "../protocol/errors.js";
import { isMissing } from "../store/files/atomic-file.js";
import { fileFault, NO_SUCH_FILE } from "../store/files/named-file.js";
import { MOST_BYTES } from "./client-shell.js";

export const LINE_END = /\r\n?|\n/;
/** A pipe with no name is at its end whenever it is opened again. */
const PAUSE_AT_END = 100;

/** Throws at once if `path` cannot be read. Nothing is read until the lines are asked for. */
export async function inputLines(path: string, signal: AbortSignal): Promise<AsyncIterable<string>> {
  if (path === "-") return linesOf(() => process.stdin, signal);
  try {
    await access(path, constants.R_OK);
    const kind = await stat(path);
    if (kind.isFIFO()) return fifoLines(path, signal);
    if (kind.isFile()) return linesOf(() => createReadStream(path), signal);
    throw new Error("it is neither a file nor a FIFO. Give - to read standard input.");
  } catch (cause) {
    const fault = isMissing(cause) ? `${NO_SUCH_FILE} \`mkfifo\` makes a FIFO.` : fileFault(cause);
    throw new OadrError("invalid", `${path}: ${fault}`, { cause });
  }
}

async function* fifoLines(path: string, signal: AbortSignal): AsyncGenerator<string> {
  // A blocking open would keep the process from exiting while there is no writer.
  const open = (): number => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  let next = open();
  try {
    for (;;) {
      // The FIFO is opened again before it is closed, or a writer that came in between would lose its line.
      const fd = next;
      next = open();
      let isEmpty = true;
      for await (const line of linesOf(() => new Socket({ fd, writable: false }), signal)) {
        isEmpty = false;
        yield line;
      }
      if (isEmpty) await sleep(PAUSE_AT_END, undefined, { signal });
    }
  } finally {
    closeSync(next);
  }
}

/** A line that is too long is cut to just over the limit, so that it is refused without filling the memory. */
async function* linesOf(open: () => Readable, signal: AbortSignal): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let [partial, endedInReturn] = ["", false];
  for await (const chunk of addAbortSignal(signal, open()) as AsyncIterable<Buffer>) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    const text = decoder.decode(chunk, { stream: true });
    const [first = "", ...rest] = (endedInReturn ? text.replace(/^\n/, "") : text).split(LINE_END);
    endedInReturn = text.endsWith("\r");
    const lines = [partial.length > MOST_BYTES ? partial : partial + first, ...rest];
    partial = lines.pop() ?? "";
    for (const line of lines) {
      signal.throwIfAborted();
      yield line;
    }
  }
  if (partial !== "") yield partial;
}

function encodingOf([first, second]: Buffer): string {
  if (first === 0xff || second === 0) return "utf-16le";
  return first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
}
