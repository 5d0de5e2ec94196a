import { List } from "../../../vtn/entries.js";
import type { VtnStore } from "../../../vtn/store.js";
import type { Origin } from "../controls/kinds.js";
import type { DeviceEvent } from "../schema/events.js";

/** Something that has happened to a VEN, before it is given its names. */
export interface News extends Origin {
  venID: string;
  /** When the device had that name, if that is not the time of the news. */
  asOf?: number;
  code: string;
  reason?: string;
  details?: Record<string, string | number | undefined>;
  resourceID?: string;
}

export interface LoggedEvent {
  venID: string;
  resourceID?: string;
  event: DeviceEvent;
}

/** In the order of their times. */
export const eventLogIn = (store: VtnStore): List<LoggedEvent> => new List(store, "cim events");

export const CODES = {
  registered: "2.6.5.58",
  removed: "2.0.0.212",
  firstOnline: "2.1.52.29",
  offline: "2.1.0.85",
  backOnline: "2.1.0.49",
  optIn: "2.15.43.80",
  optOut: "2.15.43.81",
} as const;
