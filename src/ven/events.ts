import { eiResponse, errorIn, expectID, ResponseError } from "../protocol/responses.js";
import type { EventResponse, OadrEvent } from "../protocol/schema/event.js";
import type { PayloadOf } from "../protocol/schema/payload.js";
import { durationMs } from "../protocol/time.js";
import { Turns } from "../protocol/turns.js";
import { TransportError } from "../transport/transport.js";
import type { Context, VenNotifications } from "./context.js";
import { type EventResponses, withResponses } from "./event-responses.js";
import { judge, Undecided, type Verdict } from "./judge.js";
import { cancelled, drawWithin, phaseAt, runningSpan, type VenEvent, viewOf } from "./known-event.js";
import type { KnownEvent, VenRegistration, VenState } from "./store.js";

type Distribution = PayloadOf<"oadrDistributeEvent">;
type News = { change: VenNotifications["event"]["change"]; known: KnownEvent };

type Origin = Pick<KnownEvent, "venID" | "requestID">;

interface Judged {
  wire: OadrEvent;
  verdict: Verdict;
}

const idOf = (wire: OadrEvent): string => wire.eiEvent.eventDescriptor.eventID;

/** EiEvent (6.1) on the VEN's side: the events that it knows, and how a distribution changes them. */
export class Events {
  private readonly turns = new Turns();

  constructor(
    private readonly context: Context,
    private readonly responses: EventResponses,
    private readonly askAgainSoon: () => void,
  ) {}

  get all(): VenEvent[] {
    const now = this.context.clock.now();
    return this.live(now).map((known) => viewOf(known, now));
  }

  announceRestored(): void {
    for (const event of this.all) this.context.notifier.emit("event", { change: "restored", event });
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
    const { memory, notifier } = this.context;
    expectID("vtnID", distribution.vtnID, vtnID);
    const known = new Map(memory.state.events.map((each) => [each.event.eventID, each]));
    const wires = [...new Map(distribution.oadrEvent?.map((wire) => [idOf(wire), wire])).values()];
    const judged = await Promise.all(
      wires.map(async (wire) => ({ wire, verdict: await judge(this.context, venID, wire, known.get(idOf(wire))) })),
    );
    const news = await this.store({ venID, requestID: distribution.requestID }, judged);
    for (const { wire, verdict } of judged) {
      if (verdict.is !== "refused") continue;
      if (verdict.error instanceof Undecided) this.askAgainSoon();
      const { eventID, modificationNumber } = wire.eiEvent.eventDescriptor;
      const { responseCode, message } = verdict.error;
      notifier.emit("refusal", { eventID, modificationNumber, responseCode, responseDescription: message });
    }
    return news;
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

function successor(
  earlier: KnownEvent | undefined,
  { wire, verdict }: Judged,
  origin: Origin,
  now: number,
  news: News[],
): KnownEvent | undefined {
  if (verdict.is === "accepted") {
    const { event, optType } = verdict;
    // Rule 30: the delay is drawn once, and again only if its window changes.
    const isSameWindow = earlier && durationMs(earlier.event.startafter) === durationMs(event.startafter);
    const offset = isSameWindow ? earlier.offset : drawWithin(event.startafter);
    const known = { event, ...origin, optType, offset };
    news.push({ change: earlier && !earlier.event.cancelled ? "modified" : "new", known });
    return known;
  }
  if (!earlier) return undefined;
  const { modificationNumber } = wire.eiEvent.eventDescriptor;
  if (verdict.is === "refused") {
    const isNewer = modificationNumber > earlier.event.modificationNumber;
    return isNewer ? superseded(earlier, modificationNumber, news) : { ...earlier };
  }
  const event = { ...earlier.event, modificationNumber, responseRequired: wire.oadrResponseRequired };
  return verdict.is === "cancelled" ? ended({ ...earlier, event }, now, news) : { ...earlier, event, ...origin };
}

/** It takes the refused version's number, so that a repeat of the older one cannot bring that back (rule 58). */
function superseded(earlier: KnownEvent, modificationNumber: number, news: News[]): KnownEvent {
  const event = { ...earlier.event, modificationNumber };
  const known: KnownEvent = { ...earlier, event, optType: "optOut", superseded: true };
  if (!earlier.superseded && !event.cancelled) news.push({ change: "modified", known });
  return known;
}

/** An event that has gone is kept while it is still winding down or recovering. */
function ended(earlier: KnownEvent, now: number, news: News[]): KnownEvent | undefined {
  const isCutShort = !earlier.event.cancelled && now < runningSpan(earlier).end;
  const known = isCutShort ? cancelled(earlier, now) : earlier;
  if (isCutShort) news.push({ change: "cancelled", known });
  return phaseAt(known, now) === "over" ? undefined : known;
}

/** Rule 36: optIn confirms a cancellation. Rule 48: an error opts out. */
function responseTo({ wire, verdict }: Judged, requestID: string, known: KnownEvent | undefined): EventResponse {
  const { eventID, modificationNumber } = wire.eiEvent.eventDescriptor;
  const error = verdict.is === "refused" ? verdict.error : undefined;
  const optType = error ? "optOut" : verdict.is === "cancelled" ? "optIn" : (known?.optType ?? "optOut");
  return { ...eiResponse(requestID, error), qualifiedEventID: { eventID, modificationNumber }, optType };
}
