import type { TraceEntry } from "../exchange/exchange.js";
import { roomBeforeSigning } from "../exchange/signing.js";
import type { Clock } from "../protocol/clock.js";
import type { Log } from "../protocol/log.js";
import type { Notifier } from "../protocol/notifier.js";
import type { OptType } from "../protocol/schema/common.js";
import type { Payload } from "../protocol/schema/payload.js";
import type { Peer, Profile, Reply, VtnTransport } from "../transport/transport.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";
import type { Facts } from "./facts.js";
import type { Post } from "./replicas/post.js";
import type { Share } from "./replicas/share.js";
import type { ReadingView } from "./report-view.js";
import type { State } from "./state.js";
import type { RegistrationRow } from "./store.js";

export const REFUSAL_CAUSES = [
  "certificate",
  "revoked",
  "signature",
  "not-registered",
  "wrong-id",
  "invalid",
  "malformed",
  "unsupported",
  "busy",
] as const;
export type RefusalCause = (typeof REFUSAL_CAUSES)[number];

/** What a VTN tells its embedder. Whatever it says was stored is on disk by then. */
export interface VtnNotifications {
  presence: { venID: string; online: boolean };
  /** A trusted certificate that is not enrolled was seen for the first time. */
  pending: { fingerprint: string; commonName?: string };
  registration: { venID: string; registered: boolean };
  /** The operator has created, modified or cancelled it. */
  event: { eventID: string; version: number; cancelled: boolean };
  /** A modification has first been sent to a VEN, or is first known to have arrived, `delay` ms after it was due. */
  delivery: {
    venID: string;
    eventID: string;
    modificationNumber: number;
    progress: "sent" | "delivered";
    delay: number;
  };
  /** A login or a payload. `venID` is absent for a stranger. */
  refusal: { venID?: string; cause: RefusalCause; reason: string };
  response: { venID: string; eventID: string; modificationNumber: number; optType: OptType; responseCode: number };
  /** An oadrCreateOpt or oadrCancelOpt. `eventID` is absent for a schedule. */
  opt: { venID: string; optID: string; optType?: OptType; eventID?: string; cancelled: boolean };
  readings: { venID: string; readings: ReadingView[] };
  /** `venID` is absent for a peer that is not enrolled. */
  trace: TraceEntry & { venID?: string; fingerprint?: string };
}

/** What the VTN's services share. */
export interface Context {
  vtnID: string;
  /** For events and resource groups that name none. */
  marketContext: string;
  state: State;
  clock: Clock;
  log: Log;
  transports: readonly VtnTransport[];
  notifier: Notifier<VtnNotifications>;
  facts: Facts;
  share: Share;
  post: Post;
  /** Something may have become due for this VEN. */
  wake(venID: string): void;
  /** Whether this VEN's payloads may be signed, or with no venID anyone's. */
  maySign(venID?: string): boolean;
}

/** In bytes: what every transport can carry, with a signature if `isSigned`. */
export function largestPayloadOf({ transports }: Context, isSigned = false): number {
  const roomOn = ({ largestPayload = MAX_DOCUMENT_BYTES, rewrites = false }: Partial<VtnTransport>): number =>
    isSigned ? roomBeforeSigning(largestPayload, rewrites) : largestPayload;
  return Math.min(roomOn({}), ...transports.map(roomOn));
}

/** A payload as its transport hands it over. */
export interface Arrival {
  transport: VtnTransport;
  peer: Peer;
  bytes: Uint8Array;
  reply: Reply;
  deviations: readonly string[] | undefined;
}

/** An enrolled VEN, and the way that it came. */
export interface Sender {
  venID: string;
  peer: Peer;
  transport: VtnTransport;
  /** That of its payload. */
  profile: Profile;
}

/** Something that a VEN has yet to confirm. */
export interface Push {
  /** Names what is unconfirmed. A new name is pushed at once; names already tried wait for their retry. */
  items: readonly string[];
  /** Makes the payload at the moment of sending. */
  send(): Sending;
}

export interface Sending {
  payload: Payload;
  /** If this throws, the push counts as failed. */
  delivered?(answer: Payload | undefined): void | Promise<void>;
}

/** Compares what a VEN should know with what it has confirmed. */
export interface Duty {
  /** 2.0a has events and nothing else. */
  readonly inProfileA?: boolean;
  due(registration: RegistrationRow): Push | undefined;
}
