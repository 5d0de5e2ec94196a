import fc from "fast-check";
import { expect, test } from "vitest";
import { DAY, durationMs, HOUR, isDuration, isoDuration, isoTime, MINUTE, SECOND } from "../../src/protocol/time.js";
import { seeded } from "../support/arbitrary-payload.js";

test.each([
  ["PT1H30M", 90 * MINUTE],
  ["P1DT1S", DAY + SECOND],
  ["+PT90S", 90 * SECOND],
  ["-PT5M", -5 * MINUTE],
  ["P1D5M", DAY + 5 * MINUTE],
  ["P2H", 2 * HOUR],
  ["2W", 14 * DAY],
  ["P", 0],
  [undefined, 0],
])("the duration %s is %i ms", (duration, ms) => {
  expect(durationMs(duration)).toBe(ms);
});

test.each(["", "1h", "pt1h", "PT1.5S", "PT1M1H", "PT-1H", "PTS", " PT1H", "PT1H\n"])("%j is not a duration", (text) => {
  expect(isDuration(text)).toBe(false);
  expect(() => durationMs(text)).toThrow("is not a duration, such as PT1H30M");
});

test.each([
  ["2030-01-15T16:00:00Z", "P1M", "2030-02-15T16:00:00Z"],
  ["2030-01-31T16:00:00Z", "P1M", "2030-02-28T16:00:00Z"],
  ["2030-01-31T16:00:00Z", "P1M1D", "2030-03-01T16:00:00Z"],
  ["2030-03-31T16:00:00Z", "-P1M", "2030-02-28T16:00:00Z"],
  ["2028-02-29T16:00:00Z", "P1Y", "2029-02-28T16:00:00Z"],
  ["2030-12-31T16:00:00Z", "P14MT1H", "2032-02-29T17:00:00Z"],
])("%s plus %s is %s", (start, duration, end) => {
  const from = Date.parse(start);
  expect(isoTime(from + durationMs(duration, from))).toBe(end);
});

test.each([
  [0, "PT0S"],
  [-400, "PT0S"],
  [1500, "PT2S"],
  [59_600, "PT1M"],
  [-90 * MINUTE, "-PT1H30M"],
  [2 * DAY + SECOND, "PT48H1S"],
])("rule 1: %i ms is written as %s", (ms, duration) => {
  expect(isoDuration(ms)).toBe(duration);
});

test("whole seconds are read back as they were written", () => {
  fc.assert(
    fc.property(fc.integer(), (seconds) => {
      expect(durationMs(isoDuration(seconds * SECOND))).toBe(seconds * SECOND);
    }),
    seeded(200),
  );
});

test("rule 1: a time is written in UTC, with a fraction only where it has one", () => {
  expect(isoTime(Date.UTC(2030, 6, 1, 16))).toBe("2030-07-01T16:00:00Z");
  expect(isoTime(Date.UTC(2030, 6, 1, 16, 0, 0, 50))).toBe("2030-07-01T16:00:00.050Z");
});

test("a time is written as Date writes it, over Date's whole range", () => {
  const last = 8.64e15;
  const instants = fc.oneof(
    fc.integer({ min: -last, max: last }),
    fc.double({ min: -2 * DAY, max: 2 * DAY, noNaN: true }),
    fc.constantFrom(last, last - 1, -last, 1 - last),
  );
  fc.assert(
    fc.property(instants, (instant) => {
      expect(isoTime(instant)).toBe(new Date(instant).toISOString().replace(".000Z", "Z"));
    }),
    seeded(2000),
  );
  for (const instant of [last + 1, -last - 1, Number.NaN]) expect(() => isoTime(instant)).toThrow(RangeError);
});
