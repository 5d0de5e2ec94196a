import { describe, expect, test } from "vitest";
import { at } from "../../reporting/roles.js";
import { codesIn, control, controls, eventsIn, message, named, order, query } from "./messages.js";
import { Office } from "./rig.js";

const SCHEDULE = "2.15.43.300";
const PRICE = "2.20.9.82";
const HOUR = { interval: { end: at(120), start: at(60) } };
const shed = (fields = {}) =>
  control(SCHEDULE, {
    mRID: "c-1",
    ...fields,
    EndDevices: "EndDevices" in fields ? fields.EndDevices : named("a"),
    timing: fields.timing ?? HOUR,
  });
const cancelling = (ref, fields = {}) => controls(control(ref, fields));

async function withVens(settings = {}) {
  const office = await Office.start(settings);
  const [a, b] = [await office.world.scriptedVen("a"), await office.world.scriptedVen("b")];
  await office.news();
  return { office, world: office.world, a, b };
}

const heldBy = (ven) => (ven.distributions.at(-1)?.oadrEvent ?? []).map(({ eiEvent }) => eiEvent);
const statusesAt = (ven) =>
  heldBy(ven).map(({ eventDescriptor }) => `${eventDescriptor.eventID} ${eventDescriptor.eventStatus}`);

describe("a control becomes an event", () => {
  test.each([
    [{}, "SIMPLE", "level", 1],
    [{ drProgramLevel: 2 }, "SIMPLE", "level", 2],
    [{ drProgramLevel: 0 }, "SIMPLE", "level", 3],
    [{ PanDemandResponse: { dutyCycle: 30 } }, "LOAD_CONTROL", "x-loadControlCapacity", 0.3],
    [{ PanDemandResponse: { coolingSetpoint: 26.5 } }, "LOAD_CONTROL", "x-loadControlSetpoint", 26.5],
    [{ PanDemandResponse: { heatingOffset: 2 } }, "LOAD_CONTROL", "x-loadControlLevelOffset", 2],
    [{ PanDemandResponse: { avgLoadAdjustment: -10 } }, "LOAD_DISPATCH", "multiplier", 0.9],
  ])("%j is the signal %s, %s, %d", async (fields, signalName, signalType, value) => {
    const { office, world, a, b } = await withVens();
    const { Reply } = await office.ok(controls(shed(fields)));
    expect(Reply.ID).toEqual(["c-1"]);
    expect(await world.vtn.event("c-1")).toMatchObject({
      dtstart: at(60),
      end: at(120),
      signals: [{ signalName, signalType, intervals: [{ value }] }],
    });
    expect([statusesAt(a), statusesAt(b)]).toEqual([["c-1 far"], []]);
  });

  test("a duration is in minutes, an appliance is a device class, and randomisation is the operator's", async () => {
    const { office, world, a } = await withVens({ randomisation: "2m" });
    const PanDemandResponse = {
      duration: 90,
      dutyCycle: 50,
      startDateTime: at(10),
      appliance: { isWaterHeater: true },
    };
    await office.ok(controls(shed({ PanDemandResponse, timing: { randomisation: "start" } })));
    expect(await world.vtn.event("c-1")).toMatchObject({ dtstart: at(10), end: at(100) });
    expect(JSON.stringify(heldBy(a))).toMatch(/"startafter":"PT2M".*Water_Heater/);
  });

  test("a start with no end runs from now until it is stopped", async () => {
    const { office, world, a } = await withVens();
    await office.ok(controls(control("2.15.0.54", { mRID: "now", EndDevices: named("a") })));
    await a.respond({ eventID: "now" });
    await world.advance("2h");
    expect([await office.events(), statusesAt(a)]).toEqual([["a 2.15.43.80", "a 2.15.17.242"], ["now active"]]);
    await office.ok(cancelling("2.15.0.55", { EndDevices: named("a") }));
    expect(statusesAt(a)).toEqual(["now cancelled"]);
    await a.respond({ eventID: "now", modificationNumber: 1 });
    expect(await office.events()).toEqual(["a 2.15.17.216"]);
  });

  test("a price needs the operator's currency, and a device has one price at a time", async () => {
    const price = (mRID, timing = HOUR) =>
      controls(control(PRICE, { mRID, priceSignal: 0.42, EndDevices: named("a"), timing }));
    await (await withVens()).office.refuses(price("p-1"), "5.10", "gateways.cim.currency");
    const { office, world, a } = await withVens({ currency: "EUR" });
    await office.ok(price("p-1"));
    expect((await world.vtn.event("p-1")).signals).toMatchObject([
      {
        signalName: "ELECTRICITY_PRICE",
        itemBase: { kind: "currencyPerKWh", itemUnits: "EUR" },
        intervals: [{ value: 0.42 }],
      },
    ]);
    await office.refuses(price("p-2"), "6.1", "already has a price");
    await office.ok(price("p-3", { interval: { end: at(180), start: at(120) } }));
    await a.respond({ eventID: "p-1" });
    expect(await office.events()).toEqual(["a 2.20.9.58", "a 2.15.43.80"]);
  });

  test("groups reach their members, and a usage point only its own resource", async () => {
    const { office, world, a, b } = await withVens();
    await world.vtn.addToGroup("north", ["a", "b"]);
    for (const resourceID of ["boiler", "charger"]) await world.vtn.addResource({ venID: "b", resourceID });
    await office.ok(controls(shed({ EndDevices: undefined, EndDeviceGroups: named("north") })));
    await office.ok(controls(shed({ mRID: "c-2", EndDevices: undefined, UsagePoints: named("boiler") })));
    expect([statusesAt(a), statusesAt(b).sort()]).toEqual([["c-1 far"], ["c-1 far", "c-2 far"]]);
    expect(heldBy(b).find((each) => each.eventDescriptor.eventID === "c-2").eiTarget.resourceID).toEqual(["boiler"]);
  });

  test("outside PRODUCTION it is a test event, and cancels only such", async () => {
    const { office, world } = await withVens();
    const header = { Context: "TRAINING" };
    await office.ok(controls(shed(), { header }));
    await office.ok(controls(shed({ mRID: "real" })));
    await office.ok(controls(control("2.15.148.8", {}), { header }));
    expect([await world.vtn.event("c-1"), await world.vtn.event("real")]).toMatchObject([
      { testEvent: true, status: "cancelled" },
      { status: "far" },
    ]);
  });

  test("what has no meaning at a VTN is named in a warning", async () => {
    const { office } = await withVens();
    const { Reply } = await office.ok(
      controls(shed({ drProgramMandatory: true, EndDevices: { isPan: true, ...named("a") } })),
    );
    expect(Reply.Error.slice(1).map(({ level, details }) => `${level} ${details}`)).toEqual([
      expect.stringMatching(/^WARNING .*not kept: isPan\.$/),
      expect.stringMatching(/^WARNING drProgramMandatory/),
    ]);
  });
});

