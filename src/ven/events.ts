import { errorIn, expectID, ResponseError } from "../protocol/responses.js";
import type { EventResponse, OadrEvent } from "../protocol/schema/event.js";
import type { PayloadOf } from "../protocol/schema/payload.js";
import { Turns } from "../protocol/turns.js";
import { TransportError } from "../transport/transport.js";
import type { Context } from "./context.js";
import { type EventResponses, withResponses } from "./event-responses.js";
import { fits } from "./fit.js";
import { judge, Undecided } from "./judge.js";
import { runningSpan, type VenEvent, viewOf } from "./known-event.js";
import type { KnownEvent, VenRegistration, VenState } from "./store.js";
import { ended, type Judged, type News, type Origin, responseTo, successor, superseded } from "./succession.js";

type Distribution = PayloadOf<"oadrDistributeEvent">;

/** A device that decides at once has its cancellations and their replacements in one step, with no gap between. */
const PATIENCE = 250;

const idOf = (wire: OadrEvent): string => wire.eiEvent.eventDescriptor.eventID;

/** EiEvent (6.1) on the VEN's side: the events that it knows, and how a distribution changes them. */
export class Events {
  private readonly turns = new Turns();
  private refusals = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly responses: EventResponses,
    private readonly askAgainSoon: () => void,
  ) {}

  get all(): VenEvent[] {
    const now = this.context.clock.now();
    return this.live(now).map((known) => viewOf(known, now));
  }

  /** The device may have been declared otherwise since its events were accepted. */
  async restore(): Promise<void> {
    const { memory, options, device, notifier } = this.context;
    const refit = (known: KnownEvent): KnownEvent =>
      known.event.cancelled || fits(device(), known.venID, known.event)
        ? known
        : superseded(known, known.event.modificationNumber, []);
    await memory.assume(({ events }) =>
      options.reportOnly ? { events: [], owedResponses: [] } : { events: events.map(refit) },
    );
    for (const event of this.all) notifier.emit("event", { change: "restored", event });
  }

  /** `acknowledge` is called once the outcome is on disk, and before any response is sent. */
  apply(registration: VenRegistration, distribution: Distribution, acknowledge?: () => Promise<void>): Promise<void> {
    return this.turns.take(async () => {
      // The registration may have ended while this waited for its turn.
      if (!this.context.memory.state.registration) throw new TransportError("busy", "The VEN is not registered.");
      // A distribution that carries an error is no statement that there are no events.
      if (distribution.eiResponse && errorIn(distribution.eiResponse)) return;
      const news = await this.take(registration, distribution).catch((error: unknown) => {
        if (!(error instanceof ResponseError)) throw error;
        this.responses.refuseWhole(distribution.requestID, error);
        return [];
      });
      // The device does not wait for the network.
      const acknowledged = acknowledge?.();
      this.announce(news);
      this.context.wake();
      await acknowledged;
    });
  }

  /** Ends every event, as if a distribution had left them all out. `also` is saved in the same write. */
  cancelAll(also: (state: Readonly<VenState>) => Partial<VenState>): Promise<void> {
    return this.turns.take(async () => {
      this.announce(
        await this.store({ venID: "", requestID: "" }, [], (state) => ({ owedResponses: [], ...also(state) })),
      );
      this.context.wake();
    });
  }

  private live(now: number): KnownEvent[] {
    return this.context.memory.state.events.filter((known) => now < runningSpan(known).end);
  }

  private async take({ venID, vtnID }: VenRegistration, distribution: Distribution): Promise<News[]> {
    const { memory, clock } = this.context;
    expectID("vtnID", distribution.vtnID, vtnID);
    const known = new Map(memory.state.events.map((each) => [each.event.eventID, each]));
    const wires = [...new Map(distribution.oadrEvent?.map((wire) => [idOf(wire), wire])).values()];
    const judgeOne = async (wire: OadrEvent): Promise<Judged> => ({
      wire,
      verdict: await judge(this.context, venID, wire, known.get(idOf(wire))),
    });
    const cancelWait = clock.after(PATIENCE, () => void this.endGone(wires));
    try {
      const judged = await Promise.all(wires.map(judgeOne)).finally(cancelWait);
      const news = await this.store({ venID, requestID: distribution.requestID }, judged);
      this.announceRefusals(judged);
      return news;
    } catch (error) {
      await this.endGone(wires);
      throw error;
    }
  }

  /** A cancellation waits neither for a slow `decide` nor for a disk that is full. */
  private async endGone(wires: readonly OadrEvent[]): Promise<void> {
    const { memory, clock } = this.context;
    const descriptors = new Map(wires.map((wire) => [idOf(wire), wire.eiEvent.eventDescriptor]));
    const isGone = ({ event }: KnownEvent): boolean => {
      const sent = descriptors.get(event.eventID);
      return !sent || (sent.eventStatus === "cancelled" && sent.modificationNumber >= event.modificationNumber);
    };
    const news: News[] = [];
    await memory.assume(({ events }) => ({
      events: events.flatMap((known) => (isGone(known) ? (ended(known, clock.now(), news) ?? []) : known)),
    }));
    this.announce(news);
    this.context.wake();
  }

  /** Each distribution repeats a refused event, and the device hears of it once. */
  private announceRefusals(judged: readonly Judged[]): void {
    const earlier = this.refusals;
    this.refusals = new Set();
    for (const { wire, verdict } of judged) {
      if (verdict.is !== "refused") continue;
      if (verdict.error instanceof Undecided) this.askAgainSoon();
      const { eventID, modificationNumber } = wire.eiEvent.eventDescriptor;
      const refusal = {
        eventID,
        modificationNumber,
        responseCode: verdict.error.responseCode,
        responseDescription: verdict.error.message,
      };
      this.refusals.add(JSON.stringify(refusal));
      if (!earlier.has(JSON.stringify(refusal))) this.context.notifier.emit("refusal", refusal);
    }
  }

  private async store(
    origin: Origin,
    judged: readonly Judged[],
    also?: (state: Readonly<VenState>) => Partial<VenState>,
  ): Promise<News[]> {
    const news: News[] = [];
    await this.context.memory.update((state) => {
      const { events, owedResponses, declined } = state;
      const now = this.context.clock.now();
      const omitted = new Map(events.map((known) => [known.event.eventID, known]));
      const next: (KnownEvent | undefined)[] = [];
      const owed: EventResponse[] = [];
      for (const { wire, verdict } of judged) {
        const known = successor(omitted.get(idOf(wire)), { wire, verdict }, origin, now, news);
        // The device may have opted out while `decide` was running.
        if (known && declined.some(({ eventID }) => eventID === idOf(wire))) known.optType = "optOut";
        omitted.delete(idOf(wire));
        next.push(known);
        if (wire.oadrResponseRequired === "always") owed.push(responseTo({ wire, verdict }, origin.requestID, known)); // rule 62
      }
      for (const known of omitted.values()) next.push(ended(known, now, news)); // rule 61
      return {
        events: next.filter((known) => known !== undefined),
        owedResponses: withResponses(owedResponses, owed),
        ...also?.(state),
      };
    });
    return news;
  }

  private announce(news: readonly News[]): void {
    const { notifier, clock } = this.context;
    for (const { change, known } of news) notifier.emit("event", { change, event: viewOf(known, clock.now()) });
  }
}
