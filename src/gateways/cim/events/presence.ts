import { MINUTE } from "../../../protocol/time.js";
import { List, nextID } from "../../../vtn/entries.js";
import { factsIn } from "../../../vtn/facts.js";
import type { Change } from "../../../vtn/store.js";
import type { Gateway } from "../call.js";
import { CODES, type News } from "./device-event.js";

/** After a start, VENs need a while to come back, and those that poll are not seen before their next poll. */
const COMPARE_EVERY = 5 * MINUTE;

/** Tells of a device's link once for each change. It keeps what it has told, so a restart of the VTN is no change. */
export class Presence {
  private readonly told: List<boolean>;
  private comparedAt: number | undefined;

  constructor(private readonly gateway: Gateway) {
    this.told = new List(gateway.store, "cim presence");
  }

  /** Returns the function that stops it. */
  listen(): () => void {
    const { vtn, store } = this.gateway;
    // What is missed here is found by `differences`.
    return vtn.on(
      "presence",
      ({ venID, online }) => vtn.leads && store.write([this.fact(venID, online)]).catch(() => {}),
    );
  }

  /** `batch` has what is told in the same commit. With no `online`, the VEN is gone. */
  async newsOf(venID: string, online: boolean | undefined, batch: Map<string, boolean | undefined>): Promise<News[]> {
    const earlier = batch.has(venID) ? batch.get(venID) : await this.told.get(venID);
    if (online === (earlier ?? false)) return [];
    batch.set(venID, online);
    if (online === undefined) return [];
    // Silence says nothing of its power.
    if (!online) return [{ venID, code: CODES.offline, reason: "The VTN has lost contact with it." }];
    return [{ venID, code: earlier === undefined ? CODES.firstOnline : CODES.backOnline }];
  }

  changesIn(batch: ReadonlyMap<string, boolean | undefined>): Change[] {
    return [...batch].map(([venID, online]) =>
      online === undefined ? this.told.remove(venID) : this.told.put(venID, this.gateway.clock.now(), online),
    );
  }

  /** Facts for the changes that came while nobody listened. */
  async differences(): Promise<Change[]> {
    const { vtn, clock } = this.gateway;
    const now = clock.elapsed?.() ?? clock.now();
    const isFirst = this.comparedAt === undefined;
    if (now - (this.comparedAt ?? Number.NEGATIVE_INFINITY) < COMPARE_EVERY) return [];
    const told = new Set<string>();
    for await (const { id, body } of this.told.all()) if (body) told.add(id);
    const online = new Set(vtn.venIDs({ state: "online" }));
    this.comparedAt = now;
    const gone = isFirst ? [] : [...told].filter((venID) => !online.has(venID) && vtn.registry.ven(venID));
    return [
      ...[...online].filter((venID) => !told.has(venID)).map((venID) => this.fact(venID, true)),
      ...gone.map((venID) => this.fact(venID, false)),
    ];
  }

  private fact(venID: string, online: boolean): Change {
    const now = this.gateway.clock.now();
    return factsIn(this.gateway.store).put(nextID(now), now, { type: "presence", venID, online });
  }
}
