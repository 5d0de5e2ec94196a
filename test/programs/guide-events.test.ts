// The SMUD design guide's event use cases. The expected values are those of its tables. It is 05:00 in Sacramento.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { aggregation, DISPATCH } from "../support/aggregation.js";
import { overRealNetworks } from "../support/network.js";

const USD_PER_KWH = {
  kind: "currencyPerKWh",
  itemDescription: "currencyPerKWh",
  itemUnits: "USD",
  siScaleCode: "none",
};
const BATTERIES = "smud_load_dispatch_batteries";

/** Checks what all four tables have in common, and gives the one event that was last sent. */
function sentEvent(wire) {
  const { payload, xml } = wire.log.findLast(({ payload }) => payload.kind === "oadrDistributeEvent");
  expect(payload.oadrEvent).toHaveLength(1);
  const [{ eiEvent, oadrResponseRequired }] = payload.oadrEvent;
  const { eventID, eiMarketContext, priority } = eiEvent.eventDescriptor;
  expect(eventID).toMatch(/^eventID_\w/);
  expect(oadrResponseRequired).toBe("always");
  expect(xml).not.toMatch(/currentValue|tolerance|x-eiRampUp|x-eiRecovery|eiEventBaseline/);
  expect(wire.sent("oadrCreatedEvent").at(-1).eiCreatedEvent.eventResponses.eventResponse).toMatchObject([
    { responseCode: "200", optType: "optIn", qualifiedEventID: { eventID } },
  ]);
  const [signal, ...others] = eiEvent.eiEventSignals.eiEventSignal;
  expect(others).toEqual([]);
  expect(signal.eiTarget).toBeUndefined();
  const { dtstart, duration } = eiEvent.eiActivePeriod.properties;
  const hours = signal.intervals.flatMap(({ duration, streamPayloadBase: [{ payloadBase }] }) =>
    Array(Number(/^PT(\d+)H$/.exec(duration)[1])).fill(payloadBase.value),
  );
  return { ...signal, ...eiMarketContext, priority, dtstart, duration, hours, target: eiEvent.eiTarget };
}

