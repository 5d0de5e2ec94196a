import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { messageOf, OadrError } from "../../../protocol/errors.js";
import type { Member, MemberView, Sharing } from "../../../vtn/sharing.js";
import type { Connections } from "./connections.js";
import type { Journal } from "./journal.js";
import { Term, type TermParts } from "./term.js";

const REJOIN_DELAY = 500;
const CUT_OFF = "The VTN is cut off from its database.";
/** "oadrturn" in ASCII. */
const TURN_LOCK = sql.raw("x'6f6164727475726e'::bigint");

/** A VTN's place among those that share a database. It has one answer to every fault: to join again, and load afresh. */
export class Membership implements Sharing {
  private cause: string | undefined;
  private member: Member | undefined;
  private readonly watchers: TermParts["watchers"][number][] = [];
  private term: Term | undefined;
  private rejoining: Promise<void> | undefined;

  constructor(
    private readonly connections: Connections,
    private readonly journal: Journal,
    private readonly load: TermParts["load"],
  ) {
    connections.onLost = (error) => this.term?.fail(error);
  }

  /** Anyone may ask /readyz, and the cause names the database. */
  get problem(): string | undefined {
    return this.cause === undefined ? undefined : `${CUT_OFF} Its log says why.`;
  }

  /** How many members there are, as last seen. */
  get size(): number {
    return 1 + (this.term?.leases.others.length ?? 0);
  }

  /** Throws between a break and the next term. What it returns says whether no break has come since. */
  unbroken(): () => boolean {
    if (!this.member) return () => true;
    const term = this.openTerm();
    return () => term.isOpen;
  }

  async join(member: Member): Promise<void> {
    this.member = member;
    await this.begin(member).catch(async (error: unknown) => {
      await this.leave();
      throw error;
    });
  }

  async leave(): Promise<void> {
    this.member = undefined;
    if (this.rejoining) this.term?.fail(new Error("The VTN is stopping."));
    await this.rejoining;
    await this.term?.leave();
    [this.term, this.cause, this.watchers.length] = [undefined, undefined, 0];
  }

  watch(watcher: TermParts["watchers"][number]): void {
    this.watchers.push(watcher);
  }

  async catchUp(): Promise<void> {
    this.unbroken();
    await this.journal.catchUp();
  }

  /** The lock only keeps the queue. If it is lost, the commit is refused all the same. */
  async inTurn<T>(work: () => Promise<T>): Promise<T> {
    this.unbroken();
    return this.connections.control.connection().execute(async (connection) => {
      await sql`select pg_advisory_lock(${TURN_LOCK})`.execute(connection);
      try {
        await this.catchUp();
        return await work();
      } finally {
        // A connection that has failed holds no lock, and the work's outcome stands.
        await sql`select pg_advisory_unlock(${TURN_LOCK})`.execute(connection).catch(() => {});
      }
    });
  }

  epochOf(lease: number): number | undefined {
    return this.term?.leases.epochOf(lease);
  }

  serves(lease: number): boolean {
    return this.term?.leases.serves(lease) ?? false;
  }

  holderOf(lease: number): string | undefined {
    return this.term?.leases.holderOf(lease);
  }

  send(message: unknown, to?: string): void {
    if (this.term?.isOpen) this.term.mail.send(message, to);
  }

  async members(): Promise<MemberView[]> {
    const { roll } = this.openTerm();
    const leases = await roll.leases();
    return (await roll.members()).map((row) => ({
      ...row,
      leases: leases.filter(({ holder }) => holder === row.name).length,
      self: row.name === roll.name,
    }));
  }

  private openTerm(): Term {
    if (this.term?.isOpen) return this.term;
    throw new OadrError("unavailable", this.problem ?? "The VTN has not joined its database.");
  }

  private async begin(member: Member): Promise<void> {
    const { connections, journal, watchers, load } = this;
    let hasBegun = false;
    let fault: unknown;
    const broken = (error: unknown): void => {
      fault = error;
      this.report(member, error);
      if (hasBegun) this.rejoining = this.rejoin(member);
    };
    this.term = new Term({ connections, journal, member, watchers, load, broken });
    await this.term.begin().catch(this.term.fail);
    if (!this.term.isOpen) throw fault;
    hasBegun = true;
    this.report(member, undefined);
  }

  private async rejoin(member: Member): Promise<void> {
    do {
      await sleep(REJOIN_DELAY);
      // It has been reported.
      if (this.member === member) await this.begin(member).catch(() => {});
    } while (this.member === member && !this.term?.isOpen);
    this.rejoining = undefined;
  }

  private report(member: Member, error: unknown): void {
    const cause = error === undefined ? undefined : messageOf(error);
    if (cause !== this.cause && this.member) member.problemChanged(cause && `${CUT_OFF} ${cause}`);
    this.cause = cause;
  }
}
