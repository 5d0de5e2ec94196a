import type { Clock } from "../protocol/clock.js";
import { type Decoded, decodePayload, encodePayload } from "../protocol/codec.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import { isoTime } from "../protocol/time.js";
import { type Outcome, type Profile, type Reply, TransportError } from "../transport/transport.js";
import { XmlError } from "../xml/error.js";
import type { Counterpart, Signing } from "./signing.js";

/** One step of a peer's traffic. With neither `xml` nor `error` it is an empty acknowledgement. */
export interface TraceEntry {
  at: string;
  direction: "in" | "out";
  kind?: PayloadKind;
  xml?: string;
  error?: string;
  deviations?: string[];
}

export type Trace = (entry: TraceEntry) => void;

/** Answers the peer, with a payload or with an empty acknowledgement. Resolves once that is written. */
export type Respond = (payload?: Payload) => Promise<void>;

export interface ExchangeOptions {
  clock: Clock;
  log: Log;
  /** Refuse the deviations that are otherwise accepted. */
  strict: boolean;
  /** A payload of any other is refused. */
  profiles: readonly Profile[];
  signing?: Signing;
}

/** What is done with one peer's bytes beside reading and writing them. */
export interface Handling {
  trace: Trace | undefined;
  /** Gives nothing where signatures are off. It is asked anew for an answer, by when more may be known of the peer. */
  counterpart(isSigned: boolean): Counterpart | undefined;
}

/** How a request reaches one peer. */
export interface Route extends Handling {
  send(bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined>;
  /** How long to wait for the answer, in milliseconds. */
  timeout: number;
  profile?: Profile;
}

/** Stands between bytes and services, for every transport and both roles: decodes, verifies, encodes, signs and traces. */
export class Exchange {
  constructor(private readonly options: ExchangeOptions) {}

  /**
   * Gives a peer's payload to `handle`, and sees that the peer gets exactly one reply, in that payload's profile. If
   * `handle` fails before it responds, nothing is acknowledged.
   */
  async receive(
    bytes: Uint8Array,
    reply: Reply,
    handling: Handling,
    handle: (payload: Payload, respond: Respond, profile: Profile) => Promise<void>,
  ): Promise<void> {
    const { trace } = handling;
    let replied = false;
    const replyOnce = async (outcome: Outcome): Promise<void> => {
      if (replied) return;
      replied = true;
      if ("refuse" in outcome) trace?.(this.entry("out", { error: outcome.reason }));
      // The peer repeats what it has no answer to, so a reply that cannot be written needs nothing more.
      await reply(outcome).catch(() => {});
    };
    try {
      const decoded = this.decode(bytes, trace);
      const { profile, signature } = decoded;
      const counterpart = handling.counterpart(signature !== undefined);
      const opening = this.open(bytes, decoded, counterpart);
      const payload = opening instanceof Promise ? await opening : opening;
      const signs = counterpart && profile === "2.0b" && (counterpart.alwaysSigns || signature !== undefined);
      const respond: Respond = (answer) => {
        if (!answer && !replied) trace?.(this.entry("out"));
        if (answer && signs)
          return this.signed(answer, counterpart, trace).then((signed) => replyOnce({ bytes: signed }));
        return replyOnce({ bytes: answer && this.encode(answer, profile, trace) });
      };
      await handle(payload, respond, profile);
      await respond();
    } catch (error) {
      if (error instanceof TransportError && error.code !== "unreachable" && error.code !== "timeout") {
        return replyOnce({ refuse: error.code, reason: error.message });
      }
      // What is unavailable has been reported once already, and a whole fleet may be asking.
      const isKnown = error instanceof OadrError && error.code === "unavailable";
      if (!isKnown) this.options.log.error({ err: error }, `A payload could not be handled: ${messageOf(error)}`);
      return replyOnce({ refuse: "busy", reason: "The payload could not be handled. Send it again later." });
    }
  }

  /** Sends a payload and reads its answer. Aborting `controller` ends the wait early. */
  async request(payload: Payload, route: Route, controller = new AbortController()): Promise<Payload | undefined> {
    const { send, timeout, profile, trace } = route;
    const counterpart = route.counterpart(false);
    const bytes = counterpart?.alwaysSigns
      ? await this.signed(payload, counterpart, trace)
      : this.encode(payload, profile, trace);
    const cancel = this.options.clock.after(timeout, () => controller.abort());
    let answer: Uint8Array | undefined;
    try {
      answer = await send(bytes, controller.signal);
    } catch (error) {
      trace?.(this.entry("in", { error: messageOf(error) }));
      throw error;
    } finally {
      cancel();
    }
    if (!answer) trace?.(this.entry("in"));
    if (!answer) return undefined;
    const decoded = this.decode(answer, trace);
    return this.open(answer, decoded, route.counterpart(decoded.signature !== undefined));
  }

  private open(bytes: Uint8Array, decoded: Decoded, from: Counterpart | undefined): Promise<Payload> | Payload {
    return (from && this.options.signing?.open(bytes, decoded, from)) ?? decoded.payload;
  }

  /** Afresh at each send, since the signature holds that time. */
  private async signed(payload: Payload, to: Counterpart, trace: Trace | undefined): Promise<Uint8Array> {
    const plain = encodePayload(payload);
    const bytes = (await this.options.signing?.sign(plain, to)) ?? plain;
    trace?.(this.entry("out", { kind: payload.kind, xml: textOf(bytes) }));
    return bytes;
  }

  private encode(payload: Payload, profile: Profile | undefined, trace: Trace | undefined): Uint8Array {
    const bytes = encodePayload(payload, { profile });
    trace?.(this.entry("out", { kind: payload.kind, xml: textOf(bytes) }));
    return bytes;
  }

  private decode(bytes: Uint8Array, trace: Trace | undefined): Decoded {
    try {
      const decoded = decodePayload(bytes, { strict: this.options.strict });
      const { payload, profile, deviations } = decoded;
      if (!this.options.profiles.includes(profile)) {
        throw new XmlError(`This is an OpenADR ${profile} payload. Expected ${this.options.profiles.join(" or ")}.`);
      }
      const noted = deviations.length > 0 ? deviations.map(({ message }) => message) : undefined;
      trace?.(this.entry("in", { kind: payload.kind, xml: textOf(bytes), deviations: noted }));
      return decoded;
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      trace?.(this.entry("in", { xml: textOf(bytes), error: error.message }));
      throw new TransportError("malformed", error.message);
    }
  }

  private entry(direction: TraceEntry["direction"], details?: Partial<TraceEntry>): TraceEntry {
    return { at: isoTime(this.options.clock.now()), direction, ...details };
  }
}

function textOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString();
}
