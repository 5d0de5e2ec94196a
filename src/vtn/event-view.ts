import { type EventContent, statusAt } from "../protocol/event.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventStatus } from "../protocol/schema/event.js";
import { isoTime } from "../protocol/time.js";
import type { Audience, CopyRow, DeliveryRow, EventRow, ResponseRow, VtnStore } from "./store.js";

export interface ResponseView {
  venID: string;
  optType: OptType;
  responseCode: number;
  responseDescription?: string;
  modificationNumber: number;
  answeredAt: string;
}

export interface RecipientView {
  venID: string;
  modificationNumber: number;
  /** Whether this VEN's copy is cancelled. */
  cancelled: boolean;
  /** How far that modification has come. */
  progress: "waiting" | "sent" | "delivered" | "answered";
  /** The answer to that modification. */
  optType?: OptType;
}

export interface EventSummary extends EventContent {
  eventID: string;
  status: EventStatus;
  audience: Audience;
  createdAt: string;
  /** Each stage includes those that have gone further. */
  counts: Record<"recipients" | "sent" | "delivered" | "answered" | OptType, number>;
}

export interface EventView extends EventSummary {
  recipients: RecipientView[];
  /** Each VEN's latest response, which may be to an earlier modification. */
  responses: ResponseView[];
}

const byVen = <Row extends { venID: string }>(rows: Row[]): Map<string, Row> =>
  new Map(rows.map((row) => [row.venID, row]));

export async function viewEvent(store: VtnStore, event: EventRow, now: number): Promise<EventView> {
  const { eventID } = event;
  const copies = await store.find("copies", { eventID });
  const deliveries = byVen(await store.find("deliveries", { eventID }));
  const responses = byVen(await store.find("responses", { eventID }));
  const recipients = copies.map((copy) => viewRecipient(copy, deliveries.get(copy.venID), responses.get(copy.venID)));
  const count = (test: (recipient: RecipientView) => boolean): number => recipients.filter(test).length;
  return {
    eventID,
    status: event.cancelled ? "cancelled" : statusAt(event.content, now),
    ...event.content,
    audience: event.audience,
    createdAt: isoTime(event.createdAt),
    counts: {
      recipients: recipients.length,
      sent: count(({ progress }) => progress !== "waiting"),
      delivered: count(({ progress }) => progress === "delivered" || progress === "answered"),
      answered: count(({ progress }) => progress === "answered"),
      optIn: count(({ optType, cancelled }) => optType === "optIn" && !cancelled),
      optOut: count(({ optType, cancelled }) => optType === "optOut" && !cancelled),
    },
    recipients,
    responses: [...responses.values()].map(({ eventID: _, registrationID: __, answeredAt, ...response }) => ({
      ...response,
      answeredAt: isoTime(answeredAt),
    })),
  };
}

function viewRecipient(copy: CopyRow, delivery?: DeliveryRow, response?: ResponseRow): RecipientView {
  const { venID, modificationNumber } = copy;
  const view = { venID, modificationNumber, cancelled: copy.state !== "live" };
  if (response?.modificationNumber === modificationNumber)
    return { ...view, progress: "answered", optType: response.optType };
  if (delivery?.modificationNumber !== modificationNumber) return { ...view, progress: "waiting" };
  return { ...view, progress: delivery.deliveredAt === undefined ? "sent" : "delivered" };
}
