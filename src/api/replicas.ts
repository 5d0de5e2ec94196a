// What the API does so that it does not matter which replica is asked.
import { OadrError } from "../protocol/errors.js";
import { viewOfAudit } from "./audit.js";
import type { Parts } from "./backend.js";

export function followReplicas({ sharing, tokens, changes }: Parts): void {
  const readTokens = (): void => {
    tokens.doubt();
    // The next request tries again.
    tokens.current().catch(() => {});
  };
  sharing?.watch({
    loaded() {
      readTokens();
      changes.broken();
    },
    changed(stored) {
      for (const { table, row } of stored) {
        if (table === "tokens") readTokens();
        if (table === "audit") changes.add("audit", viewOfAudit(row));
      }
    },
  });
  // One may have changed since they were read.
  if (sharing) tokens.doubt();
}

/** Before each request, so that it sees whatever any replica has acknowledged, a token's revocation included. */
export async function catchUp({ sharing, tokens }: Parts): Promise<void> {
  try {
    await sharing?.catchUp();
    await tokens.current();
  } catch (cause) {
    // The caller has shown no token yet, and the cause names the database.
    throw new OadrError("unavailable", "The VTN is cut off from its database. Its log says why.", { cause });
  }
}
