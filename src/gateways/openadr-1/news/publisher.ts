// From the VTN's facts to the subscribers' queues.

import { chunksOf, listUnder } from "../../../protocol/lists.js";
import { isoTime } from "../../../protocol/time.js";
import type { ReceivedReading } from "../../../reporting/consumer.js";
import { type Entry, nextID } from "../../../vtn/entries.js";
import type { Fact } from "../../../vtn/facts.js";
import type { Change } from "../../../vtn/store.js";
import { encode } from "../../../xml/encode.js";
import { childOf } from "../../../xml/tree.js";
import type { Outbox } from "../../outbox/outbox.js";
import { uuidOf } from "../../receipts.js";
import type { Follower } from "../../relay.js";
import { Retention } from "../../retention.js";
import { contentTypeOf, inSoap, refusalInAnswer } from "../../soap.js";
import { type Parts, receiptsIn } from "../call.js";
import { actionOf } from "../catalogue.js";
import { eventsIn } from "../events/stored.js";
import type { Header } from "../schema/message.js";
import { OPT_OUT, STATUS, type Status } from "../schema/resources.js";
import { subscribersTo } from "../settings.js";
import { awaitedIn, newsOfEvent, toldIn } from "./answers.js";
import type { News, Origin } from "./news.js";
import { newsOfSchedules } from "./schedules.js";
import { isStatus, newsOfTelemetry, offersStatus, telemetryIn } from "./telemetry.js";

const STATUSES_IN_A_MESSAGE = 200;

/** What a batch of facts bears on. */
interface Touched {
  /** Each with the VENs that have responded to it. */
  events: Map<string, string[]>;
  schedules: Set<string>;
  telemetry: Map<string, ReceivedReading[]>;
  enrolments: Status[];
}

export class Publisher implements Follower {
  private readonly retention: Retention;

  constructor(
    private readonly parts: Parts,
    private readonly outbox: Pick<Outbox, "put">,
  ) {
    const { store, settings } = parts;
    this.retention = new Retention(
      [receiptsIn(store), eventsIn(store), toldIn(store), awaitedIn(store)],
      settings.keep,
    );
  }

  wants(type: Fact["type"], venID?: string): boolean {
    const { settings, vtn } = this.parts;
    if (type === "readings")
      return (
        subscribersTo(settings, "AssetResourceStatus").length > 0 &&
        (venID === undefined || vtn.registry.askedOffersOf(venID).some(offersStatus))
      );
    return type !== "presence" && settings.subscribers.length > 0;
  }

  async follow(facts: readonly Entry<Fact>[]): Promise<Change[]> {
    const { parts } = this;
    const touched: Touched = { events: new Map(), schedules: new Set(), telemetry: new Map(), enrolments: [] };
    // Another gateway may want more.
    for (const { at, body } of facts) if (this.wants(body.type)) this.note(touched, body, at);
    const removed = new Set(touched.enrolments.flatMap(({ state, resource }) => (state === "removed" ? resource : [])));
    const news: News[] = [{ statuses: [{ all: touched.enrolments }] }];
    for (const venID of touched.schedules) news.push(await newsOfSchedules(parts, venID));
    for (const [eventID, vens] of touched.events) news.push(await newsOfEvent(parts, eventID, new Set(vens)));
    for (const [venID, readings] of touched.telemetry)
      news.push(await newsOfTelemetry(parts, venID, readings, removed.has(venID)));
    for (const venID of removed)
      if (!touched.telemetry.has(venID)) news.push({ changes: [telemetryIn(parts.store).remove(venID)] });
    return news.flatMap((each) => this.publish(each));
  }

  async tick(): Promise<Change[]> {
    const now = this.parts.clock.now();
    await this.retention.expire(now);
    const news: News[] = [];
    for await (const { id, at } of awaitedIn(this.parts.store).all())
      if (at <= now) news.push(await newsOfEvent(this.parts, id, new Set()));
    return news.flatMap((each) => this.publish(each));
  }

  private note({ events, schedules, telemetry, enrolments }: Touched, fact: Fact, at: number): void {
    const touch = (eventID: string): unknown => events.has(eventID) || events.set(eventID, []);
    const touchAllOf = (venID: string): void => {
      schedules.add(venID);
      for (const eventID of this.parts.vtn.registry.eventsOf(venID)) touch(eventID);
    };
    switch (fact.type) {
      case "response":
        listUnder(events, fact.eventID, fact.venID);
        break;
      case "event":
        touch(fact.eventID);
        break;
      case "opt":
        if (fact.eventID === undefined) touchAllOf(fact.venID);
        else touch(fact.eventID);
        break;
      case "registration":
      case "removal": {
        const state = fact.type === "removal" ? "removed" : fact.registered ? "registered" : "unregistered";
        enrolments.push({ resource: fact.venID, dateTime: isoTime(at), state });
        touchAllOf(fact.venID);
        // It would go out after the removal.
        if (fact.type === "removal") telemetry.delete(fact.venID);
        break;
      }
      case "readings":
        for (const reading of fact.readings.filter(isStatus)) listUnder(telemetry, fact.venID, reading);
    }
  }

  private publish({ optOuts = [], statuses = [], changes = [] }: News): Change[] {
    const queued = optOuts.flatMap(({ origin, strings }) =>
      this.queue("DREventOptOut", origin, strings.slice(0, 3).join(" "), (Header) =>
        encode(OPT_OUT, { Header, Payload: { String: strings } }),
      ),
    );
    for (const { origin, all } of statuses) {
      for (const [, Status] of chunksOf(all, STATUSES_IN_A_MESSAGE)) {
        const Payload = { Status };
        const count = String(Status.length);
        queued.push(
          ...this.queue("AssetResourceStatus", origin, count, (Header) => encode(STATUS, { Header, Payload })),
        );
      }
    }
    return [...changes, ...queued];
  }

  private queue(
    noun: Parameters<typeof subscribersTo>[1],
    origin: Origin | undefined,
    about: string,
    write: (header: Header) => string,
  ): Change[] {
    const { settings, vtn, clock } = this.parts;
    const id = nextID(clock.now());
    const header = {
      ID: uuidOf(id),
      referenceID: origin?.messageID,
      creationDateTime: isoTime(clock.now()),
      noun,
      receiver: origin?.caller,
      sender: vtn.vtnID,
      testDataIndicator: String(origin?.isTest ?? false),
      verb: "created",
    };
    const action = `"${actionOf(`Send${noun}`, `Created${noun}`)}"`;
    return subscribersTo(settings, noun, origin?.caller).map(({ name, soap }) =>
      this.outbox.put(`openadr1/${name}`, id, {
        contentType: contentTypeOf(soap) + (soap === "1.2" ? `; action=${action}` : ""),
        headers: soap === "1.1" ? { soapaction: action } : undefined,
        body: inSoap(soap, write(header)),
        summary: `${noun}: ${about}`,
      }),
    );
  }
}

/** Why a subscriber's answer is a refusal, though its status is 2xx. A replyCode is OK or an error's code. */
export const refusalIn = refusalInAnswer((reply) => {
  const error = childOf(reply, "Error");
  const [result = "", code = ""] = ["result", "replyCode"].map((name) => childOf(reply, name)?.text.trim());
  const [level = "", details = ""] = ["level", "details"].map((name) => childOf(error, name)?.text.trim());
  const isRefusal =
    /^(fail|error)/i.test(result) || /^(FATAL|CATASTROPHIC)$/.test(level) || !/^(OK|0(\.\d)?|)$/i.test(code);
  return isRefusal ? `It answered ${result}. ${code} ${details}` : undefined;
});
