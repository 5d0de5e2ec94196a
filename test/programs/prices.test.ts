import { expect, test } from "vitest";
import { call, DAILY, DISPATCH, jump, PEAK_PRICE, TARIFF, times, townWith, valuesOf, ZONE } from "./town.js";

const HOUR = 3_600_000;
/** By another way than the product's. */
const clocks = new Intl.DateTimeFormat("sv", { timeZone: ZONE, dateStyle: "short", timeStyle: "short" });
const local = (instant) => clocks.format(new Date(instant));
const hoursOf = (date, prices) => prices.map((price, hour) => ({ start: `${date} ${hour}:00`, price }));
const rising = (count) => Array.from({ length: count }, (_, index) => index + 1);

async function dailyTown(time?, tariff?) {
  const world = await townWith([DAILY], time);
  const ven = await world.addVen("site");
  await world.vtn.joinProgram("daily", { vens: ["site"] });
  if (tariff) await world.vtn.setTariff("daily", tariff);
  await world.settle();
  const days = async () =>
    (await world.vtn.events({ limit: 100, program: "daily" })).sort((a, b) => (a.dtstart < b.dtstart ? -1 : 1));
  return { world, ven, days };
}

test.each([
  ["2027-03-14", "2027-03-13T20:00:00Z", 23, "2027-03-14T08:00:00Z"],
  ["2027-11-07", "2027-11-06T19:00:00Z", 25, "2027-11-07T07:00:00Z"],
])(
  "%s has a price for each of its hours, and the high price starts at five by the clocks",
  async (date, noon, hours, midnight) => {
    const { ven } = await dailyTown(noon, TARIFF);
    const event = ven.events.at(-1);
    expect(event).toMatchObject({ dtstart: midnight, duration: `PT${hours}H` });
    expect(event.signals[0].intervals.map(({ duration }) => duration)).toEqual(times(hours, "PT1H"));
    const high = valuesOf(event).flatMap((price, hour) =>
      price === 0.14 ? local(Date.parse(midnight) + hour * HOUR) : [],
    );
    expect(high).toEqual([`${date} 17:00`, `${date} 18:00`, `${date} 19:00`]);
  },
);

test("a day is issued twelve hours ahead, and one that the operator has cancelled is not issued again", async () => {
  const { world, days } = await dailyTown("2027-07-06T18:50:00Z", TARIFF);
  await world.advance("9m");
  expect(await days()).toHaveLength(1);
  await world.advance("1m");
  const [, tomorrow] = await days();
  expect(tomorrow).toMatchObject({ dtstart: "2027-07-07T07:00:00Z", createdAt: "2027-07-06T19:00:00Z" });
  await expect(call(world, { program: "daily", dtstart: "tomorrow" })).rejects.toThrow(
    `already has the event ${tomorrow.eventID}`,
  );
  await expect(world.vtn.modifyEvent(tomorrow.eventID, { dtstart: "2027-07-09" })).rejects.toThrow(
    "stay with their day",
  );
  await world.vtn.cancelEvent(tomorrow.eventID);
  await world.advance("5m");
  await world.restartVtn();
  expect((await days()).map(({ status }) => status)).toEqual(["active", "cancelled"]);
});

test("a day that the operator has called by hand is that day's one event", async () => {
  const { world, days } = await dailyTown(undefined, TARIFF);
  await call(world, { program: "daily", dtstart: "tomorrow", values: [0.5] });
  await world.advance("8h");
  expect((await days()).map((event) => valuesOf(event).length)).toEqual([24, 1]);
  await expect(call(world, { program: "daily", dtstart: "2027-11-07", values: rising(24) })).rejects.toThrow(
    "has 25 hours",
  );
  await expect(call(world, { program: "daily", dtstart: "2027-07-09 1am" })).rejects.toThrow("midnight to midnight");
});

