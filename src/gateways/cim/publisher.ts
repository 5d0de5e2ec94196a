// From the VTN's facts to the log of events, and to the subscribers' queues.

import { chunksOf } from "../../protocol/lists.js";
import { isoTime } from "../../protocol/time.js";
import { type Entry, nextID } from "../../vtn/entries.js";
import type { Fact } from "../../vtn/facts.js";
import type { Change } from "../../vtn/store.js";
import type { Outbox } from "../outbox/outbox.js";
import { uuidOf } from "../receipts.js";
import { asText } from "../refusal.js";
import type { Follower } from "../relay.js";
import { Retention } from "../retention.js";
import { contentTypeOf, inSoap } from "../soap.js";
import type { Gateway } from "./call.js";
import { encodeMessage } from "./codec.js";
import { controlsIn, type Origin, openControlsIn, type StoredControl } from "./controls/kinds.js";
import { Directory } from "./directory.js";
import { CODES, eventLogIn, type LoggedEvent, type News } from "./events/device-event.js";
import { newsOfOpt, newsOfResponse, outcomesDue } from "./events/outcomes.js";
import { Presence } from "./events/presence.js";
import { converter, meterReadingsOf, usagePointOf } from "./readings/convert.js";
import { schedulesIn } from "./readings/schedules.js";
import { receiptsIn } from "./receipts.js";
import type { Payload } from "./schema/envelope.js";
import type { Revision } from "./schema/parts.js";
import { Scope } from "./scope.js";
import type { Published } from "./settings.js";

const EVENTS_IN_A_MESSAGE = 200;
const READINGS_IN_A_MESSAGE = 5000;

/** `id` is its place in the log and in the queues. */
type Timed = News & { id: string; at: number };

/** What one commit's facts share. `touched` are the events that they are about. */
interface Batch {
  controls: Map<string, StoredControl | undefined>;
  presence: Map<string, boolean | undefined>;
  touched: Set<string>;
}

const numbered = (id: string, index: number): string => `${id}-${String(index).padStart(7, "0")}`;

export class Publisher implements Follower {
  readonly presence: Presence;
  private readonly retention: Retention;

  constructor(
    private readonly gateway: Gateway,
    private readonly outbox: Pick<Outbox, "put">,
  ) {
    this.presence = new Presence(gateway);
    const { store, settings } = gateway;
    this.retention = new Retention([eventLogIn(store), receiptsIn(store), controlsIn(store)], settings.keep);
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
    const batch: Batch = { controls: new Map(), presence: new Map(), touched: new Set() };
    const news: Timed[] = [];
    for (const { id, at, body } of facts) {
      for (const [index, each] of (await this.newsOf(body, at, batch)).entries())
        news.push({ ...each, id: numbered(id, index), at });
    }
    const open = openControlsIn(this.gateway.store);
    const due: Change[] = [];
    for (const eventID of batch.touched) {
      const control = await open.get(eventID);
      if (control) due.push(open.put(eventID, control.lookedAt, { ...control, dueAt: 0 }));
    }
    return [...due, ...this.presence.changesIn(batch.presence), ...this.publish(news), ...this.publishReadings(facts)];
  }

  async tick(): Promise<Change[]> {
    const now = this.gateway.clock.now();
    await this.retention.expire(now);
    const { news, changes } = await outcomesDue(this.gateway, now);
    const id = nextID(now);
    const timed = news.map((each, index) => ({ ...each, id: numbered(id, index), at: now }));
    return [...changes, ...this.publish(timed), ...(await this.presence.differences())];
  }

