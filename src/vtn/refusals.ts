import { isoTime, MINUTE } from "../protocol/time.js";
import { displayFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { RefusedLogin } from "../transport/transport.js";
import { shorten } from "../xml/error.js";
import type { Context } from "./context.js";
import { Board } from "./replicas/board.js";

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
  private readonly ofVens: Board<Entry>;
  private readonly ofStrangers: Board<Entry>;

  constructor(private readonly context: Context) {
    this.ofVens = new Board(context.post, "refused VENs");
    this.ofStrangers = new Board(context.post, "refused strangers");
  }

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
    entries.set(key, undefined);
    entries.set(key, {
      venID,
      fingerprint: fingerprint && displayFingerprint(fingerprint),
      commonName: commonName && shorten(commonName),
      address,
      reason: shorten(reason, 500),
      at: isoTime(now),
      count: (earlier?.count ?? 0) + 1,
      loggedAt: isLogged ? now : (earlier?.loggedAt ?? 0),
    });
    const [oldest] = this.ofStrangers.entries.keys();
    if (this.ofStrangers.entries.size > MOST_STRANGERS && oldest !== undefined) this.ofStrangers.set(oldest, undefined);
  }

  of(venID: string): RefusalView | undefined {
    const entry = this.ofVens.get(venID);
    return entry && viewOf(entry);
  }

  forget(venID: string): void {
    this.ofVens.set(venID, undefined);
  }

  /** The newest first. */
  all(): RefusalView[] {
    const entries = [...this.ofVens.entries.values(), ...this.ofStrangers.entries.values()];
    return entries.map(viewOf).sort((a, b) => Date.parse(b.at) - Date.parse(a.at));
  }
}

const viewOf = ({ loggedAt: _, ...view }: Entry): RefusalView => view;
