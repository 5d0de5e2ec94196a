import { isoTime, MINUTE } from "../protocol/time.js";
import { displayFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { RefusedLogin } from "../transport/transport.js";
import { shorten } from "../xml/error.js";
import type { Context } from "./context.js";

/** Anyone can be refused, so the oldest give way. An enrolled VEN's entry is kept apart, where no stranger displaces it. */
const MOST_STRANGERS = 200;

export interface RefusalView {
  /** Where the certificate is an enrolled VEN's. */
  venID?: string;
  /** The standard's ten bytes. */
  fingerprint?: string;
  /** As the certificate claims. */
  commonName?: string;
  address: string;
  /** The latest. */
  reason: string;
  at: string;
  count: number;
}

type Entry = RefusalView & { loggedAt: number };

/** Who has lately been turned away, at the login or over a signature, and why. It lasts until the VTN stops. */
export class Refusals {
  private readonly ofVens = new Map<string, Entry>();
  private readonly ofStrangers = new Map<string, Entry>();

  constructor(private readonly context: Context) {}

  add(
    { address, fingerprint, commonName, reason }: RefusedLogin,
    cause: "certificate" | "revoked" | "signature",
  ): void {
    const { state, clock, log, notifier } = this.context;
    // A transport logs its own refusals.
    const logs = cause !== "certificate";
    const short = shortFingerprint(fingerprint ?? "");
    const venID = (state.vensByFingerprint.get(short) ?? state.vensByFormerFingerprint.get(short))?.venID;
    const [entries, key] = venID === undefined ? [this.ofStrangers, short || address] : [this.ofVens, venID];
    notifier.emit("refusal", { venID, cause: state.revocations.get(short) ? "revoked" : cause, reason });
    const earlier = entries.get(key);
    const now = clock.now();
    const isLogged = logs && !(earlier && Math.abs(now - earlier.loggedAt) < MINUTE);
    if (isLogged) log.warn({ venID, address }, `A VEN was refused. ${reason}`);
    entries.delete(key);
    entries.set(key, {
      venID,
      fingerprint: fingerprint && displayFingerprint(fingerprint),
      commonName: commonName && shorten(commonName),
      address,
      reason: shorten(reason, 500),
      at: isoTime(now),
      count: (earlier?.count ?? 0) + 1,
      loggedAt: isLogged ? now : (earlier?.loggedAt ?? Number.NEGATIVE_INFINITY),
    });
    const [oldest] = this.ofStrangers.keys();
    if (this.ofStrangers.size > MOST_STRANGERS && oldest !== undefined) this.ofStrangers.delete(oldest);
  }

  of(venID: string): RefusalView | undefined {
    const entry = this.ofVens.get(venID);
    return entry && viewOf(entry);
  }

  forget(venID: string): void {
    this.ofVens.delete(venID);
  }

  /** The newest first. */
  all(): RefusalView[] {
    const entries = [...this.ofVens.values(), ...this.ofStrangers.values()];
    return entries.map(viewOf).sort((a, b) => Date.parse(b.at) - Date.parse(a.at));
  }
}

const viewOf = ({ loggedAt: _, ...view }: Entry): RefusalView => view;
