import { OadrError } from "../protocol/errors.js";
import type { ResourceGroup } from "../protocol/group-map.js";
import type { OptType } from "../protocol/schema/common.js";
import type { PayloadOf } from "../protocol/schema/payload.js";
import type { ReportOffer } from "../reporting/offer.js";
import type { Recording } from "../reporting/source.js";
import type { ReportRequestFields } from "../reporting/standing-request.js";
import type { VenNotifications } from "./context.js";
import { checkDevice } from "./device-check.js";
import { resourcesOf, type Steered } from "./fit.js";
import { groupsOf } from "./groups.js";
import type { VenEvent } from "./known-event.js";
import type { VenOptions } from "./options.js";
import type { OptQualifiers, ScheduleRequest } from "./opts.js";
import type { Services } from "./services.js";
import { Session } from "./session.js";
import type { VenRegistration } from "./store.js";
import type { ActiveSignal, NextChange } from "./timeline.js";

/**
 * An OpenADR 2.0b VEN. Once started, it keeps itself connected and registered until it is stopped. A method that
 * changes something resolves once the change is on disk, and the VTN is told when it can be reached.
 */
export class Ven {
  private readonly session: Session;
  private readonly services: Services;

  constructor(options: VenOptions) {
    checkDevice(options);
    this.session = new Session(options);
    this.services = this.session.services;
  }

  /** Call it once, after adding listeners. It resolves when the saved state is read, and does not wait for the VTN. */
  start(): Promise<void> {
    return this.session.start();
  }

  stop(): Promise<void> {
    return this.session.stop();
  }

  /** Returns a function that removes the listener. What a listener throws goes to the "error" listeners. */
  on<Name extends keyof VenNotifications>(
    name: Name,
    listener: (value: VenNotifications[Name]) => unknown,
  ): () => void {
    return this.session.context.notifier.on(name, listener);
  }

  get connected(): boolean {
    return this.session.connected;
  }

  /** Where the transport pulls: polls now, without waiting for the period to end. */
  poll(): void {
    this.services.poller.need.raise();
    this.session.context.wake();
  }

  // Events

  /** The events that are pending or running. */
  get events(): VenEvent[] {
    return this.services.events.all;
  }

  /** What applies to a resource now: for each signal, the value of the event that outranks the others. */
  now(resourceID?: string): ActiveSignal[] {
    return this.at(new Date(this.session.context.clock.now()), resourceID);
  }

  /** The same for another time, by what is known now. A forecast needs it. */
  at(time: Date, resourceID?: string): ActiveSignal[] {
    if (Number.isNaN(time.getTime())) throw new OadrError("invalid", "The time is an invalid Date.");
    return this.services.announcer.timeline.at(this.resource(resourceID), time.getTime());
  }

  /** The next change for a resource, by what is known now. */
  next(resourceID?: string): NextChange | undefined {
    return this.services.announcer.timeline.next(this.resource(resourceID), this.session.context.clock.now());
  }

  // Opts

  /** Changes the answer to an event, for the VEN or for some of its resources. An opt-out outlasts modifications. */
  opt(eventID: string, optType: OptType, qualifiers: OptQualifiers = {}): Promise<void> {
    return this.services.opts.opt(eventID, optType, qualifiers);
  }

  /** Says when the VEN, or some of its resources, is or is not available. Resolves with the schedule's optID. */
  schedule(request: ScheduleRequest): Promise<string> {
    return this.services.opts.schedule(request);
  }

  cancelSchedule(optID: string): Promise<void> {
    return this.services.opts.cancelSchedule(optID);
  }

  // Reports

  /** Gives readings to points that have no meter function. One for a time that already has a reading corrects it. */
  record(...readings: Recording[]): Promise<void> {
    return this.services.ownReports.source.record(readings);
  }

  /** Calls the `reports` function again, and sends the VTN new metadata: once a group has become ready, say. */
  offerReports(): void {
    this.services.ownReports.redeclare();
    this.services.ownReports.metadataNeed.raise();
    this.session.context.wake();
  }

  /** What the VTN has said that it can report. */
  get vtnReports(): ReportOffer[] {
    return structuredClone(this.services.vtnReports.state.offers);
  }

  /** Asks the VTN for one of those. Its readings go to the "reading" listeners. Resolves with the request's ID. */
  requestReport(request: ReportRequestFields): Promise<string> {
    return this.services.vtnReports.request(request);
  }

  cancelReportRequest(requestID: string, { reportToFollow = false } = {}): Promise<void> {
    return this.services.vtnReports.cancel(requestID, reportToFollow);
  }

  // Registration

  get registration(): VenRegistration | undefined {
    const { current } = this.services.registration;
    return current && { ...current };
  }

  /** The resource groups that the VTN has made, with those of their resources that this VEN has. */
  get groups(): ResourceGroup[] {
    const { options, memory } = this.session.context;
    return groupsOf(options, memory.state.groups);
  }

  /** Asks what the VTN supports, without registering. */
  queryRegistration(): Promise<PayloadOf<"oadrCreatedPartyRegistration">> {
    return this.services.registration.query();
  }

  /** Registers again, or anew after a cancellation. The "registration" listeners hear when it is done. */
  register(): void {
    this.services.registration.renew();
  }

  /** Ends the registration and every event, until `register` or the next start. It needs the VTN to be reachable. */
  cancelRegistration(): Promise<void> {
    return this.services.registration.cancel();
  }

  private resource(resourceID: string | undefined): Steered {
    const all = resourcesOf(this.session.context.device());
    const found =
      resourceID === undefined && all.length === 1 ? all[0] : all.find((each) => each.resourceID === resourceID);
    if (found) return found;
    const names = all.flatMap((each) => each.resourceID ?? []).join(", ") || "none";
    throw new OadrError("not-found", `Name one of this VEN's resources. Those declared: ${names}.`);
  }
}
