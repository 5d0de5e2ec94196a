import { expect, test } from "vitest";
import { readDuration, readTime } from "../../src/protocol/input.js";
import { itemBaseOf, unitOf } from "../../src/protocol/units.js";

const NOW = Date.parse("2027-07-05T12:00:00.750Z");

test.each([
  ["90s", "PT1M30S"],
  ["1h30m", "PT1H30M"],
  [" 1H 30min ", "PT1H30M"],
  ["1.5h", "PT1H30M"],
  ["2d", "PT48H"],
  ["P1W", "PT168H"],
  ["-10m", "-PT10M"],
  ["PT90M", "PT1H30M"],
  ["P1M", "P1M"],
  ["0", "PT0S"],
])("the duration %j is %s", (text, duration) => {
  expect(readDuration(text)).toBe(duration);
});

test.each(["", "60", "1,5h", "0.5s", "PT", "PT1.5H", "1 month", "P999999Y", `${"9".repeat(400)}h`])(
  "%j is no duration",
  (text) => expect(readDuration(text)).toBeUndefined(),
);

test.each([
  ["now", "2027-07-05T12:00:00Z"],
  ["+10m", "2027-07-05T12:10:00Z"],
  ["2027-07-05 16:00-07:00", "2027-07-05T23:00:00Z"],
  ["2027-07-05t16:00:01.5z", "2027-07-05T16:00:01.500Z"],
])("the time %j is %s", (text, time) => {
  expect(readTime("start", text, NOW)).toBe(time);
});

test("a time with no zone, or one that does not exist, is not guessed at", () => {
  expect(() => readTime("start", "2027-07-05T16:00", NOW)).toThrow('start: "2027-07-05T16:00" has no time zone.');
  expect(() => readTime("start", "2027-02-30T16:00Z", NOW)).toThrow("is not a time");
  expect(() => readTime("start", "01/02/2027", NOW)).toThrow("is not a time");
});

test.each([
  ["kW", { kind: "powerReal", siScaleCode: "k" }],
  ["mW", { kind: "powerReal", siScaleCode: "m" }],
  ["MWh", { kind: "energyReal", siScaleCode: "M" }],
  ["kVAR", { kind: "powerReactive", itemUnits: "VAR" }],
  ["celsius", { kind: "temperature", siScaleCode: "none" }],
  ["EUR/kWh", { kind: "currencyPerKWh", itemUnits: "EUR" }],
  ["USD", { kind: "currency" }],
  ["%", { kind: "customUnit" }],
])("the unit %s", (unit, itemBase) => {
  expect(itemBaseOf(unit)).toMatchObject(itemBase);
  expect(unitOf(itemBaseOf(unit))).toBe(unit);
});

test.each(["kw", "KW", "ABC/kWh", "USD/MWh", ""])("%j is no unit", (unit) => {
  expect(() => itemBaseOf(unit)).toThrow("is not a unit");
});
