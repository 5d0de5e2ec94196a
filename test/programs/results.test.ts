import { expect, test } from "vitest";
import { resultsCsv } from "../../src/api/results-csv.js";
import { itemBaseOf } from "../../src/protocol/units.js";
import { call, DAILY, DISPATCH, jump, PEAK_PRICE, townWith } from "./town.js";

const MINUTE = 60_000;
const BAD = { quality: "Quality Bad - Sensor Failure" };
const METHOD = { step: "30m", days: 3, fewestDays: 2 };
/** Thursday, from four to five in the afternoon. */
const THE_EVENT = { eventID: "it", program: "dispatch", dtstart: "2027-07-15 16:00", values: [-5] };

/** `days` has for each day of July the values from `from` o'clock on, one each `every` minutes. Undefined is a gap. */
function series(venID, rID, unit, every, days, { from = 16, ...more } = {}) {
  return Object.entries(days).flatMap(([day, values]) =>
    values.flatMap((value, index) => {
      const start = Date.UTC(2027, 6, Number(day), from + 7) + index * every * MINUTE;
      const length = unit.endsWith("h") ? every * MINUTE : undefined;
      const reading = { venID, rID, unit, start, length, reportName: "TELEMETRY_USAGE", reportSpecifierID: "s" };
      const said = typeof value === "object" ? { value: 0, ...value } : { value };
      return value === undefined
        ? []
        : { table: "readings", row: { ...reading, forecast: false, receivedAt: 0, ...more, ...said } };
    }),
  );
}

const usual = (value, onTheDay) => ({ 12: [value, value], 13: [value, value], 14: [value, value], 15: onTheDay });
const figures = ({ baselineKWh, measuredKWh, changeKWh, changeKW, compared, missing }) => [
  baselineKWh,
  measuredKWh,
  changeKWh,
  changeKW,
  compared,
  missing,
];
const table = ({ rows }) =>
  Object.fromEntries(rows.map((row) => [row.resourceID ?? row.groupID ?? row.venID, figures(row)]));

async function town() {
  const world = await townWith([DISPATCH, PEAK_PRICE, DAILY]);
  const resources = ["b1", "b2", "t1"].map((resourceID) => ({
    resourceID,
    marketContexts: [DISPATCH, PEAK_PRICE, DAILY].map((each) => each.marketContext),
  }));
  const agg = await world.addVen("agg", { resources });
  for (const name of ["dispatch", "peak", "daily"]) await world.vtn.joinProgram(name, { vens: ["agg"] });
  const inEast = (resourceID) => ({ venID: "agg", resourceID, resourceGroup: "east", program: "dispatch" });
  await world.vtn.importResources([inEast("b1"), inEast("b2"), { venID: "agg", resourceID: "t1" }]);
  await world.settle();
  const results = async (readings, query = {}) => {
    await world.store.write(readings.flat());
    if (world.clock.now() < Date.parse("2027-07-15T23:00:00Z")) await jump(world, "2027-07-16T12:00:00Z");
    return world.vtn.eventResults("it", { ...METHOD, ...query });
  };
  return { world, agg, results };
}

