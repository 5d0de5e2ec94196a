import { expect, onTestFinished, test } from "vitest";
import { memoryVenStore } from "../../../src/ven/store.js";
import { factsIn } from "../../../src/vtn/facts.js";
import { optOutsIn, statusesIn } from "./messages.js";
import { callerOf, Dispatch, named, shed, subscriber } from "./rig.js";

const [CREATE, CHANGE, CANCEL] = ["Created", "Changed", "Cancelled"].map((verb) => `${verb}DREventObjectives`);
const ABOUT = "eventID=e-1 resource=site-1";
const statesIn = (messages) => statusesIn(messages).map(({ resource, state }) => `${resource} ${state}`);

test("an opt-out goes out once, through changes and a restart, and so does its withdrawal", async () => {
  const office = await Dispatch.start({}, { decide: () => "optOut" });
  await office.ok(CREATE, shed(), { ID: "m-1" });
  await office.world.restartVtn();
  office.attach();
  const first = await office.news();
  expect([optOutsIn(first), statesIn(first)]).toEqual([
    [`${ABOUT} optType=optOut cause=response`],
    ["site-1 notParticipating"],
  ]);
  expect(first[0].Header).toMatchObject({ referenceID: "m-1", receiver: "drms", sender: "Test-VTN" });

  await office.world.takeOffline("site-1");
  await office.ok(CHANGE, shed({ modificationNumber: 7, duration: "PT2H" }));
  expect(await office.news()).toEqual([]);
  const ven = await office.world.bringBack("site-1");
  const second = await office.news();
  expect([optOutsIn(second), statusesIn(second)]).toMatchObject([
    [],
    [{ state: "notParticipating", modificationNumber: "7" }],
  ]);

  await ven.opt("e-1", "optIn");
  const third = await office.news();
  expect([optOutsIn(third), statesIn(third)]).toEqual([[`${ABOUT} optType=withdrawn`], ["site-1 participating"]]);
  await office.ok(CANCEL, { Cancellation: named("e-1") });
  expect(statesIn(await office.news())).toEqual(["site-1 cancelled"]);
});

test("an asset's opt-out names it, and outlasts the opt-in that answers a change", async () => {
  const office = await Dispatch.start();
  const [ven] = office.vens;
  await office.ok(CREATE, shed());
  expect(await office.optOuts()).toEqual([]);
  await ven.opt("e-1", "optOut", { resources: ["pump"] });
  expect(await office.optOuts()).toEqual([`${ABOUT} optType=partial asset=pump cause=opt`]);
  await office.ok(CHANGE, shed({ modificationNumber: 1, duration: "PT2H" }));
  const news = await office.news();
  expect([optOutsIn(news), statesIn(news)]).toEqual([[], ["site-1 partlyParticipating"]]);
  await ven.opt("e-1", "optOut", { resources: ["chiller"] });
  expect(await office.optOuts()).toEqual([`${ABOUT} optType=optOut cause=opt`]);
});

test("a refusal is an opt-out, and its status has the VEN's reason", async () => {
  const office = await Dispatch.start({}, { signals: ["SIMPLE"] });
  await office.ok(CREATE, shed());
  const news = await office.news();
  expect(optOutsIn(news)).toEqual([`${ABOUT} optType=optOut cause=refusal`]);
  expect(statusesIn(news)).toMatchObject([{ state: "refused", reason: expect.stringMatching(/460.*LOAD_DISPATCH/) }]);
});

test("a schedule is told with its windows, and so is what it does to an event, until it is replaced or cancelled", async () => {
  const office = await Dispatch.start();
  const { world, vens } = office;
  await office.ok(CREATE, shed());
  const away = (dtstart, duration) =>
    vens[0].schedule({ optType: "optOut", resources: ["pump"], windows: [{ dtstart, duration }] });
  const first = await away("+30m", "1h");
  const window = `schedule=${first} asset=pump window=${world.in("30m")}/${world.in("90m")}`;
  expect(await office.optOuts()).toEqual([
    `resource=site-1 optType=optOut ${window}`,
    `${ABOUT} optType=partial assetInPart=pump cause=schedule`,
  ]);
  const second = await away("+2h", "0");
  const endless = `schedule=${second} asset=pump window=${world.in("2h")}/..`;
  expect(await office.optOuts()).toEqual([
    `resource=site-1 optType=withdrawn ${window}`,
    `resource=site-1 optType=optOut ${endless}`,
    `${ABOUT} optType=withdrawn`,
  ]);
  await vens[0].schedule({ optType: "optIn", windows: [{ dtstart: "+1d", duration: "1h" }] });
  expect(await office.optOuts()).toEqual([]);
  await vens[0].cancelSchedule(second);
  expect(await office.optOuts()).toEqual([`resource=site-1 optType=withdrawn ${endless}`]);
});

