// From the VTN's facts to the log of events, and to the subscribers' queues.
import { createHash } from "node:crypto";
import { durationMs, isoTime, MINUTE } from "../../protocol/time.js";
import { type Entry, nextID } from "../../vtn/entries.js";
import type { Fact } from "../../vtn/facts.js";
import type { Change, ReadingRow } from "../../vtn/store.js";
import type { Outbox } from "../outbox/outbox.js";
import type { Follower } from "../relay.js";
import { contentTypeOf, inSoap } from "../soap.js";
import type { Gateway } from "./call.js";
import { encodeMessage } from "./codec.js";
import { controlsIn, openControlsIn, type StoredControl } from "./controls/kinds.js";
import { Directory } from "./directory.js";
import { CODES, eventLogIn, type LoggedEvent, type News } from "./events/device-event.js";
import { newsOfOpt, newsOfResponse, outcomesDue } from "./events/outcomes.js";
import { Presence } from "./events/presence.js";
import { converter, meterReadingsOf, usagePointOf } from "./readings/convert.js";
import { schedulesIn } from "./readings/schedules.js";
import { receiptsIn } from "./receipts.js";
import { asText } from "./reply.js";
import type { Payload } from "./schema/envelope.js";
import type { Revision } from "./schema/parts.js";
import { Scope } from "./scope.js";
import type { Published } from "./settings.js";

const EVENTS_IN_A_MESSAGE = 200;
const READINGS_IN_A_MESSAGE = 5000;
const EXPIRED_AT_ONCE = 2000;

/** `id` is its place in the log and in the queues. */
type Timed = News & { id: string; at: number };

