import { expect, test } from "vitest";
import { MOST_FEED_READINGS } from "../../src/green-button/limits.js";
import { factsIn } from "../../src/vtn/facts.js";
import { feed, JULY, meterReading, readings, storedIn, usageFeed, usagePoint, worldWithSite } from "./feeds.js";

const SITE = { venID: "site" };
const PLAIN = usageFeed(JULY, [100, 200]);
const totals = ({ series }) => Object.fromEntries(series.map(({ rID, total }) => [rID, total]));
const values = async (world) => (await storedIn(world)).map(({ value }) => value);

const MIXED = [
  usagePoint(1),
  meterReading("1/1", readings(JULY, [1005, 2000]), { powerOfTenMultiplier: -3 }),
  meterReading("1/2", readings(JULY, [7]), { flowDirection: 19, powerOfTenMultiplier: 3 }),
  meterReading("1/3", readings(JULY, [99], 86_400)),
  meterReading("1/4", readings(JULY, [5000, 5010]), { accumulationBehaviour: 1 }),
  usagePoint(2, 1),
  meterReading("2/1", readings(JULY, [12], 2_678_400), { uom: 169, commodity: 1 }),
  usagePoint(3, 2),
  meterReading("3/1", readings(JULY, [40], 3600), { uom: 128 }),
  meterReading("3/2", readings(JULY, [1, 2, 3]), { uom: 39 }),
].flat();

