import type { OutboxBackend } from "../../api/backend.js";
import type { QueuedMessage, QueueView } from "../../api/outbox-schemas.js";
import { type Clock, systemClock } from "../../protocol/clock.js";
import { messageOf, OadrError } from "../../protocol/errors.js";
import type { Log } from "../../protocol/log.js";
import { isoTime, MINUTE, SECOND } from "../../protocol/time.js";
import type { Change, VtnStore } from "../../vtn/store.js";
import { quote } from "../../xml/error.js";
import type { Accepted } from "./connection.js";
import { checkMessage, type Message, type Permitted } from "./message.js";
import { type Problem, Queues } from "./queues.js";
import { Sender, type SenderParts } from "./sender.js";
import { addressOf, type Subscriber } from "./subscriber.js";

const LOOK_INTERVAL = SECOND;
const WARN_AFTER = 5 * MINUTE;
const DROPPED_AT_ONCE = 1000;

export interface OutboxOptions {
  store: VtnStore;
  /** Whether this replica is the one that sends. */
  leads(): boolean;
  log: Log;
  clock?: Clock;
}

/** What gateways send to the back office: durable, in order for each subscriber, and at least once. See docs/outbox.md. */
export class Outbox implements OutboxBackend {
  private readonly parts: SenderParts;
  private readonly senders = new Map<string, Sender>();
  private isRunning = false;
  private cancelLook: (() => void) | undefined;
  private looking: Promise<void> | undefined;
  private storeProblem: string | undefined;
  private known: string[] = [];

  constructor({ store, leads, log, clock = systemClock }: OutboxOptions) {
    this.parts = { queues: new Queues(store), leads: () => this.isRunning && leads(), log, clock };
  }

  /** Before `start`. `accepted` judges only the answers that are 2xx. */
  add(subscriber: Subscriber, accepted?: Accepted, permitted?: Permitted): void {
    const { name } = subscriber;
    if (this.senders.has(name)) throw new OadrError("invalid", `Two subscribers are named ${name}. Rename one.`);
    this.senders.set(name, new Sender(subscriber, accepted, permitted, this.parts));
  }

  /** For the caller to write with the message's cause, and then to `wake`. `id` is from `nextID`. */
  put(name: string, id: string, message: Message): Change {
    checkMessage(message);
    const { contentType, headers, body, summary, permit } = message;
    return this.parts.queues.of(name).put(id, this.parts.clock.now(), { contentType, headers, body, summary, permit });
  }

  wake(): void {
    for (const sender of this.senders.values()) sender.wake();
  }

  start(): void {
    if (this.isRunning || !this.hasSubscribers) return;
    this.isRunning = true;
    this.keepLooking();
  }

  /** A message that was in flight stays queued. */
  async stop(): Promise<void> {
    this.isRunning = false;
    this.cancelLook?.();
    await Promise.all([this.halt(), this.looking]);
  }

  get hasSubscribers(): boolean {
    return this.senders.size > 0;
  }

  /** As of the last `readWarnings`, which a started outbox does each second. */
  warnings(): string[] {
    return this.known;
  }

  async readWarnings(): Promise<void> {
    if (!this.hasSubscribers) return;
    const { queues } = this.parts;
    const warnings: string[] = [];
    for await (const { id: name, body: problem } of queues.problems.all()) {
      if (!this.senders.has(name) || !this.isLasting(problem)) continue;
      if ((await queues.first(name))?.id !== problem.messageID) continue;
      // It stays the same while the trouble lasts, so that it is logged once.
      warnings.push(`${name} has accepted no message since ${isoTime(problem.since)}. \`oadr outbox list\` says why.`);
    }
    this.known = warnings;
  }

  async queues(): Promise<QueueView[]> {
    const lengths = await this.parts.queues.lengths();
    const names = [...new Set([...this.senders.keys(), ...lengths.keys()])].sort();
    return Promise.all(names.map((name) => this.view(name, lengths.get(name) ?? 0)));
  }