test("a VEN that has lost its memory, and with it its opt, is told to be in again", async () => {
  const office = await Dispatch.start();
  await office.ok(CREATE, shed());
  await office.vens[0].opt("e-1", "optOut", { optReason: "economic" });
  expect(await office.optOuts()).toEqual([`${ABOUT} optType=optOut cause=opt`]);
  await office.world.takeOffline("site-1");
  const decisions = [];
  const decide = () => new Promise((resolve) => decisions.push(resolve));
  await office.world.bringBack("site-1", { store: memoryVenStore(), decide });
  const meanwhile = await office.news();
  expect([optOutsIn(meanwhile), statesIn(meanwhile)]).toEqual([[], ["site-1 registered"]]);
  decisions[0]("optIn");
  await office.world.advance("6s");
  expect(await office.optOuts()).toEqual([`${ABOUT} optType=withdrawn`]);
});

test("news of an event goes to its caller's subscribers, and that of the operator's to none", async () => {
  const subscribers = [
    subscriber("east", { callers: ["east"], nouns: ["DREventOptOut"] }),
    subscriber("west", { callers: ["west"], soap: "1.2" }),
    subscriber("wall", { nouns: ["AssetResourceStatus"] }),
  ];
  const office = await Dispatch.start({ subscribers }, { decide: () => "optOut" });
  const sentFor = async (name) => {
    const reply = await office.ok(CREATE, shed({ mRID: name }), { caller: callerOf(name) });
    return [reply.Error?.details, ...(await office.news()).map(({ queue, Header }) => `${queue} ${Header.noun}`)];
  };
  const wall = "openadr1/wall AssetResourceStatus";
  expect(await sentFor("east")).toEqual([undefined, "openadr1/east DREventOptOut", wall]);
  expect(await sentFor("west")).toEqual([
    undefined,
    "openadr1/west DREventOptOut",
    "openadr1/west AssetResourceStatus",
    wall,
  ]);
  expect(await sentFor("south")).toEqual([expect.stringContaining("No subscriber is sent the opt-outs"), wall]);
  await office.world.create({ all: true });
  expect(await office.news()).toEqual([]);
});

test("an asset's status goes out when it changes, and so does a resource's removal", async () => {
  const office = await Dispatch.start();
  const { world } = office;
  let status = {
    oadrOnline: true,
    oadrManualOverride: false,
    oadrLoadControlState: { oadrCapacity: { oadrCurrent: 0.57 } },
  };
  await world.addVen("site-3", { resources: [{ resourceID: "fan", status: () => status }] });
  await world.vtn.requestReport({
    vens: ["site-3"],
    report: "TELEMETRY_STATUS",
    granularity: "1m",
    reportBackDuration: "1m",
  });
  await world.advance("3m");
  expect(statusesIn(await office.news())).toMatchObject([
    { resource: "site-3", state: "registered" },
    { resource: "site-3", asset: "fan", state: "online", manualOverride: "false", dutyCycle: "57" },
  ]);
  await world.advance("2m");
  expect(await office.news()).toEqual([]);
  status = { oadrOnline: false, oadrManualOverride: true };
  await world.advance("2m");
  expect(statusesIn(await office.news())).toMatchObject([{ asset: "fan", state: "offline", manualOverride: "true" }]);
  await office.ok("DeletedDRResource", { Resource: named("site-3") });
  expect(statesIn(await office.news()).at(-1)).toBe("site-3 removed");
});

