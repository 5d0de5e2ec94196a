// The SMUD design guide's reporting use cases. The expected values are those of its tables. It is 05:00 in Sacramento.
import { expect, test } from "vitest";
import { aggregation, DISPATCH, template } from "../support/aggregation.js";
import { memoryNetwork, overRealNetworks } from "../support/network.js";
import { World } from "../support/world.js";

const marketContext = "http://www.smud.org/load_dispatch/01";
const KW = {
  kind: "powerReal",
  itemUnits: "W",
  siScaleCode: "k",
  powerAttributes: { hertz: 60, voltage: 110, ac: true },
};
const GROUPS = ["batteries", "thermostats", "water_heaters"].map((name) => `smud_load_dispatch_${name}`);
const RESOURCES = ["battery", "water_heater", "thermostat"].map((name) => `smud_load_dispatch_${name}_1`);
const WINDOWS = ["One", "Two", "Three", "Four"].flatMap((hours) => [
  `${hours}HourWindow_MAX`,
  `${hours}HourWindow_MIN`,
]);
const HOURLY = { oadrMinPeriod: "PT1H", oadrMaxPeriod: "PT1H" };
const LAST_18_00 = "2027-07-05T01:00:00Z";

const hoursFrom = (first, length) =>
  Array.from({ length }, (_, hour) => new Date(Date.parse(first) + hour * 3_600_000).toISOString().replace(".000", ""));

/** A ready aggregator, after `duration`. `report` gives the last offer and request of one, and the updates since. */
async function reporting(network, duration) {
  const { world, wire, ven, readings } = await aggregation(network, [DISPATCH]);
  await world.advance("10s");
  await world.advance(duration);
  expect(ven.heard.error).toEqual([]);
  const report = (id) => {
    const offer = wire
      .sent("oadrRegisterReport", "VEN")
      .at(-1)
      .oadrReport.find((each) => each.reportSpecifierID === id);
    const { reportRequestID, reportSpecifier } = wire
      .sent("oadrCreateReport")
      .flatMap(({ oadrReportRequest }) => oadrReportRequest)
      .findLast(({ reportSpecifier }) => reportSpecifier.reportSpecifierID === id);
    const updates = wire
      .sent("oadrUpdateReport")
      .flatMap(({ oadrReport }) => oadrReport)
      .filter((each) => each.reportRequestID === reportRequestID);
    const rIDs = offer.oadrReportDescription.map(({ rID }) => rID);
    expect(reportSpecifier.specifierPayload.map(({ rID }) => rID)).toEqual(rIDs);
    return { ...offer, points: offer.oadrReportDescription, rIDs, reportRequestID, request: reportSpecifier, updates };
  };
  return { report, readings };
}

const payloadsIn = ({ intervals }) => intervals.flatMap(({ streamPayloadBase }) => streamPayloadBase);
const sources = ({ points }) => points.map(({ reportDataSource }) => reportDataSource);

function expectEachQuarter({ request, updates }, reportName) {
  expect(request).toMatchObject({
    granularity: "PT15M",
    reportBackDuration: "PT15M",
    reportInterval: { duration: "PT0S" },
  });
  expect(["2027-07-05T12:00:00Z", "2027-07-05T12:15:00Z"]).toContain(request.reportInterval.dtstart);
  expect(updates.slice(-2)).toMatchObject([
    { reportName, createdDateTime: "2027-07-05T12:15:00Z", dtstart: "2027-07-05T12:15:00Z" },
    { reportName, createdDateTime: "2027-07-05T12:30:00Z", dtstart: "2027-07-05T12:30:00Z" },
  ]);
}