describe("a control is refused, with the one before it in its message", () => {
  const other = (ref) => control(ref, { EndDevices: named("a") });
  test.each([
    ...["3.31.0.23", "3.31.0.18", "3.8.0.214", "12.10.73.298", "3.13.112.82", "12.23.0.1"].map((ref) => [
      ref,
      other(ref),
      "5.10",
      "not carried out",
    ]),
    ["with no code", other("shed"), "2.11", "four numbers"],
    ["for an unknown device", shed({ EndDevices: [named("a"), named("ghost")] }), "2.4", '"ghost"'],
    ["for an empty device", shed({ EndDevices: {} }), "5.8", "needs an mRID or a name"],
    ["for an unknown usage point", shed({ EndDevices: undefined, UsagePoints: named("x") }), "2.12", '"x"'],
    ["for nobody", shed({ EndDevices: undefined }), "1.7", "names no device"],
    ["with a taken mRID", shed({ mRID: "first" }), "2.15", "already has the mRID"],
    ["with no start", shed({ timing: { duration: 5 } }), "5.8", "its start"],
    ["with no end", shed({ timing: { interval: { start: at(5) } } }), "5.8", "a duration"],
    ["of no length", shed({ timing: { duration: 0, interval: { start: at(5) } } }), "2.11", "less than a second"],
    ["with two lengths", shed({ timing: { duration: 5, ...HOUR } }), "2.11", "two different values"],
    [
      "with no zone",
      shed({ timing: { duration: 5, interval: { start: "2027-07-05T13:00:00" } } }),
      "1.8",
      /zone|offset/,
    ],
    ["that is over", shed({ timing: { duration: 5, interval: { start: at(-60) } } }), "6.1", /over|past|ended/],
    ["of an endless number", shed({ timing: { duration: "INF", interval: { start: at(5) } } }), "2.11", "INF or NaN"],
    [
      "with a time to cancel",
      shed({ PanDemandResponse: { cancelDateTime: at(90) } }),
      "2.11",
      "belong in a cancellation",
    ],
    ...[
      { PanDemandResponse: { startDateTime: at(90) } },
      { timing: { duration: 0, interval: { start: at(90) } } },
      { timing: { interval: { end: at(90) } } },
    ].map((fields) => [
      `to stop later, by ${JSON.stringify(fields)}`,
      control("2.15.148.8", fields),
      "5.10",
      "until later",
    ]),
    [
      "to stop one appliance",
      control("2.15.148.8", { PanDemandResponse: { appliance: { isWaterHeater: true } } }),
      "5.10",
      "by appliance",
    ],
    ["with an unknown level", shed({ drProgramLevel: 9 }), "2.11", "not one of 0, 1, 2, 3"],
    ["with a duty cycle over 100", shed({ PanDemandResponse: { dutyCycle: 140 } }), "6.1", "1.4"],
    ["for no appliance", shed({ PanDemandResponse: { appliance: { isWaterHeater: false } } }), "2.11", "no flag"],
    ["of an unknown programme", shed({ PanDemandResponse: { enrollmentGroup: "x" } }), "2.29", "programmes"],
  ])("%s", async (_, given, code, why) => {
    const { office, world, a } = await withVens();
    await office.refuses(controls([shed({ mRID: "first" }), given]), code, why);
    expect([await world.vtn.events(), heldBy(a), await office.events()]).toEqual([[], [], []]);
  });
});

