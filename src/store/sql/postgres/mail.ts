// Messages between members, by NOTIFY. Nothing of them is stored.
import { setImmediate as nextTurn } from "node:timers/promises";
import { sql } from "kysely";
import { listUnder } from "../../../protocol/lists.js";
import { Turns } from "../../../protocol/turns.js";
import type { Database } from "../migrations.js";
import type { Journal } from "./journal.js";

export const MAIL_FOR_ALL = "oadr_mail";
export const mailboxOf = (member: string): string => `oadr_mail_${member}`;

/** A notification holds less than 8000 bytes. Those of one transaction arrive together and in order. */
const PIECE = 7800;

interface Packet {
  /** The sender's, in the journal. */
  position: number;
  messages: unknown[];
}

export class Mail {
  /** By channel. */
  private outbox = new Map<string, unknown[]>();
  private sending: Promise<void> | undefined;
  private pieces: string[] = [];
  private readonly deliveries = new Turns();

  constructor(
    private readonly db: Database,
    private readonly journal: Journal,
    private readonly name: string,
    private readonly listener: { message(from: string, message: unknown): void; failed(error: unknown): void },
  ) {}

  send(message: unknown, to: string | undefined): void {
    listUnder(this.outbox, to === undefined ? MAIL_FOR_ALL : mailboxOf(to), message);
    this.sending ??= this.drain();
  }

  async flush(): Promise<void> {
    await this.sending;
  }

  receive(notification: string): void {
    const [from = "", left, piece = ""] = notification.split(" ");
    if (from === this.name) return;
    this.pieces.push(piece);
    if (left !== "0") return;
    const text = Buffer.from(this.pieces.splice(0).join(""), "base64").toString();
    const deliver = async (): Promise<void> => {
      const { position, messages }: Packet = JSON.parse(text);
      await this.journal.catchUp(position);
      for (const message of messages) this.listener.message(from, message);
    };
    this.deliveries.take(deliver).catch(this.listener.failed);
  }

  private async drain(): Promise<void> {
    while (this.outbox.size > 0) {
      await nextTurn();
      const { outbox } = this;
      this.outbox = new Map();
      for (const [channel, messages] of outbox) await this.notify(channel, messages).catch(this.listener.failed);
    }
    this.sending = undefined;
  }

  private async notify(channel: string, messages: unknown[]): Promise<void> {
    const packet: Packet = { position: this.journal.position, messages };
    const text = Buffer.from(JSON.stringify(packet)).toString("base64");
    const count = Math.ceil(text.length / PIECE);
    const pieces = Array.from({ length: count }, (_, index) => {
      return `${this.name} ${count - 1 - index} ${text.slice(index * PIECE, (index + 1) * PIECE)}`;
    });
    await sql`
      select count(pg_notify(${channel}, piece)) from unnest(${pieces}::text[]) as piece
      where exists (select from "replicas" where "name" = ${this.name})`.execute(this.db);
  }
}