test.each([
  ["in order", MIXED],
  ["backwards", MIXED.toReversed()],
  ["given twice", [...MIXED, ...MIXED]],
])("each flow, length and service is a series of its own, with the entries %s", async (_, entries) => {
  const { vtn } = await worldWithSite();
  const result = await vtn.importGreenButton(feed(entries), SITE);
  expect(totals(result)).toEqual({
    "electricity-Wh-forward-15m": 3.005,
    "electricity-Wh-reverse-15m": 7000,
    "electricity-Wh-forward-1d": 99,
    "electricity-Wh-register-forward": undefined,
    "gas-thm-forward-period": 12,
    "water-usGal-forward-1h": 40,
  });
  expect(result.notes.join("\n")).toMatch(/not imported: \d \(uom 39 at line/);
  expect(result.notes.join("\n")).toMatch(/not for baselines, readings of a register: 2/);
});

const prefixed = PLAIN.replace(/<content>.*?<\/content>/g, (content) =>
  content.replace(/<(\/?)(?!content|\/)/g, "<$1e:").replace("xmlns=", "xmlns:e="),
);

test.each([
  ["prefixes", prefixed],
  ["no namespaces", PLAIN.replace(/ xmlns="[^"]*"/g, "")],
  ["no links", PLAIN.replace(/<link[^>]*>/g, "")],
  [
    "links in full in one place",
    PLAIN.replace('"self" href="R', '"self" href="https://utility.example/espi/1_1/resource/R'),
  ],
  ["only a ReadingType and a block", feed(meterReading("1/1", readings(JULY, [100, 200])).slice(1))],
  ["padded numbers and decimals", PLAIN.replace(">100<", ">\n 100.0 <")],
  ["a BOM and a blank line", Buffer.from(`\uFEFF\r\n<?xml version="1.0"?>${PLAIN}`)],
  ["UTF-16", Buffer.from(`\uFEFF${PLAIN}`, "utf16le")],
  [
    "times only on the block",
    usageFeed(JULY, [100, 200], { intervalLength: 900 })
      .replace(/<timePeriod>.*?<\/timePeriod>/g, "")
      .replace("<IntervalReading>", `<interval><start>${JULY}</start></interval>$&`),
  ],
])("a feed with %s gives the same readings", async (_, xml) => {
  const world = await worldWithSite();
  await world.vtn.importGreenButton(xml, SITE);
  const usual = { reportName: "HISTORY_GREENBUTTON", rID: "electricity-Wh-forward-15m", unit: "Wh", duration: "PT15M" };
  expect(await storedIn(world)).toMatchObject([
    { ...usual, dtstart: "2024-07-01T00:00:00Z", value: 100 },
    { ...usual, dtstart: "2024-07-01T00:15:00Z", value: 200 },
  ]);
});

test.each([
  ["is cut short", PLAIN.slice(0, -20), "not well-formed"],
  ["has a DOCTYPE", `<!DOCTYPE feed [<!ENTITY a "b">]>${PLAIN}`, "DOCTYPE"],
  ["is a web page", "<html/>", "its root is html"],
  ["is zipped", Buffer.from("PK\x03\x04"), "ZIP"],
  ["has a decimal comma", usageFeed(JULY, [1, "1,5"]), 'line 5: value is "1,5"'],
  ["counts milliseconds", usageFeed(JULY * 1000, [1]), "seconds since 1970"],
  ["has no unit", usageFeed(JULY, [1], { uom: undefined }), "no uom"],
  ["has no ReadingType", feed(meterReading("1/1", readings(JULY, [1])).toSpliced(1, 1)), "no ReadingType"],
  ["lacks one of its ReadingTypes", feed(MIXED.slice(0, 7).toSpliced(5, 1)), "which ReadingType"],
  ["has several series and no links", feed(MIXED).replace(/<link[^>]*>/g, ""), "which MeterReading"],
  [
    "has only readings with no value",
    usageFeed(JULY, [{}]),
    "no readings to import. Left out, readings with no value: 1",
  ],
  [
    "has too many readings",
    feed(meterReading("1/1", ["<IntervalReading/>".repeat(MOST_FEED_READINGS + 1)])),
    "shorter period",
  ],
])("a feed that %s is refused, and nothing is stored", async (_, xml, message) => {
  const world = await worldWithSite();
  await expect(world.vtn.importGreenButton(xml, SITE)).rejects.toMatchObject({
    code: "invalid",
    message: expect.stringContaining(message),
  });
  expect(await storedIn(world)).toEqual([]);
});

test("a second download adds only what is new, whatever its IDs, and changes a value only when told to", async () => {
  const world = await worldWithSite();
  const importing = async (given, options = {}) => {
    const xml = feed(usagePoint(9), meterReading("9/4", readings(JULY, given), { powerOfTenMultiplier: 2 }));
    return (await world.vtn.importGreenButton(xml, { ...SITE, ...options })).series[0];
  };
  await world.vtn.importGreenButton(PLAIN, SITE);
  expect(await importing([1, 2, 3])).toMatchObject({ added: 1, replaced: 0, unchanged: 2 });
  await expect(importing([1, 5, 3, 4])).rejects.toThrow("has 200 Wh at 2024-07-01T00:15:00Z, and the feed has 500 Wh");
  expect(await importing([1, 5, 3, 4], { replace: true, dryRun: true })).toMatchObject({ added: 1, replaced: 1 });
  expect(await values(world)).toEqual([100, 200, 300]);
  await importing([1, 5, 3, 4], { replace: true });
  expect(await values(world)).toEqual([100, 500, 300, 400]);
});

test("of two imports at once that disagree, one is refused", async () => {
  const { vtn } = await worldWithSite();
  const outcomes = await Promise.allSettled(
    [1, 2].map((value) => vtn.importGreenButton(usageFeed(JULY, [value]), SITE)),
  );
  expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected"]);
});

test("a VEN's own series is not replaced, even if it has an import's names", async () => {
  const world = await worldWithSite();
  const names = { reportSpecifierID: "green-button", rID: "electricity-Wh-forward-15m", reportName: "TELEMETRY_USAGE" };
  const row = { ...SITE, ...names, start: JULY * 1000, value: 7, forecast: false, receivedAt: 0 };
  await world.store.write([{ table: "readings", row }]);
  await expect(world.vtn.importGreenButton(PLAIN, { ...SITE, replace: true })).rejects.toThrow("itself reports");
  expect(await values(world)).toEqual([7]);
});

test("repeats, estimates, forecasts and times out of reach are marked or named", async () => {
  const world = await worldWithSite({ keepReadings: "2000d" });
  const given = [
    { value: 1, quality: 19 },
    { value: 2, quality: 8 },
    3,
    { value: 1, start: JULY },
    { value: 4, start: JULY + 1800 },
    { value: 5, quality: 12 },
    { value: 6, duration: 0 },
    { value: 7, start: 1000 },
    { value: 8, start: 4_000_000_000 },
  ];
  const { notes } = await world.vtn.importGreenButton(usageFeed(JULY, given), SITE);
  expect((await storedIn(world)).map(({ value, quality }) => `${value} ${quality}`)).toEqual([
    "1 Quality Good - Non Specific",
    "2 Quality Uncertain - Non Specific",
    "4 Quality Uncertain - Non Specific",
  ]);
  const named = [
    "forecasts: 1",
    "no interval: 1",
    "repeats of a reading: 1",
    "(3 Wh at 2024-07-01T00:30:00Z)",
    "keepReadings allows: 1",
    "future: 1",
  ];
  for (const words of named) expect(notes.join("\n")).toContain(words);
});

test("the operator says whose a feed is, and may give one of its usage points to a resource", async () => {
  const world = await worldWithSite();
  await world.vtn.addResource({ ...SITE, resourceID: "pump" });
  const xml = feed([1, 2].flatMap((id) => [usagePoint(id), ...meterReading(`${id}/1`, readings(JULY, [id]))]));
  const importing = (options) => world.vtn.importGreenButton(xml, options);
  await expect(importing({})).rejects.toThrow("Name the VEN");
  await expect(importing({ venID: "sitee" })).rejects.toThrow('No VEN is named "sitee"');
  await expect(importing({ ...SITE, usagePoint: "2", resourceID: "pmp" })).rejects.toThrow('no resource "pmp"');
  await expect(importing({ ...SITE, usagePoint: "3" })).rejects.toThrow('It has: "Meter 1" 1, "Meter 2" 2.');
  const { notes } = await importing({ ...SITE, usagePoint: "meter 2", resourceID: "pump" });
  expect(notes).toEqual(['Left out, readings of other usage points: 1 ("Meter 1" 1).']);
  expect(await storedIn(world)).toMatchObject([
    { resourceID: "pump", rID: "pump/electricity-Wh-forward-15m", value: 2 },
  ]);
});

test("gateways are told of new readings in pieces, in the import's one commit", async () => {
  const world = await worldWithSite();
  world.vtn.keepFacts((type) => type === "readings");
  const xml = usageFeed(JULY, Array(4500).fill(1));
  const write = world.store.write.bind(world.store);
  const commits = [];
  world.store.write = (changes, ...rest) => {
    if (changes.length > 0) commits.push(changes);
    return write(changes, ...rest);
  };
  for (const _ of [1, 2]) await world.vtn.importGreenButton(xml, SITE);
  expect(commits.map((changes) => changes.length)).toEqual([4500 + 3]);
  const facts = await world.store.entries(factsIn(world.store).name, "", 10);
  expect(facts.map(({ body }) => [body.type, body.venID, body.readings.length])).toEqual(
    [2000, 2000, 500].map((count) => ["readings", "site", count]),
  );
});
