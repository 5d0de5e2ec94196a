import { OadrError } from "../protocol/errors.js";
import { Turns } from "../protocol/turns.js";
import type { VenState, VenStore } from "./store.js";

const BLANK: VenState = {
  events: [],
  owedResponses: [],
  declined: [],
  opts: [],
  schedules: [],
  owedOpts: [],
  steering: [],
  vtnReports: { offers: [], requests: [], subscriptions: [] },
};

/** The VEN's state. A change counts only once it is on disk. */
export class Memory {
  private current = BLANK;
  private readonly turns = new Turns();

  private isLoaded = false;

  constructor(private readonly store: VenStore) {}

  get state(): Readonly<VenState> {
    return this.current;
  }

  async load(): Promise<void> {
    this.current = { ...BLANK, ...(await this.store.load()) };
    this.isLoaded = true;
  }

  /** `change` sees the state after all earlier changes, and returns the fields to replace. */
  update(change: (state: Readonly<VenState>) => Partial<VenState>): Promise<void> {
    return this.turns.take(async () => {
      const next = { ...this.current, ...change(this.current) };
      // A device's flash wears out, and most distributions repeat what is known.
      if (JSON.stringify(next) === JSON.stringify(this.current)) return;
      if (!this.isLoaded) throw new OadrError("conflict", "The VEN has not been started.");
      await this.store.save(next);
      this.current = next;
    });
  }
}
