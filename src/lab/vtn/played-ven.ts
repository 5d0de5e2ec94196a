import type { X509Certificate } from "node:crypto";
import type { Credentials } from "../../pki/authority.js";
import { serviceOf } from "../../protocol/responses.js";
import type { OptType } from "../../protocol/schema/common.js";
import type { OadrEvent } from "../../protocol/schema/event.js";
import type { Payload, PayloadKind, PayloadOf } from "../../protocol/schema/payload.js";
import { attribute, element } from "../../transport/xmpp/stanza.js";
import { type Answer, type Carrier, isKind, type Said, type Sent } from "../carrier.js";
import { Party, type PartyOptions, type Probe } from "../party.js";
import { createReport, METADATA, newID, ok, okTo, reportRequest } from "../payloads.js";
import { ReportDesk } from "../report-desk.js";
import type { Respond, Sending } from "../speaker.js";
import type { Door } from "../wire/door.js";
import { HttpCarrier } from "../wire/http-carrier.js";
import type { TlsOffer, Wire } from "../wire/wire.js";
import { DISCO_INFO, OPENADR_FEATURE, XmppCarrier } from "../wire/xmpp-carrier.js";
import { labOffers, reading } from "./metadata.js";
import { type Login, type LoginOptions, logIn, type XmppAddress } from "./xmpp-client.js";

export interface VtnLabOptions extends PartyOptions {
  identity: Credentials;
  /** Another VEN's, for the cases on isolation. */
  second?: Credentials;
  xmpp?: XmppAddress;
  url?: URL;
  password?: LoginOptions["password"];
  /** HTTP push: where the lab listens, and the address that it registers. */
  push?: { host?: string; port: number; url?: string };
  mayErase: boolean;
  /** The lab has issued the certificate, so no real device has it. */
  isOwnVen: boolean;
  /** Where the IDs of a registration are kept between runs. */
  directory: string;
}

const FIRST_POLL = 40;
const SLOWEST_POLL = 1000;

/** The VEN that the lab plays: it answers rightly, opts in to everything, and polls while a case waits. */
export abstract class PlayedVen extends Party {
  door: Door | undefined;
  readonly xmpp: XmppCarrier | undefined;
  readonly client: HttpCarrier | undefined;
  registration:
    | { venID: string; registrationID: string; vtnID: string; answer?: Said<"oadrCreatedPartyRegistration"> }
    | undefined;
  /** What a case may switch off. */
  habits = { answersEvents: true, polls: true };
  login: Login | undefined;
  readonly logins: Login[] = [];
  services: Record<string, string | undefined> = {};
  pushUrl: string | undefined;
  /** Schedules that are cancelled after the case. */
  readonly openSchedules = new Set<string>();
  protected readonly carrier: Carrier;
  /** With the time at which each went out. */
  private readonly inFlight = new Map<Sent, number>();
  private readonly desk = new ReportDesk(
    this,
    () => labOffers(this.resourceID),
    (request) => reading(request, 1),
  );
  private readonly polls = new WeakSet<Sent>();
  private pollPause = FIRST_POLL;

  constructor(override readonly options: VtnLabOptions) {
    super(options);
    const { journal, url, limits } = options;
    if (url)
      this.client = new HttpCarrier({
        journal,
        listener: this,
        base: () => url,
        offer: () => this.offer,
        checksName: true,
        limit: limits.timeout,
      });
    const xmpp = new XmppCarrier(this, {
      write: (name, attributes, content) => this.login?.stream?.write(element(name, attributes, content)) !== undefined,
      addresses: (service) => ({ to: this.services[service] ?? this.services.EiEvent }),
      answer: ({ stanza }) =>
        stanza.getChild("query", DISCO_INFO) &&
        element("query", { xmlns: DISCO_INFO }, element("feature", { var: OPENADR_FEATURE })),
    });
    if (!url) this.xmpp = xmpp;
    this.carrier = this.client ?? xmpp;
  }

