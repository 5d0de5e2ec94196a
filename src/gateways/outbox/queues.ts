// The outbox's lists in the store. All that replicas tell each other of it goes through them.
import { type Entry, List } from "../../vtn/entries.js";
import type { VtnStore } from "../../vtn/store.js";
import type { Message } from "./message.js";

const PREFIX = "outbox/";

/** Why a message was not accepted. It holds only while that message is its queue's first. */
export interface Problem {
  messageID: string;
  reason: string;
  attempts: number;
  /** The times of the first failure and of the last. */
  since: number;
  at: number;
}

export class Queues {
  /** The IDs of these two are subscribers' names. */
  readonly problems: List<Problem>;
  /** The operator's word to the leader that a back-off is to end. */
  readonly retries: List<true>;

  constructor(readonly store: VtnStore) {
    this.problems = new List(store, "outbox-problems");
    this.retries = new List(store, "outbox-retries");
  }

  of(name: string): List<Message> {
    return new List(this.store, PREFIX + name);
  }

  async first(name: string, after?: string): Promise<Entry<Message> | undefined> {
    return (await this.of(name).page(after, 1))[0];
  }

  async problemOf(name: string, messageID: string): Promise<Problem | undefined> {
    const problem = await this.problems.get(name);
    return problem?.messageID === messageID ? problem : undefined;
  }

  /** Of those that are not empty, by their names. */
  async lengths(): Promise<Map<string, number>> {
    const lists = await this.store.lists(PREFIX);
    return new Map(lists.map(({ list, count }) => [list.slice(PREFIX.length), count]));
  }
}
