import { describe, expect, test } from "vitest";
import { usageFeed } from "../../green-button/feeds.js";
import { at, energy, metadata, point, power, range, usage } from "../../reporting/roles.js";
import { NOON } from "../../support/fake-clock.js";
import { codesIn, message, named, order, query, readingsIn } from "./messages.js";
import { Office } from "./rig.js";

const KILOWATTS = "0.0.0.12.1.1.37.0.0.0.0.0.0.0.0.3.38.0";
const WATTS = "0.0.0.12.1.1.37.0.0.0.0.0.0.0.0.0.38.0";
const WATT_HOURS_A_MINUTE = "0.0.3.4.1.1.12.0.0.0.0.0.0.0.0.0.72.0";

const during = (from, until) => ({ scheduleInterval: { end: at(until), start: at(from) } });
const readings = (filter, more = {}) => query("MeterReadings", { EndDevice: named("a"), ...filter }, more);

async function metered(settings = {}) {
  const office = await Office.start(settings);
  await office.world.addVen("a", { reports: [usage(power, energy)] });
  await office.news();
  return office;
}

async function scripted(...points) {
  const office = await Office.start();
  const ven = await office.world.scriptedVen("a");
  const offer = (...all) =>
    ven.send({
      kind: "oadrRegisterReport",
      requestID: "r",
      venID: "a",
      oadrReport: [metadata("live", "METADATA_TELEMETRY_USAGE", all)],
    });
  await offer(...points);
  return { office, offer };
}

const store = (office, rows) =>
  office.world.store.write(
    rows.map(({ minute, ...row }) => ({
      table: "readings",
      row: {
        venID: "a",
        reportSpecifierID: "live",
        reportName: "TELEMETRY_USAGE",
        rID: "p",
        unit: "kW",
        forecast: false,
        receivedAt: NOON,
        start: NOON + minute * 60_000,
        ...row,
      },
    })),
  );

