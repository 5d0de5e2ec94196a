import type { Draft } from "../../vtn/draft.js";
import { List } from "../../vtn/entries.js";
import type { VtnStore } from "../../vtn/store.js";
import { digest, doOnce, type Receipt } from "../receipts.js";
import type { Call, Outcome, Write } from "./call.js";

export const receiptsIn = (store: VtnStore): List<Receipt<Outcome>> => new List(store, "cim receipts");

/** A message is known by its MessageID or its nonce, or else by its CorrelationID with its content. */
export function once(call: Call, draft: Draft, write: Write): Promise<Outcome> {
  const { caller, header, request, payload, store, clock } = call;
  const asked = digest(header.Verb, header.Noun, header.Context, request, payload);
  const known =
    header.MessageID ?? header.ReplayDetection?.Nonce ?? (header.CorrelationID && [header.CorrelationID, asked]);
  const message = { caller, known, knownAs: "MessageID", asked, at: clock.now() };
  return doOnce(receiptsIn(store), draft, message, () => write(call, draft));
}