  get offer(): TlsOffer {
    return { ...this.options.identity, ca: this.options.roots };
  }

  get venID(): string {
    return this.registration?.venID ?? this.declared.venID ?? this.options.ownName.commonName;
  }

  get basePath(): string {
    return this.pushUrl ? new URL(this.pushUrl).pathname : "/";
  }

  get peerPath(): string {
    return this.client?.path ?? "/";
  }

  get resourceID(): string {
    return this.declared.resources[0] ?? "lab-resource";
  }

  get wires(): Wire[] {
    return this.client?.wires ?? this.logins.flatMap(({ stream }) => stream?.wire ?? []);
  }

  get certificate(): X509Certificate | undefined {
    return this.wires.find(({ handshake }) => handshake?.certificate)?.handshake?.certificate;
  }

  get isLoggedIn(): boolean {
    return !!this.login?.jid && !this.login.stream?.wire.closed;
  }

  /** A login beside the VEN's own. */
  async tryLogIn(options: Partial<LoginOptions>): Promise<Login> {
    const { journal, xmpp, limits } = this.options;
    if (!xmpp) throw new Error("The lab is not on XMPP.");
    const login = await logIn(journal, xmpp, { offer: this.offer, resource: newID("try"), ...options }, limits.timeout);
    this.logins.push(login);
    return login;
  }

  /** Makes a login the one that carries payloads. */
  use(login: Login): void {
    this.login = login;
    login.stream?.handOver((item) => {
      if (item.is === "element") this.xmpp?.receive(item, attribute(item.stanza, "from"));
    });
    login.stream?.wire.socket.on("close", () => this.login === login && this.xmpp?.connectionLost());
  }

  registrationRequest(
    ids: { venID?: string; registrationID?: string } = { venID: this.declared.venID },
  ): PayloadOf<"oadrCreatePartyRegistration"> {
    const { transport } = this.options;
    return {
      kind: "oadrCreatePartyRegistration",
      requestID: newID("request"),
      registrationID: ids.registrationID,
      venID: ids.venID,
      oadrProfileName: "2.0b",
      oadrTransportName: transport === "xmpp" ? "xmpp" : "simpleHttp",
      oadrTransportAddress: this.login?.jid ?? this.pushUrl,
      oadrReportOnly: false,
      oadrXmlSignature: this.declared.signatures,
      oadrVenName: this.options.ownName.commonName,
      oadrHttpPullModel: transport === "xmpp" ? undefined : transport === "http-pull",
    };
  }

  metadata(reportRequestID?: string): PayloadOf<"oadrRegisterReport"> {
    return this.desk.metadata(reportRequestID);
  }

  eventRequest(venID = this.venID, replyLimit?: number): PayloadOf<"oadrRequestEvent"> {
    return { kind: "oadrRequestEvent", eiRequestEvent: { requestID: newID("request"), venID, replyLimit } };
  }

  createdEvent(
    requestID: string,
    events: readonly OadrEvent[],
    optType: OptType = "optIn",
  ): PayloadOf<"oadrCreatedEvent"> {
    const eventResponse = events.map(
      ({
        eiEvent: {
          eventDescriptor: { eventID, modificationNumber },
        },
      }) => ({ ...ok(requestID), qualifiedEventID: { eventID, modificationNumber }, optType }),
    );
    return {
      kind: "oadrCreatedEvent",
      eiCreatedEvent: { eiResponse: ok(), eventResponses: { eventResponse }, venID: this.venID },
    };
  }

  unanswered(): Payload {
    return { kind: "oadrResponse", eiResponse: ok(), venID: this.venID };
  }

  probe(): Probe {
    return { payload: this.eventRequest(), answer: "oadrDistributeEvent" };
  }

  provoke(): { sent: Sent; kind: PayloadKind } {
    return { sent: this.send(createReport(this.venID, reportRequest(METADATA))), kind: "oadrRegisterReport" };
  }

