import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Registry } from "../../../src/vtn/registry.js";
import { asset, callerOf, Dispatch, event, named, shed } from "./rig.js";

const [PRICING, PLUS, OBJECTIVES, CONTROL] = ["Pricing", "PricePlus", "Objectives", "DirectLoadControl"].map(
  (kind) => `DREvent${kind}`,
);
const [CREATE, CHANGE, CANCEL] = ["Created", "Changed", "Cancelled"].map((verb) => verb + OBJECTIVES);
const USD = { currency: "USD", energyUnit: "kWh" };
const cancellation = (fields = {}) => ({ Cancellation: { mRID: "e-1", ...fields } });
const optOut = (...strings) => ({ String: ["eventID=e-1", ...strings] });

test("each kind of value reaches the VEN as its signal, in its unit and scale", async () => {
  const office = await Dispatch.start();
  const cases = [
    [PRICING, USD, { price: "0.31" }, ["ELECTRICITY_PRICE price 0.31 USD/kWh"]],
    [PRICING, { currency: "CAD", energyUnit: "MWh" }, { price: "-41.7" }, ["ELECTRICITY_PRICE price -0.0417 CAD/kWh"]],
    [PLUS, USD, { price: 1, level: "SPECIAL" }, ["ELECTRICITY_PRICE price 1 USD/kWh", "SIMPLE level 3"]],
    [PLUS, {}, { level: "NORMAL" }, ["SIMPLE level 0"]],
    [OBJECTIVES, { powerUnit: "MW" }, { setpoint: 1.5 }, ["LOAD_DISPATCH setpoint 1.5 MW"]],
    [OBJECTIVES, { powerUnit: "kW" }, { shed: 100 }, ["LOAD_DISPATCH delta -100 kW"]],
    [OBJECTIVES, { powerUnit: "W" }, { setpoint: 0 }, ["LOAD_DISPATCH setpoint 0 W"]],
    [OBJECTIVES, {}, { percentChange: -70, level: "HIGH" }, ["LOAD_DISPATCH multiplier 0.3", "SIMPLE level 2"]],
    [CONTROL, {}, { state: "off" }, ["LOAD_CONTROL x-loadControlCapacity 0"]],
    [CONTROL, {}, { state: "on" }, ["LOAD_CONTROL x-loadControlCapacity 1"]],
    [CONTROL, {}, { state: "on", dutyCycle: 35 }, ["LOAD_CONTROL x-loadControlCapacity 0.35"]],
    [CONTROL, {}, { offset: -2 }, ["LOAD_CONTROL x-loadControlLevelOffset -2"]],
    [CONTROL, {}, { setpoint: 25.5 }, ["LOAD_CONTROL x-loadControlSetpoint 25.5"]],
  ];
  const applying = (ven) =>
    ven
      .now("pump")
      .map(({ signalName, signalType, value, unit = "" }) => `${signalName} ${signalType} ${value} ${unit}`.trim());
  for (const [index, [noun, terms, Interval, expected]] of cases.entries()) {
    const mRID = `e-${index}`;
    await office.ok(`Created${noun}`, { Event: event({ mRID, ...terms, Interval }) });
    expect(office.vens.map((ven) => applying(ven).sort())).toEqual([expected, []]);
    await office.ok(`Cancelled${noun}`, cancellation({ mRID }));
    expect(office.steered()).toEqual([]);
  }
});

test("an interval lasts until the next, whatever their zones, and a baseline has the same intervals", async () => {
  const office = await Dispatch.start({ marketContext: "urn:example:legacy" });
  const Interval = [
    { startDateTime: "2031-07-01T09:00:00.654321-07:00", price: 1, baseline: 80 },
    { startDateTime: "2031-07-01T16:30:00Z", price: 2, baseline: 90 },
  ];
  const timing = { duration: undefined, endDateTime: "2031-07-01T20:00:00+02:00" };
  await office.ok(`Created${PLUS}`, { Event: event({ ...USD, baselineUnit: "kW", Interval, ...timing }) });
  const steps = (...values) => ["PT30M", "PT1H30M"].map((duration, index) => ({ duration, value: values[index] }));
  expect(office.vens[0].events).toMatchObject([
    {
      marketContext: "urn:example:legacy",
      dtstart: "2031-07-01T16:00:00Z",
      duration: "PT2H",
      signals: [{ intervals: steps(1, 2) }],
      baseline: { itemBase: { itemUnits: "W", siScaleCode: "k" }, intervals: steps(80, 90) },
    },
  ]);
});

