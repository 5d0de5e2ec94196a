// The VTN's time of day is set, while its timers and its VENs' clocks run on.
import { expect, test } from "vitest";
import { memoryNetwork } from "../support/network.js";
import { descriptors, eventIDs } from "../support/scripted-ven.js";
import { ms } from "../support/stage.js";
import { World } from "../support/world.js";

async function worldWithSettableClock(options = {}) {
  const world = await World.start(memoryNetwork());
  let ahead = 0;
  const { now, after } = world.clock;
  await world.restartVtn({ ...options, clock: { now: () => now() + ahead, elapsed: now, after } });
  const setAhead = (duration) => {
    ahead = ms(duration);
    return world.advance("2s");
  };
  return { world, setAhead };
}

async function countOf(readings) {
  let count = 0;
  for await (const { bad } of readings) if (!bad) count++;
  return count;
}

const meters = [{ rID: "power", unit: "kW", read: () => 1 }];

test("an event that a VEN was sent a distribution without, while the clock was ahead, is pushed again once", async () => {
  const { world, setAhead } = await worldWithSettableClock();
  const [asks, listens] = [await world.scriptedVen("asks"), await world.scriptedVen("listens")];
  const eventID = await world.create({ all: true });
  for (const ven of [asks, listens]) await ven.respond({ eventID });
  await world.advance("2s");
  await setAhead("1d");
  expect(eventIDs(await asks.requestEvents())).toEqual([]);
  await setAhead("0");
  await asks.respond({ eventID });
  await world.advance("10m");
  expect([asks, listens].map((ven) => ven.distributions.map(eventIDs))).toEqual([[[eventID], [eventID]], [[eventID]]]);
});

test.each([
  ["while it runs", ({ setAhead }) => setAhead("0")],
  ["while it is stopped", ({ world }) => world.restartVtn({ clock: world.clock })],
])("an event that was closed by a clock which was ahead is live again when that is set right %s", async (_, mend) => {
  const stage = await worldWithSettableClock();
  const { world } = stage;
  const ven = await world.addVen("site-1");
  const eventID = await world.create({ all: true });
  await stage.setAhead("1d");
  await world.advance("2m");
  await world.takeOffline("site-1");
  expect((await world.bringBack("site-1")).events).toEqual([]);
  await mend(stage);
  await world.advance("5s");
  expect((await world.vtn.events())[0]).toMatchObject({ status: "far", counts: { optIn: 1 } });
  await world.takeOffline("site-1");
  expect((await world.bringBack("site-1")).events).toMatchObject([{ eventID }]);
  expect(ven.heard.error).toEqual([]);
});

test.each([
  ["for a moment", "2s"],
  ["long enough to close it", "2m"],
])("an event that was left out by a clock which was ahead %s is still owed after a restart", async (_, length) => {
  const { world, setAhead } = await worldWithSettableClock();
  const ven = await world.scriptedVen("site-1");
  const eventID = await world.create({ all: true });
  await ven.respond({ eventID });
  await world.advance("2s");
  await setAhead("1d");
  await world.advance(length);
  await ven.requestEvents();
  await ven.stop();
  await setAhead("0");
  await world.restartVtn();
  expect((await world.vtn.event(eventID)).counts.optIn).toBe(0);
  await ven.connect();
  expect(ven.distributions.map(eventIDs)).toEqual([[eventID], [eventID]]);
});

test.each([
  ["cancellation", (vtn, eventID) => vtn.cancelEvent(eventID)],
  ["earlier end", (vtn, eventID) => vtn.modifyEvent(eventID, { dtstart: "now", duration: "30s" })],
])("a VEN that was offline while the clock was ahead still hears of an event's %s", async (_, change) => {
  const { world, setAhead } = await worldWithSettableClock();
  const ven = await world.scriptedVen("site-1");
  const eventID = await world.create({ all: true });
  await ven.respond({ eventID });
  await ven.stop();
  await change(world.vtn, eventID);
  await setAhead("1d");
  await world.advance("2m");
  await setAhead("0");
  await ven.connect();
  expect(descriptors(ven.distributions.at(-1))).toMatchObject([{ eventID, modificationNumber: 1 }]);
});