test("a new tariff changes the hours that have not begun, and no others", async () => {
  const { world, ven } = await dailyTown("2027-07-06T20:30:00Z", { seasons: [{ everyDay: { "00:00": 1 } }] });
  await world.vtn.setTariff("daily", { seasons: [{ everyDay: { "00:00": 2 } }] });
  await world.settle();
  expect(ven.events.map(valuesOf)).toEqual([[...times(14, 1), ...times(10, 2)], times(24, 2)]);
});

test("hourly prices wait for their time, outrank the tariff, and correct an issued day", async () => {
  const { world, ven } = await dailyTown(undefined, TARIFF);
  const outcomes = async (prices, options?) => {
    const { days } = await world.vtn.setPrices("daily", prices, options);
    await world.settle();
    return days.map(({ outcome }) => outcome);
  };
  const file = [...hoursOf("2027-07-07", times(24, -0.01)), ...hoursOf("2027-07-06", rising(24)).reverse()];
  expect(await outcomes(file, { dryRun: true })).toEqual(["scheduled", "scheduled"]);
  expect(world.vtn.program("daily").days[1].prices[0]).toBe(0.15);
  await outcomes(file);
  await world.advance("21h");
  expect(ven.events.map(valuesOf)).toEqual([rising(24)]);
  expect(await outcomes(file)).toEqual(["unchanged", "unchanged"]);

  await expect(outcomes(hoursOf("2027-07-06", rising(24).with(1, 9)))).rejects.toThrow(
    "2027-07-06T01:00-07:00 has begun at 2",
  );
  await expect(outcomes(hoursOf("2027-07-05", rising(24)))).rejects.toThrow("2027-07-05 is over");
  expect(await outcomes(hoursOf("2027-07-06", rising(24).with(2, 9)))).toEqual(["modified"]);
  expect(ven.events).toMatchObject([{ modificationNumber: 1 }]);
  expect(valuesOf(ven.events[0])).toEqual(rising(24).with(2, 9));

  await world.vtn.cancelEvent(ven.events[0].eventID);
  expect(await outcomes(hoursOf("2027-07-06", rising(24).with(2, 9)))).toEqual(["overridden"]);
  expect(await outcomes(hoursOf("2027-07-06", rising(24).with(23, 0)))).toEqual(["issued"]);
  expect(ven.events.map(valuesOf)).toEqual([rising(24).with(23, 0)]);
});

test("a day that is due and has no prices is a warning, until they come", async () => {
  const { world } = await dailyTown();
  expect(world.vtn.priceWarnings()).toEqual(["daily has no prices for 2027-07-05."]);
  await world.vtn.setPrices("daily", hoursOf("2027-07-05", rising(24)));
  expect(world.vtn.priceWarnings()).toEqual([]);
  await world.advance("7h");
  expect(world.vtn.priceWarnings()).toEqual(["daily has no prices for 2027-07-06."]);
  expect(world.logged.filter(({ level }) => level === "warn").at(-1).message).toContain("2027-07-06");
});

test("hourly prices on the days when the clocks change", async () => {
  const { vtn } = (await dailyTown("2027-03-10T20:00:00Z")).world;
  const set = (prices) => vtn.setPrices("daily", prices);
  const spring = hoursOf("2027-03-14", rising(24));
  await expect(set(spring)).rejects.toThrow("prices[2].start: 02:00 on 2027-03-14 does not exist");
  expect((await set(spring.toSpliced(2, 1))).days).toMatchObject([{ hours: 23 }]);

  const autumn = hoursOf("2027-11-07", rising(24));
  const twice = autumn.toSpliced(2, 0, { start: "2027-11-07 1:00", price: 99 });
  await expect(set(autumn)).rejects.toThrow("prices[1].start: 01:00 on 2027-11-07 comes twice");
  await expect(set(twice.toReversed())).rejects.toThrow("comes twice");
  const withOffsets = twice
    .with(1, { start: "2027-11-07T01:00-07:00", price: 2 })
    .with(2, { start: "2027-11-07T09:00Z", price: 99 });
  expect((await set(twice)).days).toMatchObject([{ hours: 25, outcome: "scheduled" }]);
  expect((await set(withOffsets.toReversed())).days).toMatchObject([{ hours: 25, outcome: "unchanged" }]);
});

