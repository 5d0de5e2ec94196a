import { durationMs, MINUTE } from "../protocol/time.js";
import type { List } from "../vtn/entries.js";

const EXPIRED_AT_ONCE = 2000;

/** Removes from a gateway's lists what is older than `keep`. It may be asked at every tick. */
export class Retention {
  private expiredAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly lists: readonly Pick<List<unknown>, "expire">[],
    private readonly keep: string,
  ) {}

  async expire(now: number): Promise<void> {
    if (Math.abs(now - this.expiredAt) < MINUTE) return;
    let most = 0;
    for (const list of this.lists)
      most = Math.max(most, await list.expire(now - durationMs(this.keep), EXPIRED_AT_ONCE));
    if (most < EXPIRED_AT_ONCE) this.expiredAt = now;
  }
}
