import type { EventContent } from "../protocol/event.js";
import type { OptSchedule } from "../protocol/opts.js";
import type { ReportOffer } from "../reporting/offer.js";
import { groupsOf } from "./audience.js";
import { targetOf } from "./copies.js";
import { warningsOn } from "./event-warnings.js";
import type { Program } from "./programs/definition.js";
import type { State } from "./state.js";
import type { ResourceRow } from "./store.js";

export interface OpenEvent extends EventContent {
  cancelled: boolean;
  /** Those for which it is not cancelled. */
  vens: string[];
  /** Whoever joins one of these gets it too. */
  groups: string[];
  /** Absent where it is for whole VENs. */
  resourceIDs: string[] | undefined;
}

/** What a gateway looks up, at once and with no copying. Nothing that it gives may be changed. */
export class Registry {
  constructor(protected readonly state: State) {}

  /** A later VEN of the same name has another `enrolledAt`. */
  ven(venID: string): { fingerprint: string; enrolledAt: number } | undefined {
    return this.state.vens.get(venID);
  }

  venIDs(): string[] {
    return this.state.vens.all().map(({ venID }) => venID);
  }

  groupNames(): string[] {
    return this.state.groups.all().map(({ name }) => name);
  }

  hasGroup(name: string): boolean {
    return this.state.groups.get(name) !== undefined;
  }

  membersOf(group: string): string[] {
    return this.state.members.across(group).map(({ venID }) => venID);
  }

  groupsOf(venID: string): string[] {
    return groupsOf(this.state, venID);
  }

  programsOf(venID: string): string[] {
    return this.state.participants.of(venID).map(({ program }) => program);
  }

  hasProgram(name: string): boolean {
    return this.state.programs.get(name) !== undefined;
  }

  signalsOf(program: string): Program["signals"] {
    return this.state.programs.get(program)?.definition.signals ?? [];
  }

  resources(venID?: string): ResourceRow[] {
    return venID === undefined ? this.state.resources.all() : this.state.resources.of(venID);
  }

  /** A resourceID is unique only within its VEN. */
  resourcesNamed(resourceID: string): ResourceRow[] {
    return this.state.resources.across(resourceID);
  }

  offersOf(venID: string): readonly ReportOffer[] {
    return this.state.offers.get(venID)?.offers ?? [];
  }

  /** Those of its offers that it has been asked for. */
  askedOffersOf(venID: string): ReportOffer[] {
    const asked = this.state.subscriptions.get(venID)?.subscriptions ?? [];
    return this.offersOf(venID).filter((offer) =>
      asked.some((each) => each.reportSpecifierID === offer.reportSpecifierID),
    );
  }

  schedulesOf(venID: string): readonly OptSchedule[] {
    return this.state.schedules.get(venID)?.schedules ?? [];
  }

  hasReportRequest(requestID: string): boolean {
    return this.state.reportRequests.get(requestID) !== undefined;
  }

  /** Undefined once it has been closed. */
  openEvent(eventID: string): OpenEvent | undefined {
    const event = this.state.events.get(eventID);
    if (!event) return undefined;
    const vens = this.state.copies.across(eventID).flatMap(({ venID, state }) => (state === "live" ? venID : []));
    const { content, cancelled, audience } = event;
    return { ...content, cancelled, vens, groups: audience.groups ?? [], resourceIDs: content.eiTarget?.resourceID };
  }

  /** As `openEvent`, without going through its VENs. */
  contentOf(eventID: string): EventContent | undefined {
    return this.state.events.get(eventID)?.content;
  }

  /** That of a VEN's live copy. Undefined where it has none. */
  marketContextAt(venID: string, eventID: string): string | undefined {
    const copy = this.state.copies.get(venID, eventID);
    return copy?.state === "live" ? (copy.marketContext ?? this.contentOf(eventID)?.marketContext) : undefined;
  }

  /** The open events that it has a copy of. */
  eventsOf(venID: string): string[] {
    return this.state.copies.of(venID).map(({ eventID }) => eventID);
  }

  /** The resources that a VEN's live copy names. */
  steeredAt(venID: string, eventID: string): string[] | undefined {
    const [event, copy] = [this.state.events.get(eventID), this.state.copies.get(venID, eventID)];
    return event && copy?.state === "live" ? targetOf(event, copy).resourceID : undefined;
  }

  takesEvents(venID: string): boolean {
    return !this.state.registrations.get(venID)?.reportOnly;
  }

  /** Who gets less of an open event than it asks, and why. */
  warningsOn(eventID: string): string[] {
    const event = this.state.events.get(eventID);
    return event ? warningsOn(this.state, event) : [];
  }

  record<Value>(kind: string, key: string): Value | undefined {
    return this.state.records.get(`${kind}\n${key}`)?.value as Value | undefined;
  }

  recordKeys(kind: string): string[] {
    return this.state.records.all().flatMap((row) => (row.kind === kind ? row.key : []));
  }
}
