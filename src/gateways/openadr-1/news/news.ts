import type { Change } from "../../../vtn/store.js";
import type { StoredEvent } from "../events/stored.js";
import type { Status } from "../schema/resources.js";

/** That of news about an event. */
export type Origin = Pick<StoredEvent, "caller" | "messageID"> & { isTest: boolean };

/** What is to be sent, and the memory of that, which are stored together. */
export interface News {
  optOuts?: { origin?: Origin; strings: string[] }[];
  statuses?: { origin?: Origin; all: Status[] }[];
  changes?: Change[];
}

/** The Strings of an opt-out. A list repeats its name. */
export function stringsOf(fields: Record<string, string | readonly string[] | undefined>): string[] {
  return Object.entries(fields).flatMap(([name, values = []]) => [values].flat().map((value) => `${name}=${value}`));
}
