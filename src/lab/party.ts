import type { X509Certificate } from "node:crypto";
import type { CertificateRequest, Credentials } from "../pki/authority.js";
import { decodePayload, encodePayload } from "../protocol/codec.js";
import { messageOf } from "../protocol/errors.js";
import { eiResponseOf, serviceOf } from "../protocol/responses.js";
import type { Payload, PayloadKind, PayloadOf } from "../protocol/schema/payload.js";
import { signPayload } from "../security/signature/sign.js";
import type { Profile } from "../transport/transport.js";
import { quote, XmlError } from "../xml/error.js";
import type { Action, Actor } from "./actor.js";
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
import type { Certificates } from "./certificates.js";
import type { Journal } from "./journal.js";
import { Blocked, Broken, NotRun, Sheet, seconds, shall, sheets, should } from "./judge.js";
import { cancelReport, newID } from "./payloads.js";
import type { Door } from "./wire/door.js";
import type { HttpCarrier } from "./wire/http-carrier.js";
import type { TlsOffer, Wire } from "./wire/wire.js";
import type { XmppCarrier } from "./wire/xmpp-carrier.js";

/** In milliseconds. */
export interface Limits {
  /** For an answer. */
  timeout: number;
  /** For what must not come. */
  silence: number;
  /** For what takes a device a while: a connection, a report, the start of an event. */
  wait: number;
}

export interface PartyOptions extends Setting {
  journal: Journal;
  limits: Limits;
  actor?: Actor;
  /** What the lab signs with, where the peer is declared to use signatures. */
  signer(): Credentials;
  certificates: Certificates;
  /** The roots for the peer's certificate, in PEM. */
  roots: string;
  /** Whether those were given, so that the peer's certificate can be held to them. */
  judgesTrust: boolean;
  /** The certificates with which the peer signs, where they are neither in KeyInfo nor those of TLS. DER. */
  peerSigners?: Uint8Array[];
  /** What the lab's own certificates say, so that a false one can say the same. */
  ownName: Pick<CertificateRequest, "commonName" | "hostNames">;
}

export interface Sending extends Partial<Manner> {
  /** Changes the XML before it is signed, to what the encoder would refuse. */
  edit?(xml: string): string;
  /** Takes the place of the usual signing. */
  sign?(bytes: Uint8Array): Uint8Array;
}

export interface Probe {
  payload: Payload;
  answer: PayloadKind;
}

/** A connection of its own to the peer's server, made as a case wants it. */
export interface Knock {
  wire: Wire;
  /** How far it got, in words. */
  told: string;
  /** Gives the transport's answer, if there is one. */
  request(payload: Payload, sending?: Sending): Promise<Answer | undefined>;
}

export type Respond = (payload?: Payload | { status: number }) => void;

const MOST_ALIKE = 3;

export { newID };
export const codeOf = ({ payload }: Said): string => eiResponseOf(payload)?.responseCode ?? "200";
export const isSuccess = (code: string): boolean => code.startsWith("2");

export function describe(heard: Heard): string {
  if (!heard.payload) return `an invalid payload: ${heard.fault?.replace(/\.$/, "")}`;
  const response = eiResponseOf(heard.payload);
  const why =
    response?.responseDescription && !isSuccess(response.responseCode) ? ` ${quote(response.responseDescription)}` : "";
  return response ? `${heard.payload.kind} with ${response.responseCode}${why}` : heard.payload.kind;
}

/** Tells a response to other events from the one that was awaited. */
function eventsNamedIn({ payload }: Heard): string {
  const responses = payload?.kind === "oadrCreatedEvent" ? payload.eiCreatedEvent.eventResponses?.eventResponse : [];
  const names = (responses ?? []).map(
    ({ qualifiedEventID: { eventID, modificationNumber } }) =>
      `modification ${modificationNumber} of ${quote(eventID)}`,
  );
  return names.length > 0 ? `, for ${names.slice(0, MOST_ALIKE).join(" and ")}` : "";
}

