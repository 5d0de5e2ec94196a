import { Exchange, type Trace } from "../exchange/exchange.js";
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
import type { Context } from "./context.js";
import { Inbox } from "./inbox.js";
import { createServices, type ServiceOptions, type Services } from "./services.js";
import type { RegistrationRow } from "./store.js";
import { checkRoom, Unanswered } from "./unanswered.js";

const PUSH_TIMEOUT = 15 * SECOND;

/** Connects the transports to the services, in both directions. */
export class Switchboard {
  readonly services: Services;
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
    this.exchange = new Exchange({ clock, log, strict: options.strict ?? false, profiles: ["2.0a", "2.0b"] });
    this.services = createServices(context, options, (...push) => this.transmit(...push));
    this.inbox = new Inbox(context, this.services);
  }

  async start(): Promise<void> {
    await this.services.ownReports.start();
    for (const transport of this.context.transports) await transport.start(this.listenerFor(transport));
    this.services.delivery.start();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.services.delivery.stop();
    for (const transport of this.context.transports) await transport.stop();
    await this.working.idle();
    await this.services.ownReports.stop();
  }

  private async transmit(
    to: RegistrationRow,
    payload: Payload,
    controller: AbortController,
  ): Promise<Payload | undefined> {
    const { venID, address = "", profile, dialect } = to;
    const transport = this.context.transports.find(({ name }) => name === to.transport);
    if (!transport) throw new TransportError("unreachable", `This VTN does not serve ${to.transport}.`);
    const peer: Recipient = { address, fingerprint: this.context.state.ven(venID).fingerprint, dialect, profile };
    const send = (bytes: Uint8Array, signal: AbortSignal) =>
      transport.push(peer, serviceOf(payload.kind), bytes, signal);
    const route = { send, timeout: transport.timeout ?? PUSH_TIMEOUT, profile, trace: this.traceOf(peer) };
    const answer = await this.exchange.request(payload, route, controller);
    if (answer) await this.inbox.handle({ venID, peer, transport, profile }, answer);
    return answer;
  }

  private listenerFor(transport: VtnTransport): VtnListener {
    return {
      receive: (peer, bytes, reply, deviations) =>
        this.working.track(this.receive(transport, peer, bytes, reply, this.traceOf(peer, deviations))),
      presence: (peer, online) => this.presence(transport, peer, online),
    };
  }

  private async receive(
    transport: VtnTransport,
    peer: Peer,
    bytes: Uint8Array,
    reply: Reply,
    trace?: Trace,
  ): Promise<void> {
    const waiting = this.unanswered.add(peer, bytes.length);
    await this.exchange.receive(bytes, reply, trace, (payload, respond, profile) => {
      // What a stopped VTN stored could be missed by its successor, which has already read the store.
      if (this.stopped) throw new TransportError("busy", "The VTN is stopping.");
      checkRoom(waiting, payload);
      return this.inbox.request({ transport, peer, profile }, payload, respond);
    });
    this.unanswered.remove(peer, bytes.length);
  }

  private presence(transport: VtnTransport, peer: Peer, online: boolean): void {
    const { identities, delivery, registration } = this.services;
    const { state, notifier, log } = this.context;
    const ven = identities.venOf(peer);
    const wasOnline = ven && identities.isOnline(ven);
    identities.setPresence(peer, online);
    if (online && !this.stopped) {
      const report = (error: unknown): void =>
        log.error({ err: error }, `A new connection was not recorded: ${messageOf(error)}`);
      void this.working.track(
        identities
          .meet(peer)
          .then((met) => met && registration.follow(met.venID, { address: peer.address }, transport))
          .catch(report),
      );
    }
    if (!ven) return;
    if (identities.isOnline(ven) !== wasOnline) notifier.emit("presence", { venID: ven.venID, online });
    if (state.registrations.get(ven.venID)?.address !== peer.address) return;
    if (online) delivery.restart(ven.venID);
    else delivery.lost(ven.venID);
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
