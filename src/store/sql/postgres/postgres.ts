// Its exports are public, so they name no type of `pg`, whose declarations users do not have.
import type { Change, VtnStore } from "../../../vtn/store.js";
import { SqlStore, type Write } from "../sql-store.js";
import { connectPostgres } from "./connect.js";
import type { Connections } from "./connections.js";
import { Journal } from "./journal.js";
import { Membership } from "./membership.js";

class PostgresStore extends SqlStore {
  readonly sharing: Membership;
  private readonly journal: Journal;

  constructor(connections: Connections) {
    super(connections.db);
    this.journal = new Journal(connections.control);
    this.sharing = new Membership(connections, this.journal, (snapshot) => this.loadFrom(snapshot));
  }

  override async write(changes: readonly Change[], isCurrent?: () => boolean): Promise<void> {
    if (changes.length === 0) return super.write(changes);
    const isUnbroken = this.sharing.unbroken();
    return super.write(changes, () => isUnbroken() && (isCurrent?.() ?? true));
  }

  override async probe(): Promise<void> {
    this.sharing.unbroken();
    await super.probe();
  }

  override async close(): Promise<void> {
    await this.sharing.leave();
    await super.close();
  }

  protected override get sharers(): number {
    return this.sharing.size;
  }

  protected override async commit(batch: readonly Write[]): Promise<void> {
    if (batch.some(({ changes }) => changes.length > 0))
      await this.journal.commit((transaction) => this.writeCurrent(transaction, batch));
  }
}

/** Opens the database at a postgres:// URL, and brings it to this version's format. Several VTNs may share it. */
export async function openPostgresStore(url: string): Promise<VtnStore> {
  return new PostgresStore(await connectPostgres(url));
}