/** The lab's side of a conversation, in either role: saying, hearing and waiting. */
export abstract class Party implements Listener {
  readonly heard: Heard[] = [];
  during = "";
  /** Requests for reports that are cancelled after the case. */
  readonly openReports = new Set<string>();
  /** Lets a case answer a request in its own way. It says whether it has taken it. */
  intercept?: (request: Said, respond: Respond) => boolean;
  protected abstract readonly carrier: Carrier;
  /** Set when a wait has come to nothing, and cleared by any sign of life. */
  protected isQuiet = false;
  protected readonly knocks: Wire[] = [];
  private muteSince: number | undefined;

  constructor(readonly options: PartyOptions) {}

  get journal(): Journal {
    return this.options.journal;
  }

  get limits(): Limits {
    return this.options.limits;
  }

  get declared(): Setting["declared"] {
    return this.options.declared;
  }

  /** How long an answer may take on this transport. */
  get patience(): number {
    return this.limits.timeout;
  }

  /** The venID of the device under test, or of the VEN that the lab plays. */
  abstract get venID(): string;
  /** Where the peer connects to the lab, if it ever does. */
  abstract readonly door: Door | undefined;
  /** The lab's HTTP client, where the peer is an HTTP server. */
  abstract readonly client: HttpCarrier | undefined;
  abstract readonly xmpp: XmppCarrier | undefined;
  /** The certificate by which the peer has made itself known. */
  abstract get certificate(): X509Certificate | undefined;

  /** The path of the lab's own base address, and that of the peer's. */
  abstract get basePath(): string;
  abstract get peerPath(): string;

  /** The lab's own. */
  abstract metadata(reportRequestID?: string): PayloadOf<"oadrRegisterReport">;
  /** A right payload that needs no response. */
  abstract unanswered(): Payload;
  /** Brings the peer to where most cases start: connected, registered, and past its first exchanges. */
  abstract ready(): Promise<void>;
  /** A right request that the peer has to answer. */
  abstract probe(): Probe;
  /** Sends something that makes the peer send a request of its own, and gives that request's kind. */
  abstract provoke(): { sent: Sent; kind: PayloadKind };
  /** The peer's first connection to the lab that got anywhere. */
  abstract visit(): Promise<Wire>;
  /** Ends the peer's connections to the lab, and gives it cause for a new one. */
  abstract forceVisit(): Promise<void>;
  /** Says that the peer may sulk for long, so the next case has to bring it round. */
  abstract upset(): void;
  /** Has the peer send each kind of payload that needs no hook, if the run has not had it yet. */
  abstract sample(): Promise<void>;
  abstract close(): Promise<void>;

  /** After each case, however it ended. */
  async tidy(): Promise<void> {
    this.intercept = undefined;
    if (this.door) this.door.disguise = undefined;
    for (const wire of [...(this.door?.misled ?? []), ...this.knocks.splice(0)]) if (!wire.closed) wire.close();
    const open = [...this.openReports];
    this.openReports.clear();
    // One by one, since a peer may refuse them all for one that has already ended.
    for (const id of this.isQuiet ? [] : open) {
      const sent = this.send(cancelReport(this.venID, [id]));
      await this.listen(
        () => this.responseIn(sent, "oadrCanceledReport") ?? (sent.answer && sent.answer.is !== "taken"),
        this.patience,
      );
    }
  }

  /** Connects with the lab's own certificate and suites, but for what `change` says. */
  async knock(change: Partial<TlsOffer> | "plain"): Promise<Knock> {
    const { client } = this;
    const wire = await client?.connect(change === "plain" ? change : { ...client.offer, ...change });
    if (!client || typeof wire !== "object") throw new Blocked(`There is ${wire}.`);
    this.knocks.push(wire);
    return {
      wire,
      told: wire.tlsFault ? `the end of the handshake (${wire.tlsFault})` : "a connection",
      request: async (payload, sending) => {
        const sent: Sent = { since: this.heard.length };
        void client
          .post(wire, this.bytesOf(payload, sending), this.mannerOf(payload))
          .then((answer) => this.settle(sent, answer));
        return this.listen(() => sent.answer, this.limits.timeout);
      },
    };
  }