  async queue(name: string): Promise<QueueView> {
    const waiting = (await this.parts.queues.lengths()).get(name) ?? 0;
    if (waiting > 0 || this.senders.has(name)) return this.view(name, waiting);
    throw new OadrError("not-found", `No queue is named ${quote(name)}. \`oadr outbox list\` shows them all.`);
  }

  async messages(name: string, limit: number): Promise<QueuedMessage[]> {
    const entries = await this.parts.queues.of(name).page(undefined, limit);
    return entries.map(({ id, at, body: { permit: _, ...body } }) => ({ id, queuedAt: isoTime(at), ...body }));
  }

  async retry(name: string): Promise<void> {
    if (!(await this.queue(name)).configured) {
      const cure = "Put it back in oadr.json, or use `oadr outbox drop`.";
      throw new OadrError("conflict", `${name} is not configured, so its messages are not sent. ${cure}`);
    }
    await this.writeAndHurry(name, []);
  }

  async skip(name: string, id: string): Promise<void> {
    const { oldest } = await this.queue(name);
    if (oldest?.id !== id) {
      const instead = oldest ? `That is ${oldest.id}.` : "The queue is empty.";
      throw new OadrError("conflict", `${quote(id)} is not the first message for ${name}. ${instead}`);
    }
    await this.writeAndHurry(name, [this.parts.queues.of(name).remove(id)]);
  }

  async drop(name: string): Promise<number> {
    const { queues } = this.parts;
    await this.queue(name);
    let dropped = 0;
    for (let count = DROPPED_AT_ONCE; count === DROPPED_AT_ONCE; dropped += count) {
      count = await queues.of(name).expire(Number.MAX_SAFE_INTEGER, DROPPED_AT_ONCE);
    }
    await this.writeAndHurry(name, [queues.problems.remove(name)]);
    return dropped;
  }

  private async view(name: string, waiting: number): Promise<QueueView> {
    const { queues } = this.parts;
    const subscriber = this.senders.get(name)?.subscriber;
    const first = await queues.first(name);
    const problem = first && (await queues.problemOf(name, first.id));
    return {
      name,
      configured: subscriber !== undefined,
      address: subscriber && addressOf(subscriber),
      waiting,
      oldest: first && { id: first.id, queuedAt: isoTime(first.at), summary: first.body.summary },
      problem: problem && {
        reason: problem.reason,
        attempts: problem.attempts,
        since: isoTime(problem.since),
        at: isoTime(problem.at),
        lasting: this.isLasting(problem),
      },
    };
  }

  private isLasting({ since }: Problem): boolean {
    return this.parts.clock.now() - since >= WARN_AFTER;
  }

  private async writeAndHurry(name: string, changes: Change[]): Promise<void> {
    const { queues, leads, clock } = this.parts;
    const sender = this.senders.get(name);
    const forLeader = sender && !leads() ? [queues.retries.put(name, clock.now(), true)] : [];
    await queues.store.write([...changes, ...forLeader]);
    sender?.hurry();
  }

  private keepLooking(): void {
    this.looking = this.look().then(() => {
      if (this.isRunning) this.cancelLook = this.parts.clock.after(LOOK_INTERVAL, () => this.keepLooking());
    });
  }

  private async look(): Promise<void> {
    const { leads, log } = this.parts;
    try {
      if (leads()) await this.followRetries().finally(() => this.wake());
      else await this.halt();
      await this.readWarnings();
      this.storeProblem = undefined;
    } catch (error) {
      const problem = messageOf(error);
      if (problem !== this.storeProblem) log.warn({}, `The outbox cannot use the store: ${problem}`);
      this.storeProblem = problem;
    }
  }

  private async followRetries(): Promise<void> {
    const { retries, store } = this.parts.queues;
    for await (const { id: name } of retries.all()) {
      await store.write([retries.remove(name)]);
      this.senders.get(name)?.hurry();
    }
  }

  private async halt(): Promise<void> {
    await Promise.all([...this.senders.values()].map((sender) => sender.halt()));
  }
}
