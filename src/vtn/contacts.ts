import { MINUTE, SECOND } from "../protocol/time.js";
import type { Context } from "./context.js";
import { Board } from "./replicas/board.js";
import type { Change } from "./store.js";

/** A fleet that polls would otherwise be written out every minute. */
const SAVE_EVERY = 15 * MINUTE;

/** When each VEN was last heard from. A crash loses the last quarter of an hour. */
export class Contacts {
  private readonly times: Board<number>;
  private readonly unsaved = new Set<string>();
  private savedAt = 0;

  constructor(private readonly context: Context) {
    this.times = new Board(context.post, "contacts", SECOND);
  }

  async load(): Promise<void> {
    for (const { venID, at } of await this.context.state.store.find("contacts", {}))
      this.times.entries.set(venID, Math.max(at, this.times.get(venID) ?? at));
    this.savedAt = this.context.clock.now();
  }

  heard(venID: string): void {
    this.times.set(venID, this.context.clock.now());
    this.unsaved.add(venID);
  }

  /** An earlier holder of the name does not count. */
  of(venID: string, enrolledAt: number): number | undefined {
    const at = this.times.get(venID);
    return at !== undefined && at >= enrolledAt ? at : undefined;
  }

  async saveIfDue(): Promise<void> {
    if (Math.abs(this.context.clock.now() - this.savedAt) >= SAVE_EVERY) await this.save();
  }

  async save(): Promise<void> {
    const { state, clock } = this.context;
    const rows = [...this.unsaved].map((venID) => ({ venID, at: this.times.get(venID) ?? 0 }));
    this.savedAt = clock.now();
    await state.commit(rows.map((row): Change => ({ table: "contacts", row })));
    for (const { venID, at } of rows) if (this.times.get(venID) === at) this.unsaved.delete(venID);
  }
}
