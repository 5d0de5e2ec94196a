import { SECOND } from "../../protocol/time.js";
import type { Context } from "../context.js";
import { voidingConfirmations } from "../copies.js";

/** By then the lease's new holder has stored its marks of delivery. */
const DELAY = 2 * SECOND;

/**
 * Over HTTP no server drops a push whose lease has ended on its way. Such a distribution may have cancelled newer
 * events (rule 61), so what the VEN has confirmed no longer counts, and the lease's holder sends it all again.
 */
export class Amends {
  private readonly owed = new Set<string>();
  private timer: NodeJS.Timeout | undefined;
  private hasStopped = false;

  constructor(private readonly context: Context) {}

  owe(venID: string): void {
    this.owed.add(venID);
    if (!this.hasStopped) this.timer ??= setTimeout(() => void this.make(), DELAY);
  }

  async stop(): Promise<void> {
    this.hasStopped = true;
    clearTimeout(this.timer);
    await this.make();
  }

  private async make(): Promise<void> {
    const { state, clock, wake } = this.context;
    const vens = [...this.owed];
    this.owed.clear();
    this.timer = undefined;
    const amend = (venID: string): Promise<void> =>
      state
        .exclusively(venID, () => state.commit(voidingConfirmations(state, venID, clock.now())))
        .then(() => wake(venID));
    // With nothing confirmed there is no write to fail, and a working set that is behind would pass.
    const current = state.store.sharing?.catchUp() ?? Promise.resolve();
    current.catch(() => {});
    await Promise.all(vens.map((venID) => current.then(() => amend(venID)).catch(() => this.owe(venID))));
  }
}
