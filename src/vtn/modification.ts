// What a modification makes of an event's content, within rule 20: the past stays as it was.
import { isDeepStrictEqual } from "node:util";
import { OadrError } from "../protocol/errors.js";
import { type EventContent, type Signal, type SignalInterval, spanOf, stepsOf } from "../protocol/event.js";
import { durationMs, isoDuration, isoTime, SECOND } from "../protocol/time.js";
import { type ContentFields, checkDistinct, contentOf } from "./event-request.js";

function refuse(message: string, field = "signals"): never {
  throw new OadrError("invalid", message, { field });
}

export function modified(earlier: EventContent, change: Partial<ContentFields>, clockTime: number): EventContent {
  const now = clockTime - (clockTime % SECOND);
  checkDistinct(change.signals ?? []);
  const given: Partial<ContentFields> = Object.fromEntries(
    Object.entries(change).filter(([, value]) => value !== undefined),
  );
  const timesItself = given.signals?.some(({ intervals }) =>
    intervals?.every(({ duration }) => duration !== undefined),
  );
  const fields: ContentFields = {
    ...earlier,
    duration: timesItself ? undefined : earlier.duration,
    ...given,
    signals: given.signals?.map((signal) => withKnownID(signal, earlier, given.signals ?? [])) ?? earlier.signals,
  };
  const next = contentOf(fields, earlier.marketContext, now);
  const { start, end } = spanOf(next);
  if (!given.signals && next.duration !== earlier.duration) {
    next.signals = next.signals.map((signal) => ({ ...signal, intervals: stretched(signal, next) }));
  }
  if (end < now)
    refuse(`The event would end in the past, at ${isoTime(end)} (rule 20). Cancel it instead.`, "duration");
  // Rule 1: intervals are whole seconds, counted from a start that may have a fraction.
  const began = spanOf(earlier).start;
  const elapsed = Math.floor((clockTime - began) / SECOND) * SECOND;
  if (elapsed > 0) return keepingThePast(earlier, next, began + elapsed, given.signals);
  if (start < now && next.dtstart !== earlier.dtstart)
    refuse(`The event would start in the past, at ${next.dtstart} (rule 20).`, "dtstart");
  return next;
}

type SignalFields = ContentFields["signals"][number];

/** A signal that is given again by name alone keeps its signalID and its type. */
function withKnownID(signal: SignalFields, earlier: EventContent, all: readonly SignalFields[]): SignalFields {
  const isNamesake = (other: { signalName: string }): boolean =>
    other.signalName.toUpperCase() === signal.signalName.toUpperCase();
  const [known, another] = earlier.signals.filter(isNamesake);
  if (!known || another || all.filter(isNamesake).length > 1) {
    return { ...signal, signalID: signal.signalID ?? `${signal.signalName}-${all.indexOf(signal)}` };
  }
  const { signalID = known.signalID, signalType = known.signalType, endDeviceAsset = known.endDeviceAsset } = signal;
  return { ...signal, signalID, signalType, endDeviceAsset };
}

/** For a new duration: what lies beyond the end is dropped, and the last value lasts until it. */
function stretched(signal: Signal, event: EventContent): SignalInterval[] {
  const { end } = spanOf(event);
  if (!Number.isFinite(end)) {
    if (signal.intervals.length > 1)
      refuse(`An event with no end has one value for each signal. Give ${signal.signalName} anew.`);
    return signal.intervals.map(({ value }) => ({ duration: event.duration, value }));
  }
  const steps = stepsOf(event, signal).filter(({ start }) => start < end);
  return steps.map((step) => ({ duration: isoDuration(Math.min(step.end, end) - step.start), value: step.value }));
}

/** The steps before `now`, with equal neighbours joined. */
function pastOf(event: EventContent, signal: Signal, now: number): { start: number; value: number }[] {
  const steps = stepsOf(event, signal).filter(({ start }) => start < now);
  return steps
    .filter(({ value }, index) => value !== steps[index - 1]?.value)
    .map(({ start, value }) => ({ start, value }));
}

const BEGUN = "The event has begun, so";

const shapeOf = (signal: Signal): string => JSON.stringify([signal.signalName, signal.signalType, signal.itemBase]);

/** A single new value holds from now on. An event with no end has no room for its past, so its value just changes. */
function keepingThePast(
  earlier: EventContent,
  next: EventContent,
  now: number,
  given?: readonly SignalFields[],
): EventContent {
  if (next.dtstart !== earlier.dtstart || durationMs(next.startafter) !== durationMs(earlier.startafter)) {
    refuse(`${BEGUN} its start cannot change (rule 20).`, "dtstart");
  }
  const { end } = spanOf(next);
  const signals = next.signals.map((signal, index) => {
    const before = earlier.signals.find(({ signalID }) => signalID === signal.signalID);
    if (!before || shapeOf(before) !== shapeOf(signal) || next.signals.length !== earlier.signals.length) {
      const cure = "Give each of them, or create another event.";
      refuse(`${BEGUN} it keeps its signals, with their types and units (rule 20). ${cure}`);
    }
    const past = pastOf(earlier, before, now);
    if (!Number.isFinite(end) || isDeepStrictEqual(past, pastOf(next, signal, now))) return signal;
    const [only, another] = signal.intervals;
    if (!only || another || given?.[index]?.intervals?.[0]?.duration !== undefined) {
      refuse(`${BEGUN} the intervals of ${signal.signalName} up to ${isoTime(now)} cannot change (rule 20).`);
    }
    const isNew = past.at(-1)?.value !== only.value && now < end;
    return { ...signal, intervals: intervalsOf(isNew ? [...past, { start: now, value: only.value }] : past, end) };
  });
  return { ...next, signals };
}

function intervalsOf(steps: readonly { start: number; value: number }[], end: number): SignalInterval[] {
  return steps.map(({ start, value }, index) => ({
    duration: isoDuration((steps[index + 1]?.start ?? end) - start),
    value,
  }));
}
