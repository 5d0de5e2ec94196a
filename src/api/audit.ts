import { randomBytes } from "node:crypto";
import { messageOf } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { isoTime, SECOND } from "../protocol/time.js";
import type { AuditQuery, AuditRow, Change, VtnStore } from "../vtn/store.js";
import { shorten } from "../xml/error.js";

const LONGEST_BODY = 4000;
const OUTCOME_DELAY = SECOND;

export type AuditEntry = Omit<AuditRow, "at"> & { at: string };

/** Who asked to change what. An entry is written before its change, usually in the same commit, and its outcome just after. */
export class Audit {
  private readonly run = randomBytes(4).toString("hex");
  private serial = 0;
  private outcomes: AuditRow[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: VtnStore,
    private readonly log: Log,
  ) {}

  /** The store keeps the order of writes, so the change need not wait for this. */
  begin(asked: Pick<AuditRow, "token" | "address" | "operation" | "path" | "subject">, body: unknown): AuditRow {
    const at = Date.now();
    const entryID = `${String(at).padStart(15, "0")}-${String(++this.serial).padStart(9, "0")}-${this.run}`;
    const row = {
      entryID,
      at,
      ...asked,
      body: body === undefined ? undefined : shorten(JSON.stringify(body), LONGEST_BODY),
    };
    void this.write([row]);
    return row;
  }

  end(row: AuditRow, status: number, subject: string | undefined): AuditEntry {
    const whole = { ...row, status, subject: row.subject ?? subject };
    this.outcomes.push(whole);
    this.timer ??= setTimeout(() => void this.flush(), OUTCOME_DELAY);
    return viewOfAudit(whole);
  }

  async flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    await this.write(this.outcomes.splice(0));
  }

  async entries(query: AuditQuery, limit: number): Promise<AuditEntry[]> {
    await this.flush();
    return (await this.store.auditEntries(query, limit)).map(viewOfAudit);
  }

  /** What the store cannot take goes to the log. */
  private write(rows: readonly AuditRow[]): Promise<void> {
    return this.store.write(rows.map((row): Change => ({ table: "audit", row }))).catch((error: unknown) => {
      for (const row of rows) {
        if (row.status !== undefined)
          this.log.warn({ audit: viewOfAudit(row) }, `An audit entry was not stored: ${messageOf(error)}`);
      }
    });
  }
}

export const viewOfAudit = (row: AuditRow): AuditEntry => ({ ...row, at: isoTime(row.at) });