test.each([
  [(rows) => rows.toSpliced(5, 2), "has 24 hours in America/Los_Angeles, and no price from 05:00-07:00, 06:00-07:00"],
  [(rows) => [...rows, rows[3]], "The hour from 2027-07-06T03:00-07:00 is also in prices[3]"],
  [(rows) => [...rows, { start: "2027-07-06 3:15", price: 1 }], "is not on the hour"],
  [(rows) => rows.with(0, { start: "tomorrow 0:00", price: 1 }), "has no date"],
  [(rows) => rows.with(0, { start: "2027-07-06 0:00", price: Number.NaN }), "prices[0].price"],
])("faulty prices store nothing (%#)", async (spoil, message) => {
  const { vtn } = (await dailyTown()).world;
  const prices = [...spoil(hoursOf("2027-07-06", rising(24))), ...hoursOf("2027-07-07", rising(24))];
  await expect(vtn.setPrices("daily", prices)).rejects.toThrow(message);
  expect(vtn.program("daily").days).toEqual([]);
});

test("a day that could not be stored is issued once the store works, and only once", async () => {
  const { world, days } = await dailyTown("2027-07-06T18:59:00Z", TARIFF);
  const { write } = world.store;
  world.store.write = () => Promise.reject(new Error("The disk is full."));
  await world.advance("3m");
  expect(await days()).toHaveLength(1);
  world.store.write = write;
  await world.advance("3m");
  expect([(await days()).length, world.vtn.priceWarnings()]).toEqual([2, []]);
});

test("a month of tariff and events, with restarts of both sides, gives the device the right price in every hour", async () => {
  const { world, days } = await dailyTown("2027-10-20T07:30:00Z", TARIFF);
  for (const program of [PEAK_PRICE, DISPATCH]) await world.vtn.addProgram(program);
  for (const name of ["peak", "dispatch"]) await world.vtn.joinProgram(name, { vens: ["site"] });
  await world.takeOffline("site");
  let ven = await world.bringBack("site");
  const seen = {};
  const restarts = [];
  while (local(world.clock.now()) < "2027-11-20") {
    const [date, hour] = [local(world.clock.now()).slice(0, 10), Number(local(world.clock.now()).slice(11, 13))];
    const day = Number(date.slice(8));
    seen[date] = [
      ...(seen[date] ?? []),
      ven
        .now()
        .map(({ signalName, value }) => `${signalName}=${value}`)
        .sort()
        .join(),
    ];
    if (hour === 10 && day % 7 === 0) await call(world, { program: "peak", dtstart: "tomorrow", values: [0.8] });
    if (hour === 8 && day % 10 === 0) await call(world, { program: "dispatch", dtstart: "today 9am", values: [-5] });
    // Just before a day falls due, just after, and at its start.
    if (hour === [11, 12, 0][day % 3]) restarts.push(await world.restartVtn());
    if (hour === 3 && day % 4 === 0) ven = await world.takeOffline("site").then(() => world.bringBack("site"));
    if (hour === 11 && day % 5 === 0) {
      // The VTN is down across the time of issue.
      await world.vtn.stop();
      await world.advance("59m");
      await world.startVtn();
      await world.advance("1m");
    } else await world.advance("1h");
  }

  const expected = {};
  for (let at = Date.parse("2027-10-20T07:30:00Z"); local(at) < "2027-11-20"; at += HOUR) {
    const [date, hour] = [local(at).slice(0, 10), Number(local(at).slice(11, 13))];
    const day = Number(date.slice(8));
    const high = [0, 6].includes(new Date(date).getUTCDay()) ? 0.14 : 0.18;
    const signals = [
      `ELECTRICITY_PRICE=${hour >= 17 && hour < 20 ? high : 0.12}`,
      hour === 9 && day % 10 === 0 && "LOAD_DISPATCH=-5",
      hour >= 16 && hour < 19 && day % 7 === 1 && day > 1 && "x-PEAK=0.8",
    ];
    expected[date] = [...(expected[date] ?? []), signals.filter(Boolean).join()];
  }
  expect(seen).toEqual(expected);
  expect([restarts.length, seen["2027-11-07"].length]).toEqual([31, 25]);
  const events = await days();
  expect(events.map(({ dtstart }) => local(dtstart))).toEqual(
    [...Object.keys(expected), "2027-11-20"].map((date) => `${date} 00:00`),
  );
  expect(events.slice(1).map(({ dtstart }) => dtstart)).toEqual(events.slice(0, -1).map(({ end }) => end));
  expect(events.filter(({ version, counts }) => version === 0 && counts.optIn === 1)).toHaveLength(32);
}, 240_000);

