import type { SignaturePolicy } from "../exchange/signing.js";
import { type Clock, systemClock } from "../protocol/clock.js";
import { OadrError } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import { type Log, silentLog } from "../protocol/log.js";
import { Notifier } from "../protocol/notifier.js";
import { durationMs, isoTime, SECOND } from "../protocol/time.js";
import type { Recording } from "../reporting/source.js";
import type { VtnTransport } from "../transport/transport.js";
import type { RevokedCertificates } from "./admission.js";
import type { RenewalRequest, RevocationRequest } from "./certificates.js";
import type { Context, VtnNotifications } from "./context.js";
import type { Draft } from "./draft.js";
import type { EnrolmentRequest } from "./enrolment.js";
import type { EventFilter } from "./event-filter.js";
import type { EventCancellation, EventChange, EventRequest } from "./event-request.js";
import { type EventPreview, type EventSummary, type EventView, previewEvent, viewEvent } from "./event-view.js";
import { Facts, type Wish } from "./facts.js";
import { type FleetFigures, fleetFigures, type VenFilter, venIDsMatching } from "./fleet-view.js";
import { exportFeed, type FeedExport } from "./green-button/export.js";
import { type FeedImportOptions, type FeedImportResult, importFeed } from "./green-button/import.js";
import { type GroupState, groupStatesOf } from "./grouping/readiness.js";
import type { Regrouping } from "./grouping/regrouping.js";
import type { GroupView } from "./groups.js";
import { Housekeeping } from "./housekeeping.js";
import { type LoadQuery, type LoadView, loadOf } from "./load.js";
import { checkName } from "./names.js";
import type { ProgramInput } from "./programs/definition.js";
import type { HourlyPrice } from "./programs/hourly-prices.js";
import type { PriceImportResult } from "./programs/price-schedule.js";
import { type MemberView, type ProgramView, viewMembers, viewProgram } from "./programs/program-view.js";
import type { Joining, Leaving } from "./programs/programs.js";
import type { TariffInput } from "./programs/tariff.js";
import { type ReadingFilter, storedReadings } from "./readings.js";
import type { RefusalView } from "./refusals.js";
import { Registry } from "./registry.js";
import { reopenEvents } from "./reopening.js";
import { Post } from "./replicas/post.js";
import { Replica } from "./replicas/replica.js";
import { Share } from "./replicas/share.js";
import { Watchers } from "./replicas/watchers.js";
import type { ReportRequest } from "./report-requests.js";
import {
  type OfferView,
  type ReadingView,
  type ReportRequestView,
  viewOffers,
  viewReportRequest,
} from "./report-view.js";
import { importResources, type ResourceImportResult } from "./resource-import.js";
import { putResource, type ResourceRequest, removeResource } from "./resources.js";
import { type ResultsQuery, resultsOf } from "./results/results.js";
import type { EventResults } from "./results/view.js";
import { DEFAULT_MARKET_CONTEXT, type ServiceOptions, type Services } from "./services.js";
import type { Role } from "./sharing.js";
import type { Signer } from "./signatures.js";
import { State } from "./state.js";
import type { PendingRow, ResourceRow, VtnStore } from "./store.js";
import { Switchboard } from "./switchboard.js";
import { transact } from "./transaction.js";
import type { ImportOptions, VenImportResult, VenImportRow } from "./ven-import.js";
import { type PendingView, type ProofView, type VenView, viewPending, viewProof, viewVen } from "./ven-view.js";

const FAREWELL_TIMEOUT = 3 * SECOND;

export interface VtnOptions extends ServiceOptions {
  vtnID: string;
  /** Stays the caller's to close, after `stop`. */
  store: VtnStore;
  transports: readonly VtnTransport[];
  /** On PostgreSQL, "replica" serves beside others. The default is "alone". */
  role?: Role;
  /** How long readings are kept, such as "400d". The default keeps everything. */
  keepReadings?: string;
  /** Refuse the deviations that are otherwise accepted. */
  strict?: boolean;
  clock?: Clock;
  log?: Log;
}

/** An OpenADR 2.0b VTN. A method that changes something resolves once the change is on disk. */
export class Vtn {
  /** @internal For gateways. */
  readonly registry: Registry;
  private readonly context: Context;
  private readonly switchboard: Switchboard;
  private readonly services: Services;
  private readonly housekeeping: Housekeeping;
  private readonly watchers: Watchers;
  private readonly replica: Replica | undefined;
  /** In milliseconds. */
  private readonly retention: number | undefined;
  private running = false;

