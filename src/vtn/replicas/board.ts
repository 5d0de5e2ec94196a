import type { Post, Send } from "./post.js";

/** Null is for a key that is gone. */
type Update<Value> = { entries: [string, Value | null][]; isWhole?: true };

/** A map that every replica has a copy of, for display. The last write wins, and reaches the others after `delay` ms. */
export class Board<Value> {
  /** What is put here directly stays with this replica. */
  readonly entries = new Map<string, Value>();
  private readonly unsent = new Set<string>();
  private readonly send: Send<Update<Value>>;

  constructor(
    private readonly post: Post,
    topic: string,
    private readonly delay = 50,
  ) {
    this.send = post.topic(topic, (_, update) => this.take(update));
    post.mirror({ tell: (to) => this.send({ entries: [...this.entries], isWhole: true }, to) });
  }

  get(key: string): Value | undefined {
    return this.entries.get(key);
  }

  /** Undefined removes the key. */
  set(key: string, value: Value | undefined): void {
    if (value !== undefined) this.entries.set(key, value);
    else if (!this.entries.delete(key)) return;
    if (!this.post.hasOthers) return;
    if (this.unsent.size === 0) setTimeout(() => this.flush(), this.delay).unref();
    this.unsent.add(key);
  }

  private flush(): void {
    this.send({ entries: [...this.unsent].map((key) => [key, this.entries.get(key) ?? null]) });
    this.unsent.clear();
  }

  private take({ entries, isWhole }: Update<Value>): void {
    for (const [key, value] of entries) {
      if (this.unsent.has(key) || (isWhole && this.entries.has(key))) continue;
      if (value === null) this.entries.delete(key);
      else this.entries.set(key, value);
    }
  }
}