test("a small case in kW, W and Wh, with gaps, matches what is worked out by hand", async () => {
  const { world, agg, results } = await town();
  await world.addVen("site", { decide: () => "optOut" });
  await world.vtn.joinProgram("dispatch", { vens: ["site"] });
  // For agg, Wednesday's dispatch rules that day out. Tuesday's prices and Monday's cancelled peak do not.
  await call(world, { program: "dispatch", dtstart: "2027-07-14 9am", values: [-1], vens: ["agg"] });
  await call(world, { program: "daily", dtstart: "2027-07-13", values: [0.2] });
  await world.vtn.cancelEvent((await call(world, { program: "peak", dtstart: "2027-07-12", values: [1] })).eventID);
  await call(world, THE_EVENT);
  await agg.opt("it", "optOut", { resources: ["t1"] });
  const [_, noise] = [undefined, [99, 99, 99, 99]];
  const done = await results([
    series(
      "agg",
      "b1",
      "kW",
      15,
      { 8: noise, 9: [4, 4, 6, 6], 10: noise, 11: noise, 12: [5, 5], 13: [7, 5, 7, 7], 14: noise, 15: [1, 2, -2, -2] },
      { resourceID: "b1" },
    ),
    series(
      "agg",
      "b2",
      "Wh",
      15,
      { 9: [250, 250, 1000, 1000], 12: [500, 500, 1000, 1000], 13: [750, 750, 1000, 1000], 15: [100, 150, 100, _] },
      { resourceID: "b2" },
    ),
    series(
      "agg",
      "t1",
      "W",
      30,
      { 9: [1200, 1200], 12: [1500, 1500], 13: [1800, 1800], 15: [2100, BAD] },
      { resourceID: "t1" },
    ),
    series("site", "mains", "kW", 30, { 9: [99, 99], 12: [12.3, 12.3], 13: [11, 11], 14: [10, 10], 15: [11.5, 11.5] }),
    series("site", "pump", "kW", 30, usual(1, [1, 1]), { resourceID: "pump" }),
  ]);

  // Baseline against measured kW, in the two half hours:
  //   b1    (4+5+6)/3 = 5 against 1.5      (6+7)/2 = 6.5 against -2
  //   b2    (1+2+3)/3 = 2 against 0.5      a quarter is missing
  //   t1    1.5 against 2.1                bad
  //   site  (12.3+11+10)/3 = 11.1 against 11.5 in both, with its pump inside
  expect(table(done)).toEqual({
    b1: [5.75, -0.25, -6, -6, 2, 0],
    b2: [1, 0.25, -0.75, -1.5, 1, 1],
    east: [6.75, 0, -6.75, -6.75, 3, 1],
    t1: [0.75, 1.05, 0.3, 0.6, 1, 1],
    agg: [7.5, 1.05, -6.45, -6.45, 4, 2],
    pump: [1, 1, 0, 0, 2, 0],
    site: [11.1, 11.5, 0.4, 0.4, 2, 0],
  });
  expect(figures(done.total)).toEqual([18.6, 12.55, -6.05, -6.05, 6, 2]);
  expect(done.points).toEqual([
    {
      dtstart: "2027-07-15T23:00:00Z",
      duration: "PT30M",
      baselineKW: 19.6,
      measuredKW: 15.6,
      changeKW: -4,
      compared: 4,
      missing: 0,
    },
    {
      dtstart: "2027-07-15T23:30:00Z",
      duration: "PT30M",
      baselineKW: 17.6,
      measuredKW: 9.5,
      changeKW: -8.1,
      compared: 2,
      missing: 2,
    },
  ]);
  expect(done.rows.map(({ participation }) => participation)).toEqual([
    "partial",
    "optIn",
    "optIn",
    "optIn",
    "optOut",
    "optOut",
    "optOut",
  ]);
  expect(done.notes).toEqual([expect.stringContaining("2 of 8 meter steps")]);
  expect(resultsCsv(done, "row").split("\n").slice(1, 5)).toEqual([
    "total,,,,,18.6,12.55,-6.05,-6.05,6,2,,",
    "ven,agg,,,partial,7.5,1.05,-6.45,-6.45,4,2,2,",
    "group,agg,east,,optIn,6.75,0,-6.75,-6.75,3,1,2,",
    "resource,agg,east,b1,optIn,5.75,-0.25,-6,-6,2,0,2,",
  ]);
  expect(figures((await results([], { venID: "site" })).total)).toEqual([11.1, 11.5, 0.4, 0.4, 2, 0]);
});

const EVERY_LEVEL = [
  series("agg", "all", "kW", 30, usual(10, [7, BAD])),
  series("agg", "all", "kW", 30, usual(10, [7, BAD]), { reportName: "HISTORY_USAGE", reportSpecifierID: "h" }),
  series("agg", "all", "kW", 30, usual(50, [0, 0]), { reportSpecifierID: "other", marketContext: "urn:other" }),
  series("agg", "all", "kW", 30, usual(6, [4, 4]), { reportSpecifierID: "east", groupID: "east" }),
  ...["b1", "b2", "t1"].map((resourceID) => series("agg", resourceID, "kW", 30, usual(3, [2, 2]), { resourceID })),
  series("agg", "again_b1", "kW", 30, usual(3, [2, 2]), {
    resourceID: "b1",
    reportName: "x-EACH",
    reportSpecifierID: "x",
  }),
  series("agg", "plan", "kW", 30, usual(9, [0, 0]), {
    resourceID: "b1",
    reportName: "x-PLAN",
    reportSpecifierID: "p",
    forecast: true,
  }),
];

