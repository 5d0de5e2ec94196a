import { X509Certificate } from "node:crypto";
import { commonNameOf } from "../security/common-name.js";
import { displayFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { Peer } from "../transport/transport.js";
import type { Context } from "./context.js";
import { foldName, isLoginOf } from "./names.js";
import type { VenRow } from "./store.js";

/** Anyone with a certificate from a trusted CA can add to the pending list, so the oldest give way. */
const MOST_PENDING = 1000;

/** Says which VEN a peer is, and keeps track of who is connected and who waits for approval. */
export class Identities {
  /** The addresses that are online, by short fingerprint or login. */
  private readonly online = new Map<string, Set<string>>();

  constructor(private readonly context: Context) {}

  venOf({ fingerprint, login }: Peer): VenRow | undefined {
    const { state } = this.context;
    if (fingerprint === undefined) {
      const namesake = state.vensByFoldedName.get(foldName(login ?? ""));
      return namesake && login !== undefined && isLoginOf(namesake.venID, login) ? namesake : undefined;
    }
    const ven = state.vensByFingerprint.get(shortFingerprint(fingerprint));
    return ven && fingerprint.endsWith(ven.fingerprint) ? ven : undefined;
  }

  /** Like `venOf`, for a peer from whose certificate there is nothing more to learn. */
  known(peer: Peer): VenRow | undefined {
    const ven = this.venOf(peer);
    const { fingerprint, certificate } = peer;
    return !fingerprint || (ven?.fingerprint === fingerprint && (ven.expiresAt || !certificate)) ? ven : undefined;
  }

  /** Like `venOf`, and also learns from the peer's certificate, or lists it as pending. */
  async meet(peer: Peer): Promise<VenRow | undefined> {
    const { state } = this.context;
    const ven = this.venOf(peer);
    const { fingerprint } = peer;
    if (!ven && fingerprint) this.listAsPending(peer, fingerprint);
    if (!ven || !fingerprint || this.known(peer)) return ven;
    await state.operatorTurns.take(async () => {
      if (this.venOf(peer) === ven)
        await state.commit([{ table: "vens", row: { ...ven, fingerprint, ...factsOf(peer) } }]);
    });
    return this.venOf(peer);
  }

  setPresence(peer: Peer, online: boolean): void {
    const key = peer.fingerprint ? shortFingerprint(peer.fingerprint) : `@${foldName(peer.login ?? "")}`;
    const addresses = this.online.get(key) ?? new Set();
    if (online) addresses.add(peer.address);
    else addresses.delete(peer.address);
    if (addresses.size > 0) this.online.set(key, addresses);
    else this.online.delete(key);
  }

  isOnline({ venID, fingerprint }: VenRow): boolean {
    return this.online.has(shortFingerprint(fingerprint)) || this.online.has(`@${foldName(venID)}`);
  }

  private listAsPending(peer: Peer, fingerprint: string): void {
    const { state, clock, log, notifier } = this.context;
    const known = state.pending.get(fingerprint);
    const row = { ...(known ?? { fingerprint, ...factsOf(peer) }), address: peer.address, seenAt: clock.now() };
    state.note({ table: "pending", row });
    if (known) return;
    if (state.pending.size > MOST_PENDING) {
      const oldest = state.pending.all().reduce((a, b) => (a.seenAt <= b.seenAt ? a : b));
      state.note({ table: "pending", row: oldest, remove: true });
    }
    const cure = `\`oadr ven approve ${displayFingerprint(fingerprint)}\` enrols it.`;
    log.warn({ commonName: row.commonName, address: peer.address }, `A trusted certificate is not enrolled. ${cure}`);
    notifier.emit("pending", { fingerprint, commonName: row.commonName });
  }
}

function factsOf({ certificate }: Peer): { commonName?: string; expiresAt?: number } {
  if (!certificate) return {};
  const parsed = new X509Certificate(certificate);
  return { commonName: commonNameOf(parsed), expiresAt: Date.parse(parsed.validTo) };
}
