import { type Clock, systemClock } from "../../protocol/clock.js";
import { messageOf, OadrError } from "../../protocol/errors.js";
import type { ResourceGroup } from "../../protocol/group-map.js";
import { sameMarketContext } from "../../protocol/targets.js";
import { SECOND } from "../../protocol/time.js";
import { ownReports } from "../../reporting/declaration.js";
import type { Device } from "../../ven/options.js";
import type { Ven } from "../../ven/ven.js";
import type { ResourceRequest } from "../../vtn/resources.js";
import { signalsObeyed } from "./control.js";
import { type Offer, offersOf } from "./offers.js";
import { hasPast, pastOf } from "./past.js";
import { type Membership, Portfolio, STEP } from "./portfolio.js";

/** How long a new or changed group is offered as not ready. */
const WARM_UP = 10 * SECOND;
const BUFFER_BYTES = 64 * 1024 * 1024;
/** A call takes only so many arguments. */
const RECORDINGS_AT_ONCE = 20_000;

export interface AggregatorOptions {
  venID: string;
  memberships: readonly Membership[];
  /** How many batteries it has in each programme, and as many water heaters and thermostats. */
  eachKind: number;
  clock?: Clock;
}

/** A simulated aggregator: the device behind one VEN. All that it knows of a programme is in the definition. */
export class Aggregator {
  readonly venID: string;
  private readonly clock: Clock;
  private readonly portfolios: Portfolio[];
  /** Each as JSON, so that a group with other members is another. */
  private readyGroups = new Set<string>();
  private ven: Ven | undefined;
  private cancelWarmUp: (() => void) | undefined;
  private cancelStep: (() => void) | undefined;

  /** Throws if it cannot serve one of the programmes. */
  constructor({ venID, memberships, eachKind, clock = systemClock }: AggregatorOptions) {
    this.venID = venID;
    this.clock = clock;
    this.portfolios = memberships
      .toSorted((a, b) => (a.program.name < b.program.name ? -1 : 1))
      .map((membership) => new Portfolio(membership, venID, eachKind, clock));
    for (const portfolio of this.portfolios) this.check(portfolio);
  }

  /** What its VEN declares. */
  get device(): Device {
    const memberships = this.portfolios.map(({ membership }) => membership);
    return {
      probe: true,
      bufferBytes: BUFFER_BYTES,
      signals: memberships.flatMap(({ program }) => signalsObeyed(program)),
      marketContexts: memberships.map(({ marketContext }) => marketContext),
      resources: this.portfolios.flatMap(({ appliances, membership }) =>
        appliances.map(({ resourceID, kind: { endDeviceAsset } }) => ({
          resourceID,
          endDeviceAsset,
          marketContexts: [membership.marketContext],
        })),
      ),
      reports: (groups) => {
        this.warmUp(groups);
        return this.offers(groups);
      },
    };
  }

  /** Its resources as the VTN is first told of them: a group for each class of device in each programme. */
  get resources(): ResourceRequest[] {
    return this.portfolios.flatMap((portfolio) =>
      portfolio.appliances.map(({ resourceID, kind }) => ({
        venID: this.venID,
        resourceID,
        program: portfolio.membership.program.name,
        resourceGroup: portfolio.named(kind.many),
        endDeviceAsset: kind.endDeviceAsset,
      })),
    );
  }

  /** The reports for which `recordPast` makes up a past. */
  get offersWithPast(): Offer[] {
    return this.offers([]).filter(hasPast);
  }

  get isWarmingUp(): boolean {
    return this.cancelWarmUp !== undefined;
  }

  /** Call it once the VEN has started. */
  start(ven: Ven): void {
    this.ven = ven;
    for (const portfolio of this.portfolios) portfolio.orders = ven;
    this.step();
  }

  /** Call it before the VEN has registered, so that the past is there when the VTN asks for what it lacks. */
  async recordPast(ven: Ven): Promise<void> {
    const past = this.offersWithPast.flatMap((offer) => pastOf(offer, this.clock.now()));
    const writes: Promise<void>[] = [];
    while (past.length > 0) writes.push(ven.record(...past.splice(0, RECORDINGS_AT_ONCE)));
    await Promise.all(writes);
  }

  /** Where its VEN pulls: fetches what the VTN has, without waiting for the period to end. */
  poll(): void {
    this.ven?.poll();
  }

  stop(): void {
    this.cancelWarmUp?.();
    this.cancelStep?.();
    this.ven = undefined;
  }

  /** The VEN forgets an event that is cancelled or over, so the appliances do not wait for a meter to be read. */
  private step(): void {
    for (const portfolio of this.portfolios) portfolio.present();
    this.cancelStep = this.clock.after(STEP - (this.clock.now() % STEP), () => this.step());
  }

  private warmUp(groups: readonly ResourceGroup[]): void {
    const all = groups.map((group) => JSON.stringify(group));
    this.readyGroups = new Set(all.filter((group) => this.readyGroups.has(group)));
    this.cancelWarmUp?.();
    this.cancelWarmUp = undefined;
    if (this.readyGroups.size === all.length) return;
    this.cancelWarmUp = this.clock.after(WARM_UP, () => {
      this.readyGroups = new Set(all);
      this.ven?.offerReports();
    });
  }

  /** Two programmes that were made from one template name their reports alike, so the later one's get its name too. */
  private offers(groups: readonly ResourceGroup[]): Offer[] {
    const taken = new Set<string>();
    return this.portfolios.flatMap((portfolio) => {
      const own = groups
        .filter(({ marketContext }) => sameMarketContext(marketContext, portfolio.membership.marketContext))
        .map((group) => ({ ...group, isReady: this.readyGroups.has(JSON.stringify(group)) }));
      return offersOf(portfolio, this.venID, own).map((offer) => {
        const { reportSpecifierID: id } = offer;
        const reportSpecifierID = taken.has(id) ? portfolio.named(id) : id;
        taken.add(id);
        return { ...offer, reportSpecifierID };
      });
    });
  }

  private check(portfolio: Portfolio): void {
    const { program, marketContext } = portfolio.membership;
    try {
      if (signalsObeyed(program).length === 0) throw new Error("It has neither LOAD_DISPATCH nor a price.");
      const groups = ["a", "b"].map((groupID) => ({ marketContext, groupID, resourceIDs: [], isReady: true }));
      ownReports(offersOf(portfolio, this.venID, groups));
    } catch (cause) {
      throw new OadrError("invalid", `An aggregator cannot serve ${program.name}. ${messageOf(cause)}`, { cause });
    }
  }
}
