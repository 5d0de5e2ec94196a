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

type Change = (state: Readonly<VenState>) => Partial<VenState>;

/** The VEN's state. An update counts only once it is on disk. */
export class Memory {
  private current = BLANK;
  private saved = JSON.stringify(BLANK);
  private readonly turns = new Turns();
  private isLoaded = false;

  constructor(private readonly store: VenStore) {}

  get state(): Readonly<VenState> {
    return this.current;
  }

  async load(): Promise<void> {
    this.current = { ...BLANK, ...(await this.store.load()) };
    this.saved = JSON.stringify(this.current);
    this.isLoaded = true;
  }

  /** `change` sees the state after all earlier changes, and returns the fields to replace. */
  update(change: Change): Promise<void> {
    return this.turns.take(async () => {
      const next = { ...this.current, ...change(this.current) };
      const text = JSON.stringify(next);
      // A device's flash wears out, and most distributions repeat what is known.
      if (text !== this.saved) {
        if (!this.isLoaded) throw new OadrError("conflict", "The VEN has not been started.");
        await this.store.save(next);
      }
      this.saved = text;
      if (text !== JSON.stringify(this.current)) this.current = next;
    });
  }

  /** For a change that must count whether or not it can be saved. The next update saves it. */
  assume(change: Change): Promise<void> {
    return this.turns.take(async () => {
      this.current = { ...this.current, ...change(this.current) };
    });
  }

  close(): Promise<void> {
    return this.turns.take(async () => this.store.close?.());
  }
}
