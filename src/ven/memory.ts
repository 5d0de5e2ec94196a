import { messageOf, OadrError } from "../protocol/errors.js";
import { Turns } from "../protocol/turns.js";
import { STATE_FORMAT, type VenState, type VenStore } from "./store.js";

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

/** Whether two values would be saved alike. It stops at the first difference, and does not look into what they share. */
function isSameJson(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return false;
  return Object.keys({ ...a, ...b }).every((key) => isSameJson(Reflect.get(a, key), Reflect.get(b, key)));
}

/** The VEN's state. An update counts only once it is on disk. */
export class Memory {
  private current = BLANK;
  /** What is on disk. A change replaces a field, and never alters one in place. */
  private saved = BLANK;
  private readonly turns = new Turns();
  private isLoaded = false;

  constructor(private readonly store: VenStore) {}

  get state(): Readonly<VenState> {
    return this.current;
  }

  async load(): Promise<void> {
    const { format, ...state } = (await this.store.load()) ?? { format: STATE_FORMAT };
    if (format !== STATE_FORMAT) {
      const fault = format > STATE_FORMAT ? "was written by a newer openadr-xmpp" : "has lost its `format`";
      throw new OadrError("conflict", `The state in the VEN's store ${fault}. It is left as it is.`);
    }
    this.current = { ...BLANK, ...state };
    this.saved = this.current;
    this.isLoaded = true;
  }

  /** `change` sees the state after all earlier changes, and returns the fields to replace. */
  update(change: Change): Promise<void> {
    return this.turns.take(async () => {
      const next = { ...this.current, ...change(this.current) };
      // A device's flash wears out, and most distributions repeat what is known.
      if (!isSameJson(next, this.saved)) {
        if (!this.isLoaded) throw new OadrError("conflict", "The VEN has not been started.");
        await this.store.save({ format: STATE_FORMAT, ...next });
        this.saved = next;
      }
      this.current = this.saved;
    });
  }

  /** For a change that must count whether or not it can be saved. The next update saves it. */
  assume(change: Change): Promise<void> {
    return this.turns.take(async () => {
      this.current = { ...this.current, ...change(this.current) };
    });
  }

  /** The same, but it is saved at once. It rejects if that fails. */
  async insist(change: Change): Promise<void> {
    await Promise.all([this.assume(change), this.update(() => ({}))]).catch((cause: unknown) => {
      throw new Error(`The VEN's state could not be saved: ${messageOf(cause)}`, { cause });
    });
  }

  close(): Promise<void> {
    return this.turns.take(async () => this.store.close?.());
  }
}
