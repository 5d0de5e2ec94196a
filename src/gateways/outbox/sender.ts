import { type BackOff, backOffDelay, type Clock } from "../../protocol/clock.js";
import { messageOf } from "../../protocol/errors.js";
import type { Log } from "../../protocol/log.js";
import { MINUTE, SECOND } from "../../protocol/time.js";
import { type Accepted, Connection, type Failure } from "./connection.js";
import type { Message, Permitted } from "./message.js";
import type { Queues } from "./queues.js";
import { addressOf, type Subscriber } from "./subscriber.js";

const BACK_OFF: BackOff = { first: SECOND, longest: 5 * MINUTE };
/** How far sending may run ahead of the commits that remove what was accepted. A crash repeats at most so many. */
const MOST_UNREMOVED = 32;
const MOST_REMEMBERED = 100;

export interface SenderParts {
  queues: Queues;
  leads(): boolean;
  clock: Clock;
  log: Log;
}

/** Sends one subscriber's queue, a message at a time. */
export class Sender {
  private readonly connection: Connection;
  private run: { ended: Promise<void>; stopping: AbortController } | undefined;
  private inFlight: Message | undefined;
  private cancelBackOff: (() => void) | undefined;
  /** What came during a run, and is acted on after it. */
  private asked: "wake" | "hurry" | undefined;
  private failures = 0;
  private readonly logged = new Set<string>();
  /** Accepted, and still in the store. While that fails, they are not sent again. */
  private readonly unremoved = new Set<string>();

  constructor(
    readonly subscriber: Subscriber,
    accepted: Accepted | undefined,
    private readonly permitted: Permitted | undefined,
    private readonly parts: SenderParts,
  ) {
    this.connection = new Connection(subscriber, accepted, parts.clock);
  }

  /** Looks at the queue, unless it is backing off. */
  wake(): void {
    if (this.inFlight && this.permitted?.(this.inFlight) === false) this.run?.stopping.abort();
    if (this.run) this.asked ??= "wake";
    else if (!this.cancelBackOff && this.parts.leads()) {
      const stopping = new AbortController();
      const ended = this.drain(stopping.signal)
        // The outbox's next look tries the store again.
        .catch((error: unknown) => void this.logOnce(ofStore(error)))
        .then((failure) => this.ended(failure, stopping.signal));
      this.run = { ended, stopping };
    }
  }

  /** Ends a back-off, and starts the next from its shortest delay. */
  hurry(): void {
    this.forgetBackOff();
    if (this.run) this.asked = "hurry";
    else this.wake();
  }

  /** Aborts what is in flight. It may be woken again. */
  async halt(): Promise<void> {
    this.forgetBackOff();
    this.run?.stopping.abort();
    await this.run?.ended;
    this.connection.close();
  }

  private async drain(signal: AbortSignal): Promise<Failure | undefined> {
    const { queues, leads } = this.parts;
    await this.removeAccepted();
    // Each is read just before it is sent, so that none goes out which the operator has dropped at any replica.
    for (let after: string | undefined; ; ) {
      const entry = await queues.first(this.subscriber.name, after);
      if (entry && this.permitted) await queues.store.sharing?.catchUp();
      if (signal.aborted || !leads() || (!entry && after === undefined)) break;
      if (entry && this.permitted?.(entry.body) === false) this.remove(entry.id);
      else if (entry) {
        this.inFlight = entry.body;
        const failure = await this.connection.post(entry.body, signal);
        this.inFlight = undefined;
        if (failure && signal.aborted) break;
        if (failure) return this.record(entry.id, failure);
        this.accepted(entry.id);
      }
      after = this.unremoved.size < MOST_UNREMOVED ? entry?.id : undefined;
      // From the head again, where another replica may have committed an earlier ID meanwhile.
      if (after === undefined) await this.removeAccepted();
    }
    await this.removeAccepted();
    return undefined;
  }

  private accepted(id: string): void {
    const { log } = this.parts;
    const { name } = this.subscriber;
    if (this.logged.size > 0) log.info({ subscriber: name }, `${name} accepts its messages again.`);
    this.logged.clear();
    this.failures = 0;
    this.remove(id);
  }

  private remove(id: string): void {
    const { queues } = this.parts;
    this.unremoved.add(id);
    // A busy store spaces its commits out, so the next message does not wait. `removeAccepted` reports a failure.
    queues.store.write([queues.of(this.subscriber.name).remove(id)]).then(
      () => this.unremoved.delete(id),
      () => {},
    );
  }

  private async removeAccepted(): Promise<void> {
    if (this.unremoved.size === 0) return;
    const { queues } = this.parts;
    await queues.store.write([...this.unremoved].map((id) => queues.of(this.subscriber.name).remove(id)));
    this.unremoved.clear();
  }

  /** A store that fails too must not hide the subscriber's problem, or its Retry-After. */
  private async record(messageID: string, failure: Failure): Promise<Failure> {
    const { queues, clock } = this.parts;
    const { name } = this.subscriber;
    const at = clock.now();
    try {
      await this.removeAccepted();
      const { since = at, attempts = 0 } = (await queues.problemOf(name, messageID)) ?? {};
      const problem = { messageID, reason: inWords(failure), attempts: attempts + 1, since, at };
      await queues.store.write([queues.problems.put(name, at, problem)]);
    } catch (error) {
      this.logOnce(ofStore(error));
    }
    return failure;
  }

  private ended(failure: Failure | undefined, signal: AbortSignal): void {
    const { asked } = this;
    [this.run, this.asked] = [undefined, undefined];
    if (failure) this.logOnce(failure);
    if (signal.aborted) return;
    if (failure && asked !== "hurry") this.backOff(failure);
    else if (asked) this.wake();
  }

  private backOff({ retryAfter = 0 }: Failure): void {
    const delay = Math.max(backOffDelay(BACK_OFF, this.failures++), Math.min(retryAfter, BACK_OFF.longest));
    this.cancelBackOff = this.parts.clock.after(delay, () => {
      this.cancelBackOff = undefined;
      this.wake();
    });
  }

  private forgetBackOff(): void {
    this.cancelBackOff?.();
    [this.cancelBackOff, this.failures] = [undefined, 0];
  }

  private logOnce(failure: Failure): void {
    if (this.logged.has(failure.reason)) return;
    if (this.logged.size >= MOST_REMEMBERED) this.logged.clear();
    this.logged.add(failure.reason);
    const { name } = this.subscriber;
    const details = { subscriber: name, address: addressOf(this.subscriber) };
    this.parts.log.warn(details, `The messages for ${name} have to wait. ${inWords(failure)}`);
  }
}

const ofStore = (error: unknown): Failure => ({ reason: `The store failed: ${messageOf(error)}` });
const inWords = ({ reason, excerpt }: Failure): string => (excerpt ? `${reason} ${excerpt}` : reason);
