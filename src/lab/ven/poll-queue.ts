import type { Carrier, Listener, Manner, Outcome, Sent } from "../carrier.js";

/** A case has its next payload ready within this, and so need not wait a whole period for the next poll. */
const HOLD = 150;

/** What the lab has for a VEN that pulls (6.5). */
export class PollQueue implements Carrier {
  private queue: { bytes: Uint8Array; sent: Sent }[] = [];
  private release: (() => void) | undefined;

  constructor(private readonly listener: Listener & { heard: readonly unknown[] }) {}

  send(bytes: Uint8Array, _: Manner, sent: Sent): void {
    sent.held = "it did not poll";
    this.queue.push({ bytes, sent });
    this.release?.();
  }

  /** Gives the next payload, or calls `empty`. */
  poll(reply: (outcome: Outcome) => void, empty: () => void): void {
    this.release?.();
    const timer = setTimeout(() => this.release?.(), HOLD);
    this.release = () => {
      clearTimeout(timer);
      this.release = undefined;
      const next = this.queue.shift();
      if (!next) return empty();
      Object.assign(next.sent, { held: undefined, since: this.listener.heard.length });
      reply({ bytes: next.bytes });
      this.listener.settle(next.sent, { is: "taken", told: "no payload" });
    };
    if (this.queue.length > 0) this.release();
  }

  clear(): void {
    this.queue = [];
  }
}