test("after days of downtime, today goes out at once, and the days that are over do not", async () => {
  const { world, days } = await dailyTown(undefined, TARIFF);
  await jump(world, "2027-07-08T22:00:00Z");
  expect((await days()).map(({ dtstart }) => dtstart.slice(5, 10))).toEqual(["07-05", "07-08", "07-09"]);
});

const flat = (price) => ({ seasons: [{ everyDay: { "00:00": price } }] });
const firstPrices = ({ events }) => events.map((event) => valuesOf(event).at(-1));

test("of tariffs that are set at once, the last is in every day", async () => {
  const { world, ven } = await dailyTown("2027-07-06T20:00:00Z");
  await Promise.all([1, 2, 3].map((price) => world.vtn.setTariff("daily", flat(price))));
  await world.settle();
  expect(firstPrices(ven)).toEqual([3, 3]);
});

test("neither a test nor an event for some members takes a day's place, and the latter has to outrank it", async () => {
  const { world, ven } = await dailyTown(undefined, flat(1));
  const tomorrow = { program: "daily", dtstart: "tomorrow" };
  const { eventID } = await call(world, { ...tomorrow, values: [9], testEvent: true });
  await expect(world.vtn.modifyEvent(eventID, { testEvent: false })).rejects.toThrow("stay real or a test");
  await expect(call(world, { ...tomorrow, values: [5], vens: ["site"] })).rejects.toThrow("a higher priority");
  await call(world, { ...tomorrow, values: [5], vens: ["site"], priority: 1 });
  await world.advance("20h");
  expect([firstPrices(ven).sort(), ven.now()[0].value]).toEqual([[1, 5, 9], 5]);
});

test("a day that was changed by hand shows its own prices, and a cancelled one returns with a new tariff", async () => {
  const { world, ven } = await dailyTown("2027-07-06T20:00:00Z", flat(1));
  const { eventID } = ven.events[1];
  await world.vtn.modifyEvent(eventID, { values: [9] });
  expect(world.vtn.program("daily").days[1].prices).toEqual(times(24, 9));
  await world.vtn.cancelEvent(eventID);
  await world.vtn.setTariff("daily", flat(2));
  await world.settle();
  expect(firstPrices(ven)).toEqual([2, 2]);
});

test("a group's prices for tomorrow are cancelled by a regrouping, and return with the map", async () => {
  const world = await townWith([{ ...DAILY, eiTarget: { groupID: ["g"] } }], "2027-07-06T20:00:00Z");
  const resources = [{ resourceID: "one" }, { resourceID: "two" }];
  const [a, b] = [await world.addVen("a", { resources }), await world.addVen("b", { resources })];
  await world.vtn.joinProgram("daily", { vens: ["a", "b"] });
  await world.vtn.importResources(["a", "b"].map((venID) => ({ venID, resourceID: "one", resourceGroup: "g" })));
  await world.vtn.setTariff("daily", flat(1));
  await world.settle();
  await world.vtn.addResource({ venID: "a", resourceID: "two", resourceGroup: "g" });
  await world.advance("12h");
  expect([a, b].map(({ events }) => events.map(({ modificationNumber }) => modificationNumber))).toEqual([[2], [0]]);
  expect(a.now("two")).toMatchObject([{ value: 1 }]);
});
