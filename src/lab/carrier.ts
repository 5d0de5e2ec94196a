// How payloads pass between the lab and its peer, on any transport and in either role.
import type { Decoded } from "../protocol/codec.js";
import type { Payload, PayloadKind, PayloadOf } from "../protocol/schema/payload.js";
import type { Profile, Service } from "../transport/transport.js";
import type { Stanza } from "../transport/xmpp/stanza.js";
import type { Step } from "./results.js";
import type { Headers, HttpMessage } from "./wire/http-message.js";

export interface Origin {
  step: Step;
  stanza?: Stanza;
  http?: HttpMessage;
}

/** Bytes that the peer sent as a payload. */
export interface Heard extends Origin {
  bytes: Uint8Array;
  /** False where it came in the transport's answer to the lab. */
  isRequest: boolean;
  /** The case that was running. */
  during: string;
  decoded?: Decoded;
  payload?: Payload;
  /** Why it is not valid by the schema. */
  fault?: string;
}

export type Said<Kind extends PayloadKind = PayloadKind> = Heard & { decoded: Decoded; payload: PayloadOf<Kind> };

export const isKind = <Kind extends PayloadKind>(heard: Heard | undefined, ...kinds: Kind[]): heard is Said<Kind> =>
  kinds.some((kind) => kind === heard?.payload?.kind);

/** What the transport made of a request. "lost" means that the connection ended first. */
export interface Answer extends Partial<Origin> {
  is: "taken" | "refused" | "lost" | "undelivered";
  /** In words, such as "HTTP 406". */
  told: string;
  heard?: Heard;
}

/** A request of the lab's. The carrier fills it in as things happen. */
export interface Sent {
  /** How many payloads had been heard when it went out. */
  since: number;
  answer?: Answer;
  /** Why it has not yet gone out. */
  held?: string;
}

export interface Manner {
  service: Service;
  profile: Profile;
  /** XMPP: in a message with this id. */
  inMessage?: string;
  /** XMPP: in an IQ, even to a peer that chats. */
  inIq?: boolean;
  /** HTTP: these replace the standard's. */
  method?: string;
  path?: string;
  headers?: Headers;
}

export interface Carrier {
  send(bytes: Uint8Array, manner: Manner, sent: Sent): void;
}

/** A payload, an empty acknowledgement, or an error by its HTTP status. */
export type Outcome = { bytes?: Uint8Array } | { status: number };

export interface Listener {
  /** Notes a payload. */
  hear(bytes: Uint8Array, origin: Origin, isRequest: boolean): Heard;
  /** Calls `reply` once, at once or later. */
  serve(request: Heard, reply: (outcome: Outcome) => void): void;
  settle(sent: Sent, answer: Answer): void;
}
