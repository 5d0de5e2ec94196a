import { DAY } from "../../protocol/time.js";
import { TransportError } from "../transport.js";
import { LARGEST_STANZA } from "./stream-parser.js";
import { StreamError } from "./xmpp-js.js";

/** RFC 6120, 13.12: every server takes a stanza of this size. */
const ALWAYS_ALLOWED = 10_000;
/** A server that closes in the middle of a stanza may reset the connection before its stream error is read. */
const MOST_LOSSES = 3;
/** The operator may have raised the limit since. */
const FORGET_AFTER = DAY;

/** The largest payload that the server takes: what it says (XEP-0478), or else less than what it has refused. */
export class SizeLimit {
  private announced: number | undefined;
  private wrapping = 0;
  private refused: { size: number; at: number } | undefined;
  private readonly unanswered = new Set<Uint8Array>();
  private losses = 0;

  get largestPayload(): number {
    // Well below, since each wrong guess costs a connection.
    const guess = Math.max(ALWAYS_ALLOWED - this.wrapping, Math.floor(this.smallestRefused / 4));
    return Math.min(this.largestAnnounced, guess);
  }

  private get largestAnnounced(): number {
    return (this.announced ?? LARGEST_STANZA) - this.wrapping;
  }

  private get smallestRefused(): number {
    const { refused } = this;
    return refused && performance.now() - refused.at < FORGET_AFTER ? refused.size : Number.POSITIVE_INFINITY;
  }

  /** `wrapping` is the most that a stanza adds to its payload. */
  linkOpened(announced: number | undefined, wrapping: number): void {
    if (announced !== this.announced) this.refused = undefined;
    this.announced = announced;
    this.wrapping = wrapping;
  }

  /** Runs `send`, unless the payload would end the stream. `ended` gives the reason, once the stream has ended. */
  async guard<T>(payload: Uint8Array, send: () => Promise<T>, ended: () => Error | undefined): Promise<T> {
    const fault = this.faultOf(payload);
    if (fault) throw new TransportError("malformed", fault);
    const mayBeTooLarge = payload.length + this.wrapping > ALWAYS_ALLOWED;
    this.unanswered.add(payload);
    try {
      const answer = await send();
      if (mayBeTooLarge) this.losses = 0;
      return answer;
    } catch (error) {
      const reason = ended();
      const isLargest = [...this.unanswered].every(({ length }) => length <= payload.length);
      if (reason && mayBeTooLarge && isLargest) this.learn(payload.length, reason);
      throw error;
    } finally {
      this.unanswered.delete(payload);
    }
  }

  /** A payload that is only over the guess gets its chance, since it may be one that cannot be split. */
  faultOf({ length }: Uint8Array): string | undefined {
    const { largestAnnounced, smallestRefused } = this;
    if (length <= largestAnnounced && length < smallestRefused) return undefined;
    const limit = length > largestAnnounced ? `room for ${largestAnnounced}` : `it has refused ${smallestRefused}`;
    return `A payload of ${length} bytes is over the XMPP server's limit (${limit}).`;
  }

  private learn(size: number, reason: Error): void {
    const isViolation = reason instanceof StreamError && reason.condition === "policy-violation";
    const isReset = this.announced === undefined && "code" in reason && /^(EPIPE|ECONNRESET)$/.test(`${reason.code}`);
    // Within a limit that the server has announced, a violation is more likely of another policy, such as a rate.
    const isPlain = isViolation && this.announced === undefined;
    if (!isPlain && !((isViolation || isReset) && ++this.losses >= MOST_LOSSES)) return;
    this.refused = { size, at: performance.now() };
    this.losses = 0;
  }
}