test("a name with two spaces in it is not another's, and holds up nobody's opt-out", async () => {
  const office = await Dispatch.start();
  const names = ["site  3", "site 3"];
  for (const name of names) await office.world.addVen(name, { decide: () => "optOut" });
  await office.world.vtn.addToGroup("north", names);
  await office.ok(CREATE, shed({ ResourceGroup: named("north") }));
  expect(await office.optOuts()).toEqual(
    names.map((name) => `eventID=e-1 resource=${name} optType=optOut cause=response`),
  );
  await office.ok(CANCEL, { Cancellation: { mRID: "e-1", Resource: named("\n site  3 ") } });
  expect(office.world.vtn.registry.openEvent("e-1").vens).toEqual(["site 3"]);
});

test("an opt-out is told though a change has overtaken it", async () => {
  const office = await Dispatch.start({}, { decide: () => "optOut" });
  await office.ok(CREATE, shed());
  await office.world.takeOffline("site-1");
  await office.ok(CHANGE, shed({ modificationNumber: 1, duration: "PT2H" }));
  expect(await office.optOuts()).toEqual([`${ABOUT} optType=optOut cause=response`]);
  await office.world.bringBack("site-1");
  expect(await office.optOuts()).toEqual([]);
});

test("each opt-out of a VEN that has yet to answer is told", async () => {
  const decisions = [];
  const office = await Dispatch.start({}, { decide: () => new Promise((resolve) => decisions.push(resolve)) });
  onTestFinished(() => decisions[0]?.("optIn"));
  await office.ok(CREATE, shed());
  const away = (name) =>
    office.vens[0].schedule({ optType: "optOut", resources: [name], windows: [{ dtstart: "now", duration: "2h" }] });
  await away("pump");
  expect((await office.optOuts()).at(-1)).toBe(`${ABOUT} optType=partial asset=pump cause=schedule`);
  await away("chiller");
  expect((await office.optOuts()).at(-1)).toBe(`${ABOUT} optType=optOut cause=schedule`);
});

test("what was told of a removed VEN does not pass for news of the next with its name", async () => {
  const office = await Dispatch.start();
  const { world } = office;
  await world.vtn.addToGroup("north", ["site-1"]);
  await office.ok(CREATE, shed({ ResourceGroup: named("north") }));
  const holiday = {
    kind: "oadrCreateOpt",
    requestID: "r-1",
    venID: "site-3",
    optID: "holiday",
    optType: "optOut",
    optReason: "economic",
    createdDateTime: world.in(0),
    eiTarget: {},
    vavailability: { available: [{ dtstart: world.in("1d"), duration: "PT1H" }] },
  };
  const join = async () => {
    const ven = await world.scriptedVen("site-3");
    await world.vtn.addToGroup("north", ["site-3"]);
    await ven.send(holiday);
    await ven.respond({ eventID: "e-1", optType: "optOut" });
    return ven;
  };
  const ven = await join();
  const first = await office.optOuts();
  expect(first).toHaveLength(2);
  await ven.stop();
  await office.ok("DeletedDRResource", { Resource: named("site-3") });
  await world.advance("1s");
  await join();
  expect(await office.optOuts()).toEqual(first);
});

test("only a VEN that is asked for status has its reports stored, and none is told after its removal", async () => {
  const office = await Dispatch.start();
  const { world } = office;
  const fan = { resourceID: "fan", status: () => ({ oadrOnline: true, oadrManualOverride: false }) };
  for (const [venID, report] of [
    ["site-3", "TELEMETRY_STATUS"],
    ["site-4", "TELEMETRY_USAGE"],
  ]) {
    await world.addVen(venID, { resources: [fan], meters: [{ rID: "power", unit: "kW", read: () => 1 }] });
    await world.vtn.requestReport({ vens: [venID], report, granularity: "1m", reportBackDuration: "1m" });
  }
  await office.news();
  await world.advance("2m");
  const facts = await factsIn(world.store).page(undefined, 100);
  expect(new Set(facts.map(({ body }) => `${body.type} ${body.venID}`))).toEqual(new Set(["readings site-3"]));
  const late = { ...facts[0].body.readings[0], rID: "far", start: Date.UTC(10_001, 0) };
  await office.publisher.follow([{ ...facts[0], body: { ...facts[0].body, readings: [late] } }]);
  expect(statesIn(office.queued.splice(0))).toEqual(["site-3 online"]);
  await office.ok("DeletedDRResource", { Resource: named("site-3") });
  expect(statesIn(await office.news()).at(-1)).toBe("site-3 removed");
});
