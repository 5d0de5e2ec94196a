import { expect, test } from "vitest";
import { programTemplates } from "../../src/api/program-templates.js";
import { call, DISPATCH, PEAK_PRICE, townWith, valuesOf } from "./town.js";

const TOMORROW = { program: "peak", dtstart: "tomorrow", values: [0.75] };
const contextsAt = (ven) => ven.events.map(({ marketContext, status }) => [marketContext, status]);

async function twoMembers() {
  const world = await townWith([PEAK_PRICE, DISPATCH]);
  const [a, b, outsider] = [await world.addVen("a"), await world.addVen("b"), await world.addVen("outsider")];
  await world.vtn.joinProgram("peak", { vens: ["a"] });
  await world.vtn.joinProgram("peak", { vens: ["b"], marketContext: "http://town.example/peak/{venID}" });
  return { world, a, b, outsider };
}

test("each template can be added, and its stored form can be added again", async () => {
  const templates = await programTemplates();
  const { vtn } = await townWith(templates);
  expect(vtn.programs()).toHaveLength(4);
  for (const { definition } of vtn.programs()) {
    expect((await vtn.addProgram(definition, { replace: true })).definition).toEqual(definition);
  }
});

test("an event takes the programme's signal and timing, and goes to its members under their own market contexts", async () => {
  const { world, a, b, outsider } = await twoMembers();
  const event = await call(world, TOMORROW);
  expect(event).toMatchObject({ dtstart: "2027-07-06T23:00:00Z", duration: "PT3H", priority: 2, warnings: [] });
  expect(event.signals).toMatchObject([{ signalName: "x-PEAK", signalType: "price", itemBase: { itemUnits: "USD" } }]);
  await world.restartVtn();
  await world.vtn.modifyEvent(event.eventID, { dtstart: "tomorrow 5pm", values: [0.5, 0.9, 0.5] });
  await world.settle();
  expect([a, b, outsider].map(contextsAt)).toEqual([
    [["http://town.example/peak", "far"]],
    [["http://town.example/peak/b", "far"]],
    [],
  ]);
  expect([b.events[0].dtstart, valuesOf(b.events[0])]).toEqual(["2027-07-07T00:00:00Z", [0.5, 0.9, 0.5]]);
});

test("a VEN gets the live events on joining, loses them on leaving, and gets them again under its new market context", async () => {
  const { world, outsider } = await twoMembers();
  await call(world, TOMORROW);
  await call(world, { ...TOMORROW, vens: ["a"] });
  const seen = [];
  for (const [step, more] of [["join"], ["leave"], ["join", { marketContext: "urn:own" }]]) {
    await world.vtn[`${step}Program`]("peak", { vens: ["outsider"], ...more });
    await world.settle();
    seen.push(contextsAt(outsider));
  }
  expect(seen).toEqual([[["http://town.example/peak", "far"]], [], [["urn:own", "far"]]]);
});

test("a group's event in a programme reaches those who are in both", async () => {
  const { world, a, b, outsider } = await twoMembers();
  await world.vtn.addToGroup("north", ["a", "outsider"]);
  await call(world, { ...TOMORROW, groups: ["north"] });
  expect([a, b, outsider].map(({ events }) => events.length)).toEqual([1, 0, 0]);
});

test("a later VEN or programme of the same name inherits nothing", async () => {
  const { world } = await twoMembers();
  await call(world, TOMORROW);
  await world.vtn.removeVen("b");
  await expect(world.vtn.removeProgram("peak")).rejects.toThrow('still has members: "a"');
  await world.vtn.leaveProgram("peak", { vens: ["a"] });
  await world.vtn.removeProgram("peak");
  await world.vtn.addProgram(PEAK_PRICE);
  const again = await world.addVen("b");
  expect(world.vtn.programs("b")).toEqual([]);
  await world.vtn.joinProgram("peak", { vens: ["b"] });
  await world.settle();
  expect(again.events).toEqual([]);
});

test.each([
  [{ dtstart: "tomorrow 16:30" }, "dtstart", "whole hours. This one starts at 2027-07-06T16:30-07:00"],
  [{ duration: "90m" }, "duration", "whole hours. This one ends at 2027-07-06T17:30-07:00"],
  [{ values: [1, 2] }, "signals", "whole hours. This one changes at 2027-07-06T17:30-07:00"],
  [{ dtstart: "tomorrow 22:00" }, "duration", "lies within one day"],
  [{ duration: "0" }, "duration", "has no end"],
  [{ dtstart: "2027-11-07 1am" }, "dtstart", "comes twice"],
  [{ values: undefined }, "values", "Give the value of x-PEAK"],
  [{ values: undefined, signals: [{ signalName: "SIMPLE", value: 1 }] }, "signals", "peak has no signal SIMPLE"],
  [{ marketContext: "urn:other" }, "marketContext", "Leave it out"],
  [{ vens: ["outsider"] }, "vens", '"outsider" is not in peak'],
  [{ program: "dispatch", dtstart: "+1h" }, "vens", "`oadr program join dispatch --ven NAME` adds a member"],
  [{ eiTarget: { resourceID: ["typo"] } }, "vens", 'No resource is named "typo"'],
  [{ program: "peek" }, "program", 'Did you mean "peak"?'],
  [{ program: undefined, all: true, dtstart: "+1h" }, "values", "Only an event of a programme"],
])("%j is refused", async (change, field, message) => {
  const { world } = await twoMembers();
  await expect(world.vtn.createEvent({ ...TOMORROW, ...change })).rejects.toMatchObject({
    fields: [{ field, message: expect.stringContaining(message) }],
  });
});

