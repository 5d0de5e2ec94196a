// The controls of Annex F that a VEN can carry out, and the events that tell of their outcome.
import { List } from "../../../vtn/entries.js";
import type { VtnStore } from "../../../vtn/store.js";
import { quote } from "../../../xml/error.js";
import { refuse } from "../call.js";
import { describeEventType } from "../codes/event-type.js";
import type { Control } from "../schema/controls.js";

/** Every code that the gateway sends is of demand-response equipment, the device type 2. */
export const ORDERS = {
  schedule: { code: "15.43.300", done: "2.15.43.225", failed: "2.15.17.217" },
  start: { code: "15.0.54", done: undefined, failed: "2.15.17.217" },
  price: { code: "20.9.82", done: "2.20.9.58", failed: "2.20.9.85" },
} as const;

export const CANCELLATIONS = {
  one: { code: "15.43.8", done: "2.15.43.10", failed: "2.15.43.86" },
  active: { code: "15.0.55", done: "2.15.17.216", failed: "2.15.17.218" },
  all: { code: "15.148.8", done: "2.15.148.10", failed: "2.15.148.86" },
} as const;

export const STARTED = "2.15.17.242";
export const STOPPED = "2.15.17.216";

export type Order = keyof typeof ORDERS;
export type Cancellation = keyof typeof CANCELLATIONS;

/** The device type is passed over, since every VEN is of one. */
export function kindOf({ EndDeviceControlType: { ref } }: Control): { order: Order } | { cancellation: Cancellation } {
  const code = /^(?:\d+|\*)\.(\d+\.\d+\.\d+)$/.exec(ref.trim())?.[1];
  if (code === undefined) refuse("2.11", `${quote(ref)} is not an EndDeviceControlType, which has four numbers.`);
  const order = (Object.keys(ORDERS) as Order[]).find((each) => ORDERS[each].code === code);
  if (order) return { order };
  const cancellation = (Object.keys(CANCELLATIONS) as Cancellation[]).find((each) => CANCELLATIONS[each].code === code);
  if (cancellation) return { cancellation };
  const can = "A VEN can only be asked to shed load, or be told a price.";
  return refuse("5.10", `The control ${ref} (${describeEventType(ref.trim())}) is not carried out. ${can}`);
}

/** What the events that follow from a message repeat of it. */
export interface Origin {
  correlationID?: string;
  isTest?: true;
  issuerID?: string;
  issuerTrackingID?: string;
}

/** By its eventID. */
export interface StoredControl extends Origin {
  order: Order;
  /** As it came, less what has no meaning here. */
  control: Control;
  /** With no `vens`, it was for all that still had the event. */
  cancellations: (Origin & { kind: Cancellation; vens?: string[]; at: number })[];
}

/** A control whose outcome is still to come, by its eventID. */
export interface OpenControl {
  caller: string;
  order: Order;
  /** When it has to be looked at next. */
  dueAt: number;
  lookedAt: number;
  /** The devices that have been said to be running it, and those whose last outcome has been told. */
  running: string[];
  settled: string[];
}

export const controlsIn = (store: VtnStore): List<StoredControl> => new List(store, "cim controls");
export const openControlsIn = (store: VtnStore): List<OpenControl> => new List(store, "cim open controls");
