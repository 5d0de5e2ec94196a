import { SECOND } from "../../protocol/time.js";
import type { Context } from "../context.js";
import { VOID } from "../copies.js";
import type { Services } from "../services.js";
import { leaseNumberOf, type Member, type Role } from "../sharing.js";
import type { Change, TableName } from "../store.js";
import type { Reception } from "./reception.js";

/** By then an earlier holder has noticed its loss, and its last push has timed out. */
const HANDOVER_LASTS = 30 * SECOND;

const OF_PRICES: readonly TableName[] = ["programs", "participants", "priceDays"];

/** What the services do when other replicas change the store, and when leases come and go. */
export class Replica implements Member {
  private hasLoaded = false;
  private readonly timers = new Set<() => void>();

  constructor(
    readonly role: Role,
    private readonly context: Context,
    private readonly services: Services,
    private readonly reception: Reception,
  ) {}

  isReachable(): boolean {
    return this.context.transports.every(({ ready }) => ready);
  }

  loaded(rows: Change[]): void {
    this.context.state.replace(rows);
    this.services.admission.publish();
    this.hasLoaded = true;
  }

  changed(changes: Change[]): void {
    const { admission, priceSchedule, delivery } = this.services;
    this.context.state.adopt(changes);
    for (const change of changes) {
      const { table, row, remove } = change;
      if (OF_PRICES.includes(table)) priceSchedule.doubt();
      if (!("venID" in row)) continue;
      if (table === "vens" && remove) this.services.forget(row.venID);
      if (table === "vens" || ("registrationID" in row && row.registrationID === VOID)) delivery.restart(row.venID);
      else delivery.wake(row.venID);
    }
    if (changes.some(({ table }) => table === "revocations")) admission.publish();
  }

  leasesChanged(taken: readonly number[]): void {
    const { state, share, transports } = this.context;
    const { delivery, handovers, ownReports, priceSchedule } = this.services;
    const held = share.held();
    for (const transport of transports) transport.hold?.(held);
    const [kept, fresh] = [new Set(held.map(({ number }) => number)), new Set(taken)];
    for (const venID of delivery.drop((each) => !kept.has(leaseNumberOf(each)))) {
      handovers.forget(venID);
      ownReports.forget(venID);
    }
    if (fresh.size === 0) return;
    if (fresh.has(0)) priceSchedule.doubt();
    this.reception.taken(fresh);
    this.repeatLater(fresh);
    for (const { venID } of state.registrations.all()) if (fresh.has(leaseNumberOf(venID))) delivery.restart(venID);
  }

  async yielding(leases: readonly number[]): Promise<void> {
    const going = new Set(leases);
    await this.services.delivery.abort((venID) => going.has(leaseNumberOf(venID)));
    await this.reception.idle(leases);
    await this.context.state.flush();
  }

  othersChanged(joined: readonly string[], gone: readonly string[]): void {
    this.context.post.othersChanged(joined, gone);
  }

  problemChanged(problem: string | undefined): void {
    const { log } = this.context;
    if (problem === undefined) log.info({}, "The VTN has joined its database again.");
    // A first attempt's failure is thrown to whoever starts the VTN.
    else if (this.hasLoaded) log.error({}, problem);
  }

  message(from: string, message: unknown): void {
    this.context.post.receive(from, message);
  }

  stop(): void {
    for (const cancel of this.timers) cancel();
  }

  /**
   * Over HTTP no server drops an earlier holder's distribution, which may arrive after ours and cancel newer events
   * (rule 61). So whoever is sent one during the handover is sent it again afterwards.
   */
  private repeatLater(leases: ReadonlySet<number>): void {
    const { state, clock } = this.context;
    const { distribution } = this.services;
    const takenAt = clock.now();
    const cancel = clock.after(HANDOVER_LASTS, () => {
      this.timers.delete(cancel);
      for (const venID of distribution.toldSince(takenAt)) {
        if (state.registrations.get(venID)?.transport === "simpleHttp" && leases.has(leaseNumberOf(venID)))
          distribution.repeat(venID);
      }
    });
    this.timers.add(cancel);
  }
}
