// The simulated aggregator, as the VTN sees it. It is 05:00 in Sacramento.
import { describe, expect, test } from "vitest";
import { Aggregator } from "../../src/fleet/aggregator/aggregator.js";
import { historyIDOf } from "../../src/reporting/declaration.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { aggregation, DISPATCH, template } from "../support/aggregation.js";
import { memoryNetwork } from "../support/network.js";

const named = (name) => `smud_load_dispatch_${name}`;
const delta = (value, unit = "kW") => [{ signalName: "LOAD_DISPATCH", signalType: "delta", value, unit }];

/** Runs for `duration`, and gives each series of the VTN's by its name. */
async function rehearsal(programs, duration, act = async (_rig) => {}) {
  const rig = await aggregation(memoryNetwork(), programs);
  await rig.world.advance("10s");
  await act(rig);
  await rig.world.advance(duration);
  expect(rig.ven.heard.error).toEqual([]);
  const all = await rig.readings({ from: "2027-07-05T12:15:00Z" });
  const values = (isWanted) => all.filter(isWanted).map(({ value }) => value);
  return {
    ...rig,
    report: (id, rID = "") => values((each) => each.reportSpecifierID === id && each.rID.endsWith(rID)),
    resource: (name) => values(({ rID }) => rID === `TELEMETRY_RESOURCE_powerReal_${named(name)}`),
    charge: all.flatMap(({ status }) => status?.oadrLoadControlState?.oadrSetPoint.oadrCurrent ?? []),
  };
}

let usualRun: ReturnType<typeof rehearsal> | undefined;
const leftAlone = () => {
  usualRun ??= rehearsal([DISPATCH], "165m");
  return usualRun;
};
const dispatching = (duration, request) =>
  rehearsal([DISPATCH], duration, ({ create }) => create({ program: DISPATCH, dtstart: "05:15", ...request }));
const changes = (steered, usual) => steered.map((value, index) => Math.round((value - usual[index]) * 100) / 100 + 0);
const WHOLE = "TELEMETRY_USAGE_acme";

describe("a dispatch", () => {
  test.each([-2, 6])("a setpoint of %d kW is for all the resources together", async (value) => {
    const { report } = await dispatching("1h", { values: [value], duration: "1h" });
    expect(report(WHOLE)).toEqual([value, value, value, value]);
  });

  test("a delta in W for one group leaves the others alone, and the battery then makes up for it", async () => {
    const usual = await leftAlone();
    const eiTarget = { groupID: [named("batteries")] };
    const { report, resource } = await dispatching("75m", { signals: delta(-2000, "W"), duration: "1h", eiTarget });
    expect(changes(report(WHOLE), usual.report(WHOLE))).toEqual([-2, -2, -2, -2, 1]);
    expect(new Set(changes(resource("thermostat_1"), usual.resource("thermostat_1")))).toEqual(new Set([0]));
  });

  test("a resource that has opted out is left alone, and the rest make up its share", async () => {
    const usual = await leftAlone();
    const { report, resource } = await rehearsal([DISPATCH], "30m", async ({ create, ven }) => {
      const { eventID } = await create({ program: DISPATCH, dtstart: "05:15", signals: delta(-3), duration: "1h" });
      await ven.opt(eventID, "optOut", { resources: [named("thermostat_1")] });
    });
    expect(changes(report(WHOLE), usual.report(WHOLE))).toEqual([-3, -3]);
    expect(new Set(changes(resource("thermostat_1"), usual.resource("thermostat_1")))).toEqual(new Set([0]));
  });

  test.each([
    [-100, -5, 0, 11.11],
    [100, 5, 4.5, 100],
  ])("%d kW is met only within the limits of power and charge", async (value, battery, heater, charge) => {
    const run = await dispatching("3h", { values: [value] });
    expect([run.resource("battery_1")[0], run.resource("water_heater_1")[0]]).toEqual([battery, heater]);
    expect(run.resource("battery_1").at(-1)).toBeCloseTo(0, 1);
    expect(run.charge.at(-1)).toBeCloseTo(charge, 1);
  });

  test("a test event moves nothing", async () => {
    const usual = await leftAlone();
    const { report } = await dispatching("30m", { values: [-4], testEvent: true });
    expect(changes(report(WHOLE), usual.report(WHOLE))).toEqual([0, 0]);
  });
});

describe("a price", () => {
  const PEAK = "TELEMETRY_USAGE_peak_price_acme";

  test("a peak sheds the load of its own programme alone", async () => {
    const programs = [DISPATCH, "smud-peak-price"];
    const usual = await rehearsal(programs, "90m");
    const { report } = await rehearsal(programs, "90m", ({ create }) =>
      create({ program: "smud-peak-price", dtstart: "06:00", values: [0.75] }),
    );
    expect(changes(report(PEAK), usual.report(PEAK)).map(Math.sign)).toEqual([0, 0, 0, -1, -1, -1]);
    expect(report(WHOLE)).toEqual(usual.report(WHOLE));
  });

  test("in a day of prices, it charges when cheap and discharges when dear", async () => {
    const id = "TELEMETRY_USAGE_day_ahead_hourly_acme";
    const usual = await rehearsal(["smud-day-ahead"], "2h");
    const values = Array.from({ length: 24 }, (_, hour) => ({ 6: 0.1, 7: 0.5 })[hour] ?? 0.3);
    const { report } = await rehearsal(["smud-day-ahead"], "2h", ({ create }) =>
      create({ program: "smud-day-ahead", dtstart: "today", values }),
    );
    expect(changes(report(id), usual.report(id)).map(Math.sign)).toEqual([0, 0, 0, 1, 1, 1, 1, -1]);
  });
});