describe("a cancellation", () => {
  const START = "2.15.0.54";

  test("reaches a control whose group is empty for now", async () => {
    const { office, world, b } = await withVens();
    await world.vtn.addToGroup("g", ["a"]);
    await office.ok(controls(control(START, { mRID: "c-1", EndDeviceGroups: named("g") })));
    await world.vtn.removeFromGroup("g", ["a"]);
    expect((await office.ok(cancelling("2.15.148.8"))).Reply.ID).toEqual(["c-1"]);
    await world.vtn.addToGroup("g", ["b"]);
    await world.settle();
    expect(statusesAt(b)).toEqual([]);
  });

  test("for one of two groups holds for that group's later members, and not for the other's", async () => {
    const { office, world, b } = await withVens();
    const c = await world.scriptedVen("c");
    await world.vtn.addToGroup("g", ["a"]);
    await world.vtn.addToGroup("h");
    await office.ok(controls(control(START, { mRID: "c-1", EndDeviceGroups: [named("g"), named("h")] })));
    await office.ok(cancelling("2.15.0.55", { EndDeviceGroups: named("g") }));
    await world.vtn.addToGroup("g", ["b"]);
    await world.vtn.addToGroup("h", ["c"]);
    await world.settle();
    expect([statusesAt(b), statusesAt(c)]).toEqual([[], ["c-1 active"]]);
  });

  test("for a usage point ends only its own control, which holds its link", async () => {
    const { office, world, a } = await withVens();
    for (const resourceID of ["p", "q"]) await world.vtn.addResource({ venID: "a", resourceID });
    await office.ok(controls(control(START, { mRID: "c-1", UsagePoints: named("p") })));
    const unlink = order("delete", "MasterDataLinkageConfig", { EndDevice: named("a"), UsagePoint: named("p") });
    await office.refuses(unlink, "2.13", "Cancel that first");
    await office.refuses(cancelling("2.15.0.55", { UsagePoints: named("q") }), "2.15", "nothing was cancelled");
    await office.ok(cancelling("2.15.0.55", { UsagePoints: named("p") }));
    expect(statusesAt(a)).toEqual(["c-1 cancelled"]);
    await office.ok(unlink);
  });

  test("takes the IDs of its Request beside those of its Payload", async () => {
    const { office } = await withVens();
    await office.ok(controls([shed(), shed({ mRID: "c-2" })]));
    const both = order("cancel", "EndDeviceControls", { EndDeviceControl: shed() }, { request: { ID: "c-2" } });
    expect((await office.ok(both)).Reply.ID).toEqual(["c-1", "c-2"]);
  });

  test("reaches the tail of a randomised control, whose stop has not been told", async () => {
    const { office, world, a } = await withVens({ randomisation: "30m" });
    await office.ok(controls(shed({ timing: { randomisation: "start", ...HOUR } })));
    await a.respond({ eventID: "c-1" });
    await world.advance("121m");
    expect(await office.events()).toEqual(["a 2.15.43.225", "a 2.15.43.80", "a 2.15.17.242"]);
    expect((await office.ok(cancelling("2.15.0.55"))).Reply.ID).toEqual(["c-1"]);
  });

  test("that one device never answers fails after a day, once", async () => {
    const { office, world, a, b } = await withVens();
    await office.ok(controls(control(START, { mRID: "c-1", EndDevices: [named("a"), named("b")] })));
    for (const ven of [a, b]) await ven.respond({ eventID: "c-1" });
    await office.ok(cancelling("2.15.0.55", { EndDevices: named("a") }));
    await office.news();
    await world.advance("25h");
    expect(await office.events()).toEqual(["a 2.15.17.218"]);
    await b.respond({ eventID: "c-1", optType: "optOut" });
    expect(await office.events()).toEqual(["b 2.15.43.81", "b 2.15.17.216"]);
  });
});