function useCases(network) {
  test("3.1: a load dispatch is a setpoint in kW for the whole VEN", async () => {
    const { wire, create } = await aggregation(network(), [DISPATCH]);
    await create({ program: DISPATCH, dtstart: "today 16:00", values: [-2] });
    const event = sentEvent(wire);
    expect(event).toMatchObject({
      marketContext: "http://www.smud.org/load_dispatch/01",
      signalName: "LOAD_DISPATCH",
      signalType: "setpoint",
      signalID: "LOAD_DISPATCH_01",
      itemBase: {
        kind: "powerReal",
        itemUnits: "W",
        siScaleCode: "k",
        powerAttributes: { hertz: 60, voltage: 110, ac: true },
      },
      priority: 1,
      dtstart: "2027-07-05T23:00:00Z",
      hours: [-2, -2, -2, -2],
    });
    expect(event.target).toEqual({ venID: ["acme"] });
  });

  test("3.1: or a delta for one group, which steers that group alone", async () => {
    const { world, wire, ven, create } = await aggregation(network(), [DISPATCH]);
    await world.advance("10s");
    const signals = [{ signalName: "LOAD_DISPATCH", signalType: "delta", value: -3 }];
    const { warnings } = await create({
      program: DISPATCH,
      dtstart: "16:00",
      signals,
      eiTarget: { groupID: [BATTERIES] },
    });
    expect(warnings).toEqual([]);
    const event = sentEvent(wire);
    expect(event).toMatchObject({ signalType: "delta", itemBase: { kind: "powerReal", siScaleCode: "k" } });
    expect(event.target).toEqual({ groupID: [BATTERIES] });
    const during = new Date("2027-07-05T23:30:00Z");
    expect(ven.at(during, "smud_load_dispatch_battery_1")).toMatchObject([{ value: -3, unit: "kW" }]);
    expect(ven.at(during, "smud_load_dispatch_thermostat_1")).toEqual([]);
  });

  test("3.2: a tariff becomes a day of time-of-use prices, from midnight to midnight", async () => {
    const { world, vtn, wire } = await aggregation(network(), ["smud-time-of-use"]);
    world.clock.time = Date.parse("2027-07-05T19:00:00Z");
    await vtn.setTariff("smud-time-of-use", {
      ...JSON.parse(readFileSync("examples/tariff.json", "utf8")),
      from: "2027-07-06",
    });
    await world.settle();
    const event = sentEvent(wire);
    expect(event).toMatchObject({
      marketContext: "http://www.smud.org/tou/01",
      signalName: "x-ELECTRICITY_PRICE_TOU",
      signalType: "price",
      itemBase: USD_PER_KWH,
      dtstart: "2027-07-06T07:00:00Z",
      hours: [...Array(12).fill(0.15), ...Array(5).fill(0.21), 0.36, 0.36, 0.36, ...Array(4).fill(0.21)],
    });
    expect(event.target).toEqual({ venID: ["acme"] });
  });

  test("3.3: the next day's hourly prices go out a day ahead", async () => {
    const { world, vtn, wire } = await aggregation(network(), ["smud-day-ahead"]);
    const hours = Array.from({ length: 24 }, (_, hour) => (hour - 2) / 8);
    await vtn.setPrices(
      "smud-day-ahead",
      hours.map((price, hour) => ({ start: `2027-07-06 ${hour}:00`, price })),
    );
    await world.settle();
    expect(sentEvent(wire)).toMatchObject({
      marketContext: "http://www.smud.org/day_ahead_hourly/01",
      signalName: "x-ELECTRICITY_PRICE_HOURLY",
      signalType: "price",
      itemBase: USD_PER_KWH,
      dtstart: "2027-07-06T07:00:00Z",
      hours,
      target: { venID: ["acme"] },
    });
  });

  test("3.4: a peak price is whole hours within a day", async () => {
    const { wire, create } = await aggregation(network(), ["smud-peak-price"]);
    await create({ program: "smud-peak-price", dtstart: "today 17:00", values: [0.75] });
    expect(sentEvent(wire)).toMatchObject({
      marketContext: "http://www.smud.org/peak_price/01",
      signalName: "x-ELECTRICITY_PRICE_PEAK",
      signalType: "price",
      itemBase: USD_PER_KWH,
      priority: 2,
      dtstart: "2027-07-06T00:00:00Z",
      hours: [0.75, 0.75, 0.75],
      target: { venID: ["acme"] },
    });
  });

  test("2.7.3, 2.7.2: after its opt-in, the VEN takes one resource out, and later all", async () => {
    const { world, vtn, wire, ven, create } = await aggregation(network(), [DISPATCH]);
    const { eventID } = await create({ program: DISPATCH, dtstart: "16:00", values: [0] });
    const answer = async () => (await vtn.event(eventID)).recipients[0].optType;
    expect(await answer()).toBe("optIn");

    await ven.opt(eventID, "optOut", { resources: ["smud_load_dispatch_thermostat_1"] });
    await world.settle();
    expect(wire.sent("oadrCreateOpt")).toMatchObject([
      {
        optType: "optOut",
        qualifiedEventID: { eventID },
        eiTarget: { resourceID: ["smud_load_dispatch_thermostat_1"] },
      },
    ]);
    expect(wire.sent("oadrCreatedOpt")).toMatchObject([{ eiResponse: { responseCode: "200" } }]);
    expect(await answer()).toBe("partial");

    await ven.opt(eventID, "optOut");
    await world.settle();
    expect(await answer()).toBe("optOut");
    expect(ven.at(new Date("2027-07-05T23:30:00Z"), "smud_load_dispatch_battery_1")).toEqual([]);
  });
}

overRealNetworks("the SMUD guide's events", useCases, ["pull"]);
