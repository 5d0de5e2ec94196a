// What every operation is given, and how it refuses.
import type { Clock } from "../../protocol/clock.js";
import type { Draft } from "../../vtn/draft.js";
import { List } from "../../vtn/entries.js";
import type { VtnStore } from "../../vtn/store.js";
import type { Vtn } from "../../vtn/vtn.js";
import type { Receipt } from "../receipts.js";
import { Refusal, refusing } from "../refusal.js";
import type { Settings } from "./settings.js";

export interface Parts {
  vtn: Vtn;
  store: VtnStore;
  settings: Settings;
  clock: Clock;
}

export interface Call extends Parts {
  draft: Draft;
  /** The token's or the client's name. */
  caller: string;
  messageID: string | undefined;
  isTest: boolean;
}

export interface Outcome {
  ids: string[];
  warnings: string[];
  /** Some whom it was for do not get it, as a warning says. */
  isPartial?: boolean;
}

export const receiptsIn = (store: VtnStore): List<Receipt<Outcome>> => new List(store, "openadr1 receipts");

export function refuse(code: string, message: string): never {
  throw new Refusal(code, message);
}

/** One item after another, so that each sees the last one's changes. What the VTN refuses gets `code`. */
export async function eachOf<Item extends { mRID: string }>(
  items: readonly Item[],
  code: string,
  step: (item: Item) => Promise<Omit<Outcome, "ids">>,
): Promise<Outcome> {
  const outcome = { ids: items.map(({ mRID }) => mRID), warnings: [] as string[], isPartial: false };
  for (const item of items) {
    const about = (text: string): string => (items.length > 1 ? `${item.mRID}: ${text}` : text);
    try {
      const { warnings, isPartial = false } = await refusing(
        () => step(item),
        (message) => refuse(code, message),
      );
      outcome.warnings.push(...warnings.map(about));
      outcome.isPartial ||= isPartial;
    } catch (error) {
      throw error instanceof Refusal ? new Refusal(error.code, about(error.message)) : error;
    }
  }
  return outcome;
}
