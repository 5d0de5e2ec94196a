// From readings, new and stored, to the third parties' queues.
import { feedOf } from "../../green-button/write.js";
import { chunksOf, listUnder } from "../../protocol/lists.js";
import { isBad } from "../../reporting/reading.js";
import { type Entry, nextID } from "../../vtn/entries.js";
import type { Fact } from "../../vtn/facts.js";
import type { Change, ReadingRow } from "../../vtn/store.js";
import type { Message } from "../outbox/message.js";
import { type Follower, fitsNoMessage } from "../relay.js";
import { Retention } from "../retention.js";
import { type Channel, channelsOf, isCovered, isUndescribed, rIDsOf } from "./channels.js";
import { type Backlog, backlogsIn, type Grant, grantOf, startOf } from "./consents.js";
import type { OpenAde } from "./context.js";
import { deliveryPointOf, documentOf, meterIDOf } from "./document.js";
import { countSitesAt, siteAt } from "./sites.js";
import { ticketsOf } from "./tickets.js";

const READINGS_IN_A_MESSAGE = 2000;
const BACKLOGS_AT_ONCE = 5;

/** The outbox asks this before it sends, and while it does. */
export function isPermitted({ vtn, clock }: OpenAde, { permit: [consentID = "", siteID = ""] = [] }: Message): boolean {
  return grantOf(vtn.registry, consentID, siteID, clock.now()) !== undefined;
}

export class Publisher implements Follower {
  private readonly retention: Retention;
  /** Backlogs take turns, from beyond this one. */
  private lastBacklog: string | undefined;
  /** The backlogs that wait for a VEN's offers, and those that no message can hold. */
  private readonly held = new Map<string, "waiting" | "failed">();

  constructor(private readonly gateway: OpenAde) {
    // A ticket's time is when it lapses.
    this.retention = new Retention(
      Object.values(ticketsOf(gateway)).map(({ list }) => list),
      "PT0S",
    );
  }

  /** From before any consent, so that no reading falls between a backlog and the facts that follow it. */
  wants(type: Fact["type"], venID?: string): boolean {
    return type === "readings" && (venID === undefined || countSitesAt(this.gateway.vtn.registry, venID) > 0);
  }

  async follow(facts: readonly Entry<Fact>[]): Promise<Change[]> {
    const { registry } = this.gateway.vtn;
    const bySource = new Map<string, ReadingRow[]>();
    for (const { body } of facts) {
      if (body.type !== "readings" || !this.wants(body.type, body.venID)) continue;
      const { venID, receivedAt } = body;
      for (const reading of body.readings)
        listUnder(bySource, JSON.stringify([venID, reading.resourceID]), { ...reading, venID, receivedAt });
    }
    return [...bySource.values()].flatMap((rows) => {
      const { customer, site } = (rows[0] && siteAt(registry, rows[0].venID, rows[0].resourceID)) ?? {};
      const grants = customer?.consentIDs.flatMap(
        (id) => this.grantOf({ consentID: id, siteID: site?.id ?? "" }) ?? [],
      );
      return grants?.flatMap((grant) => [...this.queue(grant, rows), ...this.putOff(grant, rows)]) ?? [];
    });
  }

  async tick(): Promise<Change[]> {
    const { store, clock } = this.gateway;
    await this.retention.expire(clock.now());
    const backlogs = await backlogsIn(store).page(this.lastBacklog, BACKLOGS_AT_ONCE);
    this.lastBacklog = backlogs[BACKLOGS_AT_ONCE - 1]?.id;
    // Another replica may have stored a backlog's consent just now.
    if (backlogs.length > 0) await store.sharing?.catchUp();
    const changes: Change[][] = [];
    for (const backlog of backlogs)
      changes.push(await this.workOff(backlog).catch((error: unknown) => this.failed(backlog, error)));
    return changes.flat();
  }

  private grantOf({ consentID, siteID }: Backlog): Grant | undefined {
    return grantOf(this.gateway.vtn.registry, consentID, siteID, this.gateway.clock.now());
  }

  private undescribedIn(grant: Grant, rows: readonly ReadingRow[]): ReadingRow[] {
    return rows.filter((row) => isCovered(grant, row) && isUndescribed(this.gateway.vtn.registry, row));
  }