  constructor(options: VtnOptions) {
    const { vtnID, store, transports, keepReadings, clock = systemClock, log = silentLog } = options;
    checkName("a vtnID", vtnID);
    const retention = keepReadings === undefined ? undefined : durationMs(readDuration(keepReadings));
    if (retention !== undefined && !(retention > 0))
      throw new OadrError("invalid", 'keepReadings is a duration, such as "400d".');
    const notifier = new Notifier<VtnNotifications>((error) => log.error({ err: error }, error.message));
    const wake = (venID: string): void => this.services.delivery.wake(venID);
    const maySign = (venID?: string): boolean =>
      venID === undefined
        ? options.signatures !== undefined
        : this.services.signatures.signsFor(this.context.state.vens.get(venID));
    const { marketContext = DEFAULT_MARKET_CONTEXT } = options;
    const state = new State(store, clock, log);
    const [share, post] = [new Share(store.sharing), new Post(store.sharing)];
    const { role = "alone" } = options;
    if (role === "replica" && !store.sharing)
      throw new OadrError("invalid", "Replicas need PostgreSQL as their store.");
    this.watchers = new Watchers(notifier, post);
    this.registry = new Registry(state);
    const facts = new Facts(store, clock);
    this.context = { vtnID, marketContext, state, clock, log, transports, notifier, facts, share, post, wake, maySign };
    this.switchboard = new Switchboard(this.context, options);
    this.services = this.switchboard.services;
    const { reception } = this.switchboard;
    this.replica = reception && new Replica(role, this.context, this.services, reception);
    this.retention = retention;
    this.housekeeping = new Housekeeping(this.context, this.services, retention);
  }

  /** Call it once, before any method but `on`. */
  async start(): Promise<void> {
    const { context, services, switchboard } = this;
    const { store } = context.state;
    if (this.replica) await store.sharing?.join(this.replica);
    else context.state.replace(await store.load());
    try {
      await services.contacts.load();
      await reopenEvents(context, services.enrolment);
      await switchboard.start();
    } catch (error) {
      await this.stop();
      throw error;
    }
    this.housekeeping.start();
    this.running = true;
    if (context.share.leads) await services.priceSchedule.look();
  }

  async stop(): Promise<void> {
    this.running = false;
    await this.housekeeping.stop();
    await this.switchboard.stop();
    this.services.history.stop();
    const { state } = this.context;
    // `health` reports a failure.
    await this.services.contacts.save().catch(() => {});
    await state.stop();
    await state.store.sharing?.leave();
    this.replica?.stop();
  }

  get vtnID(): string {
    return this.context.vtnID;
  }

  /** Whether every transport can be reached by VENs. */
  get ready(): boolean {
    return this.context.transports.every((transport) => transport.ready);
  }

  /** Whether work that only one replica may do is this one's. A VTN that is alone always leads. */
  get leads(): boolean {
    return this.running && this.context.share.leads;
  }

  /** Why the store cannot be written, while it cannot. */
  get storeProblem(): string | undefined {
    return this.context.state.problem;
  }

  /** For what happens at this VTN. Returns a function that removes the listener. */
  on<Name extends keyof VtnNotifications>(
    name: Name,
    listener: (value: VtnNotifications[Name]) => unknown,
  ): () => void {
    return this.context.notifier.on(name, listener);
  }

  /** The same for what happens at any replica, to any VEN or to one. What is sent during a break in sharing is missed. */
  onAnyReplica<Name extends keyof VtnNotifications>(
    name: Name,
    listener: (value: VtnNotifications[Name]) => unknown,
    venID?: string,
  ): () => void {
    return this.watchers.on(name, listener, venID);
  }

  /** @internal For gateways: stores all that `work` does to its draft in one commit, or nothing. `work` may be run more than once. */
  transaction<T>(work: (draft: Draft) => Promise<T>): Promise<T> {
    this.checkRunning();
    return transact(this.context, this.services, (venID) => this.farewell(venID), work);
  }

  /** @internal For gateways, before `start`: the facts of these types are stored until they have been relayed. */
  keepFacts(wants: Wish): void {
    this.context.facts.wishes.push(wants);
  }

  // VENs

  async addVen(request: EnrolmentRequest): Promise<VenView> {
    await this.services.enrolment.add(request);
    return this.ven(request.venID);
  }

