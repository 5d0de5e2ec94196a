import type { X509Certificate } from "node:crypto";
import type { CertificateRequest } from "../pki/authority.js";
import { messageOf } from "../protocol/errors.js";
import type { Payload, PayloadKind, PayloadOf } from "../protocol/schema/payload.js";
import { quote } from "../xml/error.js";
import type { Action, Actor } from "./actor.js";
import type { Answer, Sent } from "./carrier.js";
import type { Certificates } from "./certificates.js";
import { Conversation } from "./conversation.js";
import { Blocked, NotRun } from "./judge.js";
import { cancelReport } from "./payloads.js";
import type { Sending, SpeakerOptions } from "./speaker.js";
import type { Door } from "./wire/door.js";
import type { HttpCarrier } from "./wire/http-carrier.js";
import type { TlsOffer, Wire } from "./wire/wire.js";
import type { XmppCarrier } from "./wire/xmpp-carrier.js";

export interface PartyOptions extends SpeakerOptions {
  actor?: Actor;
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

/** A peer of either role, as the cases that both roles share see it. */
export abstract class Party extends Conversation {
  /** Requests for reports that are cancelled after the case. */
  readonly openReports = new Set<string>();
  private readonly knocks: Wire[] = [];
  private muteSince: number | undefined;

  constructor(override readonly options: PartyOptions) {
    super(options);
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

  /** A peer that has fallen silent would fail every later case, each after a time-out. */
  protected async checkAlive(): Promise<void> {
    if (this.isQuiet && this.muteSince !== this.heard.length) {
      this.send(this.probe().payload);
      await this.listen(() => !this.isQuiet, this.patience);
    }
    this.muteSince = this.isQuiet ? this.heard.length : undefined;
    if (this.isQuiet) throw new Blocked("The peer has stopped answering.");
  }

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
