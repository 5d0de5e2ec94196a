import { Exchange, type Trace } from "../exchange/exchange.js";
import type { Counterpart } from "../exchange/signing.js";
import { messageOf } from "../protocol/errors.js";
import { serviceOf } from "../protocol/responses.js";
import type { Payload } from "../protocol/schema/payload.js";
import { SECOND } from "../protocol/time.js";
import { Work } from "../protocol/work.js";
import {
  type Peer,
  type Recipient,
  type Reply,
  TransportError,
  type VtnListener,
  type VtnTransport,
} from "../transport/transport.js";
import type { Arrival, Context } from "./context.js";
import { Inbox } from "./inbox.js";
import { Amends } from "./replicas/amends.js";
import { Reception } from "./replicas/reception.js";
import { createServices, type ServiceOptions, type Services } from "./services.js";
import type { RegistrationRow } from "./store.js";
import { checkRoom, Unanswered } from "./unanswered.js";

const PUSH_TIMEOUT = 15 * SECOND;

/** Connects the transports to the services, in both directions. */
export class Switchboard {
  readonly services: Services;
  /** Where the store is shared. */
  readonly reception: Reception | undefined;
  private readonly amends: Amends;
  private readonly exchange: Exchange;
  private readonly inbox: Inbox;
  private readonly working = new Work();
  private readonly unanswered = new Unanswered();
  private stopped = false;

  constructor(
    private readonly context: Context,
    options: ServiceOptions & { strict?: boolean },
  ) {
    const { clock, log } = context;
    this.services = createServices(context, options, (...push) => this.transmit(...push));
    const { signing } = this.services.signatures;
    this.exchange = new Exchange({ clock, log, strict: options.strict ?? false, profiles: ["2.0a", "2.0b"], signing });
    this.inbox = new Inbox(context, this.services);
    this.amends = new Amends(context);
    const { sharing } = context.state.store;
    this.reception =
      sharing &&
      new Reception(context, sharing, this.services.identities, {
        serve: (arrival) => this.working.track(this.receive(arrival)),
        welcome: (transport, peer) => this.welcome(transport, peer),
      });
  }

  async start(): Promise<void> {
    await this.services.ownReports.start();
    this.services.admission.publish();
    for (const transport of this.context.transports) await transport.start(this.listenerFor(transport));
    this.services.delivery.start();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.services.delivery.stop();
    for (const transport of this.context.transports) await transport.stop();
    await this.working.idle();
    await this.amends.stop();
    await this.services.ownReports.stop();
  }

  private async transmit(
    to: RegistrationRow,
    payload: Payload,
    controller: AbortController,
    leaving: () => void,
  ): Promise<Payload | undefined> {
    const { venID, address = "", profile, dialect } = to;
    const transport = this.context.transports.find(({ name }) => name === to.transport);
    if (!transport) throw new TransportError("unreachable", `This VTN does not serve ${to.transport}.`);
    const { identities, signatures, admission } = this.services;
    const ven = this.context.state.ven(venID);
    const [fingerprint, other] = identities.fingerprintsOf(ven);
    if (!fingerprint) throw new TransportError("unreachable", admission.faultOf(ven.fingerprint) ?? "");
    const { share } = this.context;
    const lease = share.leaseOf(venID);
    let peer: Recipient = { address, fingerprint, dialect, profile, lease };
    const push = (bytes: Uint8Array, signal: AbortSignal) => {
      leaving();
      // The certificate may have been revoked while the payload was being signed.
      if (!identities.venOf(peer)) throw new TransportError("unreachable", "The certificate is no longer this VEN's.");
      if (!share.stillHolds(lease)) throw new TransportError("unreachable", "The VEN has passed to another replica.");
      return transport.push(peer, serviceOf(payload.kind), bytes, signal);
    };
    // During a renewal, a VEN that only listens changes its certificate without a word.
    const pushToEither = (bytes: Uint8Array, signal: AbortSignal) =>
      push(bytes, signal).catch((error: unknown) => {
        if (!(error instanceof TransportError && error.code === "unreachable")) throw error;
        peer = { ...peer, fingerprint: other };
        return push(bytes, signal);
      });
    const route = {
      send: other ? pushToEither : push,
      timeout: transport.timeout ?? PUSH_TIMEOUT,
      profile,
      trace: this.traceOf(peer),
      counterpart: (isSigned: boolean) => signatures.counterpartOf(peer, transport, isSigned),
    };
    let answer: Payload | undefined;
    try {
      answer = await this.exchange.request(payload, route, controller);
    } finally {
      if (!share.stillHolds(lease) && !transport.hold && payload.kind === "oadrDistributeEvent") this.amends.owe(venID);
    }
    this.services.contacts.heard(venID);
    if (answer) await this.inbox.handle({ venID, peer, transport, profile }, answer);
    return answer;
  }

