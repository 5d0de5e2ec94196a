import { type EventContent, spanOf, statusAt } from "../protocol/event.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventStatus } from "../protocol/schema/event.js";
import { isoTime } from "../protocol/time.js";
import { endOf, VOID, versionOf } from "./copies.js";
import { effectiveAnswer, type VenAnswer } from "./effective-answer.js";
import { warningsOn } from "./event-warnings.js";
import { resourcesOf } from "./resources.js";
import type { State } from "./state.js";
import type { Audience, CopyRow, DeliveryRow, EventRow, ResponseRow, Rows } from "./store.js";
import { TableByKey } from "./table.js";

export interface ResponseView {
  venID: string;
  optType: OptType;
  responseCode: number;
  responseDescription?: string;
  modificationNumber: number;
  answeredAt: string;
}

/** `optType` and `cause` are its effective answer. A cancelled copy has none. */
export interface RecipientView extends VenAnswer {
  venID: string;
  modificationNumber: number;
  cancelled: boolean;
  /** Where it has its own in the event's programme. */
  marketContext?: string;
  /** How far that modification has come. */
  progress: "unregistered" | "waiting" | "sent" | "delivered" | "answered";
}

/** Each stage includes those that have gone further. The last three count effective answers. */
export type Counts = Record<"recipients" | "sent" | "delivered" | "answered" | OptType | "partial", number>;

export interface EventSummary extends EventContent {
  eventID: string;
  status: EventStatus;
  /** How often the operator has changed it. */
  version: number;
  /** Absent if it lasts until it is cancelled. */
  end?: string;
  audience: Audience;
  program?: Omit<NonNullable<EventRow["program"]>, "announcedAt">;
  createdAt: string;
  cancelledAt?: string;
  counts: Counts;
}

export interface EventView extends EventSummary {
  recipients: RecipientView[];
  /** Each VEN's latest oadrCreatedEvent, which may be to an earlier modification. */
  responses: ResponseView[];
  /** Who in the audience gets less than the whole event, and why. */
  warnings: string[];
}

/** An event as it would be created now. */
export interface EventPreview extends EventContent {
  end?: string;
  recipients: { venID: string; online: boolean; registered: boolean }[];
  warnings: string[];
}

interface Records {
  copy: CopyRow;
  delivery?: DeliveryRow;
  response?: ResponseRow;
  opts?: Rows["eventOpts"];
}

/** An open event's rows are in memory. */
async function recordsOf(state: State, { eventID }: EventRow): Promise<Records[]> {
  const withRows = (copies: CopyRow[], tables: Pick<State, "deliveries" | "responses" | "eventOpts">): Records[] =>
    copies.map((copy) => ({
      copy,
      delivery: tables.deliveries.get(copy.venID, eventID),
      response: tables.responses.get(copy.venID, eventID),
      opts: tables.eventOpts.get(copy.venID, eventID),
    }));
  if (state.events.get(eventID)) {
    return withRows(
      state.copies.across(eventID).sort((a, b) => (a.venID < b.venID ? -1 : 1)),
      state,
    );
  }
  await state.flush();
  const stored = async <T extends "deliveries" | "responses" | "eventOpts">(name: T): Promise<TableByKey<Rows[T]>> => {
    const table = new TableByKey<Rows[T]>(
      () => eventID,
      () => [eventID],
    );
    for (const row of await state.store.find(name, { eventID } as Partial<Rows[T]>)) table.put(row);
    // A large fleet's rows must not keep VENs waiting.
    await new Promise(setImmediate);
    return table;
  };
  const [deliveries, responses, eventOpts] = [
    await stored("deliveries"),
    await stored("responses"),
    await stored("eventOpts"),
  ];
  return withRows(await state.store.find("copies", { eventID }), { deliveries, responses, eventOpts });
}

export const statusOf = (event: EventRow, now: number): EventStatus =>
  event.cancelled ? "cancelled" : statusAt(event.content, now);

function recipientsOf(state: State, event: EventRow, all: Records[], now: number): RecipientView[] {
  const isOver = event.closed || statusOf(event, now) === "completed";
  const takesPart = ({ copy }: Records): boolean =>
    copy.state !== "withdrawn" && !state.registrations.get(copy.venID)?.reportOnly;
  return (isOver ? all : all.filter(takesPart)).map((records) => {
    const view = viewRecipient(state, event, records, isOver);
    const { marketContext } = records.copy;
    return marketContext === undefined ? view : { ...view, marketContext };
  });
}

function countsIn(recipients: readonly RecipientView[]): Counts {
  const counts = { recipients: recipients.length, sent: 0, delivered: 0, answered: 0, optIn: 0, optOut: 0, partial: 0 };
  for (const { progress, optType } of recipients) {
    if (progress === "answered") counts.answered++;
    if (progress === "answered" || progress === "delivered") counts.delivered++;
    if (progress !== "unregistered" && progress !== "waiting") counts.sent++;
    if (optType) counts[optType]++;
  }
  return counts;
}

