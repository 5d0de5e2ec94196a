import type { X509Certificate } from "node:crypto";
import type { Credentials } from "../../pki/authority.js";
import { venIDOf } from "../../protocol/responses.js";
import type { Payload, PayloadKind, PayloadOf } from "../../protocol/schema/payload.js";
import { SECOND } from "../../protocol/time.js";
import { type Answer, type Carrier, type Heard, isKind, type Outcome, type Said, type Sent } from "../carrier.js";
import { Party, type PartyOptions, type Probe } from "../party.js";
import { createReport, METADATA, newID, ok, okTo, reportRequest } from "../payloads.js";
import { ReportDesk } from "../report-desk.js";
import type { Respond, Sending } from "../speaker.js";
import { Door } from "../wire/door.js";
import { HttpCarrier } from "../wire/http-carrier.js";
import type { XmppCarrier } from "../wire/xmpp-carrier.js";
import { type LabEvent, newEvent, wireEvent } from "./events.js";
import { PollQueue } from "./poll-queue.js";
import { XmppServer } from "./xmpp-server.js";

export interface VenLabOptions extends PartyOptions {
  domain: string;
  /** The lab's server certificates. */
  identities: Credentials[];
  anyLogin: boolean;
}

export interface Registration {
  venID: string;
  registrationID: string;
  address?: string;
  /** Absent out of band. */
  request?: Said<"oadrCreatePartyRegistration">;
}

export const POLL_PERIOD = SECOND;

/** The VTN that the lab plays: it answers rightly, asks for nothing, and sends what a case gives it. */
export abstract class PlayedVtn extends Party {
  readonly door: Door;
  readonly server: XmppServer | undefined;
  readonly xmpp: XmppCarrier | undefined;
  readonly client: HttpCarrier | undefined;
  readonly vtnID: string;
  registration: Registration | undefined;
  protected readonly carrier: Carrier;
  protected readonly queue = new PollQueue(this);
  /** What a request for events is answered with. */
  protected current = { requestID: newID("request"), events: [] as LabEvent[] };
  private readonly desk = new ReportDesk(this);
  private hasAskedToRegister = false;

  constructor(override readonly options: VenLabOptions) {
    super(options);
    const { journal, roots, identities, limits, declared, transport } = options;
    // One widely used VEN opts out of every event from a VTN whose ID is all lower case.
    this.vtnID = declared.vtnID ?? "Lab-VTN";
    this.door = new Door({ journal, identities, roots, limit: limits.timeout, takesOneCertificate: true });
    if (transport === "xmpp")
      this.server = new XmppServer({ ...options, vtnID: this.vtnID, door: this.door, listener: this });
    if (transport === "http-push") {
      // A VEN need take only one kind of key (rule 68).
      const base = (): URL | undefined => httpsUrl(this.registration?.address);
      this.client = new HttpCarrier({
        journal,
        listener: this,
        base,
        offer: () => ({ ...options.signer(), ca: roots }),
        checksName: false,
        limit: limits.timeout,
      });
    }
    this.xmpp = this.server?.carrier;
    this.carrier = this.xmpp ?? this.client ?? this.queue;
    if (declared.outOfBand) this.registration = { venID: this.venID, registrationID: "", address: declared.pushUrl };
  }

  get venID(): string {
    return this.registration?.venID ?? this.declared.venID ?? "Lab-VEN";
  }

  get certificate(): X509Certificate | undefined {
    const wires = [...this.door.wires, ...(this.client?.wires ?? [])];
    return wires.find(({ handshake }) => handshake?.certificate)?.handshake?.certificate;
  }

  get basePath(): string {
    return "/";
  }

  get peerPath(): string {
    return this.client?.path ?? "/";
  }

  override get patience(): number {
    const period = Math.max(POLL_PERIOD, (this.declared.pollSeconds ?? 0) * SECOND);
    return this.limits.timeout + (this.options.transport === "http-pull" ? period * 1.5 : 0);
  }

  distribution(events: LabEvent[], requestID = newID("request")): PayloadOf<"oadrDistributeEvent"> {
    const now = Date.now();
    return {
      kind: "oadrDistributeEvent",
      eiResponse: this.options.transport === "http-pull" ? ok() : undefined, // rule 40
      requestID,
      vtnID: this.vtnID,
      oadrEvent: events.map((event) => wireEvent(event, this.venID, this.declared, now)),
    };
  }

  /** Makes these the VEN's whole set of events, and sends it. */
  distribute(
    events: LabEvent[],
    { requestID = newID("request"), ...sending }: Sending & { requestID?: string } = {},
  ): Sent & { requestID: string } {
    this.current = { requestID, events };
    return Object.assign(this.send(this.distribution(events, requestID), sending), { requestID });
  }

  metadata(reportRequestID?: string): PayloadOf<"oadrRegisterReport"> {
    return this.desk.metadata(reportRequestID);
  }

