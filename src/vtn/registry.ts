import type { ReportOffer } from "../reporting/offer.js";
import type { State } from "./state.js";
import type { CopyRow, ResourceRow } from "./store.js";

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

  hasProgram(name: string): boolean {
    return this.state.programs.get(name) !== undefined;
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

  hasReportRequest(requestID: string): boolean {
    return this.state.reportRequests.get(requestID) !== undefined;
  }

  /** Undefined once it has been closed. `vens` are those for which it is not cancelled. */
  openEvent(eventID: string): { dtstart: string; duration: string; cancelled: boolean; vens: string[] } | undefined {
    const event = this.state.events.get(eventID);
    if (!event) return undefined;
    const isLive = ({ state }: CopyRow): boolean => state === "live";
    const vens = this.state.copies.across(eventID).filter(isLive);
    const { dtstart, duration } = event.content;
    return { dtstart, duration, cancelled: event.cancelled, vens: vens.map(({ venID }) => venID) };
  }

  record<Value>(kind: string, key: string): Value | undefined {
    return this.state.records.get(`${kind}\n${key}`)?.value as Value | undefined;
  }

  recordKeys(kind: string): string[] {
    return this.state.records.all().flatMap((row) => (row.kind === kind ? row.key : []));
  }
}
