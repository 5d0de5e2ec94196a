// The tables of members and leases. Every time in them is the database's, so the members' clocks do not matter.
import { hostname } from "node:os";
import { sql } from "kysely";
import type { MemberView, Role } from "../../../vtn/sharing.js";
import type { Database } from "../migrations.js";
import { type Connections, LEASE_TIME } from "./connections.js";

export const ROLL_CHANNEL = "oadr_roll";

const NOW = sql`floor(extract(epoch from clock_timestamp()) * 1000)`;

/** A member whose connection for LISTEN has ended is dead, or knows that it has to join again. */
export const IS_PRESENT = sql<boolean>`
  ("expiresAt" > ${NOW} and exists (select from pg_stat_activity where pid = "backend" and application_name = "application"))`;

export type MemberRow = Omit<MemberView, "leases" | "self">;

export interface LeaseRow {
  lease: number;
  epoch: number;
  /** Null if it is free. */
  holder: string | null;
}

export class Roll {
  constructor(
    private readonly db: Database,
    readonly name: string,
    private readonly connections: Pick<Connections, "family" | "name">,
  ) {}

  /** Enters nothing, and gives the member that stands in the way, if one of the two serves alone. */
  async enter(role: Role, backend: number, reachable: boolean): Promise<MemberRow | undefined> {
    const { family, name: application } = this.connections;
    // The server may not have noticed the end of this process's earlier connections, and those may hold locks.
    await sql`
      select pg_terminate_backend(pid) from pg_stat_activity
      where starts_with(application_name, ${family}) and application_name <> ${application}`.execute(this.db);
    await this.db.deleteFrom("replicas").where("application", "like", `${family}%`).execute();
    await this.expelAbsent();
    return this.db.transaction().execute(async (transaction) => {
      const head = await transaction.selectFrom("head").select("position").forUpdate().executeTakeFirstOrThrow();
      const serving = (await membersIn(transaction)).filter((each) => each.role !== "visitor");
      const rival = role === "visitor" ? undefined : serving.find((each) => role === "alone" || each.role === "alone");
      if (rival) return rival;
      const { name } = this;
      const row = { name, application, backend, host: hostname(), pid: process.pid, role, position: head.position };
      const expiresAt = sql`${NOW} + ${LEASE_TIME}`;
      await transaction
        .insertInto("replicas")
        .values({ ...row, reachable: Number(reachable), expiresAt })
        .execute();
      return undefined;
    });
  }

  /** False if this member has been expelled. */
  async renew(position: number, reachable: boolean): Promise<boolean> {
    const changes = { position, reachable: Number(reachable), expiresAt: sql`${NOW} + ${LEASE_TIME}` };
    const renewal = this.db.updateTable("replicas").set(changes).where("name", "=", this.name);
    return (await renewal.executeTakeFirstOrThrow()).numUpdatedRows > 0;
  }

  /** A frozen member may hold a lock, so its connections are ended too. */
  async expelAbsent(): Promise<void> {
    await sql`
      with gone as (delete from "replicas" where "name" <> ${this.name} and not ${IS_PRESENT} returning "application")
      select pg_terminate_backend(pid) from pg_stat_activity
      where application_name in (select "application" from gone) and usename = current_user
        and application_name <> ${this.connections.name}`.execute(this.db);
  }

  async leave(): Promise<void> {
    await this.db.deleteFrom("replicas").where("name", "=", this.name).execute();
    await this.announce();
  }

  /** Has every member look at the roll now. */
  async announce(): Promise<void> {
    await sql`select pg_notify(${ROLL_CHANNEL}, ${this.name})`.execute(this.db);
  }

  members(): Promise<MemberRow[]> {
    return membersIn(this.db);
  }

  async leases(): Promise<LeaseRow[]> {
    const { rows } = await sql<LeaseRow>`
      select "lease", "epoch", "name" as "holder" from "leases" left join "replicas" on "name" = "holder"
      order by "lease"`.execute(this.db);
    return rows;
  }

  /** Those that nobody has taken since they were seen free. An epoch follows the time, and so outranks a lost database's. */
  async take(free: readonly LeaseRow[]): Promise<LeaseRow[]> {
    const seen = sql`unnest(${free.map(({ lease }) => lease)}::integer[], ${free.map(({ epoch }) => epoch)}::double precision[])`;
    const { rows } = await sql<LeaseRow>`
      update "leases" set "holder" = ${this.name}, "epoch" = greatest("epoch" + 1, ${NOW})
      where ("lease", "epoch") in (select * from ${seen}) returning *`.execute(this.db);
    return rows;
  }

  async release(leases: readonly number[]): Promise<void> {
    const own = this.db.updateTable("leases").set({ holder: null }).where("holder", "=", this.name);
    await own.where("lease", "in", leases).execute();
  }

  /** Drops the entries that every member has had. */
  async pruneJournal(): Promise<void> {
    await sql`delete from "journal" where "position" <= (select min("position") from "replicas")`.execute(this.db);
  }
}

async function membersIn(db: Database): Promise<MemberRow[]> {
  const { rows } = await sql<MemberRow>`
    select "name", "host", "pid", "role", "reachable" = 1 as "reachable" from "replicas" order by "name"`.execute(db);
  return rows;
}
