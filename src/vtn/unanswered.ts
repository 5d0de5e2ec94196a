import type { Payload } from "../protocol/schema/payload.js";
import { type Peer, TransportError } from "../transport/transport.js";

/** Above what our server module lets a VEN send at once. */
const MOST_PAYLOADS = 2000;
const MOST_BYTES = 16 * 1024 * 1024;
/** The answer may be a thousand times as long, and a VEN loses nothing by asking later. */
const MOST_BEFORE_AN_EVENT_REQUEST = 32;

interface Waiting {
  payloads: number;
  bytes: number;
}

const keyOf = ({ fingerprint, login, address }: Peer): string => fingerprint ?? login ?? address;

/** What each peer has sent and has had no answer to. */
export class Unanswered {
  private readonly byPeer = new Map<string, Waiting>();

  /** Gives the total, with this payload. */
  add(peer: Peer, bytes: number): Waiting {
    const before = this.byPeer.get(keyOf(peer));
    const waiting = { payloads: (before?.payloads ?? 0) + 1, bytes: (before?.bytes ?? 0) + bytes };
    this.byPeer.set(keyOf(peer), waiting);
    return waiting;
  }

  remove(peer: Peer, bytes: number): void {
    const before = this.byPeer.get(keyOf(peer));
    if (!before || before.payloads === 1) this.byPeer.delete(keyOf(peer));
    else this.byPeer.set(keyOf(peer), { payloads: before.payloads - 1, bytes: before.bytes - bytes });
  }
}

export function checkRoom({ payloads, bytes }: Waiting, payload?: Payload): void {
  if (
    bytes <= MOST_BYTES &&
    payloads <= (payload?.kind === "oadrRequestEvent" ? MOST_BEFORE_AN_EVENT_REQUEST : MOST_PAYLOADS)
  )
    return;
  throw new TransportError("busy", "Too many of this VEN's payloads are waiting. Send more once they are answered.");
}