/** One at once, and one on each hour. */
function expectRolling({ request, updates, rIDs }, reportName, length) {
  expect(request).toMatchObject({ granularity: "PT1H", reportInterval: { dtstart: LAST_18_00, duration: "PT0S" } });
  expect(request.reportBackDuration).toBe(`PT${length}H`);
  expect(updates.map(({ createdDateTime }) => createdDateTime.slice(11, 16))).toEqual(["12:00", "13:00", "14:00"]);
  for (const [hour, update] of updates.entries()) {
    expect(update.reportName).toBe(reportName);
    expect(update.intervals.map(({ dtstart }) => dtstart)).toEqual(hoursFrom(`2027-07-05T${12 + hour}:00:00Z`, length));
    for (const { duration, streamPayloadBase } of update.intervals) {
      expect([duration, ...streamPayloadBase.map(({ rID }) => rID)]).toEqual(["PT1H", ...rIDs]);
    }
  }
}

function useCases(network) {
  test("3.5: energy metering, for the VEN, each group and each resource", async () => {
    const { report, readings } = await reporting(network(), "30m");
    const usage = { reportType: "usage", readingType: "Direct Read", itemBase: KW, marketContext };
    for (const [name, source] of [["acme", { venID: ["acme"] }], ...GROUPS.map((id) => [id, { groupID: [id] }])]) {
      const whole = report(`TELEMETRY_USAGE_${name}`);
      expect(whole).toMatchObject({
        reportName: "METADATA_TELEMETRY_USAGE",
        points: [{ ...usage, rID: "TELEMETRY_USAGE_powerReal" }],
        reportRequestID: expect.stringMatching(/^TELEMETRY_USAGE_request_\w/),
      });
      expect(sources(whole)).toEqual([source]);
      expectEachQuarter(whole, "TELEMETRY_USAGE");
    }
    const each = report("TELEMETRY_RESOURCE_acme");
    expect(each).toMatchObject({
      reportName: "x-METADATA_x-TELEMETRY_RESOURCE",
      points: RESOURCES.map((id) => ({ ...usage, rID: `TELEMETRY_RESOURCE_powerReal_${id}` })),
    });
    expect(sources(each)).toEqual([undefined, undefined, undefined]);
    expectEachQuarter(each, "x-TELEMETRY_RESOURCE");

    const stored = await readings({ report: "x-TELEMETRY_RESOURCE", from: "2027-07-05T12:30:00Z" });
    expect(stored.map(({ resourceID }) => resourceID)).toEqual(RESOURCES.toSorted());
    const [{ payloadBase: total }] = payloadsIn(report("TELEMETRY_USAGE_acme").updates.at(-1));
    expect(stored.reduce((sum, { value }) => sum + value, 0)).toBeCloseTo(total.value, 2);
  });

  test("3.7: status for each resource, with the charge of a battery alone", async () => {
    const { report } = await reporting(network(), "30m");
    const status = report("TELEMETRY_STATUS_acme");
    const types = { reportType: "x-resourceStatus", readingType: "x-notApplicable", marketContext };
    expect(status).toMatchObject({
      reportName: "METADATA_TELEMETRY_STATUS",
      points: RESOURCES.map((id) => ({ ...types, rID: `TELEMETRY_STATUS_${id}` })),
    });
    expect(status.points.flatMap(({ itemBase, reportDataSource }) => itemBase ?? reportDataSource ?? [])).toEqual([]);
    expectEachQuarter(status, "TELEMETRY_STATUS");
    const online = { kind: "oadrPayloadResourceStatus", oadrOnline: true, oadrManualOverride: false };
    // At 05:30 it holds 8.5 + 2.5 sin(-67.5°) = 6.19 of 13.5 kWh.
    const oadrSetPoint = { oadrMax: 13.5, oadrMin: 1.5, oadrCurrent: expect.closeTo(45.85, 1) };
    expect(payloadsIn(status.updates.at(-1)).map(({ payloadBase }) => payloadBase)).toEqual([
      { ...online, oadrLoadControlState: { oadrSetPoint } },
      online,
      online,
    ]);
  });

  test("3.8: a capability forecast of 48 hours, each hour, for the VEN and each group", async () => {
    const { report, readings } = await reporting(network(), "2h");
    const types = { reportType: "deltaUsage", readingType: "x-notApplicable", itemBase: KW, oadrSamplingRate: HOURLY };
    for (const [level, name, source] of [
      ["AGGREGATE", "acme", { venID: ["acme"] }],
      ...GROUPS.map((id) => ["GROUP", id, { groupID: [id] }]),
    ]) {
      const forecast = report(`${level}_CAPABILITY_FORECAST_${name}`);
      expect(forecast).toMatchObject({
        reportName: `x-METADATA_x-${level}_CAPABILITY_FORECAST`,
        points: WINDOWS.map((window) => ({ ...types, marketContext, rID: `${level}_FORECAST_powerReal_${window}` })),
      });
      expect(sources(forecast)).toEqual(Array(8).fill(source));
      expectRolling(forecast, `x-${level}_CAPABILITY_FORECAST`, 48);
      for (const { rID, payloadBase } of payloadsIn(forecast.updates.at(-1)))
        expect(Math.sign(payloadBase.value), rID).toBe(rID.endsWith("_MAX") ? 1 : -1);
    }
    const stored = await readings({ report: "x-AGGREGATE_CAPABILITY_FORECAST" });
    expect(stored.filter(({ forecast, bad }) => forecast && !bad)).toHaveLength(50 * 8);
  });

  test("3.9: an operational forecast of 24 hours, each hour, for the VEN and each group", async () => {
    const { report } = await reporting(network(), "2h");
    const types = { reportType: "usage", readingType: "x-notApplicable", itemBase: KW, oadrSamplingRate: HOURLY };
    for (const [level, name, rID, source] of [
      ["AGGREGATE", "acme", "AGGREGATE_OPERATIONAL_FORECAST_powerReal", { venID: ["acme"] }],
      ...GROUPS.map((id) => ["GROUP", id, `GROUP_OPERATIONAL_FORECAST_powerReal_${id}`, { groupID: [id] }]),
    ]) {
      const forecast = report(`${level}_OPERATIONAL_FORECAST_${name}`);
      expect(forecast).toMatchObject({
        reportName: `x-METADATA_x-${level}_OPERATIONAL_FORECAST`,
        points: [{ ...types, marketContext, rID }],
      });
      expect(sources(forecast)).toEqual([source]);
      expectRolling(forecast, `x-${level}_OPERATIONAL_FORECAST`, 24);
    }
  });
}