  unanswered(): Payload {
    return this.declared.reportOnly
      ? { kind: "oadrResponse", eiResponse: ok(), venID: this.venID }
      : this.distribution([newEvent({ response: "never" })]);
  }

  probe(): Probe {
    if (this.declared.reportOnly) return { payload: this.metadata(), answer: "oadrRegisteredReport" };
    return { payload: this.distribution([newEvent()]), answer: "oadrCreatedEvent" };
  }

  provoke(): { sent: Sent; kind: PayloadKind } {
    if (!this.declared.reportOnly) return { sent: this.distribute([newEvent()]), kind: "oadrCreatedEvent" };
    return { sent: this.send(createReport(this.venID, reportRequest(METADATA))), kind: "oadrRegisterReport" };
  }

  override serve(request: Heard, reply: (outcome: Outcome) => void): void {
    // A 2.0a VEN polls by asking for its events.
    const isPoll = isKind(request, this.declared.profile === "2.0a" ? "oadrRequestEvent" : "oadrPoll");
    if (!isPoll || this.carrier !== this.queue || !(this.registration || this.hasAskedToRegister))
      return void super.serve(request, reply);
    const answer = (): void => super.serve(request, reply);
    this.queue.poll(reply, () => (this.intercept ? answer() : this.journal.idling(answer)));
  }

  answer(request: Said, respond: Respond): void {
    const { payload } = request;
    if (isKind(request, "oadrCreatePartyRegistration")) return void this.register(request, respond);
    if (payload.kind === "oadrQueryRegistration") return void respond(this.describe(payload));
    if (!this.registration && payload.kind !== "oadrResponse" && payload.kind !== "oadrCanceledPartyRegistration")
      return void this.turnAway(payload, respond);
    const { reply, following } = this.desk.serve(payload);
    respond(reply ?? this.replyTo(payload));
    if (payload.kind === "oadrCancelPartyRegistration") this.registration = undefined;
    for (const each of following) this.send(each);
  }

  override settle(sent: Sent, answer: Answer): void {
    super.settle(sent, answer);
    if (isKind(answer.heard, "oadrRegisteredReport")) this.serve(answer.heard, () => {});
  }

  private replyTo(request: Payload): Payload {
    const fields = { eiResponse: okTo(request), venID: this.venID };
    if (request.kind === "oadrRequestEvent") {
      const events = this.current.events.slice(0, request.eiRequestEvent.replyLimit);
      return { ...this.distribution(events, this.current.requestID), eiResponse: fields.eiResponse };
    }
    if (request.kind === "oadrCreateOpt")
      return { kind: "oadrCreatedOpt", eiResponse: fields.eiResponse, optID: request.optID };
    if (request.kind === "oadrCancelOpt")
      return { kind: "oadrCanceledOpt", eiResponse: fields.eiResponse, optID: request.optID };
    if (request.kind === "oadrCancelPartyRegistration")
      return { kind: "oadrCanceledPartyRegistration", registrationID: request.registrationID, ...fields };
    return { kind: "oadrResponse", ...fields };
  }

  /** It takes IDs from an earlier run, so that a device need not be wiped. */
  private register(request: Said<"oadrCreatePartyRegistration">, respond: Respond): void {
    const { venID, registrationID, oadrTransportAddress: address } = request.payload;
    const wasUnknown = !this.registration;
    this.registration = {
      venID: venID || this.venID,
      registrationID: registrationID || newID("registration"),
      address,
      request,
    };
    respond(this.describe(request.payload));
    if (!registrationID || wasUnknown) this.send(this.metadata()); // rule 405
  }

  private describe(request: Payload): Payload {
    return {
      kind: "oadrCreatedPartyRegistration",
      eiResponse: okTo(request),
      registrationID: this.registration?.registrationID || undefined,
      venID: this.registration?.venID,
      vtnID: this.vtnID,
      oadrProfiles: [{ oadrProfileName: "2.0b", oadrTransports: ["simpleHttp", "xmpp"] }],
      oadrRequestedOadrPollFreq: `PT${POLL_PERIOD / SECOND}S`,
    };
  }

  /** Rule 517. A device that has been running since an earlier run is also asked to register again. */
  private turnAway(request: Payload, respond: Respond): void {
    const eiResponse = { ...okTo(request), responseCode: "463", responseDescription: "Not registered" };
    respond({
      ...(this.desk.serve(request).reply ?? this.replyTo(request)),
      eiResponse,
      ...(request.kind === "oadrRequestEvent" && { oadrEvent: [] }),
    } as Payload);
    if (this.hasAskedToRegister || this.said("oadrCreatePartyRegistration").length > 0) return;
    this.hasAskedToRegister = true;
    if (!this.client) this.send({ kind: "oadrRequestReregistration", venID: venIDOf(request) ?? this.venID });
  }
}

function httpsUrl(address = ""): URL | undefined {
  return /^https:/i.test(address) && URL.canParse(address) ? new URL(address) : undefined;
}
