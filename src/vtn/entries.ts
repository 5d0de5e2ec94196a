// Lists that gateways keep in the VTN's store: queues, logs and receipts. No entry is in the working set.
import { randomBytes } from "node:crypto";
import type { Change, EntryRow, VtnStore } from "./store.js";

const run = randomBytes(3).toString("hex");
let [lastTime, serial] = [0, 0];

/** An ID that sorts before those of all entries from that instant on. */
export const idAt = (instant: number): string => String(Math.max(0, Math.floor(instant))).padStart(15, "0");

/** In the order in which this process makes them, even if its clock is set back, and otherwise in that of their times. */
export function nextID(now: number): string {
  [lastTime, serial] = now > lastTime ? [now, 0] : [lastTime, serial + 1];
  return `${idAt(lastTime)}-${String(serial).padStart(7, "0")}-${run}`;
}

export interface Entry<Body> extends Omit<EntryRow, "body"> {
  body: Body;
}

/** One list, in the order of its IDs. `put` and `remove` give changes for the caller to write. */
export class List<Body> {
  constructor(
    private readonly store: VtnStore,
    readonly name: string,
  ) {}

  put(id: string, at: number, body: Body): Change {
    return { table: "entries", row: { list: this.name, id, at, body } };
  }

  remove(id: string): Change {
    return { table: "entries", row: { list: this.name, id, at: 0, body: null }, remove: true };
  }

  async get(id: string): Promise<Body | undefined> {
    return (await this.store.find("entries", { list: this.name, id }))[0]?.body as Body | undefined;
  }

  page(after: string | undefined, limit: number): Promise<Entry<Body>[]> {
    return this.store.entries(this.name, after ?? "", limit) as Promise<Entry<Body>[]>;
  }

  async *all(after?: string, size = 500): AsyncGenerator<Entry<Body>> {
    for (let last = after, isFull = true; isFull; ) {
      const page = await this.page(last, size);
      yield* page;
      [last, isFull] = [page.at(-1)?.id, page.length === size];
    }
  }

  /** Removes up to `limit` of those from before `instant`, and says how many it did. */
  async expire(instant: number, limit: number): Promise<number> {
    const ids = await this.store.entriesBefore(this.name, instant, limit);
    await this.store.write(ids.map((id) => this.remove(id)));
    return ids.length;
  }
}
