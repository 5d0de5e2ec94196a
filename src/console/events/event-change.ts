// What the form for a modification holds, and the change that this comes to. Rule 20: the past stays.
import { spanOf } from "../../protocol/event.js";
import type { SignalType } from "../../protocol/schema/event.js";
import type { ItemBase } from "../../protocol/schema/item-base.js";
import { isoDuration, MINUTE, SECOND } from "../../protocol/time.js";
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

export function changeDraft(event: EventSummary) {
  const { start, end } = spanOf(event);
  return {
    dtstart: localInput(start),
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
  if (earlier.every(({ end }) => end <= now)) return { ...same, value: values.at(-1) };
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
  return {
    version: event.version,
    dtstart: isEdited("dtstart") ? fromLocalInput(draft.dtstart) : undefined,
    duration: isEdited("duration") ? isoDuration(length) : undefined,
    signals: isEdited("signals") ? event.signals.map(changed) : undefined,
    vtnComment: isEdited("vtnComment") ? draft.vtnComment : undefined,
    reason: draft.reason.trim() || undefined,
  };
}
