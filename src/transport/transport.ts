// A transport says who sent which bytes, and who is reachable. It never reads a payload.
import type { Service, TransportName } from "../protocol/schema/registration.js";

export type { Service, TransportName };

/** A VEN as its transport has authenticated it. */
export interface Peer {
  /** Where it is, in the transport's own form: a full JID, say. */
  address: string;
  /** The SHA-256 of its certificate, in lower-case hex. */
  fingerprint?: string;
  /** That certificate in DER, where the transport has it. */
  certificate?: Uint8Array;
  /** The name that it logged in with. It identifies a VEN only where there is no fingerprint. */
  login?: string;
}

export type Refusal = "malformed" | "unsupported" | "busy";

/** An answer, an empty acknowledgement, or a transport-level error. */
export type Outcome = { bytes?: Uint8Array } | { refuse: Refusal; reason: string };

/** Resolves once the outcome is written, so that work which must follow the reply can wait for it. */
export type Reply = (outcome: Outcome) => Promise<void>;

export interface VtnListener {
  /** Calls `reply` exactly once, and never rejects. */
  receive(from: Peer, bytes: Uint8Array, reply: Reply): Promise<void>;
  /** A hint. A VEN may be reachable without it. */
  presence(peer: Peer, online: boolean): void;
}

export interface VtnTransport {
  readonly name: TransportName;
  /** Whether VENs can reach the VTN now. */
  readonly ready: boolean;
  /** In bytes, where the way to the VENs has a limit of its own. */
  readonly largestPayload?: number;
  /** Returns without waiting to be ready, and keeps itself connected from then on. */
  start(listener: VtnListener): Promise<void>;
  /** Where pushes go for a peer that registers with this oadrTransportAddress. Undefined if it is not the peer's own. */
  pushAddress(peer: Peer, claimed: string | undefined): string | undefined;
  /** Reaches only a connection with that peer's fingerprint. Resolves with the answer's payload, if it has one. */
  push(to: Peer, service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined>;
  stop(): Promise<void>;
}

export interface VenListener {
  /** Calls `reply` exactly once, and never rejects. */
  receive(bytes: Uint8Array, reply: Reply): Promise<void>;
  connected(): void;
  /** The connection was lost, or an attempt at one failed. The transport tries again by itself. */
  disconnected(reason: Error): void;
}

export interface VenTransport {
  readonly name: TransportName;
  /** The oadrTransportAddress to register, known once connected. */
  readonly address: string | undefined;
  /** In bytes, as far as is known. `send` may refuse a larger payload as "malformed". */
  readonly largestPayload?: number;
  start(listener: VenListener): Promise<void>;
  send(service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined>;
  stop(): Promise<void>;
}

/** Why `push` or `send` failed. After "unreachable" or "timeout" the payload may still have arrived. */
export class TransportError extends Error {
  override readonly name = "TransportError";

  constructor(
    readonly code: Refusal | "unreachable" | "timeout",
    message: string,
  ) {
    super(message);
  }
}