  /** A VEN's offers may have gone, with its registration, since it reported these. */
  private putOff(grant: Grant, rows: readonly ReadingRow[]): Change[] {
    const from = this.undescribedIn(grant, rows).reduce(
      (least, { start }) => Math.min(least, start),
      Number.POSITIVE_INFINITY,
    );
    if (from === Number.POSITIVE_INFINITY) return [];
    const now = this.gateway.clock.now();
    return [
      backlogsIn(this.gateway.store).put(nextID(now), now, {
        consentID: grant.consent.id,
        siteID: grant.site.id,
        from,
      }),
    ];
  }

  /** It stays in the store, and is tried again at the next start. */
  private failed({ id, body }: Entry<Backlog>, error: unknown): Change[] {
    if (!fitsNoMessage(error)) throw error;
    this.held.set(id, "failed");
    this.gateway.log.error(
      { err: error, consent: body.consentID },
      `Stored readings cannot be shared: ${error.message}`,
    );
    return [];
  }

  /** One page, in the commit that notes how far it has come. */
  private async workOff({ id, at, body }: Entry<Backlog>): Promise<Change[]> {
    const { vtn, store, parties, log } = this.gateway;
    const [backlogs, grant] = [backlogsIn(store), this.grantOf(body)];
    if (!grant) {
      this.held.delete(id);
      return [backlogs.remove(id)];
    }
    const { venID, resourceID } = grant.site;
    const hasOffers = (): boolean => vtn.registry.offersOf(venID).length > 0;
    if (this.held.get(id) === "waiting" && hasOffers()) this.held.delete(id);
    if (this.held.has(id) || !parties.has(grant.consent.party)) return [];
    const about = resourceID === undefined ? undefined : { resourceID, rIDs: rIDsOf(vtn.registry, venID, resourceID) };
    const query = { venID, about, forecast: false, from: body.from ?? startOf(grant.consent, grant.site) };
    const rows = await store.readings(query, body.after, READINGS_IN_A_MESSAGE);
    const unknown = this.undescribedIn(grant, rows);
    if (unknown.length > 0 && !hasOffers()) {
      this.held.set(id, "waiting");
      log.info(
        { venID, consent: body.consentID },
        `Stored readings are shared once ${venID} has offered its reports again.`,
      );
      return [];
    }
    if (unknown.length > 0) {
      const details = {
        venID,
        consent: body.consentID,
        rIDs: [...new Set(unknown.map(({ rID }) => rID))].slice(0, 10),
      };
      log.warn(
        details,
        `${unknown.length} stored readings are not shared, since ${venID} no longer offers their points.`,
      );
    }
    const after = rows[READINGS_IN_A_MESSAGE - 1];
    return [...this.queue(grant, rows), after ? backlogs.put(id, at, { ...body, after }) : backlogs.remove(id)];
  }

  private queue(grant: Grant, all: readonly ReadingRow[]): Change[] {
    const { vtn, outbox, clock, parties } = this.gateway;
    const { party, format } = grant.consent;
    if (!parties.has(party)) return [];
    // A feed has no way to say that a reading is bad.
    const rows = format === "green-button" ? all.filter((row) => !isBad(row) && row.value !== undefined) : all;
    const changes: Change[] = [];
    for (const [, chunk] of chunksOf(rows, READINGS_IN_A_MESSAGE)) {
      const channels = channelsOf(vtn.registry, grant, chunk);
      if (channels.length > 0)
        changes.push(outbox.put(`openade/${party}`, nextID(clock.now()), this.messageOf(grant, channels)));
    }
    return changes;
  }

  private messageOf(grant: Grant, channels: readonly Channel[]): Message {
    const { consent, site } = grant;
    const count = channels.reduce((sum, { readings }) => sum + readings.length, 0);
    const isFeed = consent.format === "green-button";
    return {
      contentType: `application/${isFeed ? "atom+xml" : "xml"}; charset=utf-8`,
      headers: { "OpenADE-Consent": consent.id },
      body: isFeed ? this.feedOf(grant, channels) : documentOf(this.gateway, grant, channels),
      summary: `${count} of ${consent.customer}'s readings`,
      permit: [consent.id, site.id],
    };
  }

  private feedOf(grant: Grant, channels: readonly Channel[]): string {
    const { clock, supplier } = this.gateway;
    const series = channels.map((channel) => ({
      ...channel,
      // It goes into the MeterReading's id.
      ...(channel.point && { reportSpecifierID: meterIDOf(channel) }),
      usagePoint: deliveryPointOf(grant, channel),
    }));
    return feedOf(series, { now: clock.now(), author: supplier, id: grant.consent.id });
  }
}
