import type { Element } from "ltx";
import type { Stanza } from "../../transport/xmpp/stanza.js";
import type { Step } from "../results.js";
import type { Wire } from "./wire.js";
import { type Item, readItems, Splitter, streamHeader, summaryOf } from "./xml-stream.js";

/** An element from the peer. */
export interface Seen {
  stanza: Stanza;
  step: Step;
}

type Recorded = Item & { step: Step };

/** An XMPP stream with the peer, recorded in both directions. */
export class XmppStream {
  readonly seen: Seen[] = [];
  /** The peer's latest. */
  header?: { element: Element; step: Step };
  /** Where set, it gets the items, and `next` does not. */
  onItem?: (item: Recorded) => void;
  private readonly queue: Recorded[] = [];
  private wake = (): void => {};
  private stopReading = (): void => {};
  /** Only for the summaries of what the lab writes. */
  private readonly own = new Splitter((item) => {
    this.summary = summaryOf(item);
  });
  private summary = "";

  constructor(readonly wire: Wire) {
    this.own.write(Buffer.from(streamHeader({})));
  }

  /** Call it again on the socket that TLS has made. */
  read(): void {
    this.stopReading = readItems(this.wire.socket, (item) => this.take(item));
    this.wire.socket.on("close", () => this.wake());
  }

  pause(): void {
    this.stopReading();
    this.queue.length = 0;
  }

  /** Undefined once the connection has ended, or after `limit` milliseconds. */
  async next(limit: number): Promise<Recorded | undefined> {
    if (this.queue.length === 0 && !this.wire.closed) {
      const timer = setTimeout(() => this.wake(), limit);
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
      clearTimeout(timer);
    }
    return this.queue.shift();
  }

  handOver(onItem: (item: Recorded) => void): void {
    this.onItem = onItem;
    for (const item of this.queue.splice(0)) onItem(item);
  }

  write(text: string | Buffer): Step | undefined {
    const bytes = Buffer.from(text);
    this.own.write(bytes);
    return this.wire.write("xmpp", this.summary, bytes, withoutPassword(bytes));
  }

  private take(item: Item): void {
    const step = this.wire.record("peer", "xmpp", summaryOf(item), withoutPassword(item.bytes));
    if (item.is === "header") this.header = { element: item.header, step };
    if (item.is === "element") this.seen.push({ stanza: item.stanza, step });
    if (this.onItem) return void this.onItem({ ...item, step });
    if (item.is === "space") return;
    this.queue.push({ ...item, step });
    this.wake();
  }
}

/** Reports are handed on, so this is the one place where they do not have the exact bytes. */
function withoutPassword(bytes: Buffer): Buffer {
  if (bytes.length > 4096) return bytes;
  const text = bytes.toString();
  const masked = text.replace(
    /(<(?:\w+:)?auth\s[^>]*mechanism=.PLAIN.[^>]*>|<password>)[^<]+/,
    "$1[password left out]",
  );
  return masked === text ? bytes : Buffer.from(masked);
}
