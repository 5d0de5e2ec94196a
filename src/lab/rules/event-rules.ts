// What one payload of the event service can break.
import type { OadrEvent } from "../../protocol/schema/event.js";
import type { PayloadOf } from "../../protocol/schema/payload.js";
import type { Profile } from "../../protocol/schema/registration.js";
import { durationMs, MINUTE } from "../../protocol/time.js";
import { quote } from "../../xml/error.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import { deviceClassBreaches } from "./device-classes.js";
import { shapeBreaches, sumBreaches, uidBreaches } from "./interval-rules.js";
import { type EventSignal, isSimple, signalTableBreaches, valuesIn } from "./signal-table.js";
import { firstRepeat, isBlank, isSuccess } from "./values.js";

type EiEvent = OadrEvent["eiEvent"];
type Placed = [event: EiEvent, path: string];

export function* distributionBreaches(payload: PayloadOf<"oadrDistributeEvent">, profile: Profile): Breaches {
  const { kind, requestID, oadrEvent } = payload;
  if (isBlank(requestID)) yield shall("41", `${kind}/requestID`, "a requestID", "an empty one");
  const events = withPaths(`${kind}/oadrEvent`, oadrEvent).map(
    ([each, path]): Placed => [each.eiEvent, `${path}/eiEvent`],
  );
  yield* orderBreaches(events);
  if (profile === "2.0b") yield* creationTimeBreaches(events);
  for (const [event, path] of events) {
    yield* eventBreaches(event, path);
    yield* profile === "2.0a" ? profileABreaches(event, path) : profileBBreaches(event, path);
  }
}

/** Rule 15. The place of a cancelled event depends on its past, and a completed one is given none. */
function* orderBreaches(events: Placed[]): Breaches {
  const ranked = events.filter(([event]) => ["active", "near", "far"].includes(event.eventDescriptor.eventStatus));
  for (const [index, [event, path]] of ranked.entries()) {
    const [before] = ranked[index - 1] ?? [];
    const expected = before && reasonToPrecede(event, before);
    if (!before || !expected) continue;
    const came = `${quote(event.eventDescriptor.eventID)} after ${quote(before.eventDescriptor.eventID)}`;
    yield shall("15", path, expected, came);
    return;
  }
}

function reasonToPrecede(event: EiEvent, other: EiEvent): string | false {
  const isActive = (each: EiEvent): boolean => each.eventDescriptor.eventStatus === "active";
  // Rule 3: 1 is the highest priority, and 0 the lowest.
  const rank = (each: EiEvent): number => each.eventDescriptor.priority || Number.POSITIVE_INFINITY;
  const start = (each: EiEvent): number => Date.parse(each.eiActivePeriod.properties.dtstart);
  if (isActive(event) !== isActive(other)) return isActive(event) && "active events before pending ones";
  if (isActive(event) && rank(event) !== rank(other)) return rank(event) < rank(other) && "active events by priority";
  return start(event) < start(other) && "the earlier of two events first";
}

function* creationTimeBreaches(events: Placed[]): Breaches {
  const first = events[0]?.[0].eventDescriptor.createdDateTime;
  const [other, path] = events.find(([event]) => event.eventDescriptor.createdDateTime !== first) ?? [];
  if (!other) return;
  const came = `${first} and ${other.eventDescriptor.createdDateTime}`;
  yield shall("115", `${path}/eventDescriptor/createdDateTime`, "one createdDateTime for all events", came);
}

const signalsOf = (event: EiEvent, path: string): [EventSignal, string][] =>
  withPaths(`${path}/eiEventSignals/eiEventSignal`, event.eiEventSignals.eiEventSignal);

/** The rules of both profiles. */
function* eventBreaches(event: EiEvent, path: string): Breaches {
  const { eventStatus, modificationNumber } = event.eventDescriptor;
  if (eventStatus === "cancelled" && modificationNumber === 0) {
    const expected = "a cancellation to raise the modificationNumber";
    yield shall("10", `${path}/eventDescriptor/modificationNumber`, expected, "a cancelled event with the number 0");
  }
  const venIDs = event.eiTarget.venID?.filter((venID) => !isBlank(venID)) ?? [];
  if (venIDs.length > 1) yield shall("63", `${path}/eiTarget`, "at most one venID", `${venIDs.length} venIDs`);
  for (const [signal, at] of signalsOf(event, path)) {
    yield* uidBreaches("2", signal.intervals, at);
    yield* sumBreaches("8", event.eiActivePeriod.properties, signal.intervals, at);
    const stray = isSimple(signal)
      ? valuesIn(signal.intervals).find((value) => ![0, 1, 2, 3].includes(value))
      : undefined;
    if (stray !== undefined) yield shall("9", at, "the values 0, 1, 2 or 3 for SIMPLE", `the value ${stray}`);
    yield* currentValueBreaches(event, signal, `${at}/currentValue`);
  }
}

