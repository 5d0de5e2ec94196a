import { detach } from "../../xml/strings.js";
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
  /** The same, for the usual look-up, which then needs no key to be made. */
  private readonly byJid = new Map<string, Connection>();

  constructor(private readonly report: (peer: Peer, online: boolean) => void) {}

  peerAt(jid: string, fingerprint: string | undefined): Peer {
    const usual = this.byJid.get(jid)?.peer;
    if (usual && usual.fingerprint === fingerprint) return usual;
    const address = addressAskedFor(jid, fingerprint);
    const known = this.connections.get(keyOf({ fingerprint, address }))?.peer;
    if (known) return known;
    // These may be stored, and must not keep all that was read with them.
    if (fingerprint) return { address: detach(address), fingerprint: detach(fingerprint) };
    return { address: detach(address), login: unescapeLocal(parseJid(jid).local ?? "") };
  }

  /** The JID at which a peer is connected, which differs from its address while it has a stand-in. */
  jidOf(peer: Peer): string {
    const isThere = this.byJid.get(peer.address)?.peer.fingerprint === peer.fingerprint;
    return isThere ? peer.address : (this.connections.get(keyOf(peer))?.jid ?? peer.address);
  }

  login(jid: string, fingerprint: string, certificate: Uint8Array): Peer {
    const { address } = this.peerAt(jid, fingerprint);
    // A copy, since a small Buffer keeps the whole pool that it was cut from.
    const peer = { address, fingerprint, certificate: new Uint8Array(certificate) };
    const available = this.connections.get(keyOf(peer))?.available ?? false;
    this.put({ jid, peer, available });
    return peer;
  }

  presence(jid: string, fingerprint: string | undefined, available: boolean): void {
    const peer = this.peerAt(jid, fingerprint);
    const known = this.connections.get(keyOf(peer));
    if (available) {
      this.put({ jid, peer, available });
      this.report(peer, true);
    } else if (known?.jid === jid) {
      // An older connection of the same VEN may end after the newer one has begun.
      this.connections.delete(keyOf(peer));
      if (this.byJid.get(jid) === known) this.byJid.delete(jid);
      if (known.available) this.report(peer, false);
    }
  }

  clear(): void {
    for (const { peer, available } of this.connections.values()) if (available) this.report(peer, false);
    this.connections.clear();
    this.byJid.clear();
  }

  private put(connection: Connection): void {
    const earlier = this.connections.get(keyOf(connection.peer));
    if (earlier && this.byJid.get(earlier.jid) === earlier) this.byJid.delete(earlier.jid);
    this.connections.set(keyOf(connection.peer), connection);
    this.byJid.set(connection.jid, connection);
  }
}