  /** Enrols VENs and puts them in groups, in one commit. A refusal names every bad row in its `fields`. */
  importVens(rows: readonly VenImportRow[], options: ImportOptions<VenImportRow> = {}): Promise<VenImportResult> {
    return this.services.venImport.run(structuredClone(rows), options);
  }

  /** Enrols a pending certificate, named by its fingerprint or its CN. The venID is the CN unless one is given. */
  async approveVen(
    which: string,
    venID?: string,
    details?: Pick<EnrolmentRequest, "outOfBand" | "signatures">,
  ): Promise<VenView> {
    return this.ven(await this.services.enrolment.approve(which, venID, details));
  }

  /** A VEN that can be pushed to is first told that its registration is cancelled. Any other gets 463 when it returns. */
  async removeVen(venID: string): Promise<void> {
    await this.farewell(venID);
    await this.services.enrolment.remove(venID);
    this.services.forget(venID);
  }

  ven(venID: string): VenView {
    const { state, clock } = this.context;
    const { identities, delivery, admission, refusals, signatures } = this.services;
    const ven = state.ven(venID);
    const heardAt = this.services.contacts.of(venID, ven.enrolledAt);
    const live = {
      lastContact: heardAt === undefined ? undefined : isoTime(heardAt),
      online: identities.isOnline(ven),
      problem: delivery.problemOf(venID),
      revoked: admission.faultOf(ven.fingerprint),
      refusal: refusals.of(venID),
      signatures: signatures.policyOf(ven),
    };
    return viewVen(state, ven, live, clock.now());
  }

  /** In the order of their names. */
  vens(filter: VenFilter = {}): VenView[] {
    return this.venIDs(filter).map((venID) => this.ven(venID));
  }

  venIDs(filter: VenFilter = {}): string[] {
    return venIDsMatching(this.context, this.services, filter);
  }

  fleetFigures(): FleetFigures {
    return fleetFigures(this.context, this.services);
  }

  pendingVens(): PendingView[] {
    const isPending = (row: PendingRow): boolean => !this.services.identities.venOf(row);
    return this.context.state.pending.all().filter(isPending).map(viewPending);
  }

  /** Asks the VEN to register again, as soon as it is reachable. */
  async requestReregistration(venID: string): Promise<void> {
    await this.services.registration.ask(venID, "reregistration");
  }

  /** Ends the VEN's registration, as soon as it is reachable. It stays enrolled, and may register anew. */
  async cancelRegistration(venID: string): Promise<void> {
    await this.services.registration.ask(venID, "cancellation");
  }

  // Certificates and signatures

  /** Gives a VEN another certificate. The one that it has goes on working for the overlap. */
  async renewVen(venID: string, request: RenewalRequest): Promise<VenView> {
    await this.services.certificates.renew(venID, request);
    this.services.delivery.restart(venID);
    return this.ven(venID);
  }

  /** Shuts out for good a VEN's certificates, or the one with that fingerprint. Resolves with their fingerprints. */
  revoke(which: string, request: RevocationRequest = {}): Promise<string[]> {
    return this.services.certificates.revoke(which, request);
  }

  /** These take the place of any given before, and are not stored. */
  useRevocationLists(lists: readonly RevokedCertificates[]): void {
    this.services.admission.useLists(lists);
  }

  /** Replaces `signatures.signers`. */
  useSigners(signers: readonly Signer[]): void {
    this.services.signatures.useSigners(signers);
  }

  /** With no policy, the VTN's own holds. */
  async setSignaturePolicy(venID: string, policy: SignaturePolicy | undefined): Promise<VenView> {
    await this.services.certificates.setSignaturePolicy(venID, policy);
    this.services.delivery.restart(venID);
    return this.ven(venID);
  }

  /** A VEN's signed responses and opts, the oldest first. They outlast the VEN. */
  async proofs(venID: string): Promise<ProofView[]> {
    const rows = await this.context.state.store.find("proofs", { venID });
    if (rows.length === 0) this.context.state.ven(venID);
    return rows.sort((a, b) => a.receivedAt - b.receivedAt).map(viewProof);
  }

  /** Who has been turned away since the start, at the login or over a signature. The newest first. */
  refusals(): RefusalView[] {
    return this.services.refusals.all();
  }

  /** The VENs whose certificates are about to end, in words. */
  certificateWarnings(): string[] {
    return this.services.certificates.warnings();
  }