test("a peak may end at midnight, and a modification keeps to the same rules", async () => {
  const { world } = await twoMembers();
  const { eventID } = await call(world, { ...TOMORROW, dtstart: "tomorrow 9pm" });
  await expect(world.vtn.modifyEvent(eventID, { duration: "4h" })).rejects.toThrow("lies within one day");
  await expect(world.vtn.modifyEvent(eventID, { marketContext: "urn:other" })).rejects.toThrow("Leave it out");
});

test("a modification keeps the event's date, time, type and unit unless it gives them, and its notice is judged anew", async () => {
  const { world } = await twoMembers();
  await world.vtn.joinProgram("dispatch", { vens: ["a"] });
  const signals = [{ signalName: "LOAD_DISPATCH", signalType: "setpoint", unit: "MW", value: 2 }];
  const dispatch = await call(world, { program: "dispatch", dtstart: "+1h", signals });
  expect((await world.vtn.modifyEvent(dispatch.eventID, { values: [3] })).signals).toMatchObject([
    { signalType: "setpoint", itemBase: { siScaleCode: "M" }, intervals: [{ value: 3 }] },
  ]);
  const { eventID } = await call(world, TOMORROW);
  const move = (dtstart) => world.vtn.modifyEvent(eventID, { dtstart });
  expect([(await move("6am")).dtstart, (await move("today")).dtstart]).toEqual([
    "2027-07-06T13:00:00Z",
    "2027-07-05T13:00:00Z",
  ]);
  await move("tomorrow");
  await world.advance("30m");
  expect((await move("today")).warnings).toEqual([expect.stringContaining("less notice")]);
});

test("notice outside the programme's promise is a warning", async () => {
  const { world } = await twoMembers();
  const warningsAt = async (dtstart) => (await world.vtn.previewEvent({ ...TOMORROW, dtstart })).warnings;
  expect(await warningsAt("today 5am")).toEqual(["The event gives less notice than the 1h that peak promises."]);
  expect(await warningsAt("today 6am")).toEqual([]);
  expect(await warningsAt("2027-07-08")).toEqual([expect.stringContaining("more than the 48h ahead")]);
});

test.each([
  [{ signals: [{ signalName: "ELECTRICITY_PRICE_PEAK", unit: "USD/kWh" }] }, 'a name that starts with "x-"'],
  [{ signals: [{ signalName: "LOAD_DISPATCH", unit: "kWh" }] }, "takes a unit of power"],
  [{ signals: [{ signalName: "x-A", unit: "kw" }] }, "Case matters"],
  [{ eiTarget: { groupId: ["east"] } }, "groupId"],
  [{ eiTarget: { venID: ["a"] } }, "Leave venID out"],
  [{ timeZone: "PST" }, "timeZone: "],
  [{ name: "Peak price" }, "name: "],
  [{ duration: "90m" }, "whole hours"],
  [{ start: "23:00" }, "within one day"],
  [{ kind: "daily-price" }, "midnight to midnight"],
  [{ issueAhead: "1h" }, "issueAhead"],
  [{ reports: [{ reportName: "TELEMTRY_STATUS" }] }, "reports[0].reportName"],
  [{ reports: [{ reportName: "x-A", granularity: "1h", reportBackDuration: "1m" }] }, "rule 317"],
])("a programme with %j is refused when it is added", async (change, message) => {
  const { vtn } = await townWith([]);
  await expect(vtn.addProgram({ ...PEAK_PRICE, ...change })).rejects.toThrow(message);
});

test("what members rely on does not change under them", async () => {
  const { vtn } = (await twoMembers()).world;
  await expect(vtn.addProgram(PEAK_PRICE)).rejects.toThrow("already named peak");
  await expect(vtn.addProgram({ ...PEAK_PRICE, marketContext: "urn:new" }, { replace: true })).rejects.toThrow(
    "has members",
  );
  await expect(vtn.joinProgram("peak", { vens: ["a"], marketContext: "urn:new" })).rejects.toThrow("has to leave");
  await expect(vtn.joinProgram("dispatch", { vens: ["a"], marketContext: PEAK_PRICE.marketContext })).rejects.toThrow(
    "in peak",
  );
  await expect(vtn.setTariff("peak", { seasons: [{ everyDay: { "00:00": 1 } }] })).rejects.toThrow("of the kind peak");
  expect((await vtn.addProgram({ ...PEAK_PRICE, priority: 1 }, { replace: true })).members).toBe(2);
});

test("members are asked for the reports that they owe in their market context, until they leave", async () => {
  const reports = [{ reportName: "TELEMETRY_USAGE" }, { reportName: "TELEMETRY_STATUS", gives: "status" }];
  const world = await townWith([{ ...DISPATCH, reports }]);
  const meters = [DISPATCH.marketContext, "urn:other"].map((marketContext, index) => ({
    ...{ rID: `meter-${index}`, unit: "kW", marketContext, read: () => 2 },
  }));
  await world.addVen("a", { meters });
  await world.vtn.joinProgram("dispatch", { vens: ["a"] });
  await world.advance("31m");
  expect(world.vtn.programMembers("dispatch")[0].reports).toEqual([
    { reportName: "TELEMETRY_USAGE", state: "active" },
    { reportName: "TELEMETRY_STATUS", state: "not offered" },
  ]);
  await world.vtn.leaveProgram("dispatch", { vens: ["a"] });
  await world.advance("1h");
  const readings = world.heard.readings.flatMap((each) => each.readings);
  expect(readings.map(({ rID, dtstart }) => `${rID} ${dtstart.slice(11, 16)}`)).toEqual([
    "meter-0 12:00",
    "meter-0 12:15",
    "meter-0 12:30",
  ]);
});
