import { messageOf } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import type { Entry, List } from "../vtn/entries.js";
import { type Fact, factsIn } from "../vtn/facts.js";
import type { Change, VtnStore } from "../vtn/store.js";
import type { Vtn } from "../vtn/vtn.js";

const PAUSE = 200;
const FACTS_AT_ONCE = 200;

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
    for (let isFull = true; isFull; ) {
      if (this.isStopped || !vtn.leads) return;
      const facts = await this.facts.page(undefined, FACTS_AT_ONCE);
      isFull = facts.length === FACTS_AT_ONCE;
      if (facts.length === 0) break;
      await store.sharing?.catchUp();
      const changes = facts.map(({ id }) => this.facts.remove(id));
      for (const follower of followers) changes.push(...(await follower.follow(facts)));
      await this.write(changes);
    }
    for (const follower of followers) await this.write(await follower.tick());
    this.problem = undefined;
  }

  private async write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return;
    const { vtn, store, relayed } = this.options;
    await store.write(changes, () => vtn.leads);
    relayed();
  }
}
