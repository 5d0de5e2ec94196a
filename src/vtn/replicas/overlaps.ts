// Turns keep one process's work apart, and cannot hold up another replica's. So a turn's commit is refused if another
// replica has meanwhile changed what the turn may have read.
import { Overtaken } from "../sharing.js";
import { type Change, isUnloaded, type TableName } from "../store.js";

const MOST_ATTEMPTS = 10;

/** Written as VENs come and answer. Every other table of the working set is written in an operator's turn. */
const OF_VENS: readonly TableName[] = [
  "registrations",
  "deliveries",
  "responses",
  "eventOpts",
  "schedules",
  "offers",
  "subscriptions",
  "pending",
  "nonces",
];
/** These change all the time, and only work that writes them goes by them. */
const BUSY: readonly TableName[] = ["deliveries", "responses", "subscriptions"];
/** Any VEN's turn may go by these. */
const OF_ALL: readonly TableName[] = ["revocations", "reportRequests", "programs"];

const isOperators = (change: Change): boolean => !isUnloaded(change) && !OF_VENS.includes(change.table);
const venIDOf = ({ row }: Change): string | undefined => ("venID" in row ? row.venID : undefined);

/** What others have changed since a turn began. */
interface Turn {
  isOvertaken: boolean;
  busy?: Set<TableName>;
}

export class Overlaps {
  private readonly ofVens = new Map<string, Turn>();
  private ofOperator: Turn | undefined;
  /** The VENs' turns that the operator's turn has taken. */
  private ofOperatorsVens: Turn | undefined;

  /** To be called in these VENs' turns. Work that was overtaken has stored nothing, and is done again. */
  async forVens<T>(vens: readonly string[], work: () => Promise<T>, byOperator = false): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const turn = { isOvertaken: false };
      for (const venID of vens) this.ofVens.set(venID, turn);
      if (byOperator) this.ofOperatorsVens = turn;
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof Overtaken) || attempt === MOST_ATTEMPTS) throw error;
      } finally {
        for (const venID of vens) this.ofVens.delete(venID);
        if (byOperator) this.ofOperatorsVens = undefined;
      }
    }
  }

  /** The store keeps operators' turns apart, so one is overtaken only after a fault. */
  async forOperator<T>(work: () => Promise<T>): Promise<T> {
    this.ofOperator = { isOvertaken: false };
    try {
      return await work();
    } finally {
      this.ofOperator = undefined;
    }
  }

  /** Another replica has stored this. */
  changed(change: Change): void {
    if (this.ofOperator && isOperators(change)) this.ofOperator.isOvertaken = true;
    if (OF_ALL.includes(change.table)) for (const turn of this.ofVens.values()) turn.isOvertaken = true;
    const turn = this.ofVens.get(venIDOf(change) ?? "");
    if (turn && BUSY.includes(change.table)) turn.busy = (turn.busy ?? new Set<TableName>()).add(change.table);
    else if (turn) turn.isOvertaken = true;
  }

  /** The whole working set has been replaced. */
  replaced(): void {
    for (const turn of [this.ofOperator ?? [], ...this.ofVens.values()].flat()) turn.isOvertaken = true;
  }

  isCurrent(changes: readonly Change[]): boolean {
    return !changes.some((change) => this.overtakes(change));
  }

  private overtakes(change: Change): boolean | undefined {
    const { table, remove } = change;
    if (isOperators(change)) {
      const vens = this.ofOperatorsVens;
      return this.ofOperator?.isOvertaken || vens?.isOvertaken || (table === "vens" && remove && !!vens?.busy);
    }
    const turn = table === "readings" || !isUnloaded(change) ? this.ofVens.get(venIDOf(change) ?? "") : undefined;
    return turn?.isOvertaken || turn?.busy?.has(table);
  }
}