describe("stored readings", () => {
  test.each(["2013", "epri"])("have their type, and an interval is stamped with its end (%s)", async (revision) => {
    const office = await metered();
    await office.world.vtn.requestReport({ vens: ["a"], granularity: "1m" });
    await office.world.advance("5m");
    const ask = async (filter) =>
      readingsIn(await office.ok(readings({ ...filter, TimeSchedule: during(1, 3) }, { revision })));
    expect(await ask({})).toEqual([
      ["energy", WATT_HOURS_A_MINUTE, at(2), "101"],
      ["energy", WATT_HOURS_A_MINUTE, at(3), "102"],
      ...[1, 2, 3].map((minute) => ["power", KILOWATTS, at(minute), String(minute)]),
    ]);
    expect(await ask({ ReadingType: named(WATTS) })).toEqual(
      [1, 2, 3].map((minute) => ["power", WATTS, at(minute), `${minute}000`]),
    );
  });

  test.each(["2013", "epri"])("of bad quality have its code and no value (%s)", async (revision) => {
    const { office } = await scripted(point("p"));
    await store(office, [
      { minute: 1, value: 0, quality: "Quality Bad - Comm Failure" },
      { minute: 2, value: 1e-7 },
    ]);
    const reply = await office.ok(readings({ TimeSchedule: during(0, 5) }, { revision }));
    expect(readingsIn(reply).map((each) => each[3])).toEqual([undefined, "0.0000001"]);
    expect(reply.Payload.MeterReadings.MeterReading[0].Readings[0].ReadingQualities).toEqual([
      { ReadingQualityType: { ref: "2.5.259" } },
    ]);
  });

  test("of power over an interval keep it, unless they only share it with energy", async () => {
    const { office } = await scripted(point("p"));
    const length = 15 * 60_000;
    await store(office, [
      { minute: 0, length, value: 4 },
      { minute: 0, start: Date.parse("9999-12-31T23:59:30Z"), length, value: 5 },
    ]);
    const reply = await office.ok(readings({ TimeSchedule: { scheduleInterval: { start: at(0) } } }));
    expect(readingsIn(reply)).toEqual([["p", "0.0.2.6.1.1.37.0.0.0.0.0.0.0.0.3.38.0", at(15), "4"]]);
  });

  test("of a point that is no longer offered are said to be left out", async () => {
    const { office, offer } = await scripted(point("p"), point("q"));
    await store(
      office,
      ["p", "q"].map((rID) => ({ minute: 1, value: 1, rID })),
    );
    await offer(point("q"));
    const reply = await office.send(readings({ TimeSchedule: during(0, 5) }));
    expect([codesIn(reply), readingsIn(reply)]).toEqual([["PARTIAL", "0.2", "5.7"], [["q", KILOWATTS, at(1), "1"]]]);
  });

  test("that were imported are said to be left out for that reason, and a whole feed is no reading", async () => {
    const { office } = await scripted(point("p"));
    await store(office, [
      { minute: 1, value: 1 },
      { minute: 1, rID: "feed-1", feed: "<feed/>" },
    ]);
    await office.world.vtn.importGreenButton(usageFeed(NOON / 1000, [5]), { venID: "a" });
    const reply = await office.send(readings({ TimeSchedule: during(0, 15) }));
    expect([codesIn(reply), readingsIn(reply)]).toEqual([["PARTIAL", "0.2", "5.7"], [["p", KILOWATTS, at(1), "1"]]]);
    expect(JSON.stringify(reply)).toContain("imported from Green Button");
    expect(JSON.stringify(reply)).not.toContain("no longer offers");
  });

  test("of a usage point are only its own", async () => {
    const { office } = await scripted(point("p"), point("q", { reportDataSource: { resourceID: ["boiler"] } }));
    await office.world.vtn.addResource({ venID: "a", resourceID: "boiler" });
    await store(office, [
      { minute: 1, value: 1 },
      { minute: 1, value: 2, rID: "q", resourceID: "boiler" },
    ]);
    for (const revision of ["2013", "epri"]) {
      const reply = await office.ok(
        query("MeterReadings", { TimeSchedule: during(0, 5), UsagePoint: named("boiler") }, { revision }),
      );
      expect(reply.Payload.MeterReadings.MeterReading).toMatchObject([
        { Meter: { mRID: "a" }, UsagePoint: { mRID: "boiler" }, Readings: [{ value: "2" }] },
      ]);
    }
  });

  test("come in pages, each once, and no query reads more than a part of one", async () => {
    const { office } = await scripted(point("p"), point("q"));
    const all = ["p", "q"].flatMap((rID) => range(0, 5100).map((minute) => ({ rID, minute, value: minute })));
    await store(office, all);
    const read = office.world.store.readings.bind(office.world.store);
    const sizes = [];
    office.world.store.readings = (...args) => read(...args).then((rows) => sizes.push(rows.length) && rows);
    const pages = [];
    for (let value = ""; value !== undefined; ) {
      const reply = await office.send(
        readings(
          { TimeSchedule: during(0, 9999) },
          { request: { Option: value ? { name: "after", value } : undefined } },
        ),
      );
      pages.push(readingsIn(reply));
      value = reply.Header.Property?.[0].Value;
      expect(codesIn(reply)).toEqual(value ? ["PARTIAL", "0.1"] : ["OK", "0.0"]);
    }
    expect([pages.map(({ length }) => length), Math.max(...sizes)]).toEqual([[5000, 5000, 200], 1000]);
    expect(pages.flat().map(([rID, , , value]) => rID + value)).toEqual(all.map(({ rID, value }) => rID + value));
  });

  test.each([
    [{ ReadingType: named("0.0.2.4.1.1.12.0.0.0.0.0.0.0.3.72.0") }, "2.6", /18/],
    [{ ReadingType: named("0.0.0.1.1.9.58.0.0.0.0.0.0.0.0.0.42.0") }, "2.10", "No OpenADR report"],
    [{ TimeSchedule: during(-9, -5) }, "5.7", "no such readings"],
    [{ TimeSchedule: during(5, 1) }, "1.8", "ends before"],
    [{ EndDevice: named("ghost") }, "2.4", "ghost"],
    [{ EndDevice: undefined }, "1.6", "Name the devices"],
    [{ TransformerTank: named("t") }, "5.10", "TransformerTank"],
  ])("%j gets %s", async (filter, code, why) => {
    await (await metered()).refuses(readings(filter), code, why);
  });
});

