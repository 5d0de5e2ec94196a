// What the form for a modification holds, and the change that this comes to. Rule 20: the past stays.
import { spanOf } from "../../protocol/event.js";
import type { SignalType } from "../../protocol/schema/event.js";
import type { ItemBase } from "../../protocol/schema/item-base.js";
import { HOUR, isoDuration, MINUTE, SECOND, wallClock } from "../../protocol/time.js";
import type { EventChange } from "../../vtn/event-request.js";
import { ApiError } from "../data/api.js";
import type { EventSummary, Signal } from "../data/results.js";
import { fromLocalInput, localInput } from "../parts/time.js";
import { numberIn } from "./event-draft.js";
import { type Step, stepsIn } from "./signals.js";

/** A cut in a running interval must still lie ahead when the request reaches the VTN. */
const LEAD = 5 * SECOND;

/** An interval that ends by then can take no new value, and one that has begun by then is the present one. */
export const soonestChange = (now: number): number => now + LEAD + SECOND;

function refuse(field: string, message: string): never {
  throw new ApiError(message, 400, [{ field, message }]);
}

function refuseTooLate(): never {
  refuse(
    "signals",
    "An interval that you edited is over, or about to be, so nothing was sent. Go back, and modify the event again.",
  );
}

/** A programme's prices change only on the hour. */
export const isHourly = ({ program }: EventSummary): boolean => program !== undefined && program.kind !== "dispatch";

/** Cuts the running interval of such an event at the next hour, so that the rest of it can take a new value. */
export function editable(event: EventSummary, soonest: number): EventSummary {
  if (!isHourly(event)) return event;
  const began = spanOf(event).start;
  const cut = began + (Math.floor((soonest - began) / HOUR) + 1) * HOUR;
  const partsOf = ({ start, end, value }: Step): Signal["intervals"] =>
    (start < cut && cut < end ? [cut - start, end - cut] : [end - start]).map((length) => ({
      value,
      duration: isoDuration(length),
    }));
  const signals = event.signals.map((signal) => ({ ...signal, intervals: stepsIn(event, signal).flatMap(partsOf) }));
  return { ...event, signals };
}

export function changeDraft(event: EventSummary) {
  const { start, end } = spanOf(event);
  return {
    dtstart: event.program ? wallClock(start, event.program.timeZone) : localInput(start),
    duration: String(Number.isFinite(end) ? (end - start) / MINUTE : 0),
    /** For each signal, each interval's. */
    signals: event.signals.map(({ intervals }) => intervals.map(({ value }) => String(value))),
    vtnComment: event.vtnComment ?? "",
    reason: "",
  };
}

type ChangeDraft = ReturnType<typeof changeDraft>;
type SignalChange = NonNullable<EventChange["signals"]>[number];

function intervalsOf(steps: Step[], values: number[], end: number, now: number): SignalChange["intervals"] {
  const starts = steps.flatMap((step, index) => {
    const value = values[index] ?? step.value;
    const cut = step.start + Math.ceil((now + LEAD - step.start) / SECOND) * SECOND;
    if (value === step.value || step.start > now) return [{ ...step, value }];
    return cut < step.end ? [step, { start: cut, value }] : refuseTooLate();
  });
  return starts
    .filter(({ start }) => start < end)
    .map(({ start, value }, index, all) => ({ value, duration: isoDuration((all[index + 1]?.start ?? end) - start) }));
}

function signalChange(
  event: EventSummary,
  signal: Signal,
  values: number[],
  length: number,
  now: number,
): SignalChange {
  const { signalName, signalID, signalType, endDeviceAsset, itemBase } = signal;
  const same = {
    signalName,
    signalID,
    endDeviceAsset,
    signalType: signalType as SignalType,
    itemBase: itemBase as ItemBase,
  };
  const steps = stepsIn(event, signal);
  const earlier = steps.slice(0, -1);
  if (earlier.some(({ end, value }, index) => end <= now && values[index] !== value)) refuseTooLate();
  // The VTN makes a single value hold from now on.
  if (!isHourly(event) && earlier.every(({ end }) => end <= now)) return { ...same, value: values.at(-1) };
  return { ...same, intervals: intervalsOf(steps, values, spanOf(event).start + length, now) };
}

/** Only what was edited. */
export function changeOf(event: EventSummary, draft: ChangeDraft, now: number): EventChange {
  const before = changeDraft(event);
  const isEdited = (name: keyof ChangeDraft): boolean => JSON.stringify(draft[name]) !== JSON.stringify(before[name]);
  const length = Math.round((numberIn(draft.duration) * MINUTE) / SECOND) * SECOND;
  if (length === 0 && event.signals.some(({ intervals }) => intervals.length > 1)) {
    refuse("duration", "An event with several intervals needs an end. Give it a duration.");
  }
  const changed = (signal: Signal, index: number): SignalChange =>
    signalChange(event, signal, draft.signals[index]?.map(numberIn) ?? [], length, now);
  const dtstart = event.program ? draft.dtstart : fromLocalInput(draft.dtstart);
  return {
    version: event.version,
    dtstart: isEdited("dtstart") ? dtstart : undefined,
    duration: isEdited("duration") ? isoDuration(length) : undefined,
    signals: isEdited("signals") ? event.signals.map(changed) : undefined,
    vtnComment: isEdited("vtnComment") ? draft.vtnComment : undefined,
    reason: draft.reason.trim() || undefined,
  };
}
