import { setTimeout as sleep } from "node:timers/promises";
import { type BackOff, backOffDelay, systemClock } from "../protocol/clock.js";
import { ClockWatch } from "../protocol/clock-watch.js";
import { messageOf } from "../protocol/errors.js";

const ATTEMPT_TIMEOUT = 30_000;
/** A link that dies sooner than this counts as a failure, so that two holders of one certificate do not spin. */
const STABLE_AFTER = 10_000;

export interface Closable {
  /** Resolves with the reason, once it has ended. */
  readonly closed: Promise<Error>;
  /** Set while nothing has come over it, however long it has lasted. */
  readonly isUnproven?: boolean;
  close(): Promise<void>;
  destroy(reason: Error): void;
}

/** How an attempt or a link ended. */
export interface Ending {
  reason: Error;
  wasUp: boolean;
  wasStable: boolean;
}

export interface Sequel {
  /** What `down` is told, if anything. */
  report?: Error;
  /** The next attempt comes without a back-off. */
  atOnce: boolean;
}

export interface Connector<Link extends Closable> {
  backOff: BackOff;
  /** Opens a stream. `signal` ends the attempt. */
  open(signal: AbortSignal): Promise<Link>;
  /** Makes the open stream ready for payloads. */
  prepare?(link: Link, signal: AbortSignal): Promise<void>;
  up(link: Link): void;
  /** After a lost link and after each failed attempt, but not after `stop`. */
  down(reason: Error): void;
  /** For one with several servers. Without it, each ending is reported and followed by a back-off. */
  after?(ending: Ending): Sequel;
}

/** Keeps one link open for as long as it runs, with jittered back-off between attempts. */
export class Reconnector<Link extends Closable> {
  /** The link, while it is ready for payloads. */
  link: Link | undefined;
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;

  constructor(private readonly connector: Connector<Link>) {
    this.running = this.run(this.stopping.signal);
  }

  async stop(): Promise<void> {
    this.stopping.abort(new Error("The transport was stopped."));
    await this.link?.close();
    await this.running;
  }

  private async run(stopped: AbortSignal): Promise<void> {
    let failures = 0;
    while (!stopped.aborted) {
      const began = performance.now();
      const pause = new AbortController();
      const endPause = (): void => pause.abort();
      // Certificates are judged by the clock, so an attempt that failed may succeed once that has been set.
      const watch = new ClockWatch(systemClock, endPause);
      watch.look();
      const reason = await this.connectOnce(stopped).catch((error) => new Error(messageOf(error), { cause: error }));
      const wasUp = this.link !== undefined;
      const wasStable = wasUp && !this.link?.isUnproven && performance.now() - began > STABLE_AFTER;
      if (wasStable) failures = 0;
      // A step during a link's life is no reason for a whole fleet to return at once.
      if (wasUp) watch.stop();
      this.link = undefined;
      if (stopped.aborted) return;
      const { report, atOnce } = this.connector.after?.({ reason, wasUp, wasStable }) ?? { report: reason };
      if (report) this.connector.down(report);
      if (atOnce || stopped.aborted) continue;
      stopped.addEventListener("abort", endPause);
      watch.start();
      await sleep(backOffDelay(this.connector.backOff, failures), undefined, { signal: pause.signal }).catch(() => {
        failures = 0;
      });
      watch.stop();
      stopped.removeEventListener("abort", endPause);
      failures++;
    }
  }

  /** Resolves with the reason for which the link ended. */
  private async connectOnce(stopped: AbortSignal): Promise<Error> {
    const attempt = new AbortController();
    const stop = (): void => attempt.abort(stopped.reason);
    const timer = setTimeout(() => attempt.abort(new Error("The server did not answer in time.")), ATTEMPT_TIMEOUT);
    stopped.addEventListener("abort", stop);
    let link: Link | undefined;
    try {
      link = await this.connector.open(attempt.signal);
      await this.connector.prepare?.(link, attempt.signal);
      stopped.throwIfAborted();
    } catch (error) {
      link?.destroy(new Error(messageOf(error)));
      throw error;
    } finally {
      clearTimeout(timer);
      stopped.removeEventListener("abort", stop);
    }
    this.link = link;
    this.connector.up(link);
    return link.closed;
  }
}