  /** An IQ get. Without `to`, it takes the way of events. */
  query(to: string | undefined, content: string): Promise<Answer | undefined> {
    const sent: Sent = { since: this.heard.length };
    this.xmpp?.query(to, content, sent);
    return this.answerTo(sent);
  }

  /** Judges a payload from any part of the run. A fault is noted once for each rule, and the case goes on. */
  judging(heard: Heard, judge: () => void): void {
    const sheet = sheets.getStore();
    const own = new Sheet();
    try {
      sheets.run(own, judge);
    } catch (error) {
      if (!(error instanceof Broken)) throw error;
      const { rule, expected } = error.finding;
      const earlier = sheet?.findings.filter((each) => each.rule === rule) ?? [];
      if (earlier.length >= MOST_ALIKE || earlier.some((each) => each.expected === expected)) return;
      sheet?.add(error.finding, error.proofs);
      sheet?.seenIn.add(heard.during);
    }
  }

  /** A peer that has fallen silent would fail every later case, each after a time-out. */
  protected async checkAlive(): Promise<void> {
    if (this.isQuiet && this.muteSince !== this.heard.length) {
      this.send(this.probe().payload);
      await this.listen(() => !this.isQuiet, this.patience);
    }
    this.muteSince = this.isQuiet ? this.heard.length : undefined;
    if (this.isQuiet) throw new Blocked("The peer has stopped answering.");
  }

  /** The right answer to a request, as the lab gives it when no case says otherwise. */
  abstract answer(request: Said, respond: Respond): void;

  // Saying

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

  // Hearing