  // Groups and resources

  /** Makes the group if need be, and adds these VENs. They get its live events and its report requests. */
  async addToGroup(name: string, vens: readonly string[] = []): Promise<GroupView> {
    await this.services.groups.add(name, vens);
    return this.services.groups.view(name);
  }

  /** The group's events are cancelled for these VENs, unless they have them for another reason too. */
  async removeFromGroup(name: string, vens: readonly string[]): Promise<GroupView> {
    await this.services.groups.remove(name, vens);
    return this.services.groups.view(name);
  }

  removeGroup(name: string): Promise<void> {
    return this.services.groups.remove(name);
  }

  groups(): GroupView[] {
    return this.services.groups.all();
  }

  /**
   * Adds a resource, or replaces what is known of it. Where that changes a resource group, the group's future events
   * are cancelled, its forecasts are marked invalid, and the VEN is asked to register again.
   */
  addResource(resource: ResourceRequest): Promise<ResourceRow & { regrouping?: Regrouping }> {
    return putResource(this.context, resource);
  }

  /** The same for many, in one commit. A refusal names every bad row in its `fields`. */
  importResources(rows: readonly ResourceRequest[], { dryRun = false } = {}): Promise<ResourceImportResult> {
    return importResources(this.context, rows, dryRun);
  }

  removeResource(venID: string, resourceID: string): Promise<Regrouping | undefined> {
    return removeResource(this.context, venID, resourceID);
  }

  resources(venID?: string): ResourceRow[] {
    const { state } = this.context;
    return structuredClone(venID === undefined ? state.resources.all() : state.resources.of(state.ven(venID).venID));
  }

  /** A VEN's resource groups, as its map has them, and whether each is ready. */
  resourceGroups(venID: string): GroupState[] {
    const { state } = this.context;
    return groupStatesOf(state, state.ven(venID).venID);
  }

  // Programmes

  async addProgram(definition: ProgramInput, { replace = false } = {}): Promise<ProgramView> {
    return this.program(await this.services.programs.add(structuredClone(definition), replace));
  }

  /** One that has members is refused. */
  removeProgram(name: string): Promise<void> {
    return this.services.programs.remove(name);
  }

  program(name: string): ProgramView {
    return viewProgram(this.context, this.context.state.program(name), this.services.priceSchedule.problemOf(name));
  }

  /** All, or one VEN's, in the order of their names. */
  programs(venID?: string): ProgramView[] {
    const { state } = this.context;
    const own = venID === undefined ? undefined : state.participants.of(state.ven(venID).venID);
    const names = own?.map(({ program }) => program) ?? state.programs.all().map(({ name }) => name);
    return names.sort().map((name) => this.program(name));
  }

  /** With a venID, that VEN alone, if it is one. */
  programMembers(name: string, venID?: string): MemberView[] {
    return viewMembers(this.context, name, venID === undefined ? undefined : this.context.state.ven(venID).venID);
  }

  /** These VENs get the programme's live events, and are asked for the reports that its members owe. */
  async joinProgram(name: string, joining: Joining): Promise<ProgramView> {
    await this.services.programs.join(name, joining);
    return this.program(name);
  }

  async leaveProgram(name: string, leaving: Leaving): Promise<ProgramView> {
    await this.services.programs.leave(name, leaving);
    return this.program(name);
  }

  /** The hours that have not begun take its prices, also in days that have been issued. */
  async setTariff(name: string, tariff: TariffInput | undefined): Promise<ProgramView> {
    await this.services.programs.setTariff(name, tariff);
    return this.program(name);
  }

  /** Whole local days of a daily programme, all or none. A refusal names every bad row in its `fields`. */
  setPrices(name: string, prices: readonly HourlyPrice[], { dryRun = false } = {}): Promise<PriceImportResult> {
    return this.services.priceSchedule.setPrices(name, prices, dryRun);
  }

  /** The days that are due and have no event, in words. */
  priceWarnings(): string[] {
    return this.context.state.programs.all().flatMap(({ name }) => this.services.priceSchedule.problemOf(name) ?? []);
  }

  // Events

  /** The same request with the same `idempotencyKey` makes one event, however often and however late it is repeated. */
  async createEvent(request: EventRequest, { idempotencyKey }: { idempotencyKey?: string } = {}): Promise<EventView> {
    return this.event(await this.liveEvents().create(structuredClone(request), { idempotencyKey }));
  }