  private listenerFor(transport: VtnTransport): VtnListener {
    return {
      receive: (peer, bytes, reply, deviations, routing) => {
        const arrival = { transport, peer, bytes, reply, deviations };
        return this.working.track(this.reception?.receive(arrival, routing) ?? this.receive(arrival));
      },
      presence: (peer, online) => this.presence(transport, peer, online),
      objection: (peer) => this.objection(peer),
      refused: (login) => this.services.refusals.add(login, "certificate"),
    };
  }

  private async receive({ transport, peer, bytes, reply, deviations }: Arrival): Promise<void> {
    const trace = this.traceOf(peer, deviations);
    const objection = this.objection(peer);
    if (objection) return reply({ refuse: "unauthentic", reason: objection }).catch(() => {});
    const waiting = this.unanswered.add(peer, bytes.length);
    const counterpart = (isSigned: boolean): Counterpart | undefined => {
      // Before any time is spent on a signature.
      checkRoom(waiting);
      return this.services.signatures.counterpartOf(peer, transport, isSigned);
    };
    const counting: Reply = (outcome) => {
      // What is unauthentic has been noted where it was found.
      if ("refuse" in outcome && outcome.refuse !== "unauthentic") {
        const venID = this.services.identities.venOf(peer)?.venID;
        this.context.notifier.emit("refusal", { venID, cause: outcome.refuse, reason: outcome.reason });
      }
      return reply(outcome);
    };
    await this.exchange.receive(bytes, counting, { trace, counterpart }, (payload, respond, profile) => {
      // What a stopped VTN stored could be missed by its successor, which has already read the store.
      if (this.stopped) throw new TransportError("busy", "The VTN is stopping.");
      checkRoom(waiting, payload);
      return this.inbox.request({ transport, peer, profile }, payload, respond);
    });
    this.unanswered.remove(peer, bytes.length);
  }

  private objection(peer: Peer): string | undefined {
    const { admission, refusals } = this.services;
    const reason = admission.objection(peer);
    if (reason) refusals.add({ address: peer.address, fingerprint: peer.fingerprint, reason }, "revoked");
    return reason;
  }

  private presence(transport: VtnTransport, peer: Peer, online: boolean): void {
    const { identities, delivery, contacts } = this.services;
    const { state, notifier } = this.context;
    if (online) this.objection(peer);
    const ven = peer.fingerprint ? identities.holderOf(peer.fingerprint) : identities.venOf(peer);
    const wasOnline = ven && identities.isOnline(ven);
    identities.setPresence(peer, online);
    if (this.reception) this.reception.presence(transport, peer, online);
    else if (online) this.welcome(transport, peer);
    if (!ven) return;
    if (online) contacts.heard(ven.venID);
    if (identities.isOnline(ven) !== wasOnline) notifier.emit("presence", { venID: ven.venID, online });
    if (state.registrations.get(ven.venID)?.address !== peer.address) return;
    if (online) delivery.restart(ven.venID);
    else delivery.lost(ven.venID);
  }

  /** Stores what a new connection shows. */
  private welcome(transport: VtnTransport, peer: Peer): void {
    if (this.stopped) return;
    const { identities, registration } = this.services;
    const takesPushes = transport.pollPeriod === undefined;
    const record = async (): Promise<void> => {
      const ven = await identities.meet(peer);
      if (ven && takesPushes) await registration.follow(ven.venID, { address: peer.address }, transport);
    };
    this.working.track(record()).catch((error: unknown) => {
      this.context.log.error({ err: error }, `A new connection was not recorded: ${messageOf(error)}`);
    });
  }

  private traceOf(peer: Peer, ofTransport?: readonly string[]): Trace | undefined {
    const { notifier } = this.context;
    if (!notifier.has("trace")) return undefined;
    const venID = this.services.identities.venOf(peer)?.venID;
    return (entry) => {
      if (ofTransport && entry.direction === "in") entry.deviations = [...ofTransport, ...(entry.deviations ?? [])];
      notifier.emit("trace", { ...entry, venID, fingerprint: peer.fingerprint });
    };
  }
}
