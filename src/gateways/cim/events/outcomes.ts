// What becomes of each control at each device: from the VEN's answers, and from the clock.
import { DAY, MINUTE } from "../../../protocol/time.js";
import type { EventView, RecipientView } from "../../../vtn/event-view.js";
import type { Fact } from "../../../vtn/facts.js";
import type { Change } from "../../../vtn/store.js";
import type { Gateway } from "../call.js";
import {
  CANCELLATIONS,
  controlsIn,
  type OpenControl,
  ORDERS,
  openControlsIn,
  STARTED,
  STOPPED,
  type StoredControl,
} from "../controls/kinds.js";
import { CODES, type News } from "./device-event.js";

const BY_THE_CLOCK = "By the clock and the device's answer, and not from telemetry.";
/** For a device to confirm the cancellation of a control that has no end. */
const PATIENCE = DAY;

type Response = Extract<Fact, { type: "response" }>;

const tracing = ({ correlationID, issuerID, issuerTrackingID }: Partial<StoredControl> = {}, eventID: string) => ({
  correlationID,
  issuerID,
  issuerTrackingID,
  details: { control: eventID },
});

/** One that the operator has made has no entry. */
function cancellationFor({ cancellations }: StoredControl, venID: string): StoredControl["cancellations"][number] {
  return cancellations.find(({ vens }) => vens?.includes(venID) ?? true) ?? { kind: "one" };
}

export function newsOfOpt(
  venID: string,
  eventID: string,
  optType: "optIn" | "optOut",
  stored: StoredControl | undefined,
): News {
  return { venID, code: CODES[optType], ...tracing(stored, eventID) };
}

/** `start` is the event's, if it is still open. With no `stored`, the event is the operator's own. */
export function newsOfResponse(
  response: Response,
  at: number,
  stored: StoredControl | undefined,
  start: number | undefined,
): News[] {
  const { venID, eventID, optType, responseCode, responseDescription = "", isFirst, cancelled } = response;
  const isRefusal = responseCode >= 300;
  const reason = isRefusal ? `The device refused it with ${responseCode}. ${responseDescription}`.trim() : undefined;
  if (cancelled) {
    const cancellation = stored && isFirst && cancellationFor(stored, venID);
    if (!cancellation) return [];
    const { done, failed } = CANCELLATIONS[cancellation.kind];
    const origin = (cancellation.correlationID ?? cancellation.issuerID) ? cancellation : stored;
    return [{ venID, code: isRefusal ? failed : done, reason, ...tracing(origin, eventID) }];
  }
  const opt = { ...newsOfOpt(venID, eventID, isRefusal ? "optOut" : optType, stored), reason };
  if (!stored) return [opt];
  const { done, failed } = ORDERS[stored.order];
  const also = (code: string, why?: string): News => ({ ...opt, code, reason: why });
  if (isRefusal) return [also(failed, reason)];
  const isRunning = stored.order !== "price" && start !== undefined && start <= at;
  const started = isRunning && optType === "optIn" ? [also(STARTED, BY_THE_CLOCK)] : [];
  const notStarted = isRunning && isFirst && optType === "optOut" ? [also(failed, "The device opted out.")] : [];
  return [...(isFirst && done ? [also(done)] : []), opt, ...started, ...notStarted];
}

/** Looks at the controls whose start or end has come. */
export async function outcomesDue({ vtn, store }: Gateway, now: number): Promise<{ news: News[]; changes: Change[] }> {
  const open = openControlsIn(store);
  for await (const { id: eventID, at, body } of open.all()) {
    if (body.dueAt > now) continue;
    await store.sharing?.catchUp();
    const stored = await controlsIn(store).get(eventID);
    const { news, next } = stored
      ? progress(await vtn.event(eventID), stored, body, now)
      : { news: [], next: undefined };
    // One at a time, since each may be for a whole fleet.
    return { news, changes: [next ? open.put(eventID, at, next) : open.remove(eventID)] };
  }
  return { news: [], changes: [] };
}

function progress(
  event: EventView,
  stored: StoredControl,
  open: OpenControl,
  now: number,
): { news: News[]; next?: OpenControl } {
  const { eventID, recipients, responses, cancelledAt } = event;
  const [start, end] = [
    Date.parse(event.dtstart),
    event.end === undefined ? Number.POSITIVE_INFINITY : Date.parse(event.end),
  ];
  const answeredAt = new Map(responses.map((each) => [each.venID, Date.parse(each.answeredAt)]));
  const tell = ({ venID }: RecipientView, code: string, reason: string): News => ({
    venID,
    code,
    reason,
    ...tracing(stored, eventID),
  });
  const takesPart = ({ optType }: RecipientView): boolean => optType === "optIn" || optType === "partial";
  const isLoad = stored.order !== "price";
  const { failed } = ORDERS[stored.order];
  const live = recipients.filter(({ cancelled }) => !cancelled);
  const news: News[] = [];

  const hasStarted = start <= now;
  // Those that answer later are told of with their answer.
  const early = live.filter(({ venID }) => (answeredAt.get(venID) ?? start) < start);
  if (isLoad && hasStarted && !open.hasStarted)
    news.push(
      ...early.map((each) =>
        takesPart(each) ? tell(each, STARTED, BY_THE_CLOCK) : tell(each, failed, "The device is not taking part."),
      ),
    );

  const silent = recipients.filter(({ progress }) => progress !== "answered");
  const last = cancelledAt !== undefined && !Number.isFinite(end) ? Date.parse(cancelledAt) + PATIENCE : end;
  if (now < last && (cancelledAt === undefined || silent.length > 0)) {
    const dueAt = Math.min(
      hasStarted ? last : start,
      cancelledAt === undefined ? Number.MAX_SAFE_INTEGER : now + MINUTE,
    );
    return { news, next: { ...open, dueAt, hasStarted } };
  }
  if (isLoad) for (const each of live.filter(takesPart)) news.push(tell(each, STOPPED, BY_THE_CLOCK));
  for (const each of silent) {
    const code = each.cancelled ? CANCELLATIONS[cancellationFor(stored, each.venID).kind].failed : failed;
    news.push(
      tell(
        each,
        code,
        `The device did not answer ${each.cancelled ? "the cancellation" : "the control"} before its end.`,
      ),
    );
  }
  return { news };
}
