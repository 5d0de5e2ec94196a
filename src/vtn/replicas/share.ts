import type { Lease } from "../../transport/transport.js";
import { LEASES, leaseNumberOf, type Sharing } from "../sharing.js";

/** This VTN's part of the work. On a store that is its own, that is all of it. */
export class Share {
  constructor(private readonly sharing: Sharing | undefined) {}

  /** Whether the scheduled work is this one's. */
  get leads(): boolean {
    return this.sharing?.serves(0) ?? true;
  }

  serves(venID: string): boolean {
    return this.sharing?.serves(leaseNumberOf(venID)) ?? true;
  }

  /** Undefined on a store of its own. An epoch of 0 is for a lease that is not held. */
  leaseOf(venID: string): Lease | undefined {
    if (!this.sharing) return undefined;
    const number = leaseNumberOf(venID);
    return { number, epoch: this.sharing.epochOf(number) ?? 0 };
  }

  stillHolds(lease: Lease | undefined): boolean {
    return !lease || this.sharing?.epochOf(lease.number) === lease.epoch;
  }

  held(): Lease[] {
    return Array.from({ length: LEASES }, (_, number) => ({
      number,
      epoch: this.sharing?.epochOf(number) ?? 0,
    })).filter(({ epoch }) => epoch > 0);
  }
}