/** The same for the same entry, so that a receiver can tell a repeat. */
function uuidOf(id: string): string {
  const hex = createHash("sha256").update(id).digest("hex");
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

const numbered = (id: string, index: number): string => `${id}-${String(index).padStart(7, "0")}`;

function* chunksOf<T>(items: readonly T[], size: number): Generator<[number, T[]]> {
  for (let at = 0; at < items.length; at += size) yield [at, items.slice(at, at + size)];
}

export class Publisher implements Follower {
  readonly presence: Presence;
  private expiredAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly gateway: Gateway,
    private readonly outbox: Pick<Outbox, "put">,
  ) {
    this.presence = new Presence(gateway);
  }

  wants(type: Fact["type"]): boolean {
    const { vtn, settings } = this.gateway;
    return (
      type !== "readings" ||
      (schedulesIn(vtn.registry).length > 0 &&
        settings.subscribers.some(({ nouns }) => nouns.includes("MeterReadings")))
    );
  }

  async follow(facts: readonly Entry<Fact>[]): Promise<Change[]> {
    const batch = {
      controls: new Map<string, StoredControl | undefined>(),
      presence: new Map<string, boolean | undefined>(),
      changes: [] as Change[],
    };
    const news: Timed[] = [];
    for (const { id, at, body } of facts) {
      news.push(
        ...(await this.newsOf(body, at, batch)).map((each, index) => ({ ...each, id: numbered(id, index), at })),
      );
    }
    const reported = facts.flatMap(({ id, body }) => (body.type === "readings" ? { id, readings: body.readings } : []));
    const readings = reported[0]
      ? this.publishReadings(
          reported[0].id,
          reported.flatMap((each) => each.readings),
        )
      : [];
    return [...batch.changes, ...this.presence.changesIn(batch.presence), ...this.publish(news), ...readings];
  }

  async tick(): Promise<Change[]> {
    const now = this.gateway.clock.now();
    await this.expire(now);
    const { news, changes } = await outcomesDue(this.gateway, now);
    const id = nextID(now);
    const timed = news.map((each, index) => ({ ...each, id: numbered(id, index), at: now }));
    return [...changes, ...this.publish(timed), ...(await this.presence.differences())];
  }

  private async newsOf(
    fact: Fact,
    at: number,
    batch: {
      controls: Map<string, StoredControl | undefined>;
      presence: Map<string, boolean | undefined>;
      changes: Change[];
    },
  ): Promise<News[]> {
    const { vtn, store } = this.gateway;
    const control = async (eventID: string): Promise<StoredControl | undefined> => {
      if (!batch.controls.has(eventID)) batch.controls.set(eventID, await controlsIn(store).get(eventID));
      return batch.controls.get(eventID);
    };
    switch (fact.type) {
      case "registration":
        return [
          {
            venID: fact.venID,
            ...(fact.registered
              ? { code: CODES.registered }
              : { code: CODES.removed, reason: "Its registration has ended. It is still enrolled." }),
          },
        ];
      case "removal":
        await this.presence.newsOf(fact.venID, undefined, batch.presence);
        return [{ venID: fact.venID, code: CODES.removed, reason: "Its enrolment has ended." }];
      case "presence":
        return vtn.registry.ven(fact.venID) ? this.presence.newsOf(fact.venID, fact.online, batch.presence) : [];
      case "response":
        return newsOfResponse(fact, at, await control(fact.eventID), vtn.registry.startOf(fact.eventID));
      case "opt": {
        const { venID, optID, optType, eventID, resourceIDs } = fact;
        const reason = optType
          ? "For the times of a schedule."
          : "Its schedule is cancelled, so its usual availability holds again.";
        const one =
          eventID !== undefined && optType
            ? newsOfOpt(venID, eventID, optType, await control(eventID))
            : { venID, code: CODES[optType ?? "optIn"], reason };
        return (resourceIDs?.length ? resourceIDs : [undefined]).map((resourceID) => ({
          ...one,
          resourceID,
          details: { ...one.details, optID },
        }));
      }
      case "event": {
        // Its times may have changed.
        const open = await openControlsIn(store).get(fact.eventID);
        if (open) batch.changes.push(openControlsIn(store).put(fact.eventID, at, { ...open, dueAt: at }));
        return [];
      }
      case "readings":
        return [];
    }
  }

  /** Events that follow from one message go out together, with its CorrelationID. */
  private publish(news: readonly Timed[]): Change[] {
    const changes: Change[] = [];
    const runs: { id: string; correlationID?: string; events: LoggedEvent["event"][] }[] = [];
    for (const each of news) {
      const { id, at, venID, resourceID, correlationID } = each;
      const event = this.eventOf(each);
      changes.push(eventLogIn(this.gateway.store).put(id, at, { venID, resourceID, event }));
      const run = runs.at(-1);
      if (run && run.correlationID === correlationID && run.events.length < EVENTS_IN_A_MESSAGE) run.events.push(event);
      else runs.push({ id, correlationID, events: [event] });
    }
    const queued = runs.flatMap(({ id, correlationID, events }) =>
      this.queue("EndDeviceEvents", id, correlationID, events.length, () => ({
        EndDeviceEvents: { EndDeviceEvent: events },
      })),
    );
    return [...changes, ...queued];
  }

  private eventOf({
    id,
    at,
    venID,
    code,
    reason,
    details = {},
    resourceID,
    issuerID,
    issuerTrackingID,
  }: Timed): LoggedEvent["event"] {
    const { registry } = this.gateway.vtn;
    return {
      mRID: uuidOf(id),
      createdDateTime: isoTime(at),
      issuerID,
      issuerTrackingID,
      reason: reason && asText(reason),
      Assets: new Directory(registry, "EndDevice").identityOf(venID),
      EndDeviceEventDetails: Object.entries(details).map(([name, value]) => ({ name, value: String(value) })),
      EndDeviceEventType: { ref: code },
      UsagePoint: usagePointOf(registry, venID, resourceID),
    };
  }

  private publishReadings(id: string, rows: readonly ReadingRow[]): Change[] {
    const { registry } = this.gateway.vtn;
    return schedulesIn(registry).flatMap((schedule, number) => {
      const {
        requestID,
        selection,
        types,
        correlationID,
        from = Number.NEGATIVE_INFINITY,
        until = Number.POSITIVE_INFINITY,
      } = schedule;
      if (requestID === undefined || !registry.hasReportRequest(requestID)) return [];
      const convert = converter(registry, new Scope(registry, selection, "skip"), types);
      const readings = rows.flatMap(
        (row) => (from <= row.start && row.start + (row.length ?? 0) <= until && convert(row)) || [],
      );
      return [...chunksOf(readings, READINGS_IN_A_MESSAGE)].flatMap(([at, some]) =>
        this.queue("MeterReadings", numbered(numbered(id, number), at), correlationID, some.length, (revision) => ({
          MeterReadings: { MeterReading: meterReadingsOf(registry, some, revision) },
        })),
      );
    });
  }

  private queue(
    noun: Published,
    id: string,
    CorrelationID: string | undefined,
    count: number,
    payloadIn: (revision: Revision) => Payload,
  ): Change[] {
    const { settings, vtn } = this.gateway;
    const Header = {
      Verb: "created",
      Noun: noun,
      Revision: "2.0",
      Timestamp: isoTime(this.gateway.clock.now()),
      Source: vtn.vtnID,
      MessageID: uuidOf(`${noun} ${id}`),
      CorrelationID,
    };
    return settings.subscribers
      .filter(({ nouns }) => nouns.includes(noun))
      .map(({ name, soap, revision }) => {
        const body = inSoap(soap, encodeMessage({ Header, Payload: payloadIn(revision) }, revision));
        const headers = soap === "1.1" ? { soapaction: '"PublishEvent"' } : undefined;
        return this.outbox.put(`cim/${name}`, id, {
          contentType: contentTypeOf(soap),
          headers,
          body,
          summary: `${noun}: ${count}`,
        });
      });
  }

  private async expire(now: number): Promise<void> {
    const { store, settings } = this.gateway;
    if (Math.abs(now - this.expiredAt) < MINUTE) return;
    let most = 0;
    for (const list of [eventLogIn(store), receiptsIn(store), controlsIn(store)])
      most = Math.max(most, await list.expire(now - durationMs(settings.keep), EXPIRED_AT_ONCE));
    if (most < EXPIRED_AT_ONCE) this.expiredAt = now;
  }
}
