import { expect, test } from "vitest";
import { Aggregator } from "../../src/fleet/aggregator/aggregator.js";
import { aggregation, template } from "../support/aggregation.js";
import { memoryNetwork } from "../support/network.js";
import { DISPATCH, townWith } from "./town.js";

const owing = (...reports) => ({ ...DISPATCH, reports });
const usage = (more) => ({ reportName: "TELEMETRY_USAGE", granularity: "15m", ...more });

async function readingsOf(vtn) {
  const all = [];
  for await (const reading of vtn.readings({})) all.push(reading);
  return all;
}

test.each([
  [owing(usage({ gives: "plan" })), "reports", "TELEMETRY_USAGE is measured"],
  [owing({ reportName: "x-A" }, { reportName: "x-A", gives: "capability" }), "reports", "x-A is measured"],
  [{ ...DISPATCH, notice: { least: "24h", most: "1h" } }, "notice", "longer than its most"],
  [{ ...DISPATCH, marketContext: "http://town.example/{venID}" }, "marketContext", "no braces"],
  [{ ...DISPATCH, signals: [{ signalName: "LOAD_DISPATCH", unit: "furlong" }] }, "signals[0]", "furlong"],
])("faulty programme %# is refused, with its field", async (program, field, message) => {
  const { vtn } = await townWith([]);
  await expect(vtn.addProgram(program)).rejects.toMatchObject({
    fields: [{ field, message: expect.stringContaining(message) }],
  });
});

test("joining refuses a misspelt pattern, no names, and a resource that the programme bars", async () => {
  const world = await townWith([{ ...DISPATCH, notInResourceID: "-" }]);
  const { vtn } = world;
  await world.enrol("a");
  await expect(vtn.joinProgram("dispatch", { vens: ["a"], marketContext: "urn:{venid}" })).rejects.toThrow("no braces");
  await expect(vtn.joinProgram("dispatch", {})).rejects.toThrow("Name some VENs, or some groups.");
  await vtn.addResource({ venID: "a", resourceID: "b-1" });
  await expect(vtn.joinProgram("dispatch", { vens: ["a"] })).rejects.toThrow('allows no "-"');
  expect(vtn.programMembers("dispatch", "a")).toEqual([]);
  expect(() => vtn.programMembers("dispatch", "nobody")).toThrow("No VEN is named");
});

test.each([[["30m"]], [["30m", "1h"]]])(
  "an offline member's readings all arrive though the programme's terms have changed, to %j",
  async (periods) => {
    const world = await townWith([owing(usage())]);
    await world.addVen("a", { meters: [{ rID: "m", unit: "kW", read: () => 1 }], sampleEvery: "15m" });
    await world.vtn.joinProgram("dispatch", { vens: ["a"] });
    await world.advance("1h");
    world.wire.cut();
    for (const reportBackDuration of periods) {
      await world.advance("2h");
      await world.vtn.addProgram(owing(usage({ reportBackDuration })), { replace: true });
    }
    await world.advance("1h");
    await world.takeOffline("a");
    world.wire.mend();
    await world.bringBack("a");
    await world.advance("2h");
    const times = (await readingsOf(world.vtn))
      .filter(({ value }) => value === 1)
      .map(({ dtstart }) => Date.parse(dtstart));
    expect(times.length).toBeGreaterThanOrEqual(4 * (3 + 2 * periods.length));
    expect(new Set(times.slice(1).map((time, index) => time - times[index]))).toEqual(new Set([900_000]));
  },
);

test("a VEN whose name ends with one of its groups' has its resources' readings kept as theirs", async () => {
  const world = await townWith([]);
  const [{ vtn, clock }, venID] = [world, "acme_east"];
  const device = await world.enrol(venID);
  const { name, definition: program } = await vtn.addProgram(template("smud-load-dispatch"));
  await vtn.joinProgram(name, { vens: [venID] });
  const memberships = [{ program, marketContext: program.marketContext }];
  const aggregator = world.keep(new Aggregator({ venID, memberships, eachKind: 1, clock }));
  const groups = ["east", "north", "west"];
  await vtn.importResources(aggregator.resources.map((each, index) => ({ ...each, resourceGroup: groups[index] })));
  aggregator.start(await world.addVen(venID, aggregator.device, device));
  await world.advance("31m");
  expect(vtn.resourceGroups(venID).map(({ notReady }) => notReady)).toEqual([undefined, undefined, undefined]);
  const own = (await readingsOf(vtn)).filter(({ reportName }) => reportName === "x-TELEMETRY_RESOURCE");
  expect(new Set(own.map(({ groupID, resourceID }) => groupID ?? resourceID))).toEqual(
    new Set(aggregator.resources.map(({ resourceID }) => resourceID)),
  );
});

test.each(["smud-time-of-use", "smud-day-ahead", "smud-peak-price"])(
  "in %s the aggregator offers a report for each of its groups",
  async (name) => {
    const { world, vtn } = await aggregation(memoryNetwork(), [name]);
    await world.advance("1m");
    expect(vtn.resourceGroups("acme").map(({ notReady }) => notReady)).toEqual([undefined, undefined, undefined]);
  },
);
