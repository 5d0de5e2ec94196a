// The intervals of an event's signals and of its baseline. A rule is reported for the first interval that breaks it.
import type { StreamInterval } from "../../protocol/schema/stream.js";
import { durationMs, isoDuration } from "../../protocol/time.js";
import { quote, shorten } from "../../xml/error.js";
import { type Breach, type Breaches, nth, shall } from "./breach.js";
import { calendarPlay, endOf, spells } from "./values.js";

/** Says what is wrong with an interval, in words that follow "interval 2". */
type Fault = (interval: StreamInterval, index: number) => string | false | undefined;

export function* firstFaulty(
  { rule, path, expected }: Pick<Breach, "rule" | "path" | "expected">,
  intervals: readonly StreamInterval[],
  faultOf: Fault,
): Breaches {
  for (const [index, interval] of intervals.entries()) {
    const fault = faultOf(interval, index);
    if (!fault) continue;
    yield shall(rule, nth(`${path}/intervals/interval`, index, intervals), expected, `interval ${index + 1} ${fault}`);
    return;
  }
}

export function uidBreaches(rule: string, intervals: readonly StreamInterval[], path: string): Breaches {
  return firstFaulty({ rule, path, expected: "uids that count from 0" }, intervals, ({ uid }, index) =>
    uid === undefined ? "has no uid" : !spells(uid, index) && `has the uid ${quote(uid)}`,
  );
}

/** Rules 100, 102 and 103. The schema of 2.0a leaves no way to break them. */
export function* shapeBreaches(intervals: readonly StreamInterval[], path: string): Breaches {
  const oneFloat = "one signalPayload with a payloadFloat in each interval";
  yield* firstFaulty({ rule: "100", path, expected: oneFloat }, intervals, ({ streamPayloadBase }) => {
    const [only] = streamPayloadBase;
    if (streamPayloadBase.length > 1) return `has ${streamPayloadBase.length} payloads`;
    if (only?.kind !== "signalPayload") return `has ${only?.kind}`;
    return only.payloadBase.kind !== "payloadFloat" && `has ${only.payloadBase.kind}`;
  });
  yield* firstFaulty(
    { rule: "102", path, expected: "a duration in each interval" },
    intervals,
    ({ duration }) => duration === undefined && "has none",
  );
  yield* firstFaulty(
    { rule: "103", path, expected: "no dtstart in an interval" },
    intervals,
    ({ dtstart }) => dtstart !== undefined && "has one",
  );
}

export function* sumBreaches(
  rule: string,
  whole: { dtstart: string; duration: string },
  intervals: readonly StreamInterval[],
  path: string,
): Breaches {
  const durations = intervals.map(({ duration }) => duration);
  if (durations.includes(undefined)) return;
  const start = Date.parse(whole.dtstart);
  const length = durationMs(whole.duration, start);
  // Rule 47: an event with no end may have steps before the one that has none.
  if (length === 0 && durationMs(durations.at(-1)) === 0) return;
  const sum = endOf(start, intervals) - start;
  if (Math.abs(sum - length) > calendarPlay([whole.duration, ...durations])) {
    const expected = `intervals that add up to ${shorten(whole.duration)}`;
    yield shall(rule, `${path}/intervals`, expected, `they add up to ${isoDuration(sum)}`);
  }
}
