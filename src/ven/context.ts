import type { TraceEntry } from "../exchange/exchange.js";
import { roomBeforeSigning } from "../exchange/signing.js";
import type { Clock } from "../protocol/clock.js";
import type { ResourceGroup } from "../protocol/group-map.js";
import type { Notifier } from "../protocol/notifier.js";
import { ResponseError } from "../protocol/responses.js";
import type { OptType } from "../protocol/schema/common.js";
import type { Payload, PayloadKind, PayloadOf } from "../protocol/schema/payload.js";
import type { ReadingInIso } from "../reporting/reading-in-iso.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";
import type { SignalChange } from "./announcer.js";
import type { Phase, VenEvent } from "./known-event.js";
import type { Memory } from "./memory.js";
import type { Device, VenOptions } from "./options.js";
import type { VenRegistration } from "./store.js";

/** What a VEN tells the device. Whatever it says is on disk by then. */
export interface VenNotifications {
  /** `reason` is why the connection was lost, or why an attempt at one failed. */
  connection: { connected: boolean; reason?: string };
  registration: { registered: boolean } & Partial<VenRegistration>;
  /** The VTN has changed the resource groups. */
  groups: ResourceGroup[];
  /** "restored" is an event that was on disk when the VEN started. */
  event: { change: "new" | "modified" | "cancelled" | "restored"; event: VenEvent };
  /** What a resource is asked has changed. This is the one to act on. */
  signal: SignalChange;
  /** An event has moved on by the clock. */
  phase: { phase: Phase; event: VenEvent };
  /** A reading of a report that the VEN asked the VTN for. */
  reading: ReadingInIso;
  /** An event that does not fit this VEN or breaks a rule. */
  refusal: { eventID: string; modificationNumber: number; responseCode: number; responseDescription: string };
  /** The VTN has acknowledged a response. */
  response: { eventID: string; modificationNumber: number; optType: OptType };
  /** Something failed, and the VEN carries on. */
  error: Error;
  /** Something will fail unless somebody acts. It is repeated each day. */
  warning: string;
  trace: TraceEntry;
}

/** A payload that the transport cannot carry. Like a refusal by the VTN it is final, so that what follows can go. */
export class Unsendable extends ResponseError {}

export const signs = ({ signatures }: VenOptions): boolean => signatures !== undefined && signatures.policy !== "off";

/** In bytes, before any signature. */
export function largestPayloadOf(options: VenOptions): number | undefined {
  const { largestPayload, rewrites = false } = options.transport;
  return signs(options) ? roomBeforeSigning(largestPayload ?? MAX_DOCUMENT_BYTES, rewrites) : largestPayload;
}

/** What the VEN's services share. */
export interface Context {
  options: VenOptions;
  /** The device of `options`, with its resources in the groups that the VTN has given them. */
  device(): Device;
  memory: Memory;
  clock: Clock;
  notifier: Notifier<VenNotifications>;
  /** Sends a request. Throws a `ResponseError` if the VTN answers with an error, or with another kind of payload. */
  ask<Kind extends PayloadKind>(request: Payload, expected: Kind): Promise<PayloadOf<Kind>>;
  /** Sends a payload that needs only an acknowledgement. Throws a `ResponseError` if the VTN answers with an error. */
  tell(payload: Payload): Promise<void>;
  /** Sends a payload, and gives its answer whatever that says. All three may throw `Unsendable`. */
  send(payload: Payload): Promise<Payload | undefined>;
  /** Polls once, and handles the reply as if it had been pushed. Gives that reply, unless the VTN had nothing. */
  poll(venID: string): Promise<Payload | undefined>;
  /** The state has changed, so a chore may be due and the timeline may differ. */
  wake(): void;
}

/** Something that the VEN has to send. It is tried again, with back-off, until it is no longer due. */
export interface Chore {
  isDue(): boolean;
  run(): Promise<void>;
}

/** A chore that only a registered VEN does. */
export interface ServiceChore {
  isDue(): boolean;
  run(registration: VenRegistration): Promise<void>;
}
