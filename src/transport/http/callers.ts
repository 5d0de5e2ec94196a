import type { Socket } from "node:net";
import { MINUTE, SECOND } from "../../protocol/time.js";
import { shortFingerprint } from "../../security/fingerprint.js";
import type { Peer } from "../transport.js";

const MOST_CONNECTIONS = 16;
/** How many seconds' worth of its rate a VEN may use at once. */
const BURST = 10 * SECOND;
/** So many bytes count as one more request. */
const BYTES_PER_REQUEST = 10 * 1024;

interface Caller {
  /** As it was announced. */
  peer: Peer;
  online: boolean;
  heardAt: number;
  /** The last push reached it, so its silence means nothing. */
  listens: boolean;
  /** The time until which its allowance is spent. */
  spentUntil: number;
  sockets: Set<Socket>;
}

/** What is known of each certificate that has called or been called: whether it is there, and what it may still use. */
export class Callers {
  private readonly byFingerprint = new Map<string | undefined, Caller>();
  private readonly sweeper: NodeJS.Timeout;

  constructor(
    /** In milliseconds, the silence after which a VEN that pulls is taken to be gone. */
    private readonly goneAfter: number,
    private readonly requestsPerSecond: number,
    private readonly report: (peer: Peer, online: boolean) => void,
  ) {
    this.sweeper = setInterval(() => this.sweep(), Math.min(goneAfter / 6, MINUTE)).unref();
  }

  stop(): void {
    clearInterval(this.sweeper);
    for (const caller of this.byFingerprint.values()) this.setOnline(caller, false);
    this.byFingerprint.clear();
  }

  connected(peer: Peer, socket: Socket): void {
    const { sockets } = this.callerOf(peer);
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    const [oldest] = sockets;
    if (sockets.size > MOST_CONNECTIONS && oldest && sockets.delete(oldest)) oldest.destroy();
  }

  /** Closes the connections of these certificates, by the last ten bytes of their SHA-256. */
  close(barred: ReadonlySet<string>): void {
    for (const [fingerprint = "", caller] of this.byFingerprint) {
      if (!barred.has(shortFingerprint(fingerprint))) continue;
      for (const socket of caller.sockets) socket.destroy();
      caller.listens = false;
      this.setOnline(caller, false);
    }
  }

  /** Counts a request. Gives the seconds to wait if it is over the rate, and otherwise zero. */
  heard(peer: Peer, isPoll: boolean): number {
    const caller = this.callerOf(peer);
    const now = performance.now();
    caller.heardAt = now;
    if (isPoll) caller.listens = false;
    this.setOnline(caller, true);
    if (caller.spentUntil - now > BURST) return Math.ceil((caller.spentUntil - now - BURST) / SECOND);
    caller.spentUntil = Math.max(caller.spentUntil, now) + SECOND / this.requestsPerSecond;
    return 0;
  }

  /** For the bytes of a payload, in either direction. */
  charge(peer: Peer, bytes: number): void {
    this.callerOf(peer).spentUntil += (SECOND * bytes) / (BYTES_PER_REQUEST * this.requestsPerSecond);
  }

  pushed(peer: Peer, arrived: boolean): void {
    const caller = this.callerOf(peer);
    caller.listens = arrived;
    this.setOnline(caller, arrived);
  }

  private callerOf(peer: Peer): Caller {
    let caller = this.byFingerprint.get(peer.fingerprint);
    if (!caller) {
      caller = { peer, online: false, heardAt: performance.now(), listens: false, spentUntil: 0, sockets: new Set() };
      this.byFingerprint.set(peer.fingerprint, caller);
    }
    return caller;
  }

  private setOnline(caller: Caller, online: boolean): void {
    if (caller.online === online) return;
    caller.online = online;
    this.report(caller.peer, online);
  }

  private sweep(): void {
    const now = performance.now();
    for (const [fingerprint, caller] of this.byFingerprint) {
      if (caller.listens || now - caller.heardAt < this.goneAfter) continue;
      this.setOnline(caller, false);
      if (caller.sockets.size === 0 && caller.spentUntil < now) this.byFingerprint.delete(fingerprint);
    }
  }
}
