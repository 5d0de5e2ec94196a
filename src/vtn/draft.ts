// Many of the operator's changes as one commit. The usual services work on a fork of the working set, whose store
// only gathers what they write.
import { Notifier } from "../protocol/notifier.js";
import { Certificates, type RenewalRequest } from "./certificates.js";
import type { Context, VtnNotifications } from "./context.js";
import { Enrolment, type EnrolmentRequest } from "./enrolment.js";
import type { List } from "./entries.js";
import type { EventCancellation, EventChange, EventRequest } from "./event-request.js";
import { Events } from "./events.js";
import { Groups } from "./groups.js";
import { Programs } from "./programs/programs.js";
import { Registry } from "./registry.js";
import { type ReportRequest, ReportRequests } from "./report-requests.js";
import { putResource, type ResourceRequest, removeResource } from "./resources.js";
import type { Services } from "./services.js";
import { State } from "./state.js";
import type { Change, EntryRow, VtnStore } from "./store.js";

/** What is to be done once the changes are stored. */
export interface Sequel {
  woken: Set<string>;
  /** VENs whose report requests may have changed. */
  asked: Set<string>;
  events: VtnNotifications["event"][];
}

class ForkedState extends State {
  /** The VENs whose turns the real commit has to take. */
  readonly turns = new Set<string>();

  override exclusivelyAll<T>(vens: readonly string[], work: () => Promise<T>): Promise<T> {
    for (const venID of vens) this.turns.add(venID);
    return work();
  }
}

/** Each method is the `Vtn`'s of that name. It checks as that does, and later calls see its result. */
export class Draft extends Registry {
  readonly changes: Change[];
  readonly sequel: Sequel = { woken: new Set(), asked: new Set(), events: [] };
  readonly turns: ReadonlySet<string>;
  private readonly context: Context;
  private readonly enrolment: Enrolment;
  private readonly certificates: Certificates;
  private readonly groups: Groups;
  private readonly events: Events;
  private readonly programs: Programs;
  private readonly reportRequests: ReportRequests;

  constructor(real: Context, { admission, signatures }: Services) {
    const changes: Change[] = [];
    const state = new ForkedState(gathering(real.state.store, changes), real.clock, real.log);
    state.borrow(real.state);
    super(state);
    [this.changes, this.turns] = [changes, state.turns];
    const { woken, asked, events } = this.sequel;
    const notifier = new Notifier<VtnNotifications>(() => {});
    notifier.on("event", (each) => events.push(each));
    const context = { ...real, state, notifier, wake: (venID: string): void => void woken.add(venID) };
    const refresh = async (vens: readonly string[]): Promise<void> => {
      for (const venID of vens) asked.add(venID);
    };
    this.context = context;
    this.enrolment = new Enrolment(context, signatures);
    this.certificates = new Certificates(context, admission, signatures);
    this.groups = new Groups(context, refresh);
    this.events = new Events(context, () => {});
    this.programs = new Programs(context, this.events, refresh);
    this.reportRequests = new ReportRequests(context, { refresh });
  }

  addVen(request: EnrolmentRequest): Promise<void> {
    return this.enrolment.add(request);
  }

  renewVen(venID: string, request: RenewalRequest): Promise<void> {
    return this.certificates.renew(venID, request);
  }

  removeVen(venID: string): Promise<void> {
    return this.enrolment.remove(venID);
  }

  addToGroup(name: string, vens: readonly string[]): Promise<void> {
    return this.groups.add(name, vens);
  }

  /** With no VENs, it removes the group. */
  removeFromGroup(name: string, vens?: readonly string[]): Promise<void> {
    return this.groups.remove(name, vens);
  }

  joinProgram(name: string, venID: string): Promise<void> {
    return this.programs.join(name, { vens: [venID] });
  }

  leaveProgram(name: string, venID: string): Promise<void> {
    return this.programs.leave(name, { vens: [venID] });
  }

  async addResource(resource: ResourceRequest): Promise<void> {
    await putResource(this.context, resource);
  }

  async removeResource(venID: string, resourceID: string): Promise<void> {
    await removeResource(this.context, venID, resourceID);
  }

  /** Resolves with the eventID. */
  createEvent(request: EventRequest): Promise<string> {
    return this.events.create(request, {});
  }

  modifyEvent(eventID: string, change: EventChange): Promise<void> {
    return this.events.modify(eventID, change);
  }

  cancelEvent(eventID: string, cancellation: EventCancellation): Promise<void> {
    return this.events.cancel(eventID, cancellation);
  }

  /** Keeps an open event from those who join these groups later. */
  async closeEventTo(eventID: string, groups: readonly string[]): Promise<void> {
    const event = this.state.events.get(eventID);
    if (!event || groups.length === 0) return;
    const audience = { ...event.audience, groups: event.audience.groups?.filter((each) => !groups.includes(each)) };
    await this.state.commit([{ table: "events", row: { ...event, audience } }]);
  }

  /** Resolves with the requestID. */
  requestReport(request: ReportRequest): Promise<string> {
    return this.reportRequests.create(request);
  }

  cancelReportRequest(requestID: string): Promise<void> {
    return this.reportRequests.cancel(requestID, false);
  }

  /** Undefined removes it. */
  putRecord(kind: string, key: string, value: unknown): Promise<void> {
    return this.state.commit([
      { table: "records", row: { kind, key, value: value ?? null }, remove: value === undefined },
    ]);
  }

  /** For a list's changes. */
  include(...changes: Change[]): void {
    this.changes.push(...changes);
  }

  /** As `list.get` will give it. */
  async entry<Body>(list: List<Body>, id: string): Promise<Body | undefined> {
    const own = this.changes.findLast(
      ({ table, row }) => table === "entries" && row.list === list.name && row.id === id,
    );
    if (!own) return list.get(id);
    return own.remove ? undefined : ((own.row as EntryRow).body as Body);
  }

  /** The whole of a short list, by ID, as it will be. */
  async entries<Body>(list: List<Body>): Promise<Map<string, Body>> {
    const all = new Map<string, Body>();
    for await (const { id, body } of list.all()) all.set(id, body);
    for (const { table, row, remove } of this.changes) {
      if (table !== "entries" || row.list !== list.name) continue;
      if (remove) all.delete(row.id);
      else all.set(row.id, row.body as Body);
    }
    return all;
  }
}

function gathering(store: VtnStore, changes: Change[]): VtnStore {
  const reading: Pick<VtnStore, "find" | "readings" | "write"> = {
    find: (table, where) => store.find(table, where),
    readings: (query, after, limit) => store.readings(query, after, limit),
    async write(more) {
      for (const change of more) changes.push(change);
    },
  };
  return reading as VtnStore;
}
