import { type EventContent, latestEnd, statusAt } from "../protocol/event.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventStatus } from "../protocol/schema/event.js";
import { isoTime } from "../protocol/time.js";
import { VOID, versionOf } from "./copies.js";
import { effectiveAnswer, type VenAnswer } from "./effective-answer.js";
import { resourcesOf } from "./resources.js";
import type { State } from "./state.js";
import type { Audience, CopyRow, DeliveryRow, EventRow, ResponseRow, Rows } from "./store.js";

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
  /** How far that modification has come. */
  progress: "unregistered" | "waiting" | "sent" | "delivered" | "answered";
}

export interface EventSummary extends EventContent {
  eventID: string;
  status: EventStatus;
  audience: Audience;
  createdAt: string;
  /** Each stage includes those that have gone further. The last three count effective answers. */
  counts: Record<"recipients" | "sent" | "delivered" | "answered" | OptType | "partial", number>;
}

export interface EventView extends EventSummary {
  recipients: RecipientView[];
  /** Each VEN's latest oadrCreatedEvent, which may be to an earlier modification. */
  responses: ResponseView[];
}

interface Records {
  copy: CopyRow;
  delivery?: DeliveryRow;
  response?: ResponseRow;
  opts?: Rows["eventOpts"];
}

export async function viewEvent(state: State, event: EventRow, now: number): Promise<EventView> {
  const { eventID } = event;
  const byVen = async <T extends "deliveries" | "responses" | "eventOpts">(table: T): Promise<Map<string, Rows[T]>> =>
    new Map((await state.store.find(table, { eventID } as Partial<Rows[T]>)).map((row) => [row.venID, row]));
  const [deliveries, responses, opts] = [await byVen("deliveries"), await byVen("responses"), await byVen("eventOpts")];
  const status = event.cancelled ? "cancelled" : statusAt(event.content, now);
  const isOver = event.closed || status === "completed";
  const recipients = (await state.store.find("copies", { eventID }))
    .filter(({ venID, state: kind }) => isOver || (kind !== "withdrawn" && !state.registrations.get(venID)?.reportOnly))
    .map((copy) => {
      const records = {
        copy,
        delivery: deliveries.get(copy.venID),
        response: responses.get(copy.venID),
        opts: opts.get(copy.venID),
      };
      return viewRecipient(state, event, records, isOver);
    });
  const count = (test: (recipient: RecipientView) => boolean): number => recipients.filter(test).length;
  const reached = (...stages: RecipientView["progress"][]): number =>
    count(({ progress }) => stages.includes(progress));
  return {
    eventID,
    status,
    ...event.content,
    audience: event.audience,
    createdAt: isoTime(event.createdAt),
    counts: {
      recipients: recipients.length,
      sent: reached("sent", "delivered", "answered"),
      delivered: reached("delivered", "answered"),
      answered: reached("answered"),
      optIn: count(({ optType }) => optType === "optIn"),
      optOut: count(({ optType }) => optType === "optOut"),
      partial: count(({ optType }) => optType === "partial"),
    },
    recipients,
    responses: [...responses.values()].map(({ eventID: _, registrationID: __, answeredAt, ...response }) => ({
      ...response,
      answeredAt: isoTime(answeredAt),
    })),
  };
}

function viewRecipient(state: State, event: EventRow, records: Records, isOver: boolean): RecipientView {
  const { copy } = records;
  const { venID, modificationNumber } = copy;
  const view = { venID, modificationNumber, cancelled: copy.state !== "live" };
  const registration = state.registrations.get(venID);
  if (!isOver && !registration) return { ...view, progress: "unregistered" };
  // A VEN drops its events with its registration, so one that began before the event's end voids what went before.
  const isLaterThanEvent = isOver && !(registration && registration.registeredAt < latestEnd(event.content));
  const stillCounts = ({ registrationID }: { registrationID?: string }): boolean =>
    isLaterThanEvent ? registrationID !== VOID : registrationID === registration?.registrationID;
  const current = <Proof extends DeliveryRow | ResponseRow>(proof?: Proof): Proof | undefined =>
    proof?.modificationNumber === modificationNumber && stillCounts(proof) ? proof : undefined;
  const response = current(records.response);
  const progress = response ? "answered" : progressOf(current(records.delivery));
  if (view.cancelled) return { ...view, progress };
  if (response && response.responseCode >= 300) return { ...view, progress, optType: "optOut", cause: "refusal" };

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
  return { ...view, progress, ...effectiveAnswer(statements, versionOf(event, copy), resourcesOf(state, venID)) };
}

function progressOf(delivery: DeliveryRow | undefined): "waiting" | "sent" | "delivered" {
  if (!delivery) return "waiting";
  return delivery.deliveredAt === undefined ? "sent" : "delivered";
}