describe("a read on request", () => {
  test("asks the devices, and names those that cannot answer", async () => {
    const office = await metered();
    await office.world.addVen("b", { reports: [usage(power)] });
    await office.world.advance("3m");
    await office.world.takeOffline("b");
    const reply = await office.send(readings({ EndDevice: [named("a"), named("b")], ReadingType: named(KILOWATTS) }));
    expect([codesIn(reply), readingsIn(reply)]).toEqual([
      ["PARTIAL", "0.2", "5.7"],
      [["power", KILOWATTS, at(2), "2"]],
    ]);
    expect(reply.Reply.Error[1].details).toBe('"b" is offline.');
  });

  test("of a device that stays silent times out, and leaves no request", async () => {
    const { office } = await scripted(point("p"));
    const refused = office.refuses(readings({}), "4.1", "did not answer in time");
    await expect.poll(() => office.world.vtn.reportRequests()).toHaveLength(1);
    await office.world.advance("16s");
    await refused;
    expect(office.world.vtn.reportRequests().filter(({ cancelledAt }) => !cancelledAt)).toEqual([]);
  });
});

test("a schedule's readings go out until it is changed or deleted", async () => {
  const office = await metered();
  const schedule = (TimeSchedule) => ({ EndDevice: named("a"), ReadingType: named(WATT_HOURS_A_MINUTE), TimeSchedule });
  const created = await office.ok(
    order("create", "MeterReadSchedule", schedule({ recurrencePeriod: 120 }), { header: { CorrelationID: "s" } }),
  );
  const request = { ID: created.Reply.ID[0] };
  const valuesAfter = async (time) => {
    await office.world.advance(time);
    const news = await office.news();
    for (const { Header } of news) expect(Header).toMatchObject({ Noun: "MeterReadings", CorrelationID: "s" });
    return news.flatMap(readingsIn).map(([, , timeStamp, value]) => `${timeStamp} ${value}`);
  };
  expect(await valuesAfter("4m")).toEqual(range(0, 4).map((minute) => `${at(minute + 1)} ${100 + minute}`));
  const got = await office.ok(message("get", "MeterReadSchedule", { request, revision: "epri" }));
  expect(got.Payload.MeterReadSchedule.TimeSchedule.recurrencePeriod).toBe("120");
  await office.ok(
    order("change", "MeterReadSchedule", schedule({ disabled: true, recurrencePeriod: 120 }), { request }),
  );
  expect(await valuesAfter("4m")).toEqual([]);
  await office.ok(message("delete", "MeterReadSchedule", { request }));
  await office.refuses(message("get", "MeterReadSchedule", { request }), "2.15", "No schedule");
  await office.refuses(
    order("create", "MeterReadSchedule", schedule({ recurrencePattern: "0 0 * * *" })),
    "5.10",
    "recurrencePattern",
  );
});

test("each schedule gets only its own readings, and one that nobody can serve is warned of", async () => {
  const office = await metered();
  const schedule = (recurrencePeriod, ReadingType = undefined) =>
    order(
      "create",
      "MeterReadSchedule",
      { EndDevice: named("a"), ReadingType, TimeSchedule: { recurrencePeriod } },
      { header: { CorrelationID: recurrencePeriod } },
    );
  for (const seconds of [60, 300]) expect((await office.ok(schedule(seconds))).Reply.Error).toHaveLength(1);
  await office.world.advance("5m");
  const news = await office.news();
  const energyFor = (id) =>
    news
      .filter(({ Header }) => Header.CorrelationID === id)
      .flatMap(readingsIn)
      .flatMap(([rID, , , value]) => (rID === "energy" ? Number(value) : []));
  expect([energyFor("60"), energyFor("300")]).toEqual([[100, 101, 102, 103, 104], [510]]);
  const { Reply } = await office.ok(schedule(60, named("0.0.0.6.0.1.54.0.0.0.0.0.0.0.0.0.29.0")));
  expect(Reply.Error[1].details).toMatch(/offer no such readings now: "?a/);
});
