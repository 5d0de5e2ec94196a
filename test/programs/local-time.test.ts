import { expect, test } from "vitest";
import { parseInput } from "../../src/protocol/input.js";
import { readLocalTime, readZone } from "../../src/vtn/programs/local-time.js";
import { tariffInput, tariffPrices } from "../../src/vtn/programs/tariff.js";
import { TARIFF, times, ZONE } from "./town.js";

/** Still the 4th in Los Angeles. */
const NOW = Date.parse("2027-07-05T03:00:00Z");
const read = (text, usual?) => readLocalTime("dtstart", text, NOW, ZONE, { timeOfDay: usual });

test.each([
  ["tomorrow 16:00", "2027-07-05T23:00:00Z"],
  [" Tomorrow at 4 PM", "2027-07-05T23:00:00Z"],
  ["today, 9:30pm", "2027-07-05T04:30:00Z"],
  ["21:00", "2027-07-05T04:00:00Z"],
  ["2027-12-01T12am", "2027-12-01T08:00:00Z"],
  ["2027-12-01 12pm", "2027-12-01T20:00:00Z"],
  ["2027-11-07T01:30-08:00", "2027-11-07T09:30:00Z"],
  ["2027-11-07T01:30Z", "2027-11-07T01:30:00Z"],
  ["+1h", "2027-07-05T04:00:00Z"],
])("%j is read in the programme's zone", (text, instant) => expect(read(text)).toBe(instant));

test.each([
  ["2027-03-14 02:30", "02:30 on 2027-03-14 does not exist in America/Los_Angeles"],
  ["2027-11-07 01:30", /comes twice.*2027-11-07T01:30-07:00 for the first, or 2027-11-07T01:30-08:00 for the second/],
  ["tomorrow at 4", "Write 16:00, or 4pm"],
  ["tomorrow 24:00", "is not a time of day"],
  ["tomorrow 13pm", "is not a time of day"],
  ["2027-02-30 16:00", "is not a date"],
  ["tomorrow", "Give the time of day too"],
  ["7/5/2027 16:00", "is not a time"],
  ["", "is not a time"],
])("%j gets a message", (text, message) => expect(() => read(text)).toThrow(message));

test("a day starts at its first instant, also where the clocks skip midnight", () => {
  expect(read("tomorrow", "midnight")).toBe("2027-07-05T07:00:00Z");
  expect(readLocalTime("dtstart", "2027-03-14", NOW, "America/Havana", { timeOfDay: "midnight" })).toBe(
    "2027-03-14T05:00:00Z",
  );
});

test("a zone is a place, since an abbreviation or an offset knows no summer time", () => {
  expect(readZone("europe/berlin")).toBe("Europe/Berlin");
  for (const name of ["PST", "EST", "-08:00", "America/Sacramento"])
    expect(() => readZone(name)).toThrow("not a time zone");
});

const pricesOn = (date, tariff = TARIFF) => tariffPrices(parseInput(tariffInput, tariff), date, ZONE);
const SUMMER_WEEKDAY = [...times(12, 0.15), ...times(5, 0.21), ...times(3, 0.36), ...times(4, 0.21)];

test("seasons, weekdays and holidays choose a day's prices", () => {
  for (const date of ["2027-06-01", "2027-07-05", "2027-09-30"]) expect(pricesOn(date)).toEqual(SUMMER_WEEKDAY);
  // A Saturday, the first Monday of September, and 4 July on a Tuesday.
  for (const date of ["2027-07-10", "2027-09-06", "2028-07-04"]) expect(pricesOn(date)).toEqual(times(24, 0.15));
  // The last Monday of May and the one before, the fourth Thursday of November and the third, and a leap day.
  const dates = ["2027-05-31", "2027-05-24", "2027-11-25", "2027-11-18", "2028-02-29"];
  expect(dates.map((date) => pricesOn(date)[17])).toEqual([0.14, 0.18, 0.14, 0.18, 0.18]);
});

test("a named day outranks its kind, times may be in any order and form, and the tariff's dates bound it", () => {
  const seasons = [{ everyDay: { "5pm": 2, "0:00": 1 }, friday: { "00:00": 3 }, holidays: { "00:00": 4 } }];
  const tariff = { from: "2027-07-08", through: "2027-07-16", holidays: ["2027-07-16"], seasons };
  const dates = ["2027-07-07", "2027-07-08", "2027-07-09", "2027-07-16", "2027-07-17"];
  expect(dates.map((date) => pricesOn(date, tariff)?.slice(16, 18))).toEqual([
    undefined,
    [1, 2],
    [3, 3],
    [4, 4],
    undefined,
  ]);
});

const flat = { everyDay: { "00:00": 1 } };
test.each([
  [
    [
      { ...flat, through: "02-28" },
      { ...flat, from: "03-01" },
    ],
    "No season holds 02-29",
  ],
  [
    [
      { ...flat, name: "a" },
      { ...flat, name: "b", from: "06-01", through: "06-30" },
    ],
    "06-01 is in two seasons, a and b",
  ],
  [[{ weekdays: { "00:00": 1 } }], "no prices for a saturday"],
  [[{ everyDay: { "08:00": 1 } }], 'needs a price from "00:00"'],
  [[{ everyDay: { "00:00": 1, "16:30": 2 } }], "starts on the hour"],
  [[{ everyDay: { "00:00": 1, "16:00": 2, "4pm": 3 } }], "4pm is given twice"],
  [[{ everyDay: { "00:00": "0,15" } }], "expected number"],
  [[{ ...flat, from: "31-12" }], "not a month and a day"],
  [[{ ...flat, weekend: flat.everyDay }], 'Unrecognized key: "weekend"'],
])("a faulty tariff is refused (%#)", (seasons, message) => {
  expect(() => parseInput(tariffInput, { seasons })).toThrow(message);
});
