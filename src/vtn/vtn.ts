import { type Clock, systemClock } from "../protocol/clock.js";
import { messageOf } from "../protocol/errors.js";
import { type Log, silentLog } from "../protocol/log.js";
import { Notifier } from "../protocol/notifier.js";
import { MINUTE, SECOND } from "../protocol/time.js";
import type { VtnTransport } from "../transport/transport.js";
import type { Context, VtnNotifications } from "./context.js";
import type { EnrolmentRequest } from "./enrolment.js";
import type { EventRequest } from "./event-request.js";
import { type EventSummary, type EventView, viewEvent } from "./event-view.js";
import { checkName, noSuch } from "./names.js";
import type { Services } from "./services.js";
import { State } from "./state.js";
import type { PendingRow, VtnStore } from "./store.js";
import { Switchboard } from "./switchboard.js";
import { type PendingView, type VenView, viewPending, viewVen } from "./ven-view.js";

const SWEEP_INTERVAL = MINUTE;
const FAREWELL_TIMEOUT = 3 * SECOND;

export interface VtnOptions {
  vtnID: string;
  /** Stays the caller's to close, after `stop`. */
  store: VtnStore;
  transports: readonly VtnTransport[];
  /** For events that name none. */
  marketContext?: string;
  /** Refuse the deviations that are otherwise accepted. */
  strict?: boolean;
  clock?: Clock;
  log?: Log;
}

export const DEFAULT_MARKET_CONTEXT = "urn:openadr-xmpp:default";

/** An OpenADR 2.0b VTN. A method that changes something resolves once the change is on disk. */
export class Vtn {
  private readonly context: Context;
  private readonly switchboard: Switchboard;
  private readonly services: Services;
  private cancelSweep: () => void = () => {};

  constructor(options: VtnOptions) {
    const { vtnID, store, transports, clock = systemClock, log = silentLog } = options;
    const { strict = false, marketContext = DEFAULT_MARKET_CONTEXT } = options;
    checkName("a vtnID", vtnID);
    const notifier = new Notifier<VtnNotifications>((error) => log.error({ err: error }, error.message));
    this.context = { vtnID, state: new State(store, clock, log), clock, log, transports, notifier };
    this.switchboard = new Switchboard(this.context, { strict, marketContext });
    this.services = this.switchboard.services;
  }

  /** Call it once, before any method but `on`. */
  async start(): Promise<void> {
    await this.context.state.load();
    await this.switchboard.start();
    this.sweepLater();
  }

  async stop(): Promise<void> {
    this.cancelSweep();
    await this.switchboard.stop();
    await this.context.state.operatorTurns.take(() => this.context.state.flush());
  }

  get vtnID(): string {
    return this.context.vtnID;
  }

  /** Whether every transport can be reached by VENs. */
  get ready(): boolean {
    return this.context.transports.every((transport) => transport.ready);
  }

  /** Returns a function that removes the listener. */
  on<Name extends keyof VtnNotifications>(
    name: Name,
    listener: (value: VtnNotifications[Name]) => unknown,
  ): () => void {
    return this.context.notifier.on(name, listener);
  }

  async addVen(request: EnrolmentRequest): Promise<VenView> {
    await this.services.enrolment.add(request);
    return this.ven(request.venID);
  }

  /** Enrols a pending certificate, named by its fingerprint or its CN. The venID is the CN unless one is given. */
  async approveVen(which: string, venID?: string): Promise<VenView> {
    return this.ven(await this.services.enrolment.approve(which, venID));
  }

  /** A VEN that is reachable is first told that its registration is cancelled, so that it ends its events. */
  async removeVen(venID: string): Promise<void> {
    const { state, clock } = this.context;
    const registration = state.registrations.get(state.ven(venID).venID);
    const farewell = registration && this.services.registration.due({ ...registration, wanted: "cancellation" });
    if (registration && farewell) {
      const controller = new AbortController();
      const cancel = clock.after(FAREWELL_TIMEOUT, () => controller.abort());
      // One that misses this gets 463 when it next makes contact.
      await this.switchboard.transmit(registration, farewell.send().payload, controller).catch(() => {});
      cancel();
    }
    await this.services.enrolment.remove(venID);
  }

  ven(venID: string): VenView {
    const { state } = this.context;
    const { identities, delivery } = this.services;
    const ven = state.ven(venID);
    const live = { online: identities.isOnline(ven), problem: delivery.problemOf(venID) };
    return viewVen(ven, state.registrations.get(venID), live);
  }

  vens(): VenView[] {
    const names = this.context.state.vens.all().map(({ venID }) => venID);
    return names.sort().map((venID) => this.ven(venID));
  }

  pendingVens(): PendingView[] {
    const isPending = (row: PendingRow): boolean => !this.services.identities.venOf(row);
    return this.context.state.pending.all().filter(isPending).map(viewPending);
  }

  /** Asks the VEN to register again, as soon as it is reachable. */
  async requestReregistration(venID: string): Promise<void> {
    await this.services.registration.ask(venID, "reregistration");
    this.services.delivery.wake(venID);
  }

  /** Ends the VEN's registration, as soon as it is reachable. It stays enrolled, and may register anew. */
  async cancelRegistration(venID: string): Promise<void> {
    await this.services.registration.ask(venID, "cancellation");
    this.services.delivery.wake(venID);
  }

  async createEvent(request: EventRequest): Promise<EventView> {
    return this.event(await this.services.events.create(request));
  }

  async event(eventID: string): Promise<EventView> {
    const { state, clock } = this.context;
    await state.flush();
    const [event] = await state.store.find("events", { eventID });
    if (event) return viewEvent(state.store, event, clock.now());
    throw noSuch(
      "event",
      eventID,
      state.events.all().map((row) => row.eventID),
      "oadr event list",
    );
  }

  /** The newest first. */
  async events({ limit = 50 }: { limit?: number } = {}): Promise<EventSummary[]> {
    const { state, clock } = this.context;
    await state.flush();
    const summaries: EventSummary[] = [];
    for (const event of await state.store.recentEvents(limit)) {
      const { recipients: _, responses: __, ...summary } = await viewEvent(state.store, event, clock.now());
      summaries.push(summary);
    }
    return summaries;
  }

  private sweepLater(): void {
    this.cancelSweep = this.context.clock.after(SWEEP_INTERVAL, () => {
      this.sweepLater();
      this.services.events.closeFinished().catch((error: unknown) => {
        this.context.log.error({ err: error }, `Finished events could not be closed: ${messageOf(error)}`);
      });
    });
  }
}
