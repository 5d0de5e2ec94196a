import { messageOf } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { type Entry, List } from "../vtn/entries.js";
import { type Fact, factsIn } from "../vtn/facts.js";
import type { Change, VtnStore } from "../vtn/store.js";
import type { Vtn } from "../vtn/vtn.js";
import { XmlError } from "../xml/error.js";

const PAUSE = 200;
const FACTS_AT_ONCE = 200;
const ITEMS_AT_ONCE = 10_000;

const itemsIn = (fact: Fact): number =>
  fact.type === "readings" ? fact.readings.length : fact.type === "opt" ? (fact.resourceIDs?.length ?? 1) : 1;

function firstOf(facts: readonly Entry<Fact>[]): Entry<Fact>[] {
  let items = 0;
  return facts.filter(({ body }) => {
    const hasRoom = items < ITEMS_AT_ONCE;
    items += itemsIn(body);
    return hasRoom;
  });
}

/** Such a failure lies in the data, so trying again does not help. */
export const fitsNoMessage = (error: unknown): error is Error =>
  error instanceof XmlError || error instanceof RangeError;

/** A gateway's side of the relay. Each method gives the changes that follow, such as messages for the outbox. */
export interface Follower {
  follow(facts: readonly Entry<Fact>[]): Promise<Change[]>;
  /** What the passing of time brings. It is asked only when no fact is waiting. */
  tick(): Promise<Change[]>;
}

export interface RelayOptions {
  vtn: Pick<Vtn, "leads">;
  store: VtnStore;
  log: Log;
  followers: readonly Follower[];
  /** Something has been queued. */
  relayed(): void;
}

/** Turns the VTN's facts into what the gateways send. A fact goes in the commit that stores what follows from it. */
export class Relay {
  private readonly facts: List<Fact>;
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private isStopped = false;
  private problem: string | undefined;

  constructor(private readonly options: RelayOptions) {
    this.facts = factsIn(options.store);
  }

  start(): void {
    this.running = this.round()
      .catch((error: unknown) => {
        if (messageOf(error) !== this.problem)
          this.options.log.error({ err: error }, `The gateways' messages are held up: ${messageOf(error)}`);
        this.problem = messageOf(error);
      })
      .then(() => {
        if (!this.isStopped) this.timer = setTimeout(() => this.start(), PAUSE);
      });
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.timer);
    await this.running;
  }

  /** Relays all that is waiting. */
  async round(): Promise<void> {
    const { vtn, store, followers } = this.options;
    for (let isMore = true; isMore; ) {
      if (this.isStopped || !vtn.leads) return;
      const page = await this.facts.page(undefined, FACTS_AT_ONCE);
      if (page.length === 0) break;
      const batch = firstOf(page);
      isMore = page.length === FACTS_AT_ONCE || batch.length < page.length;
      await store.sharing?.catchUp();
      await this.relay(batch);
    }
    const failures: unknown[] = [];
    for (const follower of followers)
      await follower.tick().then(
        (changes) => this.write(changes),
        (error) => failures.push(error),
      );
    if (failures.length > 0) throw failures[0];
    this.problem = undefined;
  }

  /** A fact that a gateway's messages cannot hold is kept in another list, and holds up no other fact or gateway. */
  private async relay(facts: readonly Entry<Fact>[]): Promise<void> {
    const { store, log, followers } = this.options;
    const changes = [facts.map(({ id }) => this.facts.remove(id))];
    for (const follower of followers) {
      try {
        changes.push(await follower.follow(facts));
      } catch (error) {
        const [only, another] = facts;
        if (!only || !fitsNoMessage(error)) throw error;
        if (another) {
          for (const fact of facts) await this.relay([fact]);
          return;
        }
        const { id, at, body } = only;
        changes.push([new List<Fact>(store, "facts set aside").put(id, at, body)]);
        const venID = "venID" in body ? body.venID : undefined;
        log.error({ err: error, venID }, `News of the type "${body.type}" cannot be sent on: ${error.message}`);
      }
    }
    await this.write(changes.flat());
  }

  private async write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return;
    const { vtn, store, relayed } = this.options;
    await store.write(changes, () => vtn.leads);
    relayed();
  }
}