test("an event that is live again is for those who are in its audience now", async () => {
  const { world, setAhead } = await worldWithSettableClock();
  const [leaves, joins] = [await world.addVen("leaves"), await world.addVen("joins")];
  await world.enrol("replaced");
  await world.vtn.addToGroup("north", ["leaves"]);
  await world.create({ groups: ["north"], vens: ["replaced"] });
  await setAhead("1d");
  await world.advance("2m");
  await world.vtn.removeFromGroup("north", ["leaves"]);
  await world.vtn.addToGroup("north", ["joins"]);
  await world.vtn.removeVen("replaced");
  const namesake = await world.addVen("replaced");
  await setAhead("0");
  await world.advance("10s");
  expect([leaves, joins, namesake].map(({ events }) => events.length)).toEqual([0, 1, 0]);
});

test("an event that was made and closed while the clock was hours ahead is live again, as its VENs take it to be", async () => {
  const { world, setAhead } = await worldWithSettableClock();
  await world.addVen("site-1");
  await setAhead("3h");
  const eventID = await world.create({ all: true, dtstart: "now", duration: "30m" });
  await world.advance("35m");
  await setAhead("0");
  await world.takeOffline("site-1");
  expect((await world.bringBack("site-1")).events).toMatchObject([{ eventID, status: "far" }]);
});

test("an event that was made and closed while the clock was a year ahead can still be cancelled", async () => {
  const { world, setAhead } = await worldWithSettableClock();
  const ven = await world.scriptedVen("site-1");
  await setAhead("365d");
  const eventID = await world.create({ all: true, dtstart: "now", duration: "30m" });
  await ven.respond({ eventID });
  await world.advance("35m");
  await expect(world.vtn.cancelEvent(eventID)).rejects.toThrow("the past cannot change");
  await setAhead("0");
  await world.vtn.cancelEvent(eventID);
  await world.settle();
  expect(descriptors(ven.distributions.at(-1))).toMatchObject([{ eventID, eventStatus: "cancelled" }]);
});

test("a clock that falls back to 1970 brings no past event to life", async () => {
  const { world, setAhead } = await worldWithSettableClock();
  const ven = await world.scriptedVen("site-1");
  await ven.respond({ eventID: await world.create({ all: true, dtstart: "now", duration: "1m" }) });
  await world.advance("3m");
  await setAhead(-world.clock.now());
  expect([eventIDs(await ven.requestEvents()), ven.distributions.length]).toEqual([[], 1]);
});

test("a clock that jumps ahead deletes no reading for a day", async () => {
  const { world, setAhead } = await worldWithSettableClock({ keepReadings: "30d" });
  const row = { venID: "a", reportSpecifierID: "s", rID: "p", forecast: false, value: 1, receivedAt: 0 };
  await world.store.write([{ table: "readings", row: { ...row, start: world.clock.now() } }]);
  await setAhead("400d");
  await world.advance("23h");
  expect(await countOf(world.vtn.readings())).toBe(1);
  await world.advance("62m");
  expect(await countOf(world.vtn.readings())).toBe(0);
});

test("a report that was asked for while the clock was ahead is asked for again, with the readings since", async () => {
  const { world, setAhead } = await worldWithSettableClock();
  await world.addVen("site-1", { meters });
  await world.vtn.requestReport({ all: true });
  await world.advance("3m");
  await setAhead("1d");
  await world.takeOffline("site-1");
  await world.bringBack("site-1");
  await world.advance("5m");
  await setAhead("0");
  await world.advance("5m");
  // One for each whole minute, from the first to the last.
  expect(await countOf(world.vtn.readings())).toBe(14);
});
