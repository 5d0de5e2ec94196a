// A repeated message does its work once: its reply is stored in the commit that does the work.
import { createHash } from "node:crypto";
import type { Draft } from "../vtn/draft.js";
import type { List } from "../vtn/entries.js";
import { Refusal } from "./refusal.js";

export interface Receipt<Outcome> {
  /** The digest of what was asked. */
  asked: string;
  outcome: Outcome;
}

export interface Repeatable {
  caller: string;
  /** What the caller knows the message by. With nothing, it is done each time. */
  known: unknown;
  /** The name of that in the header, for a refusal. */
  knownAs: string;
  /** The `digest` of what it asks. */
  asked: string;
  at: number;
}

export const digest = (...parts: unknown[]): string =>
  createHash("sha256").update(JSON.stringify(parts)).digest("base64url");

export async function doOnce<Outcome>(
  receipts: List<Receipt<Outcome>>,
  draft: Draft,
  { caller, known, knownAs, asked, at }: Repeatable,
  write: () => Promise<Outcome>,
): Promise<Outcome> {
  if (!known) return write();
  const id = digest(caller, known);
  const earlier = await receipts.get(id);
  if (earlier?.asked === asked) return earlier.outcome;
  if (earlier) throw new Refusal("2.15", `Another message has had this ${knownAs}. Give each message its own.`);
  const outcome = await write();
  draft.include(receipts.put(id, at, { asked, outcome }));
  return outcome;
}

/** The same for the same entry, so that a receiver can tell a repeat. */
export function uuidOf(id: string): string {
  const hex = createHash("sha256").update(id).digest("hex");
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
