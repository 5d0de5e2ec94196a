import { Exchange, type Handling, type Respond } from "../exchange/exchange.js";
import { systemClock } from "../protocol/clock.js";
import { messageOf } from "../protocol/errors.js";
import { silentLog } from "../protocol/log.js";
import { Notifier } from "../protocol/notifier.js";
import {
  eiResponse,
  eiResponseOf,
  errorIn,
  errorReply,
  expectID,
  ResponseCode,
  ResponseError,
  serviceOf,
  venIDOf,
} from "../protocol/responses.js";
import type { Payload, PayloadKind, PayloadOf } from "../protocol/schema/payload.js";
import { SECOND } from "../protocol/time.js";
import { Work } from "../protocol/work.js";
import { type Service, TransportError } from "../transport/transport.js";
import { Chores } from "./chores.js";
import { type Chore, type Context, type ServiceChore, signs, Unsendable, type VenNotifications } from "./context.js";
import { grouped } from "./groups.js";
import { Memory } from "./memory.js";
import type { Device, VenOptions } from "./options.js";
import { createServices, type Services } from "./services.js";
import { Signatures } from "./signatures.js";
import type { VenRegistration, VenState } from "./store.js";

const REQUEST_TIMEOUT = 30 * SECOND;

/** Connects the transport to the VEN's services, in both directions. */
export class Session {
  readonly context: Context;
  readonly services: Services;
  connected = false;
  private starting: Promise<void> | undefined;
  private stopped = false;
  private mapped: { groups: VenState["groups"]; device: Device } | undefined;
  private readonly signatures: Signatures | undefined;
  private readonly exchange: Exchange;
  private readonly chores: Chores;
  private readonly working = new Work();
  private readonly requests = new Set<AbortController>();

  constructor(options: VenOptions) {
    const { clock = systemClock, strict = false } = options;
    const notifier: Notifier<VenNotifications> = new Notifier((error, name) => {
      if (name !== "error") notifier.emit("error", error);
    });
    const log = { ...silentLog, error: (_: object, message: string) => notifier.emit("error", new Error(message)) };
    this.context = {
      options,
      device: () => this.device(options),
      clock,
      notifier,
      memory: new Memory(options.store),
      ask: (request, expected) => this.ask(request, expected),
      tell: async (payload) => void (await this.sendChecked(payload)),
      send: (payload) => this.send(payload),
      poll: (venID) => this.poll(venID),
      wake: () => {
        this.services.announcer.look();
        this.chores.wake();
      },
    };
    this.signatures =
      options.signatures && signs(options) ? new Signatures(this.context, options.signatures) : undefined;
    this.exchange = new Exchange({ clock, log, strict, profiles: ["2.0b"], signing: this.signatures?.signing });
    this.services = createServices(this.context);
    const chores = [this.services.registration, ...this.services.chores.map((chore) => this.onceRegistered(chore))];
    this.chores = new Chores(chores, clock, (error) => {
      notifier.emit("error", error instanceof Error ? error : new Error(messageOf(error)));
    });
  }

  start(): Promise<void> {
    this.starting = this.begin().catch(async (error: unknown) => {
      await this.services.stop();
      throw error;
    });
    return this.starting;
  }

  private async begin(): Promise<void> {
    await this.context.memory.load();
    await this.services.start();
    await this.context.options.transport.start({
      receive: (bytes, reply) =>
        this.working.track(
          this.exchange.receive(bytes, reply, this.handling(), (payload, respond) => this.handle(payload, respond)),
        ),
      connected: () => this.setConnected(true),
      disconnected: (reason) => this.setConnected(false, reason.message),
      warning: (message) => this.context.notifier.emit("warning", message),
    });
  }

  async stop(): Promise<void> {
    await this.starting?.catch(() => {});
    this.stopped = true;
    this.connected = false;
    this.chores.setConnected(false);
    await this.context.options.transport.stop();
    for (const request of this.requests) request.abort();
    await Promise.all([this.chores.idle(), this.working.idle()]);
    await this.services.stop();
  }

  private device(options: VenOptions): Device {
    const { groups } = this.context.memory.state;
    if (!this.mapped || this.mapped.groups !== groups) this.mapped = { groups, device: grouped(options, groups) };
    return this.mapped.device;
  }

  private setConnected(connected: boolean, reason?: string): void {
    const { registration, eventRequest, poller, timekeeper } = this.services;
    const { notifier } = this.context;
    this.connected = connected;
    if (connected) timekeeper.connected();
    if (connected) eventRequest.need.raise();
    if (connected) poller.need.raise();
    if (connected) registration.connected();
    notifier.emit("connection", { connected, reason });
    this.chores.setConnected(connected);
  }

  private onceRegistered(chore: ServiceChore): Chore {
    const { registration } = this.services;
    return {
      isDue: () => registration.current !== undefined && !registration.isDue() && chore.isDue(),
      run: async () => {
        try {
          if (registration.current) await chore.run(registration.current);
        } catch (error) {
          const isLost = error instanceof ResponseError && error.responseCode === ResponseCode.notRegistered;
          if (isLost && registration.current) registration.renew();
          throw error;
        }
      },
    };
  }

