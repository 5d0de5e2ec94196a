import { SECOND } from "../../../protocol/time.js";
import type { Member } from "../../../vtn/sharing.js";
import { LEASE_TIME } from "./connections.js";
import { expulsion, type Journal } from "./journal.js";
import type { LeaseRow, MemberRow, Roll } from "./roll.js";

/** A member stops serving this long before others may take its leases. */
const MARGIN = 2 * SECOND;

/** Every member reckons the same from the same roll, so they agree with no word between them. */
function shareOf(name: string, members: readonly MemberRow[]): (lease: number) => boolean {
  const serving = members.filter(({ role }) => role !== "visitor");
  const reachable = serving.filter((each) => each.reachable);
  const sharers = reachable.length > 0 ? reachable : serving;
  return (lease) => sharers[lease % sharers.length]?.name === name;
}

/** One membership's leases. */
export class Leases {
  others: readonly string[] = [];
  private readonly epochs = new Map<number, number>();
  private readonly yielding = new Set<number>();
  private seen: LeaseRow[] = [];
  private sureUntil = 0;
  private wasReachable: boolean | undefined;
  private hasEnded = false;

  constructor(
    private readonly roll: Roll,
    private readonly journal: Journal,
    private readonly member: Member,
    /** Something has ended that the next sweep should see. */
    private readonly sweepSoon: () => void,
  ) {}

  epochOf(lease: number): number | undefined {
    return performance.now() < this.sureUntil ? this.epochs.get(lease) : undefined;
  }

  serves(lease: number): boolean {
    return this.epochOf(lease) !== undefined && !this.yielding.has(lease);
  }

  holderOf(lease: number): string | undefined {
    const holder = this.seen[lease]?.holder ?? undefined;
    return holder === this.roll.name ? undefined : holder;
  }

  end(): void {
    this.hasEnded = true;
    this.epochs.clear();
    this.seen = [];
    this.member.leasesChanged([]);
    this.useOthers([]);
  }

  /** Renews the membership, expels the absent, and brings the leases into line with this member's share. */
  async sweep(): Promise<void> {
    const { roll, member } = this;
    const reachable = member.isReachable();
    const askedAt = performance.now();
    if (!(await roll.renew(this.journal.position, reachable))) throw expulsion();
    const hadLapsed = performance.now() >= this.sureUntil;
    this.sureUntil = askedAt + LEASE_TIME - MARGIN;
    await roll.expelAbsent();
    const members = await roll.members();
    const leases = await roll.leases();
    if (this.hasEnded) return;
    this.seen = leases;
    this.useOthers(members.map(({ name }) => name).filter((name) => name !== roll.name));
    if (hadLapsed && this.epochs.size > 0) member.leasesChanged([...this.epochs.keys()]);

    const isOwn = shareOf(roll.name, members);
    const surplus = [...this.epochs.keys()].filter((lease) => !isOwn(lease) && !this.yielding.has(lease));
    if (surplus.length > 0) this.passOn(surplus);
    const stray = leases.filter(({ lease, holder }) => holder === roll.name && !this.epochs.has(lease));
    if (stray.length > 0) await roll.release(stray.map(({ lease }) => lease));
    const free = leases.filter(({ lease, holder }) => holder === null && isOwn(lease));
    if (free.length > 0) await this.take(free);
    if (stray.length + free.length > 0 || reachable !== this.wasReachable) await roll.announce();
    this.wasReachable = reachable;
    if (this.epochs.has(0)) await roll.pruneJournal();
  }

  private async take(free: readonly LeaseRow[]): Promise<void> {
    const taken = await this.roll.take(free);
    await this.journal.catchUp();
    if (this.hasEnded) return;
    for (const { lease, epoch } of taken) this.epochs.set(lease, epoch);
    this.member.leasesChanged(taken.map(({ lease }) => lease));
  }

  /** The member may take its time, and renewals go on meanwhile. The next sweep releases what is no longer held here. */
  private passOn(leases: readonly number[]): void {
    for (const lease of leases) this.yielding.add(lease);
    void this.member.yielding(leases).finally(() => {
      for (const lease of leases) {
        this.epochs.delete(lease);
        this.yielding.delete(lease);
      }
      if (this.hasEnded) return;
      this.member.leasesChanged([]);
      this.sweepSoon();
    });
  }

  private useOthers(others: readonly string[]): void {
    const joined = others.filter((name) => !this.others.includes(name));
    const gone = this.others.filter((name) => !others.includes(name));
    this.others = others;
    if (joined.length + gone.length > 0) this.member.othersChanged(joined, gone);
  }
}