test("what is unclear, or cannot be carried out, is refused with its cause", async () => {
  const office = await Dispatch.start();
  const [soon, later] = [office.world.in("1h"), office.world.in("90m")];
  const kW = (Interval) => ({ powerUnit: "kW", Interval });
  const level = { Interval: { level: "HIGH" } };
  const cases = [
    [OBJECTIVES, kW({ setpoint: 1, shed: 1 }), "2.11", /only one of setpoint/],
    [OBJECTIVES, kW([{ setpoint: 1 }, { startDateTime: office.world.in("5m"), shed: 1 }]), "2.11", /every Interval/],
    [OBJECTIVES, kW({ shed: -100 }), "2.11", /cannot be negative/],
    [OBJECTIVES, kW({ shed: "1,5" }), "1.8", /shed.*"1,5"/],
    [OBJECTIVES, kW({ shed: "9".repeat(400) }), "6.1", /signals/],
    [OBJECTIVES, kW({ startDateTime: soon }), "5.8", /needs a setpoint/],
    [OBJECTIVES, { Interval: { shed: 1 } }, "5.8", /powerUnit/],
    [OBJECTIVES, { powerUnit: "mW", Interval: { shed: 1 } }, "1.8", /powerUnit/],
    [OBJECTIVES, { Interval: { percentChange: -101 } }, "2.11", /-100/],
    [OBJECTIVES, kW({ startDateTime: "2031-07-01T16:00:00", shed: 1 }), "1.8", /no time zone/],
    [OBJECTIVES, kW({ startDateTime: "", shed: 1 }), "1.8", /startDateTime is empty/],
    [OBJECTIVES, kW({ startDateTime: "2020-07-01T16:00:00Z", shed: 1 }), "6.1", /ended already/],
    [OBJECTIVES, kW([later, soon].map((startDateTime) => ({ startDateTime, shed: 1 }))), "2.11", /Interval 1/],
    [OBJECTIVES, { ...level, duration: "PT0S" }, "2.11", /does not end after/],
    [OBJECTIVES, { ...level, duration: undefined }, "5.8", /untilCancelled/],
    [OBJECTIVES, { ...level, endDateTime: later }, "2.11", /disagree/],
    [OBJECTIVES, { ...level, Resource: undefined }, "1.7", /names no Resource/],
    [OBJECTIVES, { ...level, Resource: named("site-9") }, "2.4", /site-9/],
    [OBJECTIVES, { ...level, ResourceGroup: named("north") }, "2.4", /north/],
    [OBJECTIVES, { ...level, programID: "cpp" }, "6.1", /cpp/],
    [OBJECTIVES, { ...level, Asset: asset("site-1", "fan") }, "2.12", /no asset "fan"/],
    [OBJECTIVES, { ...level, Resource: named("site-1"), Asset: "" }, "1.8", /Asset is empty/],
    [OBJECTIVES, { ...level, Resource: named("site-2"), Asset: asset("site-1", "pump") }, "5.10", /an event each/],
    [OBJECTIVES, { ...level, Asset: [asset("site-1", "pump"), asset("site-2", "chiller")] }, "5.10", /share a name/],
    [PRICING, { Interval: { price: 1 } }, "5.8", /currency/],
    [PRICING, { ...USD, currency: "$", Interval: { price: 1 } }, "2.11", /not a currency/],
    [PRICING, { ...USD, ConsumptionTariffInterval: { startValue: 0 }, Interval: { price: 1 } }, "5.10", /Consumption/],
    [PLUS, { Interval: { level: "HIGH", baseline: 1 } }, "5.8", /baselineUnit/],
    [CONTROL, { Interval: { dutyCycle: 101 } }, "2.11", /0 to 100/],
    [CONTROL, { Interval: { state: "off", dutyCycle: 50 } }, "2.11", /off/],
    [CONTROL, { endRandomization: 60, Interval: { state: "off" } }, "5.10", /endRandomization/],
  ];
  for (const [noun, fields, code, why] of cases)
    await office.refuses(`Created${noun}`, { Event: event(fields) }, code, why);
});

