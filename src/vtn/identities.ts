import { X509Certificate } from "node:crypto";
import { commonNameOf } from "../security/common-name.js";
import { displayFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { Peer } from "../transport/transport.js";
import type { Admission } from "./admission.js";
import type { Context } from "./context.js";
import { foldName, isLoginOf } from "./names.js";
import { Claims } from "./replicas/claims.js";
import type { VenRow } from "./store.js";

/** Anyone with a certificate from a trusted CA can add to the pending list, so the oldest give way. */
const MOST_PENDING = 1000;

/** Says which VEN a peer is, and keeps track of who is connected and who waits for approval. */
export class Identities {
  /** The addresses that are online, by short fingerprint or login. */
  private readonly online = new Map<string, Set<string>>();
  /** The same keys, as other replicas have them. */
  private readonly claims: Claims;

  constructor(
    private readonly context: Context,
    private readonly admission: Admission,
  ) {
    this.claims = new Claims(context.post, "presence", {
      own: () => this.online.keys(),
      changing: (key, apply) => this.changingElsewhere(key, apply),
    });
  }

  /** Undefined for a certificate that is shut out, as for one that is not enrolled. */
  venOf({ fingerprint, login }: Peer): VenRow | undefined {
    const { state } = this.context;
    if (fingerprint === undefined) {
      const namesake = state.vensByFoldedName.get(foldName(login ?? ""));
      const isIt = namesake && login !== undefined && isLoginOf(namesake.venID, login);
      return isIt && this.fingerprintsOf(namesake).length > 0 ? namesake : undefined;
    }
    const ven = this.holderOf(fingerprint);
    if (ven?.fingerprint === fingerprint) return this.admission.faultOf(fingerprint) ? undefined : ven;
    return ven && this.fingerprintsOf(ven).some((own) => fingerprint.endsWith(own)) ? ven : undefined;
  }

  /** The VEN whose certificate this is, whether or not it may still use it. */
  holderOf(fingerprint: string): VenRow | undefined {
    const { state } = this.context;
    const short = shortFingerprint(fingerprint);
    return state.vensByFingerprint.get(short) ?? state.vensByFormerFingerprint.get(short);
  }

  /** The certificates that a VEN may use now, starting with the one that it was last heard with. */
  fingerprintsOf({ fingerprint, former }: VenRow): string[] {
    const own = this.admission.faultOf(fingerprint) ? [] : [fingerprint];
    if (!former || this.context.clock.now() >= former.until || this.admission.faultOf(former.fingerprint)) return own;
    return former.inUse ? [former.fingerprint, ...own] : [...own, former.fingerprint];
  }

  /** Like `venOf`, for a peer from whose certificate there is nothing more to learn. */
  known(peer: Peer): VenRow | undefined {
    const ven = this.venOf(peer);
    const { fingerprint, certificate } = peer;
    const inUse = ven?.former?.inUse ? ven.former : ven;
    return !fingerprint || (inUse?.fingerprint === fingerprint && (inUse.expiresAt || !certificate)) ? ven : undefined;
  }

  /** Like `venOf`, and also learns from the peer's certificate, or lists it as pending. */
  async meet(peer: Peer): Promise<VenRow | undefined> {
    const { state } = this.context;
    const ven = this.venOf(peer);
    const { fingerprint } = peer;
    if (!ven && fingerprint && !this.admission.faultOf(fingerprint)) this.listAsPending(peer, fingerprint);
    if (!ven || !fingerprint || this.known(peer)) return ven;
    await state.asOperator(async () => {
      if (this.venOf(peer) !== ven) return;
      const inUse = !fingerprint.endsWith(ven.fingerprint);
      const facts = { fingerprint, ...factsOf(peer) };
      const former = ven.former && { ...ven.former, ...(inUse && facts), inUse };
      await state.commit([{ table: "vens", row: { ...ven, ...(!inUse && facts), former } }]);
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
    this.claims.announce(key, addresses.size > 0);
  }

  isOnline({ venID, fingerprint, former }: VenRow): boolean {
    const has = (key: string): boolean => this.online.has(key) || this.claims.elsewhere(key);
    return (
      has(shortFingerprint(fingerprint)) ||
      has(`@${foldName(venID)}`) ||
      (!!former && has(shortFingerprint(former.fingerprint)))
    );
  }

  private changingElsewhere(key: string, apply: () => void): void {
    const { state, notifier } = this.context;
    const ven = key.startsWith("@") ? state.vensByFoldedName.get(key.slice(1)) : this.holderOf(key);
    const wasOnline = ven && this.isOnline(ven);
    apply();
    if (ven && this.isOnline(ven) !== wasOnline) notifier.emit("presence", { venID: ven.venID, online: !wasOnline });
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
