// Every commit is also an entry in the journal, from which the other members keep their working sets current. One
// locked row numbers the entries, so their order is that of the commits, with no gaps.
import { sql } from "kysely";
import { OadrError } from "../../../protocol/errors.js";
import { Turns } from "../../../protocol/turns.js";
import { type Change, isUnloaded } from "../../../vtn/store.js";
import type { Database } from "../migrations.js";

export const JOURNAL_CHANNEL = "oadr_journal";

export interface Reader {
  /** Its commits count only while `replicas` has this name. */
  name: string;
  changed(changes: Change[]): void;
  /** The database has no place for it any more. */
  expelled(error: Error): void;
}

function isJournalled(change: Change): boolean {
  return change.table === "audit" ? change.row.status !== undefined : change.table === "tokens" || !isUnloaded(change);
}

export class Journal {
  /** The number of the last entry that the reader has had or written. */
  position = 0;
  reader: Reader | undefined;
  /** Reading and committing take turns, so that the reader has every change in the journal's order. */
  private readonly turns = new Turns();
  private nextRead: Promise<void> | undefined;

  constructor(private readonly db: Database) {}

  /** `begin` reads the working set from one snapshot, and the reader goes on from there. */
  follow(begin: (snapshot: Database) => Promise<() => Reader>): Promise<void> {
    return this.turns.take(async () => {
      const transaction = this.db.transaction().setIsolationLevel("repeatable read");
      const { position, start } = await transaction.execute(async (snapshot) => {
        const head = await snapshot.selectFrom("head").select("position").executeTakeFirstOrThrow();
        return { position: Number(head.position), start: await begin(snapshot) };
      });
      this.position = position;
      this.reader = start();
    });
  }

  /** Calls that come together share one query. */
  catchUp(wanted = Number.POSITIVE_INFINITY): Promise<void> {
    if (wanted <= this.position) return Promise.resolve();
    this.nextRead ??= this.turns.take(() => {
      this.nextRead = undefined;
      return this.read(this.db);
    });
    return this.nextRead;
  }

  /** `write` runs once the reader has had every earlier commit, and says what it has changed. */
  commit(write: (transaction: Database) => Promise<Change[]>): Promise<void> {
    return this.turns.take(async () => {
      this.position = await this.db.transaction().execute(async (transaction) => {
        const position = await this.nextPosition(transaction);
        if (position > this.position + 1) await this.read(transaction);
        const changes = JSON.stringify((await write(transaction)).filter(isJournalled));
        await sql`
          with entry as (insert into "journal" values (${position}, ${changes}))
          select pg_notify(${JOURNAL_CHANNEL}, ${String(position)})`.execute(transaction);
        return position;
      });
    });
  }

  private async nextPosition(transaction: Database): Promise<number> {
    const { reader } = this;
    const isMember = reader ? sql`exists (select from "replicas" where "name" = ${reader.name})` : sql`true`;
    const { rows } = await sql<{ position: number }>`
      update "head" set "position" = "position" + 1 where ${isMember} returning "position"`.execute(transaction);
    return rows[0]?.position ?? expel(reader);
  }

  private async read(db: Database): Promise<void> {
    const { reader } = this;
    if (!reader) return;
    const entries = db.selectFrom("journal").selectAll().where("position", ">", this.position).orderBy("position");
    for (const { position, changes } of await entries.execute()) {
      // Entries are kept until every member has had them.
      if (position !== this.position + 1) expel(reader);
      this.position++;
      reader.changed(JSON.parse(String(changes)));
    }
  }
}

export const expulsion = (): OadrError =>
  new OadrError("unavailable", "This VTN was silent for too long, and its leases have passed to others.");

function expel(reader: Reader | undefined): never {
  const error = expulsion();
  reader?.expelled(error);
  throw error;
}
