import fc from "fast-check";
import { expect, test } from "vitest";
import { Notes } from "../../src/green-button/notes.js";
import { readFeed } from "../../src/green-button/read.js";
import { feedOf } from "../../src/green-button/write.js";
import { metadata, point, WH } from "../reporting/roles.js";
import { memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";
import { exported, JULY, storedIn, worldWithSite } from "./feeds.js";

const MINUTE = 60_000;
const NAMES = { venID: "site", reportSpecifierID: "live", reportName: "TELEMETRY_USAGE", rID: "e", unit: "kWh" };
const USAGE = point("e", { itemBase: WH });
const minutes = (start, length) => ({ start: JULY * 1000 + start * MINUTE, length: length && length * MINUTE });
const valuesIn = async (xml) =>
  (await readFeed(xml, new Notes())).flatMap(({ readings }) => readings.map(({ value }) => value));

const groupsOf = (rows, field) =>
  [...new Set(rows.map((row) => row[field]))].map((key) => [key, rows.filter((row) => row[field] === key)]);

/** Each reading's point is offered, as usage of its resource. */
async function worldWith(readings) {
  const world = await World.start(memoryNetwork());
  const rows = readings.map((each) => ({ ...NAMES, forecast: false, receivedAt: 0, ...each }));
  for (const [venID, own] of groupsOf(rows, "venID")) {
    const oadrReport = groupsOf(own, "reportSpecifierID").map(([id, series]) => {
      const points = [...new Map(series.map((row) => [row.rID, row.resourceID]))].map(([rID, resourceID]) =>
        point(rID, { itemBase: WH, reportDataSource: resourceID && { resourceID: [resourceID] } }),
      );
      return metadata(id, `METADATA_${series[0].reportName}`, points);
    });
    await (await world.scriptedVen(venID)).send({ kind: "oadrRegisterReport", requestID: "r", venID, oadrReport });
  }
  await world.store.write(rows.map((row) => ({ table: "readings", row })));
  return world;
}

test("a total counts nothing bad, foreseen or twice, and what is left out is named", async () => {
  const world = await worldWith([
    { ...minutes(0, 5), value: 1.005 },
    { ...minutes(4, 1), value: 10 },
    { ...minutes(5, 5), value: 9, quality: "Quality Bad - Non Specific" },
    { ...minutes(6, 1), value: 2 },
    { ...minutes(8), value: 9 },
    { ...minutes(10, 5), value: 9, forecast: true },
    { ...minutes(0), rID: "price", unit: "USD/kWh", value: 9 },
  ]);
  const { xml, notes } = await exported(world);
  expect(await valuesIn(xml)).toEqual([1005, 2000]);
  expect(notes).toEqual([
    "Left out, amounts that a longer interval holds: 1 (site live e).",
    "Left out, readings of bad quality or with no value: 1 (site live e).",
    "Left out, amounts with no interval: 1 (site live e).",
    "Left out, forecasts: 1 (site live e).",
    "Left out, readings that Green Button cannot express: 1 (site live price).",
  ]);
  await expect(exported(world, { rID: "price" })).rejects.toThrow(/no readings to put in a feed.*cannot express/);
  await expect(exported(world, { venID: "nobody" })).rejects.toThrow("No VEN is named");
});

test("rounding, and energy that two reports hold, are owned up to", async () => {
  const history = { reportSpecifierID: "log", reportName: "HISTORY_USAGE" };
  const world = await worldWith([
    { ...minutes(0, 5), value: 1 / 3 },
    { ...minutes(0, 5), ...history, value: 1 },
  ]);
  const { xml, notes } = await exported(world);
  expect(await valuesIn(xml)).toEqual([333.333333333, 1000]);
  expect(notes).toEqual([expect.stringMatching(/^Rounded.*live e to 1e-9 Wh/), expect.stringContaining("--report")]);
});

test("any values of up to ten digits come back exactly", async () => {
  const world = await worldWith([{ ...minutes(-5, 5), value: 0 }]);
  let serial = 0;
  const digits = fc.array(fc.integer({ min: -2e9, max: 2e9 }), { minLength: 1, maxLength: 5 });
  const comesBack = async (all, exponent) => {
    const first = serial++ * 3000;
    const rowOf = (each, index) => ({
      ...NAMES,
      ...minutes(first + index * 600, 5),
      value: Number(`${each}e${exponent}`),
      forecast: false,
      receivedAt: 0,
    });
    await world.store.write(all.map((each, index) => ({ table: "readings", row: rowOf(each, index) })));
    const { xml, notes } = await exported(world, { from: new Date(minutes(first).start).toISOString() });
    expect([await valuesIn(xml), notes]).toEqual([all.map((each) => Number(`${each}e${exponent + 3}`)), []]);
  };
  await fc.assert(fc.asyncProperty(digits, fc.integer({ min: -12, max: 1 }), comesBack), { seed: 1, numRuns: 60 });
});

test("a fleet's export goes back to each VEN and resource, with names as text, and again to the same series", async () => {
  const resourceID = '<a href="x">&ü/';
  const world = await worldWith([
    { ...minutes(0, 15), value: 1.5, resourceID, quality: "Quality Good - Local Override" },
    { ...minutes(0), venID: "shop", rID: "p", unit: "kW", value: -2 },
  ]);
  const { xml } = await exported(world);
  const other = await worldWithSite();
  await expect(other.vtn.importGreenButton(xml)).rejects.toThrow('No VEN is named "shop"');
  expect((await other.vtn.importGreenButton(xml, { venID: "site", dryRun: true })).series).toHaveLength(1);
  await other.enrol("shop");
  await other.vtn.importGreenButton(xml);
  const stored = await storedIn(other);
  expect(stored).toMatchObject([
    { venID: "shop", value: -2000, unit: "W", duration: undefined, dtstart: "2024-07-01T00:00:00Z" },
    { venID: "site", resourceID, value: 1500, unit: "Wh", duration: "PT15M", quality: "Quality Good - Local Override" },
  ]);
  await other.vtn.importGreenButton((await exported(other)).xml);
  expect(await storedIn(other)).toEqual(stored);
});

test("a third party's feeds name nothing of the VEN, and share their entries' ids but for new blocks", async () => {
  const source = {
    ...NAMES,
    venID: "secret-1",
    resourceID: "secret-2",
    reportSpecifierID: "secret-3",
    rID: "main",
    point: USAGE,
  };
  const feedAt = (minute, value) =>
    feedOf([{ ...source, usagePoint: { id: "a b", title: "Home" }, readings: [{ ...minutes(minute, 5), value }] }], {
      now: minute,
    });
  const feeds = [feedAt(0, 1), feedAt(5, 0.0012345)];
  const [first, second] = feeds.map((xml) => xml.match(/urn:uuid:[\w-]+/g));
  expect(first.map((id, index) => id === second[index])).toEqual([true, true, true, true, true, false]);
  expect(feeds.join()).not.toContain("secret");
  expect(await Promise.all(feeds.map(valuesIn))).toEqual([[1000], [1.235]]);
});

test.each([
  [{}, { form: undefined, flow: "forward" }],
  [{ readingType: "Net" }, { flow: "net" }],
  [{ reportType: "reading" }, { form: "register" }],
  [{ reportType: "setPoint" }, undefined],
  [{ readingType: "Projected" }, undefined],
])("a point with %j is written as %j", async (changes, measure) => {
  const series = {
    ...NAMES,
    point: point("e", { itemBase: WH, ...changes }),
    readings: [{ ...minutes(0, 5), value: 1 }],
  };
  expect(await readFeed(feedOf([series], { now: 0 }), new Notes())).toMatchObject(measure ? [{ measure }] : []);
});