test("an aggregate is never added to its parts, which stand in where it has no reading", async () => {
  const { world, results } = await town();
  await call(world, THE_EVENT);
  const { agg, east, b1 } = table(await results(EVERY_LEVEL));
  // Its own 10 against 7, and then its parts' 6 + 3 against 4 + 2.
  expect([agg, east, b1]).toEqual([
    [9.5, 6.5, -3, -3, 3, 0],
    [6, 4, -2, -2, 2, 0],
    [3, 2, -1, -1, 2, 0],
  ]);
  const { points } = await world.vtn.load({ from: "2027-07-14T23:00Z", until: "2027-07-14T23:30Z", step: "30m" });
  expect(points).toMatchObject([{ kW: 10 }]);
});

test("an event for a group counts that group alone, with the members that it then had", async () => {
  const { world, results } = await town();
  await call(world, { ...THE_EVENT, eiTarget: { groupID: ["east"] } });
  const before = table(await results(EVERY_LEVEL));
  expect([Object.keys(before), before.agg]).toEqual([
    ["agg", "east", "b1", "b2"],
    [6, 4, -2, -2, 2, 0],
  ]);
  await world.vtn.addResource({ venID: "agg", resourceID: "t1", resourceGroup: "east" });
  await world.vtn.removeResource("agg", "b1");
  expect(table(await results([]))).toEqual(before);
});

test("a group's own meter has no baseline from before it was regrouped", async () => {
  const { world, results } = await town();
  await jump(world, "2027-07-15T12:00:00Z");
  await world.vtn.addResource({ venID: "agg", resourceID: "b2" });
  await call(world, { ...THE_EVENT, eiTarget: { groupID: ["east"] } });
  expect(table(await results(EVERY_LEVEL)).east).toEqual([3, 2, -1, -1, 2, 0]);
});

test("the same-day adjustment adds the mean difference from four hours to one hour before", async () => {
  const { world, results } = await town();
  await call(world, THE_EVENT);
  const day = (morning, lastHour, event) => [...morning, lastHour, lastHour, event, event];
  const normal = day([4, 4, 4, 4, 4, 4], 4, 8);
  const readings = series(
    "agg",
    "all",
    "kW",
    30,
    { 13: normal, 14: normal, 15: day([5, 5, 7, 7, BAD, undefined], 20, 6) },
    { from: 12 },
  );
  expect(figures((await results(readings)).total)).toEqual([8, 6, -2, -2, 2, 0]);
  const adjusted = await results([], { adjusted: true });
  expect([figures(adjusted.total), adjusted.rows[0].adjustmentKW]).toEqual([[10, 6, -4, -4, 2, 0], 2]);
});

test("with too few days or no readings there is no change, and an opt-in to a price is only received", async () => {
  const { world, results } = await town();
  await call(world, { ...THE_EVENT, program: "peak", duration: "1h" });
  const none = await results(series("agg", "all", "kW", 30, { 14: [5, 5], 15: [BAD] }));
  expect([figures(none.total), none.notes]).toEqual([
    [undefined, undefined, undefined, undefined, 0, 2],
    [expect.stringContaining("No good readings")],
  ]);
  const few = await results(series("agg", "all", "kW", 30, { 15: [1, 1] }));
  expect([figures(few.total), few.notes]).toEqual([
    [undefined, 1, undefined, undefined, 0, 2],
    [expect.stringContaining("no baseline")],
  ]);
  expect(few.participation).toMatchObject({ received: 1, optIn: 0 });
  expect(resultsCsv(few, "step")).toContain("\n2027-07-15T23:00:00Z,PT30M,,1,,0,1\n");
});

test("only the steps that are over count, up to a cancellation", async () => {
  const { world, results } = await town();
  await call(world, THE_EVENT);
  expect((await world.vtn.eventResults("it")).notes).toEqual(["No step of the event is over yet."]);
  await jump(world, "2027-07-15T23:45:00Z");
  expect(figures((await results(series("agg", "all", "kW", 30, usual(4, [1, 4])))).total)).toEqual([
    2, 0.5, -1.5, -3, 1, 0,
  ]);
  await world.vtn.cancelEvent("it");
  await jump(world, "2027-07-16T12:00:00Z");
  const later = await results([]);
  expect([figures(later.total), later.participation.cancelled]).toEqual([[2, 0.5, -1.5, -3, 1, 0], 1]);
});

