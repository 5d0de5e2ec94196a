import { OadrError } from "../protocol/errors.js";
import { eiResponse, errorIn, expectID, ResponseError } from "../protocol/responses.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventResponse, OadrEvent } from "../protocol/schema/event.js";
import type { PayloadOf } from "../protocol/schema/payload.js";
import { Turns } from "../protocol/turns.js";
import type { Context, VenNotifications } from "./context.js";
import type { EventResponses } from "./event-responses.js";
import { judge, type Verdict } from "./judge.js";
import { cancelled, drawWithin, runningSpan, type VenEvent, viewOf } from "./known-event.js";
import type { KnownEvent, VenRegistration } from "./store.js";

type Distribution = PayloadOf<"oadrDistributeEvent">;
type News = { change: VenNotifications["event"]["change"]; known: KnownEvent };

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
      // A distribution that carries an error is no statement that there are no events.
      if (distribution.eiResponse && errorIn(distribution.eiResponse)) return;
      const news = await this.take(registration, distribution).catch((error: unknown) => {
        if (!(error instanceof ResponseError)) throw error;
        this.responses.refuseWhole(distribution.requestID, error);
        return [];
      });
      await acknowledge?.();
      this.announce(news);
      this.context.wake();
    });
  }

  /** Changes the answer to an event (rule 17). It is sent as soon as the VTN is reachable. */
  async opt(eventID: string, optType: OptType): Promise<void> {
    if (optType !== "optIn" && optType !== "optOut")
      throw new OadrError("invalid", 'An answer is "optIn" or "optOut".');
    await this.context.memory.update(({ events, owedResponses }) => {
      const earlier = events.find(({ event }) => event.eventID === eventID && !event.cancelled);
      if (!earlier) throw new OadrError("not-found", `This VEN has no event ${JSON.stringify(eventID)}.`);
      const { event, requestID } = earlier;
      const qualifiedEventID = { eventID, modificationNumber: event.modificationNumber };
      const owed = event.responseRequired === "always" ? [{ ...eiResponse(requestID), qualifiedEventID, optType }] : [];
      return {
        events: events.map((known) => (known === earlier ? { ...known, optType } : known)),
        owedResponses: replacing(owedResponses, owed),
      };
    });
    this.context.wake();
  }

  /** Ends every event, as if a distribution had left them all out. */
  cancelAll(): Promise<void> {
    return this.turns.take(async () => {
      const news = await this.store("", []);
      await this.context.memory.update(() => ({ owedResponses: [] }));
      this.announce(news);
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
    const news = await this.store(distribution.requestID, judged);
    for (const { wire, verdict } of judged) {
      if (verdict.is !== "refused") continue;
      const { eventID, modificationNumber } = wire.eiEvent.eventDescriptor;
      const { responseCode, message } = verdict.error;
      notifier.emit("refusal", { eventID, modificationNumber, responseCode, responseDescription: message });
    }
    return news;
  }

  private async store(requestID: string, judged: readonly Judged[]): Promise<News[]> {
    const news: News[] = [];
    await this.context.memory.update(({ events, owedResponses }) => {
      const now = this.context.clock.now();
      const omitted = new Map(events.map((known) => [known.event.eventID, known]));
      const next: (KnownEvent | undefined)[] = [];
      const owed: EventResponse[] = [];
      for (const { wire, verdict } of judged) {
        const known = successor(omitted.get(idOf(wire)), { wire, verdict }, requestID, now, news);
        omitted.delete(idOf(wire));
        next.push(known);
        if (wire.oadrResponseRequired === "always") owed.push(responseTo({ wire, verdict }, requestID, known)); // rule 62
      }
      for (const known of omitted.values()) next.push(ended(known, now, news)); // rule 61
      return { events: next.filter((known) => known !== undefined), owedResponses: replacing(owedResponses, owed) };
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
  requestID: string,
  now: number,
  news: News[],
): KnownEvent | undefined {
  if (verdict.is === "accepted") {
    const { event, optType } = verdict;
    // Rule 30: the delay is drawn once, and again only if its window changes.
    const offset =
      earlier && earlier.event.startafter === event.startafter ? earlier.offset : drawWithin(event.startafter);
    const known = { event, requestID, optType, offset };
    news.push({ change: earlier && !earlier.event.cancelled ? "modified" : "new", known });
    return known;
  }
  if (!earlier || verdict.is === "refused") return earlier;
  const { modificationNumber } = wire.eiEvent.eventDescriptor;
  const event = { ...earlier.event, modificationNumber, responseRequired: wire.oadrResponseRequired };
  return verdict.is === "cancelled" ? ended({ ...earlier, event }, now, news) : { ...earlier, event, requestID };
}

/** A cancelled event is kept only while it is still winding down. */
function ended(earlier: KnownEvent, now: number, news: News[]): KnownEvent | undefined {
  const known = cancelled(earlier, now);
  if (!earlier.event.cancelled && now < runningSpan(earlier).end) news.push({ change: "cancelled", known });
  return now < runningSpan(known).end ? known : undefined;
}

/** Rule 36: optIn confirms a cancellation. Rule 48: an error opts out. */
function responseTo({ wire, verdict }: Judged, requestID: string, known: KnownEvent | undefined): EventResponse {
  const { eventID, modificationNumber } = wire.eiEvent.eventDescriptor;
  const error = verdict.is === "refused" ? verdict.error : undefined;
  const optType = error ? "optOut" : verdict.is === "cancelled" ? "optIn" : (known?.optType ?? "optOut");
  return { ...eiResponse(requestID, error), qualifiedEventID: { eventID, modificationNumber }, optType };
}

function replacing(owed: readonly EventResponse[], newer: readonly EventResponse[]): EventResponse[] {
  const replaced = new Set(newer.map(({ qualifiedEventID }) => qualifiedEventID.eventID));
  return [...owed.filter(({ qualifiedEventID }) => !replaced.has(qualifiedEventID.eventID)), ...newer];
}
