// Whose readings are, and what they measure, is stated and never guessed.
import { describe, expect, test } from "vitest";
import { Meters } from "../../src/vtn/results/meters.js";
import { codeOf, interval, metadata, point, startPeer, WH } from "../reporting/roles.js";
import { NOON } from "../support/fake-clock.js";
import { memoryNetwork } from "../support/network.js";
import { exported, feed, JULY, meterReading, readings, storedIn, usageFeed, usagePoint } from "./feeds.js";

const venID = "ven-1";
const STEP = { start: NOON - 900_000, end: NOON };
const of = (...resourceID) => ({ reportDataSource: { resourceID } });
const THERMOSTAT = { reportSubject: { endDeviceAsset: ["Thermostat"] } };

async function hub(reportName, points) {
  const peer = await startPeer("VTN", memoryNetwork());
  const world = peer.stage;
  for (const resourceID of ["flat-1", "flat-2"]) await world.vtn.addResource({ venID, resourceID });
  await peer.offer(metadata("own", `METADATA_${reportName}`, points));
  const imported = async () =>
    (await storedIn(world))
      .filter(({ reportSpecifierID }) => reportSpecifierID.startsWith("green-button"))
      .map(({ resourceID, value }) => [resourceID, value])
      .sort((a, b) => a[1] - b[1]);
  const siteKW = async (whose = venID) => {
    const meters = new Meters(world.vtn.context.state, whose, "urn:example:program");
    await meters.read(STEP);
    return meters.kW("site", STEP);
  };
  return { peer, world, imported, siteKW };
}

/** Each is an rID, its Wh, and how its point differs. */
async function metered(...all) {
  const rig = await hub(
    "TELEMETRY_USAGE",
    all.map(([rID, , changes]) => point(rID, { itemBase: WH, ...changes })),
  );
  await rig.peer.want({ granularity: "15m" });
  await rig.peer.update(all.map(([rID, value]) => interval(-15, value, { rID, duration: "PT15M" })));
  return { ...rig, ...(await exported(rig.world)) };
}

describe("a reported feed", () => {
  const feedOf = (value) => usageFeed(STEP.start / 1000, [value]);
  const carrying = (xml, minute = -10) => ({
    ...interval(minute),
    streamPayloadBase: [{ kind: "oadrGBPayload", feed: xml }],
  });
  async function offering(points) {
    const rig = await hub(
      "HISTORY_GREENBUTTON",
      Object.entries(points).map(([rID, changes]) => point(rID, { itemBase: undefined, ...changes })),
    );
    const answer = async (rIDs, ...intervals) => {
      await rig.peer.want({ report: "HISTORY_GREENBUTTON", rIDs });
      expect(codeOf(await rig.peer.update(intervals))).toBe("200");
    };
    return { ...rig, answer };
  }
  const FLATS = { one: of("flat-1"), two: of("flat-2") };

  test.each([
    ["two points, at two starts", undefined, -9],
    ["two points, at one start", undefined, -10],
    ["one point, beside another at its start", ["one"], -10],
  ])("for %s is kept whole as nobody's, with a warning", async (_, rIDs, minute) => {
    const { peer, world, answer } = await offering(FLATS);
    await answer(rIDs, carrying(feedOf(1)), carrying(feedOf(2), minute));
    // A later one with the same start replaces neither.
    await peer.update([carrying(feedOf(3)), carrying(feedOf(4))]);
    expect((await storedIn(world)).map((each) => [each.resourceID, typeof each.feed])).toEqual(
      Array(4).fill([undefined, "string"]),
    );
    expect(world.logged).toContainEqual(
      expect.objectContaining({ level: "warn", message: expect.stringContaining("not certain which point") }),
    );
  });

  test("for one point of several is that point's", async () => {
    const { answer, imported } = await offering(FLATS);
    await answer(["two"], carrying(feedOf(2)));
    expect(await imported()).toEqual([["flat-2", 2]]);
  });

  test("takes no resource from the end of its rID, and does not pass for the site", async () => {
    const { answer, imported, siteKW } = await offering({ "annexe_flat-1": {} });
    await answer(undefined, carrying(feedOf(9)));
    expect([await imported(), await siteKW()]).toEqual([[[undefined, 9]], undefined]);
  });

  test.each([[of("flat-1")], [{}]])("that names resources beyond its point's %j gives no readings", async (source) => {
    const { xml } = await metered(["a", 1, of("flat-1")], ["b", 2, of("flat-2")]);
    const { peer, answer, imported } = await offering({ one: source });
    await answer(undefined, carrying(xml));
    expect(await imported()).toEqual([]);
    expect(peer.failures()).toContainEqual(expect.stringContaining("its point is not of that alone"));
  });

  test("of a sub-meter is not added to the site's", async () => {
    const { answer, imported, siteKW } = await offering({ all: {}, hvac: THERMOSTAT });
    await answer(["all"], carrying(feedOf(1000)));
    await answer(["hvac"], carrying(feedOf(400)));
    expect([(await imported()).length, await siteKW()]).toEqual([2, 4]);
  });
});