test("earlier days are taken at the same time by the clocks, and a holiday is a day off", async () => {
  const world = await townWith([{ ...DISPATCH, baseline: { days: 1, step: "1h", holidays: ["11-05"] } }]);
  await world.enrol("site");
  await world.vtn.joinProgram("dispatch", { vens: ["site"] });
  await call(world, { ...THE_EVENT, dtstart: "2027-11-08 16:00" });
  const values = { "2027-11-04T23:00Z": 5, "2027-11-05T00:00Z": 99, "2027-11-05T23:00Z": 99, "2027-11-09T00:00Z": 3 };
  const [{ row }] = series("site", "all", "kW", 60, { 1: [0] });
  await world.store.write(
    Object.entries(values).map(([time, value]) => ({
      table: "readings",
      row: { ...row, start: Date.parse(time), value },
    })),
  );
  await jump(world, "2027-11-10T00:00:00Z");
  const { total, rows } = await world.vtn.eventResults("it");
  expect([figures(total), rows[0].participation]).toEqual([[5, 3, -2, -2, 1, 0], "silent"]);
});

test("a site's meter is no baseline for a smaller whole, and two reports of one thing are not added", async () => {
  const { world, results } = await town();
  await call(world, THE_EVENT);
  const inContext = { reportSpecifierID: "own", marketContext: DISPATCH.marketContext };
  const done = await results([
    series("agg", "all", "kW", 30, usual(100, [99, 99])),
    series("agg", "also_all", "kW", 30, usual(100, [99, 99]), { reportSpecifierID: "slow" }),
    series("agg", "all", "kW", 30, { 15: [5, 5] }, inContext),
  ]);
  expect(figures(done.total)).toEqual([100, 99, -1, -1, 2, 0]);
});

test("earlier days in energy are a baseline for power, and a class of device is a part of its site", async () => {
  const { world, results } = await town();
  const meters = [
    { rID: "all", unit: "kW" },
    { rID: "heat", unit: "kW", endDeviceAsset: ["Thermostat"] },
  ];
  await world.takeOffline("agg");
  await world.bringBack("agg", { meters });
  await call(world, THE_EVENT);
  const offered = { reportSpecifierID: "TELEMETRY_USAGE" };
  const done = await results([
    series("agg", "used", "kWh", 60, { 13: [8], 14: [9] }, { reportName: "HISTORY_USAGE" }),
    series("agg", "all", "kW", 30, { 15: [6, 7] }, offered),
    series("agg", "heat", "kW", 30, { 15: [2, 2] }, offered),
  ]);
  expect(figures(done.total)).toEqual([8.5, 6.5, -2, -2, 2, 0]);
});

test("a resource that leaves a group during the event, or its programme that morning, is no reduction", async () => {
  const { world, results } = await town();
  await call(world, THE_EVENT);
  await jump(world, "2027-07-15T23:40:00Z");
  await world.vtn.addResource({ venID: "agg", resourceID: "b2", program: "dispatch" });
  await jump(world, "2027-07-16T12:00:00Z");
  const east = await results(series("agg", "all", "kW", 30, usual(10, [10, 5]), { groupID: "east" }));
  expect(table(east).east).toEqual([5, 5, 0, 0, 1, 1]);

  await world.vtn.removeResource("agg", "b2");
  await call(world, { ...THE_EVENT, eventID: "next", dtstart: "today 16:00" });
  const inContext = { reportSpecifierID: "own", marketContext: DISPATCH.marketContext };
  await world.store.write(series("agg", "all", "kW", 30, { ...usual(10, []), 16: [5, 5] }, inContext));
  await jump(world, "2027-07-17T12:00:00Z");
  expect(figures((await world.vtn.eventResults("next", METHOD)).total)).toEqual([
    undefined,
    5,
    undefined,
    undefined,
    0,
    2,
  ]);
});

test("a second measure of one load, a register and an uncertain reading add nothing", async () => {
  const { world, results } = await town();
  await call(world, THE_EVENT);
  const point = (rID, reportType, unit) => ({
    rID,
    reportType,
    itemBase: itemBaseOf(unit),
    readingType: "Direct Read",
  });
  const points = [point("now", "usage", "kW"), point("mean", "avgDemand", "kW"), point("register", "reading", "kWh")];
  await world.takeOffline("agg");
  const offers = [{ reportSpecifierID: "s", reportName: "TELEMETRY_USAGE", points }];
  const done = await results([
    { table: "offers", row: { venID: "agg", offers } },
    series("agg", "now", "kW", 30, usual(10, [8, { quality: "Quality Uncertain - Non Specific" }])),
    series("agg", "mean", "kW", 30, usual(10, [8, 8])),
    series("agg", "register", "kWh", 30, usual(1000, [2000, 2004])),
  ]);
  expect(figures(done.total)).toEqual([5, 4, -1, -2, 1, 1]);
});
