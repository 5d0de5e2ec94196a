import { OadrError } from "../protocol/errors.js";
import type { AuditRow, TokenRow } from "../vtn/store.js";
import type { Parts } from "./backend.js";
import { catchUp } from "./replicas.js";

/** For other ports that take the API's tokens. */
export interface Access {
  /** First catches up with the other replicas, and rejects while the VTN is cut off from its database. */
  holderOf(secret: string | undefined): Promise<Pick<TokenRow, "name" | "access"> | undefined>;
  /** The entry's status is 200, 400 for a refusal, or 503. */
  audited<T>(
    asked: Pick<AuditRow, "token" | "address" | "operation" | "path" | "subject">,
    body: unknown,
    work: () => Promise<T>,
  ): Promise<T>;
}

export function accessTo(parts: Parts): Access {
  const { tokens, audit, changes } = parts;
  return {
    async holderOf(secret) {
      await catchUp(parts);
      return secret === undefined ? undefined : tokens.holderOf(secret);
    },
    async audited(asked, body, work) {
      const entry = audit.begin(asked, body);
      let status = 200;
      try {
        return await work();
      } catch (error) {
        status = error instanceof OadrError && error.code === "unavailable" ? 503 : 400;
        throw error;
      } finally {
        changes.add("audit", audit.end(entry, status, undefined));
      }
    },
  };
}
