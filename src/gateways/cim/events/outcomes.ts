// What becomes of each control at each device: from the VEN's answers, and from the clock.
import { DAY, durationMs } from "../../../protocol/time.js";
import type { EventView, RecipientView } from "../../../vtn/event-view.js";
import type { Fact } from "../../../vtn/facts.js";
import type { Change } from "../../../vtn/store.js";
import type { Gateway } from "../call.js";
import {
  CANCELLATIONS,
  type Cancellation,
  controlsIn,
  type OpenControl,
  ORDERS,
  type Origin,
  openControlsIn,
  STARTED,
  STOPPED,
  type StoredControl,
} from "../controls/kinds.js";
import { CODES, type News } from "./device-event.js";

const BY_THE_CLOCK = "By the clock and the device's answer, and not from telemetry.";
/** For a device to confirm a cancellation. */
const PATIENCE = DAY;
const CONTROLS_AT_ONCE = 200;
const NEWS_AT_ONCE = 5000;

type Response = Extract<Fact, { type: "response" }>;

const tracing = ({ correlationID, isTest, issuerID, issuerTrackingID }: Origin = {}, eventID: string) => ({
  correlationID,
  isTest,
  issuerID,
  issuerTrackingID,
  details: { control: eventID },
});

/** One that the operator has made has no entry. */
function cancellationFor(
  { cancellations }: StoredControl,
  venID: string,
): Origin & { kind: Cancellation; at?: number } {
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

/** With no `stored`, the event is the operator's own. Starts and stops are left to `outcomesDue`. */
export function newsOfResponse(response: Response, stored: StoredControl | undefined): News[] {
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
  if (isRefusal) return [{ ...opt, code: failed }];
  return isFirst && done ? [{ ...opt, code: done }, opt] : [opt];
}

/** Looks at the controls whose start or end has come, or that a device has said something of. */
export async function outcomesDue({ vtn, store }: Gateway, now: number): Promise<{ news: News[]; changes: Change[] }> {
  const open = openControlsIn(store);
  const [news, changes]: [News[], Change[]] = [[], []];
  for await (const { id: eventID, at, body } of open.all()) {
    if (body.dueAt > now) continue;
    if (changes.length === 0) await store.sharing?.catchUp();
    const stored = await controlsIn(store).get(eventID);
    const next = stored && progress(await vtn.event(eventID), stored, body, now, news);
    changes.push(next ? open.put(eventID, at, next) : open.remove(eventID));
    if (changes.length >= CONTROLS_AT_ONCE || news.length >= NEWS_AT_ONCE) break;
  }
  return { news, changes };
}

const takesPart = ({ optType }: RecipientView): boolean => optType === "optIn" || optType === "partial";

/** Adds to `news` where each device's state differs from what has been told. Undefined once nothing more can follow. */
function progress(
  event: EventView,
  stored: StoredControl,
  open: OpenControl,
  now: number,
  news: News[],
): OpenControl | undefined {
  const { eventID, recipients, cancelledAt } = event;
  const start = Date.parse(event.dtstart);
  // With a randomised start, some VENs run on after the end.
  const end = event.end === undefined ? Number.MAX_SAFE_INTEGER : Date.parse(event.end) + durationMs(event.startafter);
  const [running, settled] = [new Set(open.running), new Set(open.settled)];
  const tell = (venID: string, code: string, reason: string): void => {
    news.push({ venID, code, reason, ...tracing(stored, eventID) });
    running.delete(venID);
    settled.delete(venID);
    (code === STARTED ? running : settled).add(venID);
  };
  const { failed } = ORDERS[stored.order];
  let dueAt = cancelledAt !== undefined || now >= end ? Number.POSITIVE_INFINITY : now < start ? start : end;

  for (const each of recipients) {
    const { venID, cancelled, cause } = each;
    const hasAnswered = each.progress === "answered";
    if (cancelled) {
      const { kind, at = cancelledAt === undefined ? end : Date.parse(cancelledAt) } = cancellationFor(stored, venID);
      const deadline = Math.min(end, at + PATIENCE);
      if (hasAnswered || deadline <= open.lookedAt) running.delete(venID);
      else if (now < deadline) dueAt = Math.min(dueAt, deadline);
      else tell(venID, CANCELLATIONS[kind].failed, "The device did not answer the cancellation in time.");
      continue;
    }
    if (stored.order !== "price" && start <= now && hasAnswered && takesPart(each) !== running.has(venID)) {
      tell(venID, takesPart(each) ? STARTED : STOPPED, BY_THE_CLOCK);
    }
    // A refusal has been told with its reason.
    const isUntold = !running.has(venID) && !settled.has(venID) && cause !== "refusal";
    if (isUntold && stored.order !== "price" && start <= now && hasAnswered)
      tell(venID, failed, "The device is not taking part.");
    else if (now >= end && running.has(venID)) tell(venID, STOPPED, BY_THE_CLOCK);
    else if (now >= end && isUntold && !hasAnswered)
      tell(venID, failed, "The device did not answer the control before its end.");
  }
  return Number.isFinite(dueAt)
    ? { ...open, dueAt, lookedAt: now, running: [...running], settled: [...settled] }
    : undefined;
}
