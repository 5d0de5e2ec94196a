import { describe, expect, test } from "vitest";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { descriptors, eventIDs, ok } from "../support/scripted-ven.js";
import { PEAK, World } from "../support/world.js";

const eventsIn = (distribution) => (distribution.oadrEvent ?? []).map(({ eiEvent }) => eiEvent);
const lastEvent = (ven) => eventsIn(ven.distributions.at(-1))[0];
const signalsOf = (event) => event.eiEventSignals.eiEventSignal;
const interval = (uid, duration, value) => ({
  uid,
  duration,
  streamPayloadBase: [{ kind: "signalPayload", payloadBase: { kind: "payloadFloat", value } }],
});
const simple = (...steps) => ({
  signalName: "SIMPLE",
  intervals: steps.map(([duration, value]) => ({ duration, value })),
});

async function oneVen(network) {
  const world = await World.start(network);
  const ven = await world.scriptedVen("site-1");
  return { world, ven, create: (changes = {}) => world.create({ vens: ["site-1"], ...changes }) };
}

/** Table 2: name, type, unit, and the itemBase's element, units and scale on the wire. */
const TABLE = [
  ["SIMPLE", "level"],
  ["ELECTRICITY_PRICE", "price", "USD/kWh", "currencyPerKWh", "USD", "none"],
  ["ELECTRICITY_PRICE", "priceRelative", "EUR/kWh", "currencyPerKWh", "EUR", "none"],
  ["ELECTRICITY_PRICE", "priceMultiplier"],
  ["ENERGY_PRICE", "price", "JPY/kWh", "currencyPerKWh", "JPY", "none"],
  ["ENERGY_PRICE", "priceRelative", "USD/kWh", "currencyPerKWh", "USD", "none"],
  ["ENERGY_PRICE", "priceMultiplier"],
  ["DEMAND_CHARGE", "price", "USD/kW", "currencyPerKW", "USD", "none"],
  ["DEMAND_CHARGE", "priceRelative", "GBP/kW", "currencyPerKW", "GBP", "none"],
  ["DEMAND_CHARGE", "priceMultiplier"],
  ["BID_PRICE", "price", "USD/thm", "currencyPerThm", "USD", "none"],
  ["BID_LOAD", "setpoint", "MW", "powerReal", "W", "M"],
  ["BID_ENERGY", "setpoint", "kWh", "energyReal", "Wh", "k"],
  ["CHARGE_STATE", "setpoint", "kVAh", "energyApparent", "VAh", "k"],
  ["CHARGE_STATE", "delta", "VARh", "energyReactive", "VARh", "none"],
  ["CHARGE_STATE", "multiplier"],
  ["LOAD_DISPATCH", "setpoint", "kW", "powerReal", "W", "k"],
  ["LOAD_DISPATCH", "delta", "kVA", "powerApparent", "VA", "k"],
  ["LOAD_DISPATCH", "multiplier"],
  ["LOAD_DISPATCH", "level", "kVAR", "powerReactive", "VAR", "k"],
  ["LOAD_CONTROL", "x-loadControlCapacity"],
  ["LOAD_CONTROL", "x-loadControlLevelOffset"],
  ["LOAD_CONTROL", "x-loadControlSetpoint"],
  ["LOAD_CONTROL", "x-loadControlPercentOffset"],
];

const area = (id, posList) =>
  `<FeatureCollection xmlns="http://www.opengis.net/gml/3.2" xmlns:g="http://www.opengis.net/gml/3.2" g:id="${id}">` +
  `<location><Polygon><exterior><LinearRing><posList>${posList}</posList></LinearRing></exterior></Polygon></location>` +
  "</FeatureCollection>";