describe("an export", () => {
  test("names no resource that only an rID suggests", async () => {
    const { world, xml, notes, imported } = await metered(["a", 1, of("flat-1")], ["annexe_flat-1", 9]);
    expect(notes).toEqual([expect.stringMatching(/^Written with no resource.*annexe_flat-1/)]);
    await world.vtn.importGreenButton(xml);
    expect(await imported()).toEqual([
      ["flat-1", 1],
      [undefined, 9],
    ]);
  });

  test("leaves out points that are no longer offered, and keeps imported history", async () => {
    const { peer, world } = await metered(
      ["reg", 1_234_567, { reportType: "reading" }],
      ["base", 55, { reportType: "baseline" }],
      ["net", -9, { readingType: "Net" }],
    );
    await world.vtn.importGreenButton(usageFeed(JULY, [7]), { venID });
    await peer.cancelRegistration();
    const { xml, notes } = await exported(world);
    expect(xml.match(/<value>[^<]*/g)).toEqual(["<value>7"]);
    expect(notes).toEqual([expect.stringMatching(/no longer offers, so that their meaning is unknown: 3/)]);
  });

  test.each([
    ["a sub-meter", ["hvac", 400, THERMOSTAT]],
    ["a point of several resources", ["flats", 400, of("flat-1", "flat-2")]],
    ["a point that only its rID gives to a resource", ["annexe_flat-1", 400]],
  ])("with %s gives the same load after one import and after two", async (_, other) => {
    const { world, xml, siteKW } = await metered(["all", 1000], other);
    for (const each of ["b", "c"]) await world.enrol(each);
    const { notes } = await world.vtn.importGreenButton(xml, { venID: "b" });
    expect(notes).toEqual([expect.stringContaining("not for baselines")]);
    await world.vtn.importGreenButton((await exported(world, { venID: "b" })).xml, { venID: "c" });
    expect([await siteKW(), await siteKW("b"), await siteKW("c")]).toEqual([4, 4, 4]);
    expect(await storedIn(world, { venID: "c" })).toHaveLength(2);
  });

  test("is refused where two resources' readings would get one name", async () => {
    const { world, xml, imported } = await metered(["e", 1, of("flat-1")], ["flat-1/e", 2, of("flat-1", "flat-2")]);
    await expect(world.vtn.importGreenButton(xml)).rejects.toThrow("different resources that would share");
    expect(await imported()).toEqual([]);
  });
});

describe("--resource", () => {
  const FLAT = { venID, resourceID: "flat-1" };

  test("picks from an export, into the series that the whole export fills", async () => {
    const { world, xml, imported } = await metered(["a", 1, of("flat-1")], ["b", 2, of("flat-2")], ["all", 3]);
    const { notes } = await world.vtn.importGreenButton(xml, FLAT);
    expect(await imported()).toEqual([["flat-1", 1]]);
    expect(notes).toEqual([expect.stringContaining("other usage points: 2")]);
    await world.vtn.importGreenButton(xml);
    expect(await imported()).toEqual([
      ["flat-1", 1],
      ["flat-2", 2],
      [undefined, 3],
    ]);
  });

  test.each([
    ["another resource's export", [["b", 2, of("flat-2")]], 'It has: "flat-2"'],
    [
      "an export of several points with no resource",
      [
        ["e_flat-1", 1],
        ["e_flat-2", 2],
      ],
      "several data points",
    ],
  ])("does not take over %s", async (_, points, message) => {
    const { world, xml, imported } = await metered(...points);
    await expect(world.vtn.importGreenButton(xml, FLAT)).rejects.toThrow(message);
    expect(await imported()).toEqual([]);
  });

  test("does not take over a utility's several usage points", async () => {
    const { world } = await hub("TELEMETRY_USAGE", [point("p")]);
    const xml = feed([1, 2].flatMap((id) => [usagePoint(id), ...meterReading(`${id}/1`, readings(JULY, [id]))]));
    await expect(world.vtn.importGreenButton(xml, FLAT)).rejects.toThrow('--usage-point: "Meter 1" 1, "Meter 2" 2.');
  });
});