  private async ask<Kind extends PayloadKind>(request: Payload, expected: Kind): Promise<PayloadOf<Kind>> {
    const answer = await this.sendChecked(request);
    if (answer?.kind === expected) return answer as PayloadOf<Kind>;
    const description = `The VTN answered ${request.kind} with ${answer?.kind ?? "nothing"}, not ${expected}.`;
    throw new ResponseError(ResponseCode.complianceError, description);
  }

  private async send(payload: Payload, service: Service = serviceOf(payload.kind)): Promise<Payload | undefined> {
    const { transport } = this.context.options;
    const send = (bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> =>
      transport.send(service, bytes, signal).catch((error: unknown) => {
        const isRefused = error instanceof TransportError && error.code === "malformed";
        if (!isRefused || !(error.isFinal || bytes.length > (transport.largestPayload ?? bytes.length))) throw error;
        const description = `${payload.kind} cannot be sent. ${error.message}`;
        throw new Unsendable(ResponseCode.invalidData, description, { cause: error });
      });
    const controller = new AbortController();
    this.requests.add(controller);
    return this.exchange
      .request(payload, { send, timeout: transport.timeout ?? REQUEST_TIMEOUT, ...this.handling() }, controller)
      .finally(() => this.requests.delete(controller));
  }

  private async sendChecked(payload: Payload): Promise<Payload | undefined> {
    return checked(payload, await this.send(payload));
  }

  /** 6.5: a logical response goes in a request of its own, to the service of what it answers. */
  private async poll(venID: string): Promise<Payload | undefined> {
    const request: Payload = { kind: "oadrPoll", venID };
    const { transport } = this.context.options;
    const pulled = await this.send(request).catch((error: unknown) => {
      transport.disown?.();
      throw error;
    });
    if (!pulled || pulled.kind === "oadrResponse" || pulled.kind === "oadrDistributeEvent") checked(request, pulled);
    if (!pulled || pulled.kind === "oadrResponse") return undefined;
    let response: Payload | undefined;
    await this.handle(pulled, async (payload) => {
      response ??= payload;
    }).catch((error: unknown) => {
      // A poll cannot be refused as a push can.
      transport.disown?.();
      if (pulled.kind === "oadrDistributeEvent") this.services.eventRequest.need.raise();
      throw error;
    });
    if (response) await this.send(response, serviceOf(pulled.kind));
    return pulled;
  }

  private async handle(payload: Payload, respond: Respond): Promise<void> {
    // What a stopped VEN saved could be overwritten by its successor, which has already read the store.
    if (this.stopped) throw new TransportError("busy", "The VEN is stopping.");
    if (payload.kind === "oadrDistributeEvent") this.services.eventRequest.pushed(payload);
    const registration = await this.services.registration.onceSettled();
    // Rule 405. An empty acknowledgement would tell the VTN that the payload had been taken.
    if (!registration) throw new TransportError("busy", "The VEN is not registered.");
    try {
      expectID("venID", venIDOf(payload), registration.venID);
      await this.dispatch(registration, payload, respond);
    } catch (error) {
      if (!(error instanceof ResponseError)) throw error;
      await respond(errorReply(payload, error, registration.venID));
    }
    // Only now, so that what this payload makes due comes after the reply.
    await respond();
    this.context.wake();
  }

  private async dispatch(from: VenRegistration, payload: Payload, respond: Respond): Promise<void> {
    const {
      registration,
      events,
      vtnReports,
      ownReports: { producer },
    } = this.services;
    switch (payload.kind) {
      case "oadrDistributeEvent":
        if (this.context.options.reportOnly) break;
        return events.apply(from, payload, () => respond());
      case "oadrRegisterReport":
        return respond(await vtnReports.register(from, payload));
      case "oadrUpdateReport":
        return respond(await vtnReports.update(from, payload));
      case "oadrCreatedReport":
      case "oadrCanceledReport":
        return vtnReports.answered(payload);
      case "oadrCreateReport":
        return respond(producer.create(payload, from.venID));
      case "oadrCancelReport":
        return respond(producer.cancel(payload, from.venID));
      case "oadrRegisteredReport":
        return producer.registered(payload);
      case "oadrUpdatedReport":
        return producer.updated(payload);
      case "oadrCancelPartyRegistration":
        return respond(await registration.cancelledByVtn(from, payload));
      case "oadrRequestReregistration":
        await respond({ kind: "oadrResponse", eiResponse: eiResponse(""), venID: from.venID });
        return registration.renew();
      case "oadrResponse":
        return respond();
    }
    throw new ResponseError(ResponseCode.complianceError, `${payload.kind} is not expected by this VEN.`);
  }

  private handling(): Handling {
    const { notifier } = this.context;
    return {
      trace: notifier.has("trace") ? (entry) => notifier.emit("trace", entry) : undefined,
      counterpart: () => this.signatures?.counterpart,
    };
  }
}

function checked(request: Payload, answer: Payload | undefined): Payload | undefined {
  const response = answer && eiResponseOf(answer);
  const error = response && errorIn(response);
  if (!error) return answer;
  throw new ResponseError(
    error.responseCode,
    `The VTN answered ${request.kind} with ${error.responseCode}: ${error.message}`,
  );
}