  /** Checks a request as `createEvent` would, and stores nothing. */
  async previewEvent(request: EventRequest): Promise<EventPreview> {
    const { state } = this.context;
    const draft = await this.services.events.draft(structuredClone(request));
    return previewEvent(state, draft, (venID) => this.services.identities.isOnline(state.ven(venID)));
  }

  async modifyEvent(eventID: string, change: EventChange): Promise<EventView> {
    await this.liveEvents().modify(eventID, structuredClone(change));
    return this.event(eventID);
  }

  async cancelEvent(eventID: string, cancellation: EventCancellation = {}): Promise<EventView> {
    await this.liveEvents().cancel(eventID, cancellation);
    return this.event(eventID);
  }

  async event(eventID: string): Promise<EventView> {
    const { state, clock } = this.context;
    return viewEvent(state, await this.services.events.find(eventID), clock.now());
  }

  /** Who took part, and what their load did beside its baseline. docs/results.md gives the method. */
  async eventResults(eventID: string, query: ResultsQuery = {}, signal?: AbortSignal): Promise<EventResults> {
    return resultsOf(this.context, await this.services.events.find(eventID), query, signal);
  }

  /** The newest first. */
  events(filter: EventFilter = {}): Promise<EventSummary[]> {
    return this.services.history.list(filter);
  }

  // Reports

  /** What VENs have said that they can report. */
  reportOffers(venID?: string): OfferView[] {
    const { state } = this.context;
    const rows =
      venID === undefined ? state.offers.all() : [state.offers.get(state.ven(venID).venID) ?? { venID, offers: [] }];
    return structuredClone(rows).flatMap(viewOffers);
  }

  /** The request stands until it is cancelled, and is made again whenever a VEN's metadata or registration is new. */
  async requestReport(request: ReportRequest): Promise<ReportRequestView> {
    const requestID = await this.services.reportRequests.create(request);
    return this.reportRequests().find((each) => each.requestID === requestID) as ReportRequestView;
  }

  /** With `reportToFollow`, each VEN sends one last report. */
  cancelReportRequest(requestID: string, { reportToFollow = false } = {}): Promise<void> {
    return this.services.reportRequests.cancel(requestID, reportToFollow);
  }

  reportRequests(): ReportRequestView[] {
    const { state } = this.context;
    return state.reportRequests.all().map((row) => viewReportRequest(state, structuredClone(row)));
  }

  /** The stored readings, by VEN, report, rID and time. They are read a page at a time. */
  readings(filter: ReadingFilter = {}): AsyncGenerator<ReadingView> {
    return storedReadings(this.context, filter);
  }

  /** The same as a Green Button feed. It is refused if it would have no reading. */
  exportGreenButton(filter: ReadingFilter = {}): Promise<FeedExport> {
    return exportFeed(this.context, filter);
  }

  /** Stores a Green Button feed's readings as history, in one commit. */
  importGreenButton(feed: Uint8Array | string, options: FeedImportOptions = {}): Promise<FeedImportResult> {
    return importFeed(this.context, feed, options, this.retention);
  }

  /** The real power of a VEN, a group or the fleet over time. */
  load(query: LoadQuery = {}, signal?: AbortSignal): Promise<LoadView> {
    return loadOf(this.context, query, signal);
  }

  /** Gives readings to the reports that the VTN itself offers. */
  record(...readings: Recording[]): Promise<void> {
    return this.services.ownReports.source.record(readings);
  }

  private liveEvents(): Services["events"] {
    this.checkRunning();
    return this.services.events;
  }

  private checkRunning(): void {
    if (!this.running) throw new OadrError("unavailable", "The VTN is not running, so no VEN would hear of this.");
  }

  private async farewell(venID: string): Promise<void> {
    const { online, registration } = this.ven(venID);
    if (!online || registration?.profile !== "2.0b" || registration.pulls) return;
    const cleanUps: (() => void)[] = [];
    const ended = new Promise<void>((resolve) => {
      cleanUps.push(this.context.clock.after(FAREWELL_TIMEOUT, resolve));
      cleanUps.push(this.onAnyReplica("registration", () => resolve(), venID));
      cleanUps.push(this.on("presence", (change) => change.venID === venID && !change.online && resolve()));
    });
    try {
      await this.cancelRegistration(venID);
      await ended;
    } finally {
      for (const cleanUp of cleanUps) cleanUp();
    }
  }
}
