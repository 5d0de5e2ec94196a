import { randomBytes } from "node:crypto";
import type pg from "pg";
import { OadrError } from "../../../protocol/errors.js";
import { SECOND } from "../../../protocol/time.js";
import { Turns } from "../../../protocol/turns.js";
import type { Member } from "../../../vtn/sharing.js";
import type { Change } from "../../../vtn/store.js";
import { checkFormat, type Database } from "../migrations.js";
import { type Connections, LEASE_TIME } from "./connections.js";
import { JOURNAL_CHANNEL, type Journal } from "./journal.js";
import { Leases } from "./leases.js";
import { MAIL_FOR_ALL, Mail, mailboxOf } from "./mail.js";
import { type MemberRow, ROLL_CHANNEL, Roll } from "./roll.js";

const SWEEP_INTERVAL = SECOND;

export interface TermParts {
  connections: Connections;
  journal: Journal;
  member: Member;
  watchers: readonly Pick<Member, "changed" | "loaded">[];
  load(snapshot: Database): Promise<Change[]>;
  /** Once, at the first fault. */
  broken(error: unknown): void;
}

/** One unbroken membership, under one name. Any fault ends it, and nothing of it carries over to the next. */
export class Term {
  readonly name = randomBytes(6).toString("hex");
  readonly roll: Roll;
  readonly leases: Leases;
  readonly mail: Mail;
  /** From the load of the working set until the end. */
  isOpen = false;
  private hasEnded = false;
  private listener: pg.Client | undefined;
  private readonly sweeps = new Turns();
  private isSweepDue = false;
  private interval: NodeJS.Timeout | undefined;
  private watchdog: NodeJS.Timeout | undefined;

  constructor(private readonly parts: TermParts) {
    const { connections, journal, member } = parts;
    this.roll = new Roll(connections.control, this.name, connections);
    this.leases = new Leases(this.roll, journal, member, () => this.sweepSoon());
    this.mail = new Mail(connections.control, journal, this.name, {
      message: (from, message) => this.isOpen && member.message(from, message),
      failed: this.fail,
    });
  }

  async begin(): Promise<void> {
    const { connections, journal, member, watchers, load } = this.parts;
    const silent = (): void => this.fail(new Error("The database, or this process, has stood still for too long."));
    this.watchdog = setTimeout(silent, LEASE_TIME);
    await checkFormat(connections.control);
    const rival = await this.roll.enter(member.role, await this.listen(), member.isReachable());
    if (rival) throw refusalBeside(rival);
    this.checkUnbroken();
    this.interval = setInterval(() => this.sweepSoon(), SWEEP_INTERVAL);
    await journal.follow(async (snapshot) => {
      const rows = await load(snapshot);
      return () => {
        this.checkUnbroken();
        this.isOpen = true;
        for (const each of [member, ...watchers]) each.loaded(rows);
        const changed = (changes: Change[]): void => {
          for (const each of [member, ...watchers]) each.changed(changes);
        };
        return { name: this.name, changed, expelled: this.fail };
      };
    });
    await this.sweeps.take(() => this.sweep());
  }

  readonly fail = (error: unknown): void => {
    if (this.hasEnded) return;
    this.end();
    this.parts.connections.destroyAll();
    this.parts.broken(error);
  };

  /** Hands the leases over at once. */
  async leave(): Promise<void> {
    await this.mail.flush();
    const wasOpen = this.isOpen;
    this.end();
    const { connections } = this.parts;
    const timer = setTimeout(() => connections.destroyAll(), LEASE_TIME);
    // Failing that, the end of the connection tells the others.
    if (wasOpen) await this.sweeps.take(() => this.roll.leave()).catch(() => {});
    await this.listener?.end();
    clearTimeout(timer);
  }

  /** It may have ended while `begin` waited for a connection, and have opened others since. */
  private checkUnbroken(): void {
    if (!this.hasEnded) return;
    this.parts.connections.destroyAll();
    throw new Error("The connection to the database was lost.");
  }

  private end(): void {
    if (this.hasEnded) return;
    [this.hasEnded, this.isOpen] = [true, false];
    this.parts.journal.reader = undefined;
    clearInterval(this.interval);
    clearTimeout(this.watchdog);
    this.leases.end();
  }

  /** Resolves with that connection's process in the server. */
  private async listen(): Promise<number> {
    const listener = await this.parts.connections.dedicated();
    this.listener = listener;
    listener.on("error", this.fail).on("notification", ({ channel, payload = "" }) => {
      if (channel === JOURNAL_CHANNEL) this.parts.journal.catchUp(Number(payload)).catch(this.fail);
      else if (channel !== ROLL_CHANNEL) this.mail.receive(payload);
      else if (payload !== this.name) this.sweepSoon();
    });
    const channels = [JOURNAL_CHANNEL, ROLL_CHANNEL, MAIL_FOR_ALL, mailboxOf(this.name)];
    await listener.query(channels.map((channel) => `listen ${channel};`).join(""));
    return (await listener.query("select pg_backend_pid() as pid")).rows[0].pid;
  }

  private sweepSoon(): void {
    if (this.isSweepDue) return;
    this.isSweepDue = true;
    const sweep = (): Promise<void> => {
      this.isSweepDue = false;
      return this.sweep();
    };
    this.sweeps.take(sweep).catch(this.fail);
  }

  private async sweep(): Promise<void> {
    if (this.hasEnded) return;
    // A large working set takes longer to load than a lease lasts.
    if (this.isOpen) await this.leases.sweep();
    else await this.roll.renew(0, false);
    // It shows that notifications can still arrive. The journal is read in any case.
    await this.listener?.query("select");
    if (this.hasEnded) return;
    this.watchdog?.refresh();
    if (this.isOpen) this.parts.journal.catchUp().catch(this.fail);
  }
}

function refusalBeside({ host, pid, role }: MemberRow): OadrError {
  const cure = 'To share it, set "replicas": true in the oadr.json of each. See docs/scaling.md.';
  const how = role === "alone" ? "serves this database alone" : "serves this database";
  return new OadrError("conflict", `Another VTN (process ${pid} on ${host}) ${how}. ${cure}`);
}