  private async newsOf(fact: Fact, at: number, batch: Batch): Promise<News[]> {
    const { vtn, store } = this.gateway;
    if ("eventID" in fact && fact.eventID !== undefined) batch.touched.add(fact.eventID);
    const control = async (eventID: string): Promise<StoredControl | undefined> => {
      if (!batch.controls.has(eventID)) batch.controls.set(eventID, await controlsIn(store).get(eventID));
      return batch.controls.get(eventID);
    };
    switch (fact.type) {
      case "registration":
        // Its removal has a fact of its own.
        if (!fact.registered && at <= (vtn.registry.ven(fact.venID)?.enrolledAt ?? at)) return [];
        return [
          {
            venID: fact.venID,
            ...(fact.registered
              ? { code: CODES.registered }
              : { code: CODES.removed, reason: "Its registration has ended, and it may register again." }),
          },
        ];
      case "removal":
        await this.presence.newsOf(fact.venID, undefined, batch.presence);
        return [{ venID: fact.venID, asOf: fact.enrolledAt, code: CODES.removed, reason: "Its enrolment has ended." }];
      case "presence":
        return vtn.registry.ven(fact.venID) ? this.presence.newsOf(fact.venID, fact.online, batch.presence) : [];
      case "response":
        return newsOfResponse(fact, await control(fact.eventID));
      case "opt": {
        const { venID, optID, optType, eventID, resourceIDs } = fact;
        // A schedule bears on every control that the device has.
        if (eventID === undefined) for (const each of vtn.registry.eventsOf(venID)) batch.touched.add(each);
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
      case "event":
      case "readings":
        return [];
    }
  }

  /** Events that follow from one message go out together, with its CorrelationID. */
  private publish(news: readonly Timed[]): Change[] {
    const changes: Change[] = [];
    const runs: (Origin & { id: string; events: LoggedEvent["event"][] })[] = [];
    for (const each of news) {
      const { id, at, venID, resourceID, correlationID, isTest } = each;
      const event = this.eventOf(each);
      changes.push(eventLogIn(this.gateway.store).put(id, at, { venID, resourceID, event }));
      const run = runs.at(-1);
      if (
        run &&
        run.correlationID === correlationID &&
        run.isTest === isTest &&
        run.events.length < EVENTS_IN_A_MESSAGE
      )
        run.events.push(event);
      else runs.push({ id, correlationID, isTest, events: [event] });
    }
    const queued = runs.flatMap(({ id, events, ...origin }) =>
      this.queue("EndDeviceEvents", id, origin, events.length, () => ({
        EndDeviceEvents: { EndDeviceEvent: events },
      })),
    );
    return [...changes, ...queued];
  }

  private eventOf({
    id,
    at,
    asOf = at,
    isTest,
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
      Assets: new Directory(registry, "EndDevice").identityOf(venID, asOf),
      EndDeviceEventDetails: Object.entries(isTest ? { ...details, test: true } : details).map(([name, value]) => ({
        name,
        value: String(value),
      })),
      EndDeviceEventType: { ref: code },
      UsagePoint: usagePointOf(registry, venID, resourceID),
    };
  }

  private publishReadings(facts: readonly Entry<Fact>[]): Change[] {
    const { registry } = this.gateway.vtn;
    const reports = facts.flatMap(({ id, body }) => (body.type === "readings" ? { id, ...body } : []));
    return schedulesIn(registry).flatMap(({ requestID, selection, types, correlationID }) => {
      const own = reports.filter((each) => each.requestID === requestID);
      const id = own[0]?.id;
      if (id === undefined) return [];
      const convert = converter(registry, new Scope(registry, selection, "skip"), types);
      const readings = own.flatMap(({ venID, receivedAt, readings }) =>
        readings.flatMap((each) => convert({ ...each, venID, receivedAt }) ?? []),
      );
      return [...chunksOf(readings, READINGS_IN_A_MESSAGE)].flatMap(([at, some]) =>
        this.queue("MeterReadings", numbered(id, at), { correlationID }, some.length, (revision) => ({
          MeterReadings: { MeterReading: meterReadingsOf(registry, some, revision) },
        })),
      );
    });
  }

  private queue(
    noun: Published,
    id: string,
    { correlationID, isTest }: Origin,
    count: number,
    payloadIn: (revision: Revision) => Payload,
  ): Change[] {
    const { settings, vtn } = this.gateway;
    const Header = {
      Verb: "created",
      Noun: noun,
      Revision: "2.0",
      Context: isTest && "TESTING",
      Timestamp: isoTime(this.gateway.clock.now()),
      Source: vtn.vtnID,
      MessageID: uuidOf(`${noun} ${id}`),
      CorrelationID: correlationID,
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
}