overEachNetwork("events on the wire", (network) => {
  test("6.1.1 (VTN): an event is pushed in oadrDistributeEvent, without being asked for", async () => {
    const { ven, create } = await oneVen(network());
    await create({ eventID: "peak", responseRequired: "never" });
    expect(ven.pushes.at(-1)).toMatchObject({
      kind: "oadrDistributeEvent",
      oadrEvent: [{ eiEvent: { eventDescriptor: { eventID: "peak" } }, oadrResponseRequired: "never" }],
    });
  });

  test("rules 1, 4, 41, 45, 105, 509 (VTN): a new event has number 0, UTC times, a notification and a requestID", async () => {
    const { world, ven, create } = await oneVen(network());
    await create({ eventID: "peak", dtstart: "2027-07-05T07:00-07:00", duration: "1.5h", vtnComment: "a < b & ü" });
    expect(ven.distributions).toMatchObject([{ requestID: expect.stringMatching(/./), vtnID: "Test-VTN" }]);
    expect(lastEvent(ven)).toMatchObject({
      eventDescriptor: { eventID: "peak", modificationNumber: 0, testEvent: "false", vtnComment: "a < b & ü" },
      eiActivePeriod: { properties: { duration: "PT1H30M", "x-eiNotification": "PT2H" } },
    });
    const { xml } = world.wire.log.findLast(({ payload }) => payload.kind === "oadrDistributeEvent");
    expect(xml).toContain(">2027-07-05T14:00:00Z<");
    expect(xml).toMatch(/schemaVersion="2\.0b"/);
    expect(xml).not.toContain("schemaLocation");
  });

  test("rules 2, 8, 32, 100, 101, 102, 103, 108 (VTN): an interval is a uid from 0, a duration and one float", async () => {
    const { ven, create } = await oneVen(network());
    const intervals = [
      { duration: "1h", value: 40 },
      { duration: "2h", value: 42.5 },
    ];
    const baseline = {
      baselineID: "b",
      baselineName: "ten in ten",
      resourceID: ["oven", "fan"],
      unit: "kW",
      intervals,
    };
    const signals = [simple(["10m", 1], ["20m", 3]), { signalName: "x-fan", intervals: [{ value: 5 }, { value: 6 }] }];
    await create({ duration: undefined, signals, baseline });
    const event = lastEvent(ven);
    expect(event.eiActivePeriod.properties.duration).toBe("PT30M");
    expect(signalsOf(event).map((signal) => signal.intervals)).toEqual([
      [interval("0", "PT10M", 1), interval("1", "PT20M", 3)],
      [interval("0", "PT15M", 5), interval("1", "PT15M", 6)],
    ]);
    expect(event.eiEventSignals.eiEventBaseline).toEqual({
      dtstart: "2027-07-05T13:00:00Z",
      duration: "PT3H",
      intervals: [interval("0", "PT1H", 40), interval("1", "PT2H", 42.5)],
      baselineID: "b",
      baselineName: "ten in ten",
      resourceID: ["oven", "fan"],
      itemBase: expect.objectContaining({ kind: "powerReal", siScaleCode: "k" }),
    });
  });

  test("rules 104, 106, 107, 510 (VTN): every row of the signal table is sent with its unit and its own signalID", async () => {
    const { ven, create } = await oneVen(network());
    await create({
      signals: TABLE.map(([signalName, signalType, unit]) => ({ signalName, signalType, unit, value: 1 })),
    });
    const signals = signalsOf(lastEvent(ven));
    const seen = signals.map(({ signalName, signalType, itemBase: base }) =>
      base ? [signalName, signalType, base.kind, base.itemUnits, base.siScaleCode] : [signalName, signalType],
    );
    expect(seen).toEqual(TABLE.map((row) => row.toSpliced(2, 1)));
    expect(new Set(signals.map(({ signalID }) => signalID)).size).toBe(24);
  });

  test("rules 32, 510 (VEN): every row of the signal table reaches the device with its unit", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    const signals = TABLE.map(([signalName, signalType, unit]) => ({ signalName, signalType, unit, value: 1 }));
    await world.create({ all: true, dtstart: "now", signals });
    expect(ven.now()).toMatchObject(signals);
  });

  test("B.3 (VTN, VEN): a custom signal has an x- name, with any type and unit", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    const signals = [
      { signalName: "x-roomTemperature", signalType: "setpoint", unit: "celsius", value: 25.5 },
      { signalName: "x-dimming", signalType: "delta", unit: "%", value: -30 },
    ];
    await world.create({ all: true, dtstart: "now", signals });
    expect(ven.now()).toMatchObject(signals);
    const unprefixed = world.create({ all: true, signals: [{ signalName: "dimming", value: 1 }] });
    await expect(unprefixed).rejects.toThrow('a name that starts with "x-"');
  });

  test("rules 13, 14, 29, 110, 115 (VTN): status, currentValue and createdDateTime follow the clock", async () => {
    const { world, ven, create } = await oneVen(network());
    const price = { signalName: "ELECTRICITY_PRICE", unit: "USD/kWh", intervals: [{ value: 0.5 }, { value: 0.25 }] };
    await create({ dtstart: "+2m", duration: "2m", rampUp: "1m", signals: [simple(["1m", 1], ["1m", 3]), price] });
    await create({ dtstart: "+3m", duration: "5m" });
    const seen = [];
    for (let minute = 0; minute < 4; minute++) {
      const reply = await ven.requestEvents();
      const [first, second] = descriptors(reply);
      const values = signalsOf(eventsIn(reply)[0]).map(({ currentValue }) => currentValue?.value);
      seen.push([first.eventStatus, second.eventStatus, ...values, first.modificationNumber]);
      expect([first.createdDateTime, second.createdDateTime]).toEqual(Array(2).fill(`2027-07-05T12:0${minute}:00Z`));
      await world.advance("1m");
    }
    expect(seen).toEqual([
      ["far", "far", 0, undefined, 0],
      ["near", "far", 0, undefined, 0],
      ["active", "far", 1, 0.5, 0],
      ["active", "active", 3, 0.25, 0],
    ]);
  });

  test("rules 3, 15, 18, 27, 40 (VTN): overlapping events are sent in order, and replyLimit keeps the first", async () => {
    const { world, ven, create } = await oneVen(network());
    await create({ eventID: "later", dtstart: "+2h", priority: 1 });
    await create({ eventID: "tie-b", priority: 1 });
    await create({ eventID: "tie-a" });
    await create({ eventID: "no-priority", dtstart: "-30m" });
    await create({ eventID: "second-late", dtstart: "-10m", priority: 2 });
    await create({ eventID: "second-soon", dtstart: "-20m", priority: 2 });
    await create({ eventID: "first", dtstart: "now", priority: 1 });
    await world.vtn.cancelEvent("second-soon");
    const order = ["first", "second-soon", "second-late", "no-priority", "tie-a", "tie-b", "later"];
    const reply = await ven.requestEvents({ requestID: "mine" });
    expect([eventIDs(reply), reply.eiResponse]).toMatchObject([order, ok("mine")]);
    expect(descriptors(reply).map(({ priority }) => priority)).toEqual([1, 2, 2, 0, 0, 1, 1]);
    expect(eventIDs(await ven.requestEvents({ replyLimit: 5 }))).toEqual(order.slice(0, 5));
    expect(eventIDs(await ven.requestEvents({ replyLimit: 0 }))).toEqual([]);
  });

  test("rules 50, 502 (VTN): a change of status pushes nothing, and a new event brings the others [whole set]", async () => {
    const { world, ven, create } = await oneVen(network());
    await create({ eventID: "short", dtstart: "+1m", duration: "1m" });
    await create({ eventID: "running", dtstart: "+1m" });
    await ven.respond({ eventID: "short" }, { eventID: "running", optType: "optOut" });
    await world.advance("3m");
    await create({ eventID: "new" });
    expect(ven.distributions.map(eventIDs)).toEqual([["short"], ["running", "short"], ["running", "new"]]);
  });

  test("rule 47 (VTN): an event of no duration stays active until it is cancelled [duration zero]", async () => {
    const { world, ven, create } = await oneVen(network());
    const eventID = await create({ dtstart: "now", duration: "0", testEvent: true });
    await ven.respond({ eventID });
    world.clock.time = Date.parse("2028-01-01T00:00:00Z");
    await world.advance("2m");
    expect(eventsIn(await ven.requestEvents())).toMatchObject([
      {
        eventDescriptor: { eventStatus: "active", testEvent: "true" },
        eiActivePeriod: { properties: { duration: "PT0S" } },
        eiEventSignals: { eiEventSignal: [{ currentValue: { value: 2 } }] },
      },
    ]);
    await world.vtn.cancelEvent(eventID);
    await world.settle();
    expect(lastEvent(ven).eventDescriptor.eventStatus).toBe("cancelled");
  });

  test("rule 66 (VTN): a completed event is sent until its startafter has passed too", async () => {
    const { world, ven, create } = await oneVen(network());
    await ven.respond({ eventID: await create({ dtstart: "now", duration: "1m", startafter: "2m" }) });
    expect(lastEvent(ven).eiActivePeriod.properties.tolerance).toEqual({ tolerate: { startafter: "PT2M" } });
    await world.advance("179s");
    expect(descriptors(await ven.requestEvents())).toMatchObject([{ eventStatus: "completed" }]);
    await world.advance("1s");
    expect(eventIDs(await ven.requestEvents())).toEqual([]);
  });

  test("rule 111 (VTN): a signal's eiTarget holds device classes, or is left out", async () => {
    const { ven, create } = await oneVen(network());
    const classes = [["Thermostat", "x-kiln"], []];
    await create({ signals: classes.map((endDeviceAsset) => ({ signalName: "SIMPLE", value: 1, endDeviceAsset })) });
    expect(signalsOf(lastEvent(ven)).map(({ eiTarget }) => eiTarget)).toEqual([
      { endDeviceAsset: ["Thermostat", "x-kiln"] },
      undefined,
    ]);
  });

  test("rule 22 (VEN): every kind of target reaches the resource that has that name, and no other", async () => {
    const named = (name, square) => ({
      aggregatedPnode: [name],
      endDeviceAsset: [`x-${name}`],
      meterAsset: [name],
      pnode: [name],
      serviceArea: [square],
      serviceDeliveryPoint: [name],
      serviceLocation: [square],
      transportInterface: [{ pointOfReceipt: "a", pointOfDelivery: name }],
      groupID: [name],
      groupName: [name],
      resourceID: [name],
      partyID: [name],
    });
    const resources = [
      { resourceID: "oven", targets: named("oven", area("at-the-device", "0 0  0 1.0\n1 1 0 0")) },
      { resourceID: "fan", targets: named("fan", area("north", "5 5 5 6 6 6 5 5")) },
    ];
    const world = await World.start(network());
    const ven = await world.addVen("site-1", { resources });
    const eventID = await world.create({ all: true, dtstart: "now", eiTarget: { venID: ["site-1"] } });
    const steered = () => ["oven", "fan"].filter((resourceID) => ven.now(resourceID).length > 0);
    expect(steered()).toEqual(["oven", "fan"]);
    for (const [kind, names] of Object.entries(named("oven", area("north", "0 0 0 1 1 1 0 0")))) {
      await world.vtn.modifyEvent(eventID, { eiTarget: { [kind]: names } });
      await world.settle();
      expect([Object.keys(ven.events[0].eiTarget), steered()]).toEqual([[kind], ["oven"]]);
    }
  });

  test("rules 21, 25, 48 (VTN): each eventResponse is judged by itself, with 452 or 450 for a wrong one", async () => {
    const { world, ven, create } = await oneVen(network());
    await world.scriptedVen("site-2");
    await create({ eventID: "mine" });
    await create({ eventID: "misfit" });
    await create({ eventID: "theirs", vens: ["site-2"] });
    const code = async (...responses) => (await ven.respond(...responses)).eiResponse.responseCode;
    const stored = async (eventID) => (await world.vtn.event(eventID)).responses;
    expect(await code({ eventID: "mine", modificationNumber: 1 })).toBe("450");
    expect(await code({ eventID: "theirs" })).toBe("452");
    expect([await stored("mine"), await stored("theirs")]).toEqual([[], []]);
    expect(await code({ eventID: "MINE" }, { eventID: "mine" })).toBe("452");
    expect(await code({ eventID: "misfit", responseCode: "462", optType: "optOut" })).toBe("200");
    expect(await stored("mine")).toMatchObject([{ optType: "optIn", responseCode: 200 }]);
    expect(await stored("misfit")).toMatchObject([{ optType: "optOut", responseCode: 462 }]);
  });

  test("rules 25, 33 (VTN): a distribution that is refused whole is not delivered, and is sent again", async () => {
    const { world, ven, create } = await oneVen(network());
    const eventID = await create({ responseRequired: "never" });
    const progress = async () => (await world.vtn.event(eventID)).recipients[0].progress;
    const created = (eiResponse) => ({ kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse, venID: "site-1" } });
    const refusal = created({ responseCode: "452", responseDescription: "Wrong vtnID", requestID: "" });
    expect((await ven.send(created(ok()))).eiResponse.responseCode).toBe("459");
    expect(await progress()).toBe("delivered");
    await ven.send(refusal);
    expect([await progress(), world.vtn.ven("site-1").problem]).toEqual([
      "sent",
      expect.stringContaining("Wrong vtnID"),
    ]);
    ven.answer = () => refusal;
    await world.advance("1m");
    expect([await progress(), ven.distributions.length]).toEqual(["sent", 2]);
    ven.answer = () => undefined;
    await world.advance("1m");
    expect([await progress(), ven.distributions.length]).toEqual(["delivered", 3]);
  });

  test("after a refusal of the whole distribution, a cancellation and a new event still go at once", async () => {
    const { world, ven, create } = await oneVen(network());
    const eiResponse = { responseCode: "459", requestID: "" };
    const refuse = () => ven.send({ kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse, venID: "site-1" } });
    await create({ eventID: "first" });
    await refuse();
    await create({ eventID: "second" });
    expect(eventIDs(ven.distributions.at(-1))).toEqual(["first", "second"]);
    await refuse();
    await world.vtn.cancelEvent("first");
    await world.settle();
    expect(descriptors(ven.distributions.at(-1))[0]).toMatchObject({ eventID: "first", eventStatus: "cancelled" });
  });

  test("rule 115 (VTN): events that are made within one second have one createdDateTime, the newest", async () => {
    const { world, ven, create } = await oneVen(network());
    await create();
    world.clock.time += 300;
    await create();
    const times = descriptors(ven.distributions.at(-1)).map(({ createdDateTime }) => createdDateTime);
    expect(times).toEqual(Array(2).fill("2027-07-05T12:00:00.300Z"));
  });

  test("rules 23, 46 (VTN): it answers oadrRequestEvent and sends none, and reads an empty description as none", async () => {
    const { world, ven, create } = await oneVen(network());
    await create({ eventID: "peak" });
    expect(eventIDs(await ven.requestEvents())).toEqual(["peak"]);
    await ven.respond({ eventID: "peak", responseDescription: "" });
    const [response] = (await world.vtn.event("peak")).responses;
    expect([response.optType, response.responseDescription]).toEqual(["optIn", undefined]);
    expect(world.wire.sent("oadrRequestEvent", "VTN")).toEqual([]);
  });
});

