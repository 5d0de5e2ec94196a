import type { Peer } from "../transport.js";
import { parseJid, unescapeLocal } from "./jid.js";
import { addressAskedFor } from "./relay.js";

interface Connection {
  jid: string;
  peer: Peer;
  available: boolean;
}

const keyOf = ({ fingerprint, address }: Peer): string => `${fingerprint} ${address}`;

/** The VENs' connections as the server has announced them. */
export class Roster {
  private readonly connections = new Map<string, Connection>();

  constructor(private readonly report: (peer: Peer, online: boolean) => void) {}

  peerAt(jid: string, fingerprint: string | undefined): Peer {
    const address = addressAskedFor(jid, fingerprint);
    const known = this.connections.get(keyOf({ fingerprint, address }))?.peer;
    if (known) return known;
    return fingerprint ? { address, fingerprint } : { address, login: unescapeLocal(parseJid(jid).local ?? "") };
  }

  /** The JID at which a peer is connected, which differs from its address while it has a stand-in. */
  jidOf(peer: Peer): string {
    return this.connections.get(keyOf(peer))?.jid ?? peer.address;
  }

  login(jid: string, fingerprint: string, certificate: Uint8Array): void {
    const peer = { ...this.peerAt(jid, fingerprint), certificate };
    const available = this.connections.get(keyOf(peer))?.available ?? false;
    this.connections.set(keyOf(peer), { jid, peer, available });
  }

  presence(jid: string, fingerprint: string | undefined, available: boolean): void {
    const peer = this.peerAt(jid, fingerprint);
    const known = this.connections.get(keyOf(peer));
    if (available) {
      this.connections.set(keyOf(peer), { jid, peer, available });
      this.report(peer, true);
    } else if (known?.jid === jid) {
      // An older connection of the same VEN may end after the newer one has begun.
      this.connections.delete(keyOf(peer));
      if (known.available) this.report(peer, false);
    }
  }

  clear(): void {
    for (const { peer, available } of this.connections.values()) if (available) this.report(peer, false);
    this.connections.clear();
  }
}
