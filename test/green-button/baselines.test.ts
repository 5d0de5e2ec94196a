import { expect, test } from "vitest";
import { factsIn } from "../../src/vtn/facts.js";
import { jump } from "../programs/town.js";
import { codeOf, interval, metadata, point, startPeer } from "../reporting/roles.js";
import { NOON } from "../support/fake-clock.js";
import { memoryNetwork } from "../support/network.js";
import { feed, JULY, meterReading, readings, usageFeed, usagePoint } from "./feeds.js";

const venID = "ven-1";
/** In seconds. The event is on a Monday from one o'clock, and these are the Wednesday to Friday before. */
const START = NOON / 1000 + 3600;
const DAYS = [5, 4, 3].map((days) => START - days * 86_400);
const onEachDay = (values, every) => DAYS.flatMap((start) => readings(start, values, every));
const carrying = (xml, minute = -10) => ({
  ...interval(minute),
  streamPayloadBase: [{ kind: "oadrGBPayload", feed: xml }],
});

/** 4 kW, 8 kW and 12 kW on the three days. */
const HISTORY = feed(
  usagePoint(1),
  meterReading(
    "1/1",
    DAYS.flatMap((start, day) => readings(start, Array(2).fill(1000 * (day + 1)))),
  ),
);

async function site(described = {}) {
  const peer = await startPeer("VTN", memoryNetwork());
  const world = peer.stage;
  await peer.offer(
    metadata("gb", "METADATA_HISTORY_GREENBUTTON", [point("feed", { itemBase: undefined, ...described })]),
  );
  await peer.want({ report: "HISTORY_GREENBUTTON" });
  const eventID = await world.create({ all: true, duration: "30m" });
  const measure = (start, kW) => {
    const names = { venID, reportSpecifierID: "live", reportName: "TELEMETRY_USAGE", rID: "p", unit: "kW" };
    const rowAt = (at) => ({ ...names, start: at * 1000, value: kW, forecast: false, receivedAt: 0 });
    return world.store.write([start, start + 900].map((at) => ({ table: "readings", row: rowAt(at) })));
  };
  await measure(START, 2);
  const total = async () => {
    if (world.clock.now() < START * 1000) await jump(world, "2027-07-05T14:00:00Z");
    return (await world.vtn.eventResults(eventID)).total;
  };
  return { peer, world, measure, total, importing: (xml) => world.vtn.importGreenButton(xml, { venID }) };
}

const AGAINST_8_KW = { baselineKWh: 4, measuredKWh: 1, changeKWh: -3, changeKW: -6 };

test("an imported feed gives an event the baseline that it lacked", async () => {
  const { total, importing } = await site();
  expect((await total()).baselineKWh).toBeUndefined();
  await importing(HISTORY);
  expect(await total()).toMatchObject(AGAINST_8_KW);
});

test("so does a feed in an OpenADR report, and the same feed by both ways counts once", async () => {
  const { peer, world, total, importing } = await site();
  world.vtn.keepFacts((type) => type === "readings");
  for (const _ of [1, 2]) expect(codeOf(await peer.update([carrying(HISTORY)]))).toBe("200");
  const facts = await world.store.entries(factsIn(world.store).name, "", 10);
  expect(facts.flatMap(({ body }) => body.readings).filter(({ unit }) => unit === "Wh")).toHaveLength(6);
  expect(await total()).toMatchObject(AGAINST_8_KW);
  await importing(HISTORY);
  expect(await total()).toMatchObject(AGAINST_8_KW);
});

test("the VEN's own reading of a step takes the place of the imported one, in results and in load", async () => {
  const { world, measure, total, importing } = await site();
  await measure(DAYS[2], 18);
  await importing(HISTORY);
  await importing(usageFeed(START, [9000, 9000]));
  // (4 + 8 + 18) / 3 = 10 kW
  expect(await total()).toMatchObject({ baselineKWh: 5, measuredKWh: 1 });
  expect((await world.vtn.load({ from: "-1h", until: "-45m", step: "15m" })).points[0].kW).toBe(2);
});

const forward = meterReading("1/1", onEachDay([1000, 1000]));
const reverse = (id) => meterReading(id, onEachDay([250, 250]), { flowDirection: 19 });
const second = [usagePoint(2), meterReading("2/1", onEachDay([2000], 3600))];

test.each([
  ["forward less reverse", [reverse("1/2")], 1.5],
  [
    "the net flow before the two",
    [reverse("1/2"), meterReading("1/3", onEachDay([700, 700]), { flowDirection: 4 })],
    1.4,
  ],
  [
    "the finest of a meter's series",
    [meterReading("1/2", onEachDay([9000], 3600)), meterReading("1/3", onEachDay([99], 86_400))],
    2,
  ],
  ["energy before power", [meterReading("1/2", onEachDay([1, 1]), { uom: 38 })], 2],
  ["both of two meters", second, 3],
  ["no generator's meter", [usagePoint(2), reverse("2/1")], 2],
  ["no gas", [usagePoint(2, 1), meterReading("2/1", onEachDay([500, 500]))], 2],
])("a baseline takes %s", async (_, more, baselineKWh) => {
  const { total, importing } = await site();
  await importing(feed(usagePoint(1), forward, ...more));
  expect(await total()).toMatchObject({ baselineKWh });
});

test("meters that a later download renames are not added to their former selves", async () => {
  const { total, importing } = await site();
  const xml = feed(usagePoint(1), forward, ...second);
  for (const each of [xml, xml.replaceAll("Meter ", "Service ")]) await importing(each);
  expect(await total()).toMatchObject({ baselineKWh: 3 });
});

test("a feed that cannot be read is kept whole, and its neighbours are imported", async () => {
  const { peer, world } = await site();
  const feeds = [usageFeed(JULY, [1, "much"]), usageFeed(JULY, [5])];
  expect(codeOf(await peer.update(feeds.map((xml, index) => carrying(xml, index - 10))))).toBe("200");
  const stored = (await peer.readings()).filter(({ reportName }) => reportName === "HISTORY_GREENBUTTON");
  expect(stored).toMatchObject([{ feed: expect.stringContaining("much") }, { feed: expect.any(String) }, { value: 5 }]);
  expect(world.logged).toContainEqual(
    expect.objectContaining({ level: "warn", venID, message: expect.stringContaining('value is "much"') }),
  );
});

test("a reported feed is its sender's and its point's, takes its unit from the metadata, and corrects the one before", async () => {
  const [reading, type] = meterReading("1/1", [], { powerOfTenMultiplier: 3 });
  const claim = '<category scheme="urn:openadr-xmpp:venID" term="other"/><title>';
  const itemBase = { kind: "oadrGBDataDescription", feed: feed(usagePoint(1).replace("<title>", claim), type) };
  const { peer, world } = await site({ itemBase, reportDataSource: { resourceID: ["pump"] } });
  await world.enrol("other");
  const withValue = (value, minute) => carrying(feed(reading, meterReading("1/1", readings(JULY, [value]))[2]), minute);
  await peer.update([withValue(1, -10)]);
  await peer.update([withValue(2, -9), withValue(1, -8)]);
  await peer.update([withValue(3, -7)]);
  expect((await peer.readings()).filter(({ unit }) => unit === "Wh")).toMatchObject([
    { venID, resourceID: "pump", reportSpecifierID: "green-button:gb", value: 3000 },
  ]);
});