overRealNetworks("the SMUD guide's reports", useCases, ["pull"]);

test.each(["x-METADATA_x-TELEMETRY_RESOURCE", "x-METADATA_TELEMETRY_RESOURCE", "x-TELEMETRY_RESOURCE"])(
  "another vendor's metadata named %s, in two parts with one reportSpecifierID, is one report",
  async (reportName) => {
    const world = await World.start(memoryNetwork());
    const ven = await world.scriptedVen("other");
    await world.vtn.addProgram(template(DISPATCH));
    await world.vtn.joinProgram(DISPATCH, { vens: ["other"] });
    const itemBase = { ...KW, itemDescription: "RealPower" };
    const part = (rID) => ({
      oadrReportDescription: [{ rID, reportType: "usage", itemBase, readingType: "Direct Read", marketContext }],
      reportRequestID: "0",
      reportSpecifierID: "meters",
      reportName,
      createdDateTime: world.in(0),
    });
    await ven.send({ kind: "oadrRegisterReport", requestID: "m", venID: "other", oadrReport: [part("a"), part("b")] });
    expect(world.vtn.reportOffers("other")).toMatchObject([
      { reportName: "x-TELEMETRY_RESOURCE", points: [{ rID: "a" }, { rID: "b" }] },
    ]);
    expect(ven.pushed("oadrCreateReport").flatMap(({ oadrReportRequest }) => oadrReportRequest)).toMatchObject([
      { reportSpecifier: { reportSpecifierID: "meters", specifierPayload: [{ rID: "a" }, { rID: "b" }] } },
    ]);
  },
);