  override send(payload: Payload, sending?: Sending): Sent {
    return this.track(super.send(payload, sending));
  }

  /** What it brings is handled as if it had been pushed (6.5). */
  poll(): Sent {
    const { pollPause } = this;
    const sent = this.send({ kind: "oadrPoll", venID: this.venID });
    this.polls.add(sent);
    this.pollPause = Math.min(pollPause * 2, SLOWEST_POLL);
    return sent;
  }

  override settle(sent: Sent, answer: Answer): void {
    this.inFlight.delete(sent);
    super.settle(sent, answer);
    const { heard } = answer;
    const isPulled = this.polls.has(sent) && !isKind(heard, "oadrResponse");
    if (!heard?.payload || !(isPulled || isKind(heard, "oadrDistributeEvent", "oadrRegisteredReport"))) return;
    const manner = { service: serviceOf(heard.payload.kind), profile: this.declared.profile };
    heard.isRequest = isPulled;
    if (isPulled) this.pollPause = FIRST_POLL;
    this.serve(heard, (outcome) => {
      if (isPulled && "bytes" in outcome && outcome.bytes)
        this.carrier.send(outcome.bytes, manner, this.track({ since: this.heard.length }));
    });
  }

  override async listen<T>(find: () => T | undefined | false, limit?: number): Promise<T | undefined> {
    if (this.options.transport !== "http-pull") return super.listen(find, limit);
    let timer: NodeJS.Timeout;
    const tick = (): void => {
      // Rule 500 lets a VTN ignore a poll that overtakes a response, and such a poll is not waited for.
      const holdsUp = ([sent, at]: [Sent, number]): boolean =>
        performance.now() - at < (this.polls.has(sent) ? this.limits.timeout / 3 : this.limits.timeout);
      if (this.registration && this.habits.polls && ![...this.inFlight].some(holdsUp)) this.poll();
      timer = setTimeout(tick, this.pollPause);
    };
    timer = setTimeout(tick, FIRST_POLL);
    return super.listen(find, limit).finally(() => clearTimeout(timer));
  }

  private track(sent: Sent): Sent {
    if (!sent.answer) this.inFlight.set(sent, performance.now());
    this.pollPause = FIRST_POLL;
    return sent;
  }

  override async tidy(): Promise<void> {
    await super.tidy();
    this.habits = { answersEvents: true, polls: true };
    this.inFlight.clear();
    for (const optID of this.openSchedules)
      this.send({ kind: "oadrCancelOpt", requestID: newID("request"), optID, venID: this.venID });
    this.openSchedules.clear();
    for (const login of this.logins) if (login !== this.login) login.stream?.wire.close();
  }

  answer(request: Said, respond: Respond): void {
    const { payload } = request;
    const fields = { eiResponse: okTo(payload), venID: this.venID };
    const ids = this.registration;
    const { reply, following } = this.desk.serve(payload);
    if (payload.kind === "oadrCancelPartyRegistration") {
      respond({ kind: "oadrCanceledPartyRegistration", registrationID: payload.registrationID, ...fields });
      this.registration = undefined;
    } else if (payload.kind === "oadrRequestReregistration") {
      respond({ kind: "oadrResponse", ...fields });
      this.send(this.registrationRequest(ids));
    } else respond(reply);
    this.respondToEvents(request);
    for (const each of following) this.send(each);
  }

  /** Rule 12. */
  private respondToEvents(said: Said): void {
    // Before it has registered, these may be the real events of whoever owns the certificate.
    if (!isKind(said, "oadrDistributeEvent") || !this.habits.answersEvents || !this.registration) return;
    const owed = said.payload.oadrEvent?.filter(({ oadrResponseRequired }) => oadrResponseRequired === "always") ?? [];
    if (owed.length > 0) this.send(this.createdEvent(said.payload.requestID, owed));
  }
}
