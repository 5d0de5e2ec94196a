import { SECOND } from "../protocol/time.js";
import type { Context } from "./context.js";
import { endOf, held } from "./copies.js";
import { type EventFilter, findEvents } from "./event-filter.js";
import { type Counts, countsOf, type EventSummary, summarise } from "./event-view.js";
import type { EventRow } from "./store.js";

const MOST_REMEMBERED = 10_000;

/** Moves finished events out of memory, and lists events. The store keeps them all. */
export class History {
  /** Of closed events, since counting a fleet's rows in the store is slow. */
  private readonly counts = new Map<string, { counts: Promise<Counts>; end: number }>();
  private cancelClosing: (() => void) | undefined;

  constructor(private readonly context: Context) {
    context.state.history = {
      closing: (event) => this.count(event),
      changed: (eventID) => this.counts.delete(eventID),
      restated: (instant) => {
        for (const [eventID, { end }] of this.counts)
          if (end > instant || instant === Number.NEGATIVE_INFINITY) this.counts.delete(eventID);
      },
    };
  }

  /** The newest first. */
  async list(filter: EventFilter): Promise<EventSummary[]> {
    const { state, clock } = this.context;
    const summaries: EventSummary[] = [];
    for (const event of await findEvents(this.context, filter)) {
      const counts = event.closed
        ? (this.counts.get(event.eventID)?.counts ?? this.count(event))
        : countsOf(state, event, clock.now());
      summaries.push(summarise(event, await counts, clock.now()));
    }
    return summaries;
  }

  /** Memory grows only with a new event, so each one makes room for itself, though not before it is on its way. */
  closeSoon(): void {
    this.cancelClosing ??= this.context.clock.after(SECOND, () => {
      this.cancelClosing = undefined;
      // A store that fails is reported by itself, and housekeeping tries again.
      this.closeFinished().catch(() => {});
    });
  }

  stop(): void {
    this.cancelClosing?.();
  }

  /** Closes the events that no distribution will hold again. */
  closeFinished(): Promise<void> {
    const { state, clock } = this.context;
    return state.asOperator(() => {
      const now = clock.now();
      const isFinished = (event: EventRow): boolean =>
        (event.cancelled || now >= endOf(event)) &&
        !state.copies.across(event.eventID).some((copy) => held(state, copy, now));
      const rows = state.events
        .all()
        .filter(isFinished)
        .map((event) => ({ ...event, closed: true, closedAt: now }));
      return state.commit(rows.map((row) => ({ table: "events", row })));
    });
  }

  private count(event: EventRow): Promise<Counts> {
    const { state, clock } = this.context;
    if (this.counts.size >= MOST_REMEMBERED) this.counts.clear();
    const counts = countsOf(state, event, clock.now());
    // Nothing that a VEN says of its availability bears on a cancelled event.
    this.counts.set(event.eventID, { counts, end: event.cancelled ? Number.NEGATIVE_INFINITY : endOf(event) });
    counts.catch(() => this.counts.delete(event.eventID));
    return counts;
  }
}
