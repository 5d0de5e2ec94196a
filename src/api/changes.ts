// Server-sent events, which resume after a break.
import { randomBytes } from "node:crypto";
import type { ServerResponse } from "node:http";
import { MINUTE, SECOND } from "../protocol/time.js";
import type { Vtn } from "../vtn/vtn.js";

const FROM_THE_VTN = [
  "presence",
  "pending",
  "registration",
  "event",
  "delivery",
  "response",
  "opt",
  "refusal",
] as const;
export const CHANGE_TYPES = [...FROM_THE_VTN, "readings", "audit"] as const;
export type ChangeType = (typeof CHANGE_TYPES)[number];

/** An event for 10,000 VENs makes 30,000. */
const MOST_KEPT = 50_000;
/** A VTN that nobody watches spends nothing on this. */
const KEPT_AFTER_LAST_READER = 10 * MINUTE;
const BATCH_DELAY = 50;
const HEARTBEAT = 5 * SECOND;
const MOST_AT_ONCE = 500;

interface Reader {
  response: ServerResponse;
  types: readonly ChangeType[];
  /** The number of the last change that it has been sent. */
  sent: number;
}

export class Changes {
  private readonly readers = new Set<Reader>();
  /** A ring, by each change's number. */
  private kept: { type: ChangeType; data: object }[] = [];
  private last = 0;
  /** Tells this unbroken stretch of changes from any earlier one. */
  private epoch = "";
  private stopListening: (() => void)[] | undefined;
  private batch: NodeJS.Timeout | undefined;
  private idle: NodeJS.Timeout | undefined;

  constructor(private readonly vtn: Vtn) {}

  add(type: ChangeType, data: object): void {
    if (!this.stopListening) return;
    this.kept[this.last++ % MOST_KEPT] = { type, data };
    this.batch ??= setTimeout(() => {
      this.batch = undefined;
      for (const reader of this.readers) this.catchUp(reader);
    }, BATCH_DELAY);
  }

  /** Starts with `resumed` and what followed `lastEventID`, or else with `reset`. */
  serve(response: ServerResponse, types: readonly ChangeType[], lastEventID: string | undefined): void {
    this.listen();
    const [epoch, digits = ""] = lastEventID?.split("-") ?? [];
    const sent =
      epoch === this.epoch && /^\d+$/.test(digits) && Number(digits) <= this.last ? Number(digits) : undefined;
    const reader = { response, types, sent: sent ?? this.last };
    this.readers.add(reader);
    response.write("retry: 1000\n");
    if (sent === undefined || !this.reaches(sent)) this.reset(reader);
    else response.write(this.frame(sent, "resumed", {}));
    this.catchUp(reader);
    const heartbeat = setInterval(
      () => response.writableNeedDrain || response.write(this.frame(reader.sent, "heartbeat", {})),
      HEARTBEAT,
    );
    response.on("drain", () => this.catchUp(reader));
    response.on("close", () => {
      clearInterval(heartbeat);
      this.readers.delete(reader);
      if (this.readers.size === 0) this.idle = setTimeout(() => this.stop(), KEPT_AFTER_LAST_READER).unref();
    });
  }

  /** Some changes have been missed. */
  broken(): void {
    [this.epoch, this.last] = [randomBytes(6).toString("hex"), 0];
    for (const reader of this.readers) this.reset(reader);
  }

  stop(): void {
    clearTimeout(this.idle);
    clearTimeout(this.batch);
    for (const stop of this.stopListening ?? []) stop();
    [this.stopListening, this.batch, this.kept] = [undefined, undefined, []];
  }

  private listen(): void {
    clearTimeout(this.idle);
    if (this.stopListening) return;
    [this.epoch, this.last] = [randomBytes(6).toString("hex"), 0];
    this.stopListening = [
      ...FROM_THE_VTN.map((type) => this.vtn.onAnyReplica(type, (data) => this.add(type, data))),
      this.vtn.onAnyReplica("readings", ({ venID, readings }) =>
        this.add("readings", { venID, count: readings.length }),
      ),
    ];
  }

  private reaches(sent: number): boolean {
    return this.last - sent <= MOST_KEPT;
  }

  private reset(reader: Reader): void {
    reader.sent = this.last;
    reader.response.write(this.frame(this.last, "reset", {}));
  }

  /** A slow reader is only ever behind in the ring, and takes no memory of its own. */
  private catchUp(reader: Reader): void {
    const { response, types } = reader;
    while (reader.sent < this.last && !response.writableNeedDrain && !response.destroyed) {
      if (!this.reaches(reader.sent)) this.reset(reader);
      let text = "";
      for (const end = Math.min(this.last, reader.sent + MOST_AT_ONCE); reader.sent < end; ) {
        const change = this.kept[reader.sent++ % MOST_KEPT];
        if (change && types.includes(change.type)) text += this.frame(reader.sent, change.type, change.data);
      }
      if (text) response.write(text);
    }
  }

  private frame(number: number, type: string, data: object): string {
    return `id: ${this.epoch}-${number}\nevent: ${type}\ndata: ${JSON.stringify(data)}\n\n`;
  }
}