describe("changes", () => {
  test("a running event's new value holds from then on, and a stale change or cancellation is refused", async () => {
    const office = await Dispatch.start();
    await office.ok(CREATE, shed());
    await office.world.advance("10m");
    await office.ok(CHANGE, shed({ modificationNumber: 2, reason: "More", Interval: { shed: 150 }, duration: "PT2H" }));
    const intervals = [
      { duration: "PT10M", value: -100 },
      { duration: "PT1H50M", value: -150 },
    ];
    expect(office.vens[0].events).toMatchObject([
      { modificationNumber: 1, modificationReason: "More", signals: [{ intervals }] },
    ]);
    for (const modificationNumber of [1, 2]) await office.refuses(CHANGE, shed({ modificationNumber }), "6.1", /stale/);
    await office.refuses(CANCEL, cancellation({ modificationNumber: 1 }), "6.1", /stale/);
    await office.refuses(CHANGE, shed(), "5.8", /modificationNumber/);
    const third = (fields) => shed({ modificationNumber: 3, ...fields });
    await office.refuses(CHANGE, third({ Interval: { setpoint: 150 } }), "6.1", /keeps its signals/);
    await office.refuses(CHANGE, third({ Resource: named("site-1", "site-2") }), "5.10", /add the resource "site-2"/);
    await office.ok(CANCEL, cancellation());
    await office.refuses(CHANGE, third(), "2.15", /over, or cancelled/);
    await office.refuses(CREATE, shed(), "2.15", /already/);
  });

  test("a change gives the whole event, so a randomisation that it leaves out is gone", async () => {
    const office = await Dispatch.start();
    const Interval = { startDateTime: office.world.in("1h"), state: "off" };
    await office.ok(`Created${CONTROL}`, { Event: event({ startRandomization: 300, Interval }) });
    expect(office.vens[0].events[0].startafter).toBe("PT5M");
    const endless = { modificationNumber: 1, Interval, duration: undefined, untilCancelled: true };
    await office.ok(`Changed${CONTROL}`, { Event: event(endless) });
    expect(office.vens[0].events).toMatchObject([{ start: Interval.startDateTime, end: undefined }]);
    expect(office.vens[0].events[0].startafter ?? "PT0S").toBe("PT0S");
  });

  test("the operator's events, and those of another kind, are out of reach", async () => {
    const office = await Dispatch.start();
    await office.world.create({ eventID: "e-1", all: true });
    await office.refuses(CREATE, shed(), "6.1", /already has the eventID/);
    await office.refuses(CHANGE, shed({ modificationNumber: 1 }), "2.15", /through this gateway/);
    await office.refuses(CANCEL, cancellation(), "2.15", /through this gateway/);
    await office.refuses("CreatedDREventOptOut", optOut("resource=site-1"), "2.15", /through this gateway/);
    await office.ok(CREATE, shed({ mRID: "e-2" }));
    await office.refuses(`Cancelled${PRICING}`, cancellation({ mRID: "e-2" }), "2.15", /is a DREventObjectives/);
  });

  test("a test event stays one, and a test message touches nothing real", async () => {
    const office = await Dispatch.start();
    const rehearsal = { testDataIndicator: "True" };
    await office.ok(CREATE, shed(), rehearsal);
    await office.ok(CREATE, shed({ mRID: "real" }), { testDataIndicator: "false" });
    await office.refuses(CHANGE, shed({ modificationNumber: 1 }), "2.15", /is a test/);
    await office.ok(CHANGE, shed({ modificationNumber: 1, duration: "PT2H" }), rehearsal);
    await office.refuses(CANCEL, cancellation({ mRID: "real" }), "2.15", /is real/, rehearsal);
    await office.refuses("DeletedDRResource", { Resource: named("site-1") }, "5.10", /test copy/, rehearsal);
    await office.refuses(CREATE, shed({ mRID: "e-3" }), "1.8", /testDataIndicator/, { testDataIndicator: "maybe" });
    const flags = Object.fromEntries(office.vens[0].events.map(({ eventID, testEvent }) => [eventID, testEvent]));
    expect(flags).toEqual({ "e-1": true, real: false });
    const told = (await office.news()).map(({ Header, Payload }) => [
      Payload.Status[0].eventID,
      Header.testDataIndicator,
    ]);
    expect(Object.fromEntries(told)).toEqual({ "e-1": "true", real: "false" });
  });

  test("two prices for one asset and time are refused, also after a change", async () => {
    const office = await Dispatch.start();
    const price = (mRID, start, more = {}) => ({
      Event: event({ mRID, ...USD, Interval: { startDateTime: office.world.in(start), price: 1 }, ...more }),
    });
    await office.ok(`Created${PRICING}`, price("first", "1h"));
    await office.ok(`Created${PLUS}`, price("second", "2h"));
    await office.refuses(`Created${PLUS}`, price("third", "90m"), "6.1", /already has a price/);
    await office.refuses(`Changed${PRICING}`, price("first", "90m", { modificationNumber: 1 }), "6.1", /"second"/);
    for (const name of ["pump", "chiller"])
      await office.ok(`Created${PRICING}`, price(name, "1h", { Asset: asset("site-2", name) }));
  });
});

