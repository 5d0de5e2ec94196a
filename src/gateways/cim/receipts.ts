// A repeated message does its work once: its reply is stored in the commit that does the work.
import { createHash } from "node:crypto";
import type { Draft } from "../../vtn/draft.js";
import { List } from "../../vtn/entries.js";
import type { VtnStore } from "../../vtn/store.js";
import { type Call, type Outcome, refuse, type Write } from "./call.js";

interface Receipt {
  /** The digest of what was asked. */
  asked: string;
  outcome: Outcome;
}

export const receiptsIn = (store: VtnStore): List<Receipt> => new List(store, "cim receipts");

const digest = (...parts: unknown[]): string => createHash("sha256").update(JSON.stringify(parts)).digest("base64url");

/** A message is known by its MessageID or its nonce, or else by its CorrelationID with its content. */
export async function once(call: Call, draft: Draft, write: Write): Promise<Outcome> {
  const { caller, header, request, payload, store } = call;
  const asked = digest(header.Verb, header.Noun, header.Context, request, payload);
  const known =
    header.MessageID ?? header.ReplayDetection?.Nonce ?? (header.CorrelationID && [header.CorrelationID, asked]);
  if (!known) return write(call, draft);
  const [receipts, id] = [receiptsIn(store), digest(caller, known)];
  const earlier = await receipts.get(id);
  if (earlier?.asked === asked) return earlier.outcome;
  if (earlier) refuse("2.15", "Another message has had this MessageID. Give each message its own.");
  const outcome = await write(call, draft);
  draft.include(receipts.put(id, call.clock.now(), { asked, outcome }));
  return outcome;
}
