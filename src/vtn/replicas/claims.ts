import type { Post, Send } from "./post.js";

const DELAY = 20;

type Update = { entries: [string, boolean][]; isWhole?: true };

/** Keys that each replica claims for as long as it is there, such as the certificates that are connected to it. */
export class Claims {
  private readonly ofOthers = new Map<string, Set<string>>();
  private readonly unsent = new Map<string, boolean>();
  private readonly send: Send<Update>;

  constructor(
    private readonly post: Post,
    topic: string,
    private readonly hooks: {
      own(): Iterable<string>;
      /** Has to call `apply`, after which `elsewhere` may say otherwise of the key. */
      changing(key: string, apply: () => void): void;
    },
  ) {
    this.send = post.topic(topic, (from, update) => this.take(from, update));
    post.mirror({
      tell: (to) => this.send({ entries: [...hooks.own()].map((key) => [key, true]), isWhole: true }, to),
      forget: (from) => {
        this.take(from, { entries: [], isWhole: true });
        this.ofOthers.delete(from);
      },
    });
  }

  /** Tells the others that `own` has gained or lost this key. */
  announce(key: string, isClaimed: boolean): void {
    if (!this.post.hasOthers) return;
    if (this.unsent.size === 0) setTimeout(() => this.flush(), DELAY).unref();
    this.unsent.set(key, isClaimed);
  }

  elsewhere(key: string): boolean {
    for (const keys of this.ofOthers.values()) if (keys.has(key)) return true;
    return false;
  }

  private flush(): void {
    this.send({ entries: [...this.unsent] });
    this.unsent.clear();
  }

  private take(from: string, { entries, isWhole }: Update): void {
    const keys = this.ofOthers.get(from) ?? new Set();
    this.ofOthers.set(from, keys);
    const lapsed = isWhole ? [...keys].map((key) => [key, false] as const) : [];
    for (const [key, isClaimed] of new Map([...lapsed, ...entries])) {
      if (keys.has(key) !== isClaimed) this.hooks.changing(key, () => (isClaimed ? keys.add(key) : keys.delete(key)));
    }
  }
}
