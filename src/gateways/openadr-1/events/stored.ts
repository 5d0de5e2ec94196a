import { List } from "../../../vtn/entries.js";
import type { VtnStore } from "../../../vtn/store.js";

/** An event that came through this gateway, by its eventID. */
export interface StoredEvent {
  noun: string;
  /** Who created it, and with which message. */
  caller: string;
  messageID?: string;
  programID?: string;
  /** The caller's own count. Each VEN has another, from the VTN. */
  modificationNumber: number;
  /** The `keysOf` those whom it was created for. */
  addressed: string[];
  /** The `keysOf` those for whom it has been cancelled since. */
  dropped: string[];
  /** By the caller, and not by its programme. */
  isRandomised: boolean;
}

export const eventsIn = (store: VtnStore): List<StoredEvent> => new List(store, "openadr1 events");
