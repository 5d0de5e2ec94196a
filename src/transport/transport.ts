// A transport says who sent which bytes, and who is reachable. It never reads a payload.
import type { BackOff } from "../protocol/clock.js";
import type { Profile, Service, TransportName } from "../protocol/schema/registration.js";
import { MINUTE } from "../protocol/time.js";

export type { Profile, Service, TransportName };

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
  /** How it departs from the standard, in the transport's own terms. This is stored, and given back with each push. */
  dialect?: string;
  /** Equal for two requests only if the sender had read the first one's reply before it sent the second. */
  connection?: number;
}

/** Among replicas, the right to serve some of the VENs. Each new holder's epoch is higher. */
export interface Lease {
  number: number;
  epoch: number;
}

export interface Recipient extends Peer {
  /** The default is 2.0b. */
  profile?: Profile;
  /** @internal Under which the payload was made. */
  lease?: Lease;
}

/** Comes with a payload on a transport that takes each VEN's payloads to the holder of its lease. */
export interface Routing {
  /** The lease by which it came here, if the VEN's was known. */
  routedBy: number | undefined;
  /** The reply is to be dropped once this lease has passed on. */
  answerUnder(lease: Lease): void;
  /** In place of a reply: the payload is for the holder of this lease. */
  handBack(lease: number): Promise<void>;
}

/** "unauthentic" is for a signature that is missing or does not hold. */
export type Refusal = "malformed" | "unsupported" | "busy" | "unauthentic";

/** A connection that was turned away. What it says of the certificate is unproven. */
export interface RefusedLogin {
  address: string;
  fingerprint?: string;
  commonName?: string;
  reason: string;
}

/** An answer, an empty acknowledgement, or a transport-level error. */
export type Outcome = { bytes?: Uint8Array } | { refuse: Refusal; reason: string };

/** Resolves once the outcome is written, so that work which must follow the reply can wait for it. */
export type Reply = (outcome: Outcome) => Promise<void>;

export interface VtnListener {
  /** Calls `reply` exactly once, and never rejects. `deviations` are those that the transport has let pass. */
  receive(
    from: Peer,
    bytes: Uint8Array,
    reply: Reply,
    deviations?: readonly string[],
    routing?: Routing,
  ): Promise<void>;
  /** A hint. A VEN may be reachable without it. */
  presence(peer: Peer, online: boolean): void;
  /** Shows the VTN a trusted certificate. If it gives a reason, that connection must carry nothing. */
  objection?(peer: Peer): string | undefined;
  refused?(login: RefusedLogin): void;
}

export interface VtnTransport {
  readonly name: TransportName;
  /** Whether VENs can reach the VTN now. */
  readonly ready: boolean;
  /** In bytes, where the way to the VENs has a limit of its own. */
  readonly largestPayload?: number;
  /** In milliseconds. Set where VENs may pull, and where a peer's `address` is therefore none to push to. */
  readonly pollPeriod?: number;
  /** In milliseconds, how long a push may take. */
  readonly timeout?: number;
  /** Set where the way may change a payload's prefixes. */
  readonly rewrites?: boolean;
  /** Returns without waiting to be ready, and keeps itself connected from then on. */
  start(listener: VtnListener): Promise<void>;
  /**
   * Where pushes go for a peer that registers with this oadrTransportAddress. Undefined if it is not the peer's own.
   * An `OadrError` gives any other reason to refuse it.
   */
  pushAddress(peer: Peer, claimed: string | undefined): string | undefined;
  /** Reaches only a connection with that peer's fingerprint. Resolves with the answer's payload, if it has one. */
  push(to: Recipient, service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined>;
  /** Closes and refuses the certificates whose SHA-256 ends in one of these ten bytes, and no longer any other. */
  bar?(fingerprints: ReadonlySet<string>): void;
  /** @internal All the leases that this replica holds. A transport that has this drops what is sent under an earlier epoch. */
  readonly hold?: (leases: readonly Lease[]) => void;
  stop(): Promise<void>;
}

export interface VenListener {
  /** Calls `reply` exactly once, and never rejects. */
  receive(bytes: Uint8Array, reply: Reply): Promise<void>;
  connected(): void;
  /** The connection was lost, or an attempt at one failed. The transport tries again by itself. */
  disconnected(reason: Error): void;
  /** Something that the device's owner should know, and that ends no connection. */
  warning?(message: string): void;
}

export interface VenTransport {
  readonly name: TransportName;
  /** The oadrTransportAddress to register, known once connected. */
  readonly address: string | undefined;
  /** Set where nothing is pushed, so that the VEN has to poll. */
  readonly pulls?: boolean;
  /** Set where the way may change a payload's prefixes. */
  readonly rewrites?: boolean;
  /** In milliseconds, how long `send` may take. */
  readonly timeout?: number;
  /** In bytes, as far as is known. `send` may refuse a larger payload as "malformed". */
  readonly largestPayload?: number;
  start(listener: VenListener): Promise<void>;
  send(service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined>;
  /** What the last poll brought was not taken. The next must not pass for a sign that it was. */
  disown?(): void;
  stop(): Promise<void>;
}

/** Why `push` or `send` failed. After "unreachable" or "timeout" the payload may still have arrived. */
export class TransportError extends Error {
  override readonly name = "TransportError";

  constructor(
    readonly code: Refusal | "unreachable" | "timeout",
    message: string,
    /** 7.2.6: the request must not be sent again as it is. */
    readonly isFinal = false,
  ) {
    super(message);
  }
}

/** What such a request was for is still owed. A peer's fault may be mended, so a new request follows much later. */
export const AFTER_FINAL_REFUSAL: BackOff = { first: 20 * MINUTE, longest: 60 * MINUTE };

export function isFinalRefusal(error: unknown): boolean {
  return error instanceof TransportError ? error.isFinal : error instanceof Error && isFinalRefusal(error.cause);
}
