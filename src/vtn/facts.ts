// What gateways pass on to other systems. A fact is stored in the commit that it tells of, so no crash loses one.
import type { Clock } from "../protocol/clock.js";
import type { OptType } from "../protocol/schema/common.js";
import type { ReceivedReading } from "../reporting/consumer.js";
import { List, nextID } from "./entries.js";
import type { Change, ResponseRow, VtnStore } from "./store.js";

export type Fact =
  | { type: "registration"; venID: string; registered: boolean }
  | { type: "removal"; venID: string; enrolledAt: number }
  | { type: "presence"; venID: string; online: boolean }
  /** The operator has created, modified or cancelled it. */
  | { type: "event"; eventID: string }
  /** One that differs from the VEN's last. `isFirst` is for its first to this modification. */
  | ({ type: "response"; isFirst: boolean; cancelled: boolean } & Omit<ResponseRow, "registrationID" | "answeredAt">)
  /** With no `optType`, a schedule is cancelled. */
  | { type: "opt"; venID: string; optID: string; optType?: OptType; eventID?: string; resourceIDs?: string[] }
  | { type: "readings"; venID: string; requestID: string; receivedAt: number; readings: ReceivedReading[] };

export const factsIn = (store: VtnStore): List<Fact> => new List(store, "facts");

/** Whether a gateway wants such facts. With no `venID`, whether it may of any VEN. */
export type Wish = (type: Fact["type"], venID?: string) => boolean;

export class Facts {
  /** With none, no fact is kept. */
  readonly wishes: Wish[] = [];
  private readonly list: List<Fact>;

  constructor(
    store: VtnStore,
    private readonly clock: Clock,
  ) {
    this.list = factsIn(store);
  }

  wants(type: Fact["type"], venID?: string): boolean {
    return this.wishes.some((wants) => wants(type, venID));
  }

  /** To be committed with what it tells of. */
  of(fact: Fact): Change[] {
    if (!this.wants(fact.type, "venID" in fact ? fact.venID : undefined)) return [];
    const now = this.clock.now();
    return [this.list.put(nextID(now), now, fact)];
  }
}
