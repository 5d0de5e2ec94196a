import type { Socket } from "node:net";
import type { Element } from "ltx";
import type { Stanza } from "../../transport/xmpp/stanza.js";
import { LARGEST_STANZA, StreamParser } from "../../transport/xmpp/stream-parser.js";
import { writeAttribute } from "../../xml/write.js";
import { stanzaSummary } from "./summary.js";

export const STREAMS = "http://etherx.jabber.org/streams";
export const STARTTLS = "urn:ietf:params:xml:ns:xmpp-tls";
export const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";

/** A part of an XMPP stream, with the bytes in which it came. */
export type Item = { bytes: Buffer } & (
  | { is: "header"; header: Element }
  | { is: "element"; stanza: Stanza }
  | { is: "space" | "end" }
  | { is: "garbage"; reason: string }
);

const TAG_END = 0x3e;
const RESTART = /^\s*<(\?xml\s|(\w+:)?stream\s)/;

export function streamHeader(attributes: Record<string, string>, namespace = "jabber:client"): string {
  const all = Object.entries({ xmlns: namespace, "xmlns:stream": STREAMS, version: "1.0", ...attributes });
  return `<?xml version="1.0"?><stream:stream${all.map(([name, value]) => writeAttribute(name, value)).join("")}>`;
}

export function summaryOf(item: Item): string {
  if (item.is === "element") return stanzaSummary(item.stanza, item.bytes.toString());
  if (item.is === "garbage") return item.reason;
  return { header: "Stream header", space: "White space", end: "End of the stream" }[item.is];
}

/** Cuts a stream into items, through its restarts. After garbage it reads no more. */
export class Splitter {
  private parser: StreamParser | undefined;
  private pieces: Buffer[] = [];
  private size = 0;
  /** What follows the last ">". */
  private rest: Buffer[] = [];
  private failed = false;

  constructor(private readonly take: (item: Item) => void) {}

  write(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(TAG_END); end >= 0 && !this.failed; end = chunk.indexOf(TAG_END, start)) {
      this.feed(Buffer.concat([...this.rest.splice(0), chunk.subarray(start, end + 1)]));
      start = end + 1;
    }
    if (this.failed || start === chunk.length) return;
    const tail = chunk.subarray(start);
    const isBetween = this.pieces.length + this.rest.length === 0;
    if (isBetween && /^\s+$/.test(tail.toString("latin1"))) return void this.take({ is: "space", bytes: tail });
    this.rest.push(tail);
    this.size += tail.length;
    if (isBetween && !/^(\xef\xbb\xbf)?\s*</.test(tail.toString("latin1"))) this.fail("Bytes that are not XML");
    else if (this.size > LARGEST_STANZA) this.fail("A stanza of over 8 MiB");
  }

  /** At the end of the connection. */
  flush(): void {
    if (this.pieces.length + this.rest.length > 0) this.fail("An unfinished stanza");
  }

  private feed(piece: Buffer): void {
    const text = piece.toString();
    const restarts = this.pieces.length === 0 && RESTART.test(text);
    if (!this.parser || restarts) this.parser = this.newParser();
    this.pieces.push(piece);
    this.parser.write(restarts ? text.trimStart() : text);
  }

  private newParser(): StreamParser {
    return new StreamParser()
      .on("start", (header: Element) => this.take({ is: "header", header, bytes: this.taken() }))
      .on("element", (stanza: Stanza) => this.take({ is: "element", stanza, bytes: this.taken() }))
      .on("end", () => this.take({ is: "end", bytes: this.taken() }))
      .on("error", ({ message }: Error) => this.fail(message));
  }

  private taken(): Buffer {
    this.size = 0;
    return Buffer.concat([...this.pieces.splice(0), ...this.rest.splice(0)]);
  }

  private fail(reason: string): void {
    if (this.failed) return;
    this.failed = true;
    this.take({ is: "garbage", reason, bytes: this.taken() });
  }
}

/** Gives each item on a socket to `take`, until the function that it returns is called. */
export function readItems(socket: Socket, take: (item: Item) => void): () => void {
  const splitter = new Splitter(take);
  const [write, flush] = [(chunk: Buffer): void => splitter.write(chunk), (): void => splitter.flush()];
  socket.on("data", write).on("end", flush).resume();
  return () => void socket.off("data", write).off("end", flush).pause();
}