describe("what a VTN refuses to create", () => {
  const signal = (signalName, value, fields = {}) => ({ signals: [{ signalName, value, ...fields }] });
  const twice = (signalID) => ({ signals: [1, 2].map((value) => ({ signalName: `x-${value}`, signalID, value })) });

  test.each([
    ["rule 1 (VTN): a fraction of a second in a duration", { duration: "PT1.5S" }, "in whole seconds"],
    ["rule 1 (VTN): a start with no zone", { dtstart: "2027-07-06T10:00" }, "has no time zone"],
    [
      "rules 8, 102 (VTN): intervals that fall short",
      { signals: [simple(["59m", 1])] },
      "add up to PT59M, not to PT1H",
    ],
    ["rule 8 (VTN): timed intervals with no end", { duration: "0", signals: [simple(["1h", 1])] }, "(rule 8)"],
    ["rule 9 (VTN): SIMPLE at 4", signal("SIMPLE", 4), "from 0 to 3, not 4"],
    ["rule 9 (VTN): SIMPLE at 1.5", signal("SIMPLE", 1.5), "from 0 to 3, not 1.5"],
    ["rule 33 (VTN): an event that is over", { dtstart: "-1h" }, "would have ended already"],
    ["rule 63 (VTN): two venIDs", { eiTarget: { venID: ["site-1", "site-1"] } }, "more than one venID"],
    ["rule 104 (VTN): a price with no unit", signal("ELECTRICITY_PRICE", 1), "a currency for each kWh"],
    ["rule 104 (VTN): a power in kWh", signal("LOAD_DISPATCH", 1, { unit: "kWh" }), "a unit of power"],
    ["rule 104 (VTN): a level with a unit", signal("SIMPLE", 1, { unit: "kW" }), "takes no unit"],
    ["rule 104 (VTN): a charge above full", signal("CHARGE_STATE", 1.1, { signalType: "multiplier" }), "from 0 to 1"],
    ["rule 104 (VTN): a level of 11", signal("LOAD_DISPATCH", 11, { signalType: "level", unit: "W" }), "-10 to 10"],
    ["rule 104 (VTN): a capacity of 50", signal("LOAD_CONTROL", 50), "from 0 to 1"],
    ["rule 107 (VTN): one signalID for two signals", twice("s"), 'Two signals have the signalID "s"'],
    ["rule 111 (VTN): an unknown class", signal("SIMPLE", 1, { endDeviceAsset: ["Kiln"] }), "not a device class"],
    ["rule 116 (VTN): SIMPLE as a price", signal("SIMPLE", 1, { signalType: "price" }), "is level, not price"],
    ["rule 512 (VTN): a venID in another case", { vens: ["SITE-1"] }, 'No VEN is named "SITE-1"'],
    ["a value that no float holds", signal("x-big", 1e39), "not a usable value"],
    ["a unit in the wrong case", signal("LOAD_DISPATCH", 1, { unit: "kw" }), "Case matters"],
    ["a negative duration", { duration: "-1h" }, "negative"],
    ["a misspelt kind of target", { eiTarget: { groupId: ["north"] } }, '"groupId" is not a field here'],
    ["a target that is a list", { eiTarget: [] }, "eiTarget: Expected an object"],
    ["one signal given twice", { signals: [...PEAK.signals, { ...PEAK.signals[0], signalType: "level" }] }, "twice"],
  ])("%s is refused", async (_, changes, message) => {
    const { world, create } = await oneVen(memoryNetwork());
    await expect(create(changes)).rejects.toThrow(message);
    expect(await world.vtn.events()).toEqual([]);
  });

  test("rule 70 (VTN): an eventID is not used again, even after its event has closed", async () => {
    const { world, ven, create } = await oneVen(memoryNetwork());
    await ven.respond({ eventID: await create({ eventID: "peak", dtstart: "now", duration: "1m" }) });
    await expect(create({ eventID: "peak" })).rejects.toThrow("(rule 70)");
    await world.advance("3m");
    await world.restartVtn();
    await expect(create({ eventID: "peak" })).rejects.toThrow("(rule 70)");
  });

  test("nothing may take a VEN's distribution over 4 MiB, even one that a new registration would bring back", async () => {
    const { world, ven, create } = await oneVen(memoryNetwork());
    const vtnComment = "x".repeat(2.1 * 2 ** 20);
    const tooLarge = 'The events of "site-1" would exceed the limit of 4 MiB';
    await create({ eventID: "small" });
    await create({ eventID: "large", vtnComment });
    await expect(create({ vtnComment })).rejects.toThrow(tooLarge);
    await expect(world.vtn.modifyEvent("small", { vtnComment })).rejects.toThrow(tooLarge);
    await world.vtn.cancelEvent("large", { vens: ["site-1"] });
    await ven.respond({ eventID: "large", modificationNumber: 1 });
    await expect(create({ vtnComment })).rejects.toThrow(tooLarge);
  });

  test("the limit allows for the current values that an event gains when it starts", async () => {
    const { create } = await oneVen(memoryNetwork());
    const signals = Array.from({ length: 1000 }, (_, index) => ({ signalName: `x-${index}`, value: 1 }));
    const { world, ven, create: measured } = await oneVen(memoryNetwork());
    await measured({ signals });
    const pending = world.wire.log.at(-1).xml.length;
    expect(signalsOf(lastEvent(ven))).toHaveLength(1000);
    await expect(create({ signals, vtnComment: "x".repeat(4 * 2 ** 20 - pending - 10_000) })).rejects.toThrow("4 MiB");
  });
});
