import { expect, test } from "vitest";
import { NOON } from "../support/fake-clock.js";
import { memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";

const MINUTE = 60_000;

/** Each reading is `[venID, minute, value, unit, more]`, in the hour before noon. Gives five-minute steps. */
async function loadOf(readings, query = {}) {
  const world = await World.start(memoryNetwork());
  for (const venID of ["a", "b"]) await world.enrol(venID);
  await world.vtn.addToGroup("north", ["b"]);
  const rows = readings.map(([venID, minute, value, unit, more]) => ({
    ...{ venID, value, unit, start: NOON - (60 - minute) * MINUTE, forecast: false, receivedAt: 0 },
    ...{ reportName: "TELEMETRY_USAGE", reportSpecifierID: "s", rID: unit, ...more },
  }));
  await world.store.write(rows.map((row) => ({ table: "readings", row })));
  const { points } = await world.vtn.load({ step: "5m", until: "-45m", from: "-1h", ...query });
  return points.map(({ kW, vens }) => [kW, vens]);
}

const NONE = [undefined, 0];
const lasting = (minutes) => ({ length: minutes * MINUTE });

test("VENs' means are added, in any unit, and energy is spread over its interval", async () => {
  const readings = [
    ["a", 0, 2, "kW"],
    ["a", 1, 4, "kW"],
    ["a", 5, 1, "kW"],
    ["b", -5, 500, "Wh", lasting(15)],
  ];
  expect(await loadOf(readings)).toEqual([[5, 2], [3, 2], NONE]);
  expect(await loadOf(readings, { group: "north" })).toEqual([[2, 1], [2, 1], NONE]);
  expect(await loadOf(readings, { venID: "a" })).toEqual([[3, 1], [1, 1], NONE]);
});

test.each([
  ["a resource beside its whole VEN", ["a", 0, 1, "kW", { rID: "pump", resourceID: "pump" }]],
  ["energy beside power", ["a", 0, 1, "kWh", lasting(5)]],
  ["history beside telemetry", ["a", 0, 3, "kW", { reportName: "HISTORY_USAGE", reportSpecifierID: "h" }]],
  ["a forecast", ["a", 0, 9, "kW", { forecast: true }]],
  ["a bad reading", ["a", 1, 0, "kW", { quality: "Quality Bad - Non Specific" }]],
  ["another quantity", ["a", 0, 230, "V"]],
  ["a custom report", ["a", 0, 9, "kW", { reportName: "x-limit", reportSpecifierID: "x" }]],
])("%s adds nothing", async (_, reading) => {
  expect(await loadOf([["a", 0, 3, "kW"], reading])).toEqual([[3, 1], NONE, NONE]);
});

test("a VEN with a silent meter is missing from that step, and has not shed load", async () => {
  const [pump, fan] = ["pump", "fan"].map((name) => ({ rID: name, resourceID: name }));
  expect(
    await loadOf([
      ["a", 0, 3, "kW", pump],
      ["a", 0, -1000, "W", fan],
      ["a", 5, 3, "kW", pump],
    ]),
  ).toEqual([[2, 1], NONE, NONE]);
});

test("events are found by time, status, VEN and group, a page at a time", async () => {
  const world = await World.start(memoryNetwork());
  for (const venID of ["a", "b"]) await world.enrol(venID);
  await world.vtn.addToGroup("north", ["b"]);
  await world.create({ eventID: "1", vens: ["a"], dtstart: "now", duration: "1m" });
  await world.create({ eventID: "2", vens: ["b"], dtstart: "now", duration: "0" });
  await world.create({ eventID: "3", all: true });
  await world.advance("5m");
  const found = async (filter) => (await world.vtn.events(filter)).map(({ eventID }) => eventID).join("");
  const filters = [
    {},
    { limit: 1, after: "3" },
    { from: "now" },
    { until: "now" },
    { status: ["completed", "far"] },
    { venID: "a" },
    { group: "north" },
  ];
  expect(await Promise.all(filters.map(found))).toEqual(["321", "2", "32", "21", "31", "31", "32"]);

  const cancelledAt = world.in("0");
  expect(await world.vtn.cancelEvent("2")).toMatchObject({ cancelledAt });
  expect([await found({ from: "-1m" }), await found({ from: "now" })]).toEqual(["32", "3"]);
});