export async function countsOf(state: State, event: EventRow, now: number): Promise<Counts> {
  return countsIn(recipientsOf(state, event, await recordsOf(state, event), now));
}

export function summarise(event: EventRow, counts: Counts, now: number): EventSummary {
  const { eventID, version, content, audience, program, createdAt, cancelledAt } = structuredClone(event);
  return {
    eventID,
    status: statusOf(event, now),
    version,
    ...content,
    end: isoEndOf(content),
    audience,
    program: program && { name: program.name, kind: program.kind, timeZone: program.timeZone },
    createdAt: isoTime(createdAt),
    cancelledAt: cancelledAt === undefined ? undefined : isoTime(cancelledAt),
    counts: { ...counts },
  };
}

export async function viewEvent(state: State, event: EventRow, now: number): Promise<EventView> {
  const all = await recordsOf(state, event);
  const recipients = recipientsOf(state, event, all, now);
  const responses = all.flatMap(({ response }) => (response ? viewResponse(response) : []));
  return { ...summarise(event, countsIn(recipients), now), recipients, responses, warnings: warningsOn(state, event) };
}

export function previewEvent(
  state: State,
  { event, copies }: { event: EventRow; copies: readonly CopyRow[] },
  isOnline: (venID: string) => boolean,
): EventPreview {
  const names = copies.map(({ venID }) => venID).sort();
  return {
    ...event.content,
    end: isoEndOf(event.content),
    recipients: names.map((venID) => ({
      venID,
      online: isOnline(venID),
      registered: !!state.registrations.get(venID),
    })),
    warnings: warningsOn(state, event, copies),
  };
}

function isoEndOf(content: EventContent): string | undefined {
  const { end } = spanOf(content);
  return Number.isFinite(end) ? isoTime(end) : undefined;
}

function viewResponse(response: ResponseRow): ResponseView {
  const { venID, modificationNumber, optType, responseCode, responseDescription, answeredAt } = response;
  const view = { venID, modificationNumber, optType, responseCode, answeredAt: isoTime(answeredAt) };
  return responseDescription === undefined ? view : { ...view, responseDescription };
}

function viewRecipient(state: State, event: EventRow, records: Records, isOver: boolean): RecipientView {
  const { copy } = records;
  const { venID, modificationNumber } = copy;
  const cancelled = copy.state !== "live";
  const registration = state.registrations.get(venID);
  if (!isOver && !registration) return { venID, modificationNumber, cancelled, progress: "unregistered" };
  // A VEN drops its events with its registration, so one that began before the event's end voids what went before.
  const isLaterThanEvent = event.closed || (isOver && !(registration && registration.registeredAt < endOf(event)));
  const stillCounts = ({ registrationID }: { registrationID?: string }): boolean =>
    isLaterThanEvent ? registrationID !== VOID : registrationID === registration?.registrationID;
  const current = <Proof extends DeliveryRow | ResponseRow>(proof?: Proof): Proof | undefined =>
    proof?.modificationNumber === modificationNumber && stillCounts(proof) ? proof : undefined;
  const response = current(records.response);
  const progress = response ? "answered" : progressOf(current(records.delivery));
  const view: RecipientView = { venID, modificationNumber, cancelled, progress };
  if (cancelled) return view;
  if (response && response.responseCode >= 300) return Object.assign(view, { optType: "optOut", cause: "refusal" });
  // Most VENs have said nothing else, and then their resources cannot differ.
  if (!records.opts && !state.schedules.get(venID)) {
    return response ? Object.assign(view, { optType: response.optType, cause: "response" }) : view;
  }

  // An opt-out always counts. An opt-in is worth nothing from a VEN that does not have this modification.
  const hasEvent = progress === "answered" || progress === "delivered";
  const takesNoResponse = event.content.responseRequired === "never";
  const statements = {
    response: response?.optType,
    opts: (records.opts?.opts ?? []).filter((opt) => opt.optType === "optOut" || (hasEvent && stillCounts(opt))),
    schedules: (state.schedules.get(venID)?.schedules ?? []).filter(
      ({ optType }) => optType === "optOut" || (hasEvent && takesNoResponse),
    ),
  };
  return { ...view, ...effectiveAnswer(statements, versionOf(event, copy), resourcesOf(state, venID)) };
}

function progressOf(delivery: DeliveryRow | undefined): "waiting" | "sent" | "delivered" {
  if (!delivery) return "waiting";
  return delivery.deliveredAt === undefined ? "sent" : "delivered";
}