function* currentValueBreaches(event: EiEvent, signal: EventSignal, path: string): Breaches {
  const current = signal.currentValue?.value;
  const { eventStatus } = event.eventDescriptor;
  if (current === undefined) return;
  if (eventStatus !== "active") {
    if (!isSimple(signal) || current === 0) return;
    yield shall("14", path, "the currentValue 0 for SIMPLE unless active", `${current} while ${eventStatus}`);
    return;
  }
  if (current === 0 && !hasSurelyBegun(event)) return;
  // A value is an xs:float, which a sender may print to any number of digits.
  const candidates = valuesNotPast(event, signal).map(Math.fround);
  if (candidates.length > 0 && !candidates.includes(Math.fround(current))) {
    const came = `${current}, which no present or later interval has`;
    yield shall("29", path, "the active interval's value as the currentValue", came);
  }
}

/** Before that, an event that is called active may not be executing, and 0 is then no fault of the value. */
function hasSurelyBegun({ eventDescriptor, eiActivePeriod }: EiEvent): boolean {
  const { dtstart, tolerance } = eiActivePeriod.properties;
  return (
    Date.parse(eventDescriptor.createdDateTime) >= Date.parse(dtstart) + durationMs(tolerance?.tolerate.startafter)
  );
}

/** A payload may be sent long after its createdDateTime (6.1.1), so any interval not over by then may be the active one. */
function valuesNotPast({ eventDescriptor, eiActivePeriod }: EiEvent, { intervals }: EventSignal): number[] {
  const { dtstart, tolerance } = eiActivePeriod.properties;
  const lag = Math.abs(durationMs(tolerance?.tolerate.startafter)) + MINUTE;
  const earliest = Date.parse(eventDescriptor.createdDateTime) - lag;
  let end = Date.parse(dtstart);
  const notPast = intervals.filter(({ duration }) => {
    end += duration === undefined ? Number.NaN : durationMs(duration, end);
    return !(end < earliest);
  });
  return valuesIn(notPast.length > 0 ? notPast : intervals);
}

function* profileABreaches(event: EiEvent, path: string): Breaches {
  const signals = event.eiEventSignals.eiEventSignal;
  const other = signals.find((signal) => !isSimple(signal));
  const came = signals.length > 1 ? `${signals.length} signals` : other && quote(other.signalName);
  if (came) yield shall("7", `${path}/eiEventSignals`, "one signal, named SIMPLE, in 2.0a", came);
}

function* profileBBreaches(event: EiEvent, path: string): Breaches {
  const { eiEventSignal, eiEventBaseline: baseline } = event.eiEventSignals;
  if (event.eiActivePeriod.properties["x-eiNotification"] === undefined) {
    yield shall("105", `${path}/eiActivePeriod/properties`, "an x-eiNotification", "an active period without one");
  }
  const repeated = firstRepeat(eiEventSignal.map(({ signalID }) => signalID));
  if (repeated !== undefined) {
    yield shall("107", `${path}/eiEventSignals`, "a signalID of its own for each signal", `${quote(repeated)} twice`);
  }
  for (const [signal, at] of signalsOf(event, path)) {
    yield* shapeBreaches(signal.intervals, at);
    yield* signalTableBreaches(signal, at);
    yield* deviceClassBreaches("111", signal.eiTarget, `${at}/eiTarget`);
  }
  if (!baseline) return;
  const at = `${path}/eiEventSignals/eiEventBaseline`;
  yield* shapeBreaches(baseline.intervals, at);
  yield* uidBreaches("101", baseline.intervals, at);
  yield* sumBreaches("102", baseline, baseline.intervals, at);
}

export function* eventResponseBreaches({ kind, eiCreatedEvent }: PayloadOf<"oadrCreatedEvent">): Breaches {
  const { eiResponse, eventResponses } = eiCreatedEvent;
  const path = `${kind}/eiCreatedEvent`;
  const responses = withPaths(`${path}/eventResponses/eventResponse`, eventResponses?.eventResponse);
  if (responses.length === 0 && isSuccess(eiResponse)) {
    const came = `none, with the responseCode ${eiResponse.responseCode}`;
    yield shall("35", path, "eventResponses, unless eiResponse reports an error", came);
  }
  if (responses.length > 0 && !isBlank(eiResponse.requestID)) {
    const expected = "an empty requestID in eiResponse beside eventResponses";
    yield shall("42", `${path}/eiResponse/requestID`, expected, quote(eiResponse.requestID));
  }
  for (const [{ responseCode, optType }, at] of responses) {
    if (responseCode.startsWith("4") && optType === "optIn") {
      yield shall("48", at, "optOut for an event that is in error", `optIn with the responseCode ${responseCode}`);
    }
  }
}