describe("its forecasts", () => {
  test("the operational forecast holds a dispatch that is planned", async () => {
    const { report } = await dispatching("1h", { dtstart: "08:00", values: [-0.5], duration: "2h" });
    const [six, seven, eight, nine, ten] = report("AGGREGATE_OPERATIONAL_FORECAST_acme");
    expect([eight, nine]).toEqual([-0.5, -0.5]);
    expect(Math.min(six, seven, ten)).toBeGreaterThan(0.5);
  });

  test("a timer that fires just before the hour adds no interval", async () => {
    const { wire } = await rehearsal([DISPATCH], "1h", async ({ world }) => {
      for (const timer of world.clock.timers) timer.at -= 5;
    });
    const { createdDateTime, intervals } = wire
      .sent("oadrUpdateReport")
      .flatMap(({ oadrReport }) => oadrReport)
      .findLast(({ reportName }) => reportName === "x-AGGREGATE_OPERATIONAL_FORECAST");
    expect(createdDateTime).toContain("T12:59:59");
    expect([intervals[0].dtstart, intervals.length]).toEqual(["2027-07-05T13:00:00Z", 24]);
  });

  test("what the capability forecast says for two hours can be dispatched for two hours", async () => {
    const usual = await leftAlone();
    const [promised] = usual.report("AGGREGATE_CAPABILITY_FORECAST_acme", "TwoHourWindow_MIN");
    expect(promised).toBeLessThan(-2);
    const { report } = await dispatching("165m", { dtstart: "06:00", signals: delta(promised), duration: "2h" });
    expect(changes(report(WHOLE), usual.report(WHOLE)).slice(3)).toEqual(Array(8).fill(expect.closeTo(promised, 1)));
  });
});

test("its made-up past gives a first event a baseline, and the results show what was asked", async () => {
  const { vtn } = await rehearsal([DISPATCH], "45m", async ({ vtn, create, aggregator, ven }) => {
    await aggregator.recordPast(ven);
    for (const { reportName, reportSpecifierID: id } of aggregator.offersWithPast) {
      const report = reportName === "TELEMETRY_USAGE" ? historyIDOf(id) : id;
      await vtn.requestReport({ vens: ["acme"], report, mode: "history", from: "-14d", until: "2027-07-05T12:00:00Z" });
    }
    await create({ program: DISPATCH, eventID: "first", dtstart: "05:15", signals: delta(-3), duration: "30m" });
  });
  const { points, rows } = await vtn.eventResults("first");
  expect(points.map(({ changeKW }) => changeKW)).toEqual([expect.closeTo(-3, 1), expect.closeTo(-3, 1)]);
  expect(rows.filter(({ changeKWh }) => changeKWh < 0)).toHaveLength(1 + 3 + 3);
});

test("a new run, which remembers nothing, does not replace the reading of the period under way", async () => {
  const { world, vtn, readings, report } = await dispatching("20m", { values: [-2], duration: "1h" });
  expect(report(WHOLE)).toEqual([-2]);
  await world.takeOffline("acme");
  const { definition: program } = vtn.program(DISPATCH);
  const memberships = [{ program, marketContext: program.marketContext }];
  const next = world.keep(new Aggregator({ venID: "acme", memberships, eachKind: 1, clock: world.clock }));
  next.start(await world.bringBack("acme", { ...next.device, store: memoryVenStore() }));
  await world.advance("10m");
  const kept = await readings({ report: WHOLE, from: "2027-07-05T12:15:00Z" });
  expect(kept.map(({ value }) => value)).toEqual([-2, -2]);
});

test("the history of a group that is not ready is the group's, and not the whole VEN's", async () => {
  const { world, vtn, readings } = await aggregation(memoryNetwork(), [DISPATCH]);
  const report = `TELEMETRY_USAGE_${named("batteries")}_HISTORY`;
  await world.advance("5s");
  await vtn.requestReport({ vens: ["acme"], report, mode: "history", from: "-1h" });
  await world.settle();
  expect(await readings({ report })).toMatchObject([{ groupID: named("batteries") }]);
});

describe("an operator's own programme", () => {
  const own = (changes) => ({ ...template(DISPATCH), name: "ours", marketContext: "urn:ours", ...changes });

  test("beside its template, or with no names for its reports, has them all active", async () => {
    const reports = [{ reportName: "TELEMETRY_USAGE" }, { reportName: "x-ROOM", gives: "capability", of: "group" }];
    const bare = own({ name: "bare", marketContext: "urn:bare", reports });
    const { vtn } = await rehearsal([DISPATCH, own(), bare], "1s");
    for (const name of [DISPATCH, "ours", "bare"]) {
      const [{ reports, resourceGroups }] = vtn.programMembers(name);
      expect(new Set(reports.map(({ state }) => state))).toEqual(new Set(["active"]));
      expect(resourceGroups.map(({ notReady }) => notReady)).toEqual([undefined, undefined, undefined]);
    }
  });

  test.each([
    [{ signals: [{ signalName: "SIMPLE" }] }, "neither LOAD_DISPATCH nor a price"],
    [{ reports: [{ reportName: "TELEMETRY_STATUS", gives: "status" }] }, "the status of a ven"],
    [{ reports: [{ reportName: "x-A", of: "resource", points: [{ rID: "kW" }] }] }, '"kW" is already taken'],
  ])("that it cannot serve is refused with the cause", async (changes, cause) => {
    await expect(aggregation(memoryNetwork(), [own(changes)])).rejects.toThrow(
      new RegExp(`An aggregator cannot serve ours.*${cause}`),
    );
  });
});