describe("outcomes", () => {
  test("a start is told once, however late the relay is and however often the device answers", async () => {
    const { office, world, a } = await withVens();
    await office.ok(controls([shed(), shed({ mRID: "c-2" })]));
    await a.respond({ eventID: "c-1" }, { eventID: "c-2" });
    await office.news();
    await world.advance("61m");
    await a.respond({ eventID: "c-1" });
    await world.advance("2h");
    await office.relay.round();
    expect(eventsIn(office.published).map((each) => each.EndDeviceEventType.ref.slice(-3))).toEqual([
      "242",
      "216",
      "242",
      "216",
    ]);
  });

  test("a device whose schedule has it opted out is not said to start", async () => {
    const { office, world } = await withVens();
    const ven = await world.addVen("c");
    await ven.schedule({ optType: "optOut", windows: [{ dtstart: at(0), duration: "3h" }] });
    await office.ok(controls(shed({ EndDevices: named("c") })));
    await office.news();
    await world.advance("3h");
    expect(await office.events()).toEqual(["c 2.15.17.217"]);
  });

  test("a group's member that cannot take the control makes the reply PARTIAL", async () => {
    const { office, world, b } = await withVens();
    await b.register({ oadrReportOnly: true });
    await world.vtn.addToGroup("g", ["a", "b"]);
    const reply = await office.send(controls(shed({ EndDevices: undefined, EndDeviceGroups: named("g") })));
    expect([codesIn(reply), reply.Reply.Error[1].details]).toEqual([
      ["PARTIAL", "0.2", "6.1"],
      expect.stringMatching(/: "?b"?\.$/),
    ]);
  });

  test("those of a rehearsal are marked", async () => {
    const { office, a } = await withVens();
    await office.ok(controls(shed(), { header: { Context: "TRAINING" } }));
    await a.respond({ eventID: "c-1" });
    const [news] = await office.news();
    expect([news.Header.Context, eventsIn([news])[0].EndDeviceEventDetails[1]]).toEqual([
      "TESTING",
      { name: "test", value: "true" },
    ]);
  });

  test("each device's answer, start and stop go out with the caller's IDs", async () => {
    const { office, world, a, b } = await withVens();
    await world.scriptedVen("silent");
    await office.news();
    const fields = {
      issuerID: "drms",
      issuerTrackingID: "77",
      EndDevices: ["a", "b", "silent"].map((each) => named(each)),
    };
    await office.ok(controls(shed(fields), { header: { CorrelationID: "job-1" } }));
    await a.respond({ eventID: "c-1" });
    await a.respond({ eventID: "c-1" });
    const [first, ...more] = await office.news();
    expect([first.Header, more]).toMatchObject([
      { Verb: "created", Noun: "EndDeviceEvents", CorrelationID: "job-1" },
      [],
    ]);
    expect(eventsIn([first])).toMatchObject(
      ["2.15.43.225", "2.15.43.80"].map((ref) => ({
        createdDateTime: at(0),
        issuerID: "drms",
        issuerTrackingID: "77",
        EndDeviceEventDetails: [{ name: "control", value: "c-1" }],
        EndDeviceEventType: { ref },
      })),
    );
    await b.respond({ eventID: "c-1", optType: "optOut" });
    expect(await office.events()).toEqual(["b 2.15.43.225", "b 2.15.43.81"]);
    await world.advance("61m");
    expect(await office.events()).toEqual(["a 2.15.17.242", "b 2.15.17.217"]);
    await world.advance("1h");
    expect(await office.events()).toEqual(["a 2.15.17.216", "silent 2.15.17.217"]);
    await world.advance("1h");
    expect(await office.events()).toEqual([]);
  });

  test("a device's refusal is a failure, with its reason", async () => {
    const { office, a } = await withVens();
    await office.ok(controls(shed()));
    await a.respond({
      eventID: "c-1",
      responseCode: "460",
      responseDescription: "No <such> signal",
      optType: "optOut",
    });
    expect(eventsIn(await office.news())).toMatchObject([
      { EndDeviceEventType: { ref: "2.15.17.217" }, reason: "The device refused it with 460. No <such> signal" },
    ]);
  });

  test("a cancellation for one device leaves the others, and fails where it is not answered", async () => {
    const { office, world, a, b } = await withVens();
    await office.ok(controls(shed({ EndDevices: [named("a"), named("b")] })));
    for (const ven of [a, b]) await ven.respond({ eventID: "c-1" });
    await office.news();
    await office.ok(cancelling("2.15.43.8", { mRID: "c-1", EndDevices: named("a") }));
    expect([statusesAt(a), statusesAt(b)]).toEqual([["c-1 cancelled"], ["c-1 far"]]);
    await a.respond({ eventID: "c-1", modificationNumber: 1 });
    expect(await office.events()).toEqual(["a 2.15.43.10"]);
    const cancel = message("cancel", "EndDeviceControls", { request: { ID: "c-1" } });
    await office.ok(cancel);
    expect(statusesAt(b)).toEqual(["c-1 cancelled"]);
    await office.refuses(cancel, "2.15", "over, or cancelled");
    await world.advance("121m");
    expect(await office.events()).toEqual(["b 2.15.43.86"]);
  });

  test("cancelling all ends only the caller's own controls", async () => {
    const { office, world, a } = await withVens();
    await office.ok(controls(shed()));
    await office.ok(controls(shed({ mRID: "theirs" })), { name: "other" });
    await world.create({ eventID: "operator", vens: ["a"] });
    await office.refuses(cancelling("2.15.0.55"), "2.15", "nothing was cancelled");
    await office.refuses(cancelling("2.15.43.8", { mRID: "operator" }), "2.15", "not known");
    const later = { mRID: "c-1", PanDemandResponse: { cancelDateTime: at(30) } };
    await office.refuses(
      order("cancel", "EndDeviceControls", { EndDeviceControl: control(SCHEDULE, later) }),
      "5.10",
      "until later",
    );
    expect((await office.ok(cancelling("2.15.148.8"))).Reply.ID).toEqual(["c-1"]);
    expect(statusesAt(a).sort()).toEqual(["c-1 cancelled", "operator far", "theirs far"]);
  });
});

test.each(["2013", "epri"])("get gives a control as it came, and how it stands (%s)", async (revision) => {
  const { office, a } = await withVens();
  const PanDemandResponse = { duration: 60, dutyCycle: 25, startDateTime: at(60) };
  await office.ok(
    controls([shed({ reason: "Heat & <peak>", PanDemandResponse }), shed({ mRID: "c-2", EndDevices: named("b") })]),
  );
  await a.respond({ eventID: "c-1" });
  const reply = await office.ok(query("EndDeviceControls", { Meter: named("a") }, { revision }));
  expect(reply.Payload.EndDeviceControls.EndDeviceControl).toMatchObject([
    { mRID: "c-1", reason: "Heat & <peak>", PanDemandResponse: { dutyCycle: "25" } },
  ]);
  expect(reply.Reply.Error[1]).toMatchObject({
    reason: "far",
    details: "1 devices: 1 answered, 1 opted in, 0 opted out.",
  });
  const unknown = await office.send(message("get", "EndDeviceControls", { request: { ID: "c-3" }, revision }));
  expect(codesIn(unknown)).toEqual(["FAILED", "2.15"]);
});