  hear(bytes: Uint8Array, origin: Origin, isRequest: boolean): Heard {
    const heard: Heard = { ...origin, bytes, isRequest, during: this.during };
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
    const profile: Profile = request.decoded.profile;
    const respond: Respond = (payload) =>
      reply(payload && "status" in payload ? payload : { bytes: payload && this.bytesOf(payload, { profile }) });
    if (!this.intercept?.(request as Said, respond)) this.answer(request as Said, respond);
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

  // Waiting

  /** As `Journal.until`, and a wait that comes to nothing puts the peer's life in doubt. */
  async until<T>(find: () => T | undefined | false, limit = this.patience): Promise<T | undefined> {
    const found = await this.listen(find, limit);
    this.isQuiet ||= found === undefined;
    return found;
  }

  /** For what need not come, or must not. */
  listen<T>(find: () => T | undefined | false, limit = this.limits.silence): Promise<T | undefined> {
    return this.journal.until(find, limit);
  }

  /** The transport's answer, or undefined if there was none in time. */
  async answerTo(sent: Sent): Promise<Answer | undefined> {
    await this.until(() => sent.answer);
    this.checkDelivered(sent);
    return sent.answer;
  }

  /** What `find` gives, unless the request is refused or lost first, or answered with something else. */
  async after<T>(
    sent: Sent,
    rule: string,
    expected: string,
    find: () => T | undefined,
    limit = this.patience,
  ): Promise<T> {
    const hasFailed = (): boolean => !!sent.answer && (sent.answer.is !== "taken" || !!sent.answer.heard?.fault);
    await this.until(() => find() ?? hasFailed(), limit);
    const result = find();
    if (result === undefined) this.checkDelivered(sent);
    const invalid = this.heard.slice(sent.since).find(({ fault }) => fault);
    shall(
      result !== undefined || !invalid,
      "9.1",
      `${expected}, valid by the schema`,
      invalid ? describe(invalid) : "",
      invalid,
    );
    const { answer } = sent;
    const other = answer?.heard ?? this.heard.slice(sent.since).findLast((each) => !isKind(each, "oadrPoll"));
    const came = hasFailed()
      ? answer?.told
      : other
        ? `only ${describe(other)}${eventsNamedIn(other)}`
        : `nothing within ${seconds(limit)}`;
    shall(result !== undefined, rule, expected, came ?? "", hasFailed() ? answer : other);
    return result;
  }

  /** The logical response: in the transport's answer, or else in a later request. */
  responseIn(sent: Sent, kind: PayloadKind): Heard | undefined {
    const later = (): Heard | undefined =>
      this.heard.slice(sent.since).find((each) => each.isRequest && isKind(each, kind, "oadrResponse"));
    return sent.answer?.heard ?? (sent.answer?.is === "taken" ? later() : undefined);
  }

  /** Sends a request, and holds the peer to a valid response, whatever its kind and code. */
  async responseTo(payload: Payload, kind: PayloadKind, rule: string, sending?: Sending): Promise<Said> {
    const sent = this.send(payload, sending);
    const response = await this.after(sent, rule, kind, () => this.responseIn(sent, kind));
    shall(response.payload, "9.1", `${kind}, valid by the schema`, describe(response), response);
    return response as Said;
  }

  /** The same, and holds it to this kind and a code of success. */
  async ask<Kind extends PayloadKind>(
    payload: Payload,
    kind: Kind,
    rule: string,
    sending?: Sending,
  ): Promise<Said<Kind>> {
    const response = await this.responseTo(payload, kind, rule, sending);
    shall(
      isKind(response, kind) && isSuccess(codeOf(response)),
      rule,
      `${kind} with 200`,
      describe(response),
      response,
    );
    return response;
  }

  /** Sends a request that is wrong, and holds the peer to a 4xx code. `advised` is a rule that names one, and the codes that will do. */
  async askInVain(
    payload: Payload,
    kind: PayloadKind,
    rule: string,
    advised?: [string, string],
    sending?: Sending,
  ): Promise<Said> {
    const response = await this.responseTo(payload, kind, rule, sending);
    shall(codeOf(response).startsWith("4"), rule, "a 4xx code", describe(response), response);
    if (advised)
      should(
        advised[1].includes(codeOf(response)),
        advised[0],
        `the code ${advised[1].slice(0, 3)}`,
        describe(response),
        response,
      );
    return response;
  }

  /** A request of the peer's own, from the `since`th payload on. */
  expect<Kind extends PayloadKind>(
    kind: Kind,
    rule: string,
    since: number,
    fits = (_: Said<Kind>): boolean => true,
    limit = this.patience,
  ): Promise<Said<Kind>> {
    return this.after({ since }, rule, kind, () => this.said(kind, since).find(fits), limit);
  }

  private checkDelivered({ answer, isQueued }: Sent): void {
    if (isQueued) throw new Blocked(`The VEN did not poll within ${seconds(this.patience)}.`);
    if (answer?.is === "undelivered") throw new Blocked(`The lab could not reach the peer: ${answer.told}.`);
  }

  // Acting

  /** Has the hook or a person do something, and gives their answer. Without either, the case is not run. */
  async act(action: Action): Promise<string> {
    const { actor } = this.requireActor(action.text);
    this.journal.record({ layer: "action", summary: action.text }, Buffer.from(JSON.stringify(action)));
    const answer = await actor.perform(action).catch(async (error: unknown) => {
      this.journal.throwIfInterrupted();
      throw new NotRun(`The action "${action.action}" was not done. ${messageOf(error)}`);
    });
    if (!action.answers) return answer;
    const known = action.answers.find((each) => each.toLowerCase() === answer.trim().toLowerCase());
    if (known === undefined)
      throw new NotRun(
        `The answer to "${action.action}" is ${quote(answer)}, and not one of ${action.answers.join(", ")}.`,
      );
    this.journal.note(`The answer: ${known}`);
    return known;
  }

  requireActor(what = "It has to act, or be looked at."): { actor: Actor } {
    const { actor } = this.options;
    if (actor) return { actor };
    throw new NotRun(`It needs a hook, or a person at the terminal. ${what}`);
  }

  /** Asks until the answer is the wanted one, since a peer may need a moment. A person is asked once. */
  async observe(question: Action, wanted: string): Promise<string> {
    const end = performance.now() + this.patience;
    for (let pause = 100; ; pause *= 2) {
      const answer = await this.act(question);
      if (answer === wanted || this.options.actor?.isPerson || performance.now() > end) return answer;
      await this.journal.pause(Math.min(pause, 1000));
    }
  }
}