describe("audiences", () => {
  test("an event for an asset reaches no other, whatever is enrolled later", async () => {
    const office = await Dispatch.start();
    await office.ok("DeletedDRAsset", { Asset: [asset("site-1", "chiller"), asset("site-2", "pump")] });
    const Asset = [asset("site-1", "pump"), asset("site-2", "chiller")];
    await office.ok(CREATE, shed({ Asset }));
    await office.ok("CreatedDRAsset", { Asset: asset("site-1", "chiller") });
    await office.ok(CHANGE, shed({ modificationNumber: 1, Asset, Interval: { shed: 5 } }));
    expect(office.steered()).toEqual(["site-1 pump -5", "site-2 chiller -5"]);
    await office.refuses("DeletedDRAsset", { Asset: Asset[0] }, "2.13", /steers the asset "pump"/);
    await office.world.vtn.removeResource("site-1", "pump");
    await office.refuses("CreatedDRAsset", { Asset: Asset[0] }, "2.13", /steers the asset "pump"/);
  });

  test("a cancellation or an opt-out for some leaves the others, and no change brings them back", async () => {
    const office = await Dispatch.start();
    const Asset = ["site-1", "site-2"].flatMap((site) => [asset(site, "chiller"), asset(site, "pump")]);
    await office.ok(CREATE, shed({ Asset }));
    await office.refuses(CANCEL, cancellation({ Asset: Asset[0] }), "5.10", /share a name/);
    await office.refuses(
      CHANGE,
      shed({ modificationNumber: 1, Asset: Asset.slice(1) }),
      "5.10",
      /leaves out the asset/,
    );
    await office.ok(CANCEL, cancellation({ Resource: named("site-2") }));
    await office.ok("CreatedDREventOptOut", optOut("resource=site-1", " asset = chiller\n"));
    expect(office.steered()).toEqual(["site-1 pump -100"]);
    const reply = await office.ok(CHANGE, shed({ modificationNumber: 1, Asset, Interval: { shed: 5 } }));
    expect(reply.Error.details).toMatch(/stays cancelled for the asset "chiller" of "site-1"/);
    await office.ok(CHANGE, shed({ modificationNumber: 2, Asset: Asset[1], Interval: { shed: 6 } }));
    expect(office.steered()).toEqual(["site-1 pump -6"]);
    await office.ok("CreatedDREventOptOut", optOut("resource=site-1", "asset=pump"));
    expect([office.steered(), (await office.world.vtn.event("e-1")).status]).toEqual([[], "cancelled"]);
  });

  test("a change need not name a removed resource, and says so if it names one that has lost the event", async () => {
    const office = await Dispatch.start();
    const Resource = named("site-1", "site-2");
    await office.ok(CREATE, shed({ Resource }));
    await office.world.takeOffline("site-2");
    await office.ok("DeletedDRResource", { Resource: named("site-2") });
    await office.world.enrol("site-2");
    expect(await office.send(CHANGE, shed({ modificationNumber: 1, Resource }))).toMatchObject({
      result: "PARTIAL",
      Error: { details: expect.stringContaining('no longer reaches the resource "site-2"') },
    });
    await office.ok(CHANGE, shed({ modificationNumber: 2, Interval: { shed: 5 } }));
    expect(office.vens[0].now("pump")).toMatchObject([{ value: -5 }]);
  });

  test("an asset of another programme is refused, and a programme's signals keep their IDs", async () => {
    const office = await Dispatch.start();
    const { vtn } = office.world;
    const signals = [{ signalName: "SIMPLE", signalID: "SIG_01" }];
    await vtn.addProgram({ name: "cpp", kind: "dispatch", marketContext: "urn:example:cpp", timeZone: "UTC", signals });
    await office.ok("ChangedDRResource", { Resource: { mRID: "site-2", programID: "cpp" } });
    await office.ok("ChangedDRAsset", { Asset: { ...asset("site-2", "pump"), programID: "cpp" } });
    const Asset = [asset("site-1", "pump"), asset("site-2", "pump")];
    const call = (level, more = {}) => ({
      Event: event({ mRID: "e-2", programID: "cpp", Asset: Asset[1], Interval: { level }, ...more }),
    });
    await office.ok(CREATE, call("HIGH"));
    await office.world.advance("1m");
    await office.ok(CHANGE, call("MODERATE", { modificationNumber: 1 }));
    expect(office.vens[1].events).toMatchObject([{ modificationNumber: 1, signals }]);
    await office.refuses(CREATE, shed({ Asset }), "2.12", /"pump" of "site-2" is in urn:example:cpp/);
  });

  test("a price for one resource, or an asset's lookup, does not go through the fleet", async () => {
    const office = await Dispatch.start();
    await office.ok(CREATE, shed({ mRID: "fleet", Resource: named("site-1", "site-2") }));
    const [events, namesakes] = ["openEvent", "resourcesNamed"].map((name) => vi.spyOn(Registry.prototype, name));
    onTestFinished(() => vi.restoreAllMocks());
    await office.ok(`Created${PRICING}`, {
      Event: event({ ...USD, Asset: asset("site-1", "pump"), Interval: { price: 1 } }),
    });
    expect([new Set(events.mock.calls.flat()), namesakes.mock.calls]).toEqual([new Set(["e-1"]), []]);
  });

  test("an incoming opt-out that cannot be honoured is refused", async () => {
    const office = await Dispatch.start();
    await office.ok(CREATE, shed());
    for (const [payload, code, why] of [
      [optOut(), "5.8", /resource=/],
      [optOut("resource=site-2"), "2.4", /does not have the event/],
      [optOut("resource=site-1", "resource=site-2"), "2.11", /one resource/],
      [optOut("resource=site-1", "asset=pump"), "5.10", /all of "site-1"/],
      [optOut("resource=site-1", "asset="), "5.10", /NAME=VALUE/],
      [optOut("resource=site-1", "optType=withdrawn"), "5.10", /cannot be withdrawn/],
      [optOut("resource=site-1", "window=2031-07-01T16:00:00Z/.."), "5.10", /window/],
      [{ AbsoluteDate: { value: "2031-07-01" }, ...optOut("resource=site-1") }, "5.10", /AbsoluteDate/],
    ])
      await office.refuses("CreatedDREventOptOut", payload, code, why);
  });

  test("a reply names those of a group who miss the event, and a one-way operation still tells of them", async () => {
    const office = await Dispatch.start();
    await office.world.enrol("meter", { outOfBand: { reportOnly: true } });
    await office.world.vtn.addToGroup("north", ["site-1", "meter"]);
    const ResourceGroup = named("north");
    expect(await office.send(CREATE, shed({ ResourceGroup, mandatory: true }))).toMatchObject({
      result: "PARTIAL",
      Error: { code: "0.2", details: expect.stringMatching(/not get the event: "meter".*whole amount.*mandatory/) },
    });
    const broadcast = { Event: event({ mRID: "e-2", ResourceGroup, Interval: { level: "HIGH" } }) };
    expect(await office.send(`Created${PLUS}`, broadcast)).toMatchObject({
      status: 202,
      headers: { warning: expect.stringMatching(/^299 - ".*meter/) },
    });
    expect(office.warned).toEqual([expect.stringContaining("meter")]);

    await office.world.vtn.removeFromGroup("north", ["meter"]);
    await office.ok(CANCEL, cancellation({ Resource: named("site-1") }));
    await office.world.vtn.addToGroup("north", ["site-2"]);
    await office.ok(CHANGE, shed({ ResourceGroup, modificationNumber: 1, Interval: { shed: 5 } }));
    expect(office.steered().filter((each) => each.endsWith("-5"))).toEqual(["site-2 chiller -5", "site-2 pump -5"]);
  });
});

describe("a message", () => {
  test("is carried out whole or not at all", async () => {
    const office = await Dispatch.start();
    const Event = [shed().Event, shed({ mRID: "e-2", Resource: named("site-9") }).Event];
    await office.refuses(CREATE, { Event }, "2.4", /^e-2: .*site-9/, { ID: "m-1" });
    Event[1].Resource = named("site-2");
    expect((await office.ok(CREATE, { Event }, { ID: "m-1" })).ID).toEqual(["e-1", "e-2"]);
  });

  test("does its work once, also after a restart, until its ID is forgotten", async () => {
    const office = await Dispatch.start({ keep: "2m" });
    const header = { ID: "m-1" };
    const twins = await Promise.all([office.ok(CREATE, shed(), header), office.ok(CREATE, shed(), header)]);
    await office.world.restartVtn();
    office.attach();
    expect([...twins, await office.ok(CREATE, shed(), header)].map(({ ID }) => ID)).toEqual([
      ["e-1"],
      ["e-1"],
      ["e-1"],
    ]);
    expect(await office.world.vtn.events()).toMatchObject([{ version: 0 }]);
    await office.refuses(CREATE, shed({ mRID: "e-2" }), "2.15", /had this ID/, header);
    await office.ok(CREATE, shed({ mRID: "e-2" }), { ...header, caller: callerOf("another") });
    await office.world.advance("3m");
    await office.news();
    await office.ok(CANCEL, cancellation(), header);
  });
});
