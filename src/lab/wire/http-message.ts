// HTTP/1.1 messages with their exact bytes. Node's parser keeps none, and refuses what a lab has to show.
import { STATUS_CODES } from "node:http";
import { gunzipSync, inflateSync } from "node:zlib";
import { shorten } from "../../xml/error.js";
import { MAX_DOCUMENT_BYTES } from "../../xml/parse.js";
import type { Step } from "../results.js";
import { payloadSummary } from "./summary.js";
import type { Wire } from "./wire.js";

export interface HttpMessage {
  /** A request's method and target, or a reply's version and status. */
  start: [string, string];
  /** By lower-case name. */
  headers: Map<string, string>;
  /** Inflated, where it was compressed and could be. */
  body: Buffer;
  isInflated: boolean;
  step: Step;
  wire: Wire;
}

export type Headers = Record<string, string | undefined>;

const LARGEST_MESSAGE = MAX_DOCUMENT_BYTES + 64 * 1024;
const START_LINE = /^([A-Z]+ \S+ HTTP\/\d\.\d|HTTP\/\d\.\d \d{3}( .*)?)$/;

export function writeMessage(
  wire: Wire,
  startLine: string,
  headers: Headers,
  body: Uint8Array,
  plain = body,
): Step | undefined {
  const lines = Object.entries(headers).flatMap(([name, value]) => (value === undefined ? [] : `${name}: ${value}`));
  const head = Buffer.from([startLine, ...lines, "", ""].join("\r\n"), "latin1");
  return wire.write("http", summaryOf(startLine, plain), Buffer.concat([head, body]));
}

export const statusLine = (status: number): string => `HTTP/1.1 ${status} ${STATUS_CODES[status]}`;

function summaryOf(startLine: string, body: Uint8Array): string {
  const line = shorten(startLine.replace(/ ?HTTP\/\d\.\d ?/, "").replace(/ \/\S*(\/\w+)$/, " …$1"));
  const payload = payloadSummary(Buffer.from(body).toString());
  return payload ? `${line}: ${payload}` : line;
}

/** Reads the peer's messages from one connection. */
export class HttpReader {
  private bytes = Buffer.alloc(0);
  private wake = (): void => {};

  constructor(private readonly wire: Wire) {
    wire.socket.on("close", () => this.wake());
    wire.socket.on("data", (chunk: Buffer) => {
      if (this.bytes.length <= LARGEST_MESSAGE) this.bytes = Buffer.concat([this.bytes, chunk]);
      this.wake();
    });
    wire.socket.resume();
  }

  /** Undefined once the connection has ended. What is no HTTP message is recorded, and ends it. */
  async next(): Promise<HttpMessage | undefined> {
    const headEnd = await this.more(() => this.endOf(/\r?\n\r?\n/, 0));
    const [first = "", ...lines] = this.bytes.toString("latin1", 0, headEnd).trim().split(/\r?\n/);
    if (!headEnd || !START_LINE.test(first)) return this.giveUp();
    const headers = new Map(
      lines.map((line) => line.split(/:(.*)/s)).map(([name = "", value = ""]) => [name.toLowerCase(), value.trim()]),
    );
    const [one = "", two = ""] = first.split(" ");
    if (/100-continue/i.test(headers.get("expect") ?? "")) this.wire.socket.write(`${statusLine(100)}\r\n\r\n`);
    const hasNoBody = !one.startsWith("HTTP/") || /^(1..|204|304)$/.test(two);
    const content = await this.content(headEnd, headers, hasNoBody);
    if (!content) return this.giveUp();
    const inflated = inflate(content.body, headers.get("content-encoding"));
    const body = inflated ?? content.body;
    const step = this.wire.record("peer", "http", summaryOf(first, body), this.bytes.subarray(0, content.end));
    this.bytes = this.bytes.subarray(content.end);
    return two.startsWith("1")
      ? this.next()
      : { start: [one, two], headers, body, isInflated: !!inflated, step, wire: this.wire };
  }

  private async content(
    start: number,
    headers: Map<string, string>,
    hasNoBody: boolean,
  ): Promise<{ body: Buffer; end: number } | undefined> {
    if (/chunked/i.test(headers.get("transfer-encoding") ?? "")) return this.chunks(start);
    const length = headers.has("content-length") ? Number(headers.get("content-length")) : hasNoBody ? 0 : undefined;
    const end = await this.more(() =>
      length === undefined ? this.wire.closed && this.bytes.length : this.has(start + length),
    );
    return end === undefined || end < start ? undefined : { body: this.bytes.subarray(start, end), end };
  }

  private async chunks(start: number): Promise<{ body: Buffer; end: number } | undefined> {
    const parts: Buffer[] = [];
    for (let at = start; ; ) {
      const dataStart = await this.more(() => this.endOf(/\r\n/, at));
      const size = Number.parseInt(this.bytes.toString("latin1", at, dataStart), 16);
      if (dataStart === undefined || !(size >= 0)) return undefined;
      const end = await this.more(() =>
        size === 0 ? this.endOf(/\r\n\r\n/, dataStart - 2) : this.has(dataStart + size + 2),
      );
      if (end === undefined || size === 0) return end === undefined ? undefined : { body: Buffer.concat(parts), end };
      parts.push(Buffer.from(this.bytes.subarray(dataStart, dataStart + size)));
      at = end;
    }
  }

  private has(length: number): number | undefined {
    return this.bytes.length >= length ? length : undefined;
  }

  private endOf(pattern: RegExp, from: number): number | undefined {
    const match = pattern.exec(this.bytes.toString("latin1", from, from + 64 * 1024));
    return match ? from + match.index + match[0].length : undefined;
  }

  private async more(find: () => number | undefined): Promise<number | undefined> {
    for (;;) {
      const found = find();
      if (found !== undefined || this.wire.closed || this.bytes.length > LARGEST_MESSAGE) return found;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
  }

  private giveUp(): undefined {
    if (this.bytes.length > 0) this.wire.record("peer", "http", "Bytes that are no whole HTTP message", this.bytes);
    this.wire.close();
  }
}

function inflate(body: Buffer, encoding: string | undefined): Buffer | undefined {
  const method = { gzip: gunzipSync, deflate: inflateSync }[encoding?.toLowerCase() ?? ""];
  try {
    return method?.(body, { maxOutputLength: MAX_DOCUMENT_BYTES });
  } catch {
    return undefined;
  }
}
