import type { Credentials } from "../pki/authority.js";
import { decodePayload, encodePayload } from "../protocol/codec.js";
import { messageOf } from "../protocol/errors.js";
import { serviceOf } from "../protocol/responses.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import { signPayload } from "../security/signature/sign.js";
import { XmlError } from "../xml/error.js";
import {
  type Answer,
  type Carrier,
  type Heard,
  isKind,
  type Listener,
  type Manner,
  type Origin,
  type Outcome,
  type Said,
  type Sent,
} from "./carrier.js";
import type { Setting } from "./case.js";
import type { Journal } from "./journal.js";

/** In milliseconds. */
export interface Limits {
  /** For an answer. */
  timeout: number;
  /** For what must not come. */
  silence: number;
  /** For what takes a device a while: a connection, a report, the start of an event. */
  wait: number;
}

export interface SpeakerOptions extends Setting {
  journal: Journal;
  limits: Limits;
  /** What the lab signs with, where the peer is declared to use signatures. */
  signer(): Credentials;
}

export interface Sending extends Partial<Manner> {
  /** Changes the XML before it is signed, to what the encoder would refuse. */
  edit?(xml: string): string;
  /** Takes the place of the usual signing. */
  sign?(bytes: Uint8Array): Uint8Array;
}

export type Respond = (payload?: Payload | { status: number }) => void;

/** Writes the lab's payloads, and reads and keeps the peer's. */
export abstract class Speaker implements Listener {
  readonly heard: Heard[] = [];
  /** The case that is running. */
  during = "";
  /** Lets a case answer a request in its own way. It says whether it has taken it. */
  intercept?: (request: Said, respond: Respond) => boolean;
  protected abstract readonly carrier: Carrier;
  /** Set when a wait has come to nothing, and cleared by any sign of life. */
  protected isQuiet = false;

  constructor(readonly options: SpeakerOptions) {}

  get journal(): Journal {
    return this.options.journal;
  }

  get limits(): Limits {
    return this.options.limits;
  }

  get declared(): Setting["declared"] {
    return this.options.declared;
  }

  /** The right answer to a request, as the lab gives it when no case says otherwise. */
  abstract answer(request: Said, respond: Respond): void;

  bytesOf(payload: Payload, { edit, sign, profile = this.declared.profile }: Sending = {}): Uint8Array {
    const plain = encodePayload(payload, { profile });
    const bytes = edit ? Buffer.from(edit(Buffer.from(plain).toString())) : plain;
    if (sign) return sign(bytes);
    return this.declared.signatures && profile === "2.0b" ? this.sign(bytes) : bytes;
  }

  sign(bytes: Uint8Array, { now = Date.now(), signer = this.options.signer() } = {}): Uint8Array {
    const { role, transport } = this.options;
    // Someone else's XMPP server may rewrite prefixes.
    return signPayload({ bytes, ...signer, now, survivesRewriting: role === "VTN" && transport === "xmpp" });
  }

  send(payload: Payload, sending: Sending = {}): Sent {
    const sent: Sent = { since: this.heard.length };
    this.carrier.send(this.bytesOf(payload, sending), this.mannerOf(payload, sending), sent);
    return sent;
  }

  mannerOf(payload: Payload, sending: Sending = {}): Manner {
    return { service: serviceOf(payload.kind), profile: this.declared.profile, ...sending };
  }

  hear(bytes: Uint8Array, origin: Origin, isRequest: boolean): Heard {
    const heard: Heard = { ...origin, bytes, isRequest, during: this.during };
    // Compression can make a payload far larger than what the journal has counted.
    if (!this.journal.hasRoomFor(bytes.length)) return heard;
    try {
      heard.decoded = decodePayload(bytes);
      heard.payload = heard.decoded.payload;
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      heard.fault = error.message;
    }
    this.heard.push(heard);
    this.isQuiet = false;
    this.journal.changed();
    return heard;
  }

  serve(request: Heard, reply: (outcome: Outcome) => void): void {
    if (!request.decoded) return void reply({ status: 406 });
    const { profile } = request.decoded;
    const respond: Respond = (payload) =>
      reply(payload && "status" in payload ? payload : { bytes: payload && this.bytesOf(payload, { profile }) });
    try {
      if (!this.intercept?.(request as Said, respond)) this.answer(request as Said, respond);
    } catch (error) {
      // An answer repeats the peer's IDs, which may be too long for any payload.
      this.journal.note(`The lab cannot answer that: ${messageOf(error)}`);
      reply({ status: 500 });
    }
  }

  settle(sent: Sent, answer: Answer): void {
    sent.answer = answer;
    if (answer.step && answer.is !== "lost") this.isQuiet = false;
    this.journal.changed();
  }

  /** The payloads of a kind, from the `since`th on. */
  said<Kind extends PayloadKind>(kind: Kind, since = 0): Said<Kind>[] {
    return this.heard.slice(since).filter((each) => isKind(each, kind));
  }
}
