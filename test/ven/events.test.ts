import { expect, test, vi } from "vitest";
import { encodePayload } from "../../src/protocol/codec.js";
import { ResponseError } from "../../src/protocol/responses.js";
import { itemBaseOf } from "../../src/protocol/units.js";
import { overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";

const NOW = "2027-07-05T12:00:00Z";

const brief = (responses) =>
  responses.map(({ qualifiedEventID: { eventID, modificationNumber }, responseCode, optType }) =>
    [eventID, modificationNumber, responseCode, optType].join(" "),
  );
const ids = (ven) => ven.events.map(({ eventID }) => eventID);
const changes = (ven) => ven.heard.event.map(({ change, event }) => `${change} ${event.eventID}`);
const signal = (signalName, value, fields = {}) => ({
  signalName,
  signalType: "level",
  signalID: signalName,
  intervals: [{ duration: "PT1H", value }],
  ...fields,
});
const level = (value) => ({ signals: [signal("SIMPLE", value)] });
const intervalsOf = (event) => event.eiEvent.eiEventSignals.eiEventSignal[0].intervals;
const xmlOf = (payload) => Buffer.from(encodePayload(payload)).toString();

function edited(event, edit) {
  edit(event);
  return event;
}

overEachNetwork("events at the VEN", (network) => {
  test("rules 35, 42, 45, 56, 508, 509 (VEN): a new event is kept, and answered under its requestID", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")], { requestID: "r-17" });
    expect(vtn.ven.events).toMatchObject([{ eventID: "peak", status: "far", start: "2027-07-05T13:00:00Z" }]);
    await vtn.ven.opt("peak", "optOut");
    await vtn.settle();
    const sent = (optType) => ({
      eiResponse: { responseCode: "200", requestID: "" },
      eventResponses: { eventResponse: [{ responseCode: "200", requestID: "r-17", optType }] },
      venID: "ven-1",
    });
    const created = vtn.requests("oadrCreatedEvent").map(({ eiCreatedEvent }) => eiCreatedEvent);
    expect(created).toMatchObject([sent("optIn"), sent("optOut")]);
    expect(vtn.requests("oadrRequestEvent")[0].eiRequestEvent.venID).toBe("ven-1");
    for (const { xml } of vtn.wire.log.filter(({ from }) => from === "VEN")) {
      expect(xml).toContain('schemaVersion="2.0b"');
      expect(xml).not.toContain("schemaLocation");
    }
  });

  test("rules 12, 43, 57, 62 (VEN): each event is answered every time, under one requestID [own modification number]", async () => {
    const vtn = await ScriptedVtn.start(network());
    const [a, b] = [vtn.event("a", { modificationNumber: 4 }), vtn.event("b")];
    expect(brief(await vtn.distribute([a, b]))).toEqual(["a 4 200 optIn", "b 0 200 optIn"]);
    expect(brief(await vtn.distribute([a, b]))).toEqual(["a 4 200 optIn", "b 0 200 optIn"]);
    const modified = vtn.event("b", { modificationNumber: 2, dtstart: NOW, ...level(3) });
    expect(brief(await vtn.distribute([modified, a]))).toEqual(["b 2 200 optIn", "a 4 200 optIn"]);
    expect([changes(vtn.ven), vtn.ven.now()]).toMatchObject([["new a", "new b", "modified b"], [{ value: 3 }]]);
  });

  test("rules 12, 62 (VEN): nothing is sent for such an event, be it new, refused, opted or cancelled [never]", async () => {
    const vtn = await ScriptedVtn.start(network());
    const never = (eventID, fields = {}) => vtn.event(eventID, { responseRequired: "never", dtstart: NOW, ...fields });
    await vtn.distribute([never("quiet"), never("bad", level(9))]);
    expect(vtn.ven.now()).toMatchObject([{ eventID: "quiet" }]);
    await vtn.ven.opt("quiet", "optOut");
    await vtn.ven.opt("quiet", "optIn", { optReason: "economic" });
    const responses = await vtn.distribute([
      never("quiet", { cancelled: true, modificationNumber: 1 }),
      vtn.event("b"),
    ]);
    expect(brief(responses)).toEqual(["b 0 200 optIn"]);
    expect([vtn.requests("oadrCreatedEvent").length, vtn.requests("oadrCreateOpt")]).toEqual([1, []]);
  });

  test("rules 21, 36, 59, 60 (VEN): a cancellation is confirmed with optIn, known or not, and only once", async () => {
    const vtn = await ScriptedVtn.start(network(), { decide: () => "optOut" });
    await vtn.distribute([vtn.event("peak")]);
    const cancellations = ["peak", "unknown"].map((id) => vtn.event(id, { cancelled: true, modificationNumber: 1 }));
    expect(brief(await vtn.distribute(cancellations))).toEqual(["peak 1 200 optIn", "unknown 1 200 optIn"]);
    expect([ids(vtn.ven), changes(vtn.ven)]).toEqual([[], ["new peak", "cancelled peak"]]);
    expect(brief(await vtn.distribute([vtn.event("next")]))).toEqual(["next 0 200 optOut"]);
  });

  test("rule 61 (VEN): an event left out of a distribution is cancelled [omitted event]", async () => {
    const vtn = await ScriptedVtn.start(network());
    const evening = vtn.event("evening");
    await vtn.distribute([vtn.event("noon", { dtstart: NOW }), evening]);
    expect(brief(await vtn.distribute([evening]))).toEqual(["evening 0 200 optIn"]);
    expect([ids(vtn.ven), vtn.ven.now(), changes(vtn.ven).at(-1)]).toEqual([["evening"], [], "cancelled noon"]);
    await vtn.distribute([]);
    expect(ids(vtn.ven)).toEqual([]);
  });

  test("rule 58 (VEN): a lower modification number gets 450 and changes nothing, even as a cancellation", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak", { modificationNumber: 2, dtstart: NOW })]);
    for (const cancelled of [false, true]) {
      const stale = vtn.event("peak", { modificationNumber: 1, cancelled, ...level(3) });
      expect(brief(await vtn.distribute([stale]))).toEqual(["peak 1 450 optOut"]);
      expect(vtn.ven.now()).toMatchObject([{ value: 2 }]);
    }
  });

  test("rule 58 (VEN): a refused modification stops the event, and only a later one starts it again", async () => {
    const vtn = await ScriptedVtn.start(network());
    const version = (modificationNumber, value) =>
      vtn.distribute([vtn.event("peak", { modificationNumber, dtstart: NOW, ...level(value) })]).then(brief);
    await version(0, 2);
    expect(await version(1, 9)).toEqual(["peak 1 454 optOut"]);
    expect(vtn.ven.heard.event.at(-1)).toMatchObject({ change: "modified", event: { optType: "optOut" } });
    expect([await version(0, 2), await version(1, 9)]).toEqual([["peak 0 450 optOut"], ["peak 1 454 optOut"]]);
    expect(await version(2, 3)).toEqual(["peak 2 200 optIn"]);
    expect(vtn.ven.heard.signal.map(({ value }) => value)).toEqual([2, undefined, 3]);
  });

  test("rules 19, 33, 48 (VEN): each illogical event gets its own error, and its neighbours run", async () => {
    const vtn = await ScriptedVtn.start(network());
    const withStart = (id, dtstart) =>
      edited(vtn.event(id), (event) => Object.assign(intervalsOf(event)[0], { dtstart }));
    const events = [
      vtn.event("sum", { duration: "PT2H", ...level(1) }),
      vtn.event("good"),
      vtn.event("range", level(4)),
      vtn.event("nan", { signals: [signal("x-fan", Number.NaN)] }),
      edited(vtn.event("old", { dtstart: "2027-07-04T12:00:00Z" }), ({ eiEvent }) => {
        eiEvent.eventDescriptor.eventStatus = "far";
      }),
      edited(vtn.event("untimed"), (event) => delete intervalsOf(event)[0].duration),
      withStart("gap", "2027-07-05T13:30:00Z"),
      withStart("redundant", "2027-07-05T13:00:00Z"),
    ];
    expect(brief(await vtn.distribute(events))).toEqual([
      "sum 0 459 optOut",
      "good 0 200 optIn",
      "range 0 454 optOut",
      "nan 0 454 optOut",
      "old 0 451 optOut",
      "untimed 0 459 optOut",
      "gap 0 459 optOut",
      "redundant 0 200 optIn",
    ]);
    expect(vtn.requests("oadrCreatedEvent")[0].eiCreatedEvent.eiResponse.responseCode).toBe("200");
    expect([ids(vtn.ven), vtn.ven.heard.refusal.length]).toEqual([["good", "redundant"], 6]);
  });

  test("rules 21, 22, 48, 512 (VEN): targets are ORed, none means this VEN, and others get 462 [another venID]", async () => {
    const vtn = await ScriptedVtn.start(network(), { targets: { groupID: ["north"] } });
    const targets = {
      none: {},
      own: { venID: ["ven-1"] },
      either: { venID: ["ven-2"], groupID: ["south", "north"] },
      other: { venID: ["ven-2"] },
      capitals: { venID: ["VEN-1"] },
      kind: { partyID: ["north"] },
    };
    const responses = await vtn.distribute(
      Object.entries(targets).map(([id, eiTarget]) => vtn.event(id, { eiTarget })),
    );
    expect(responses.map(({ responseCode }) => responseCode)).toEqual(["200", "200", "200", "462", "462", "462"]);
    expect(ids(vtn.ven)).toEqual(["none", "own", "either"]);
  });

  test("rules 21, 33, 35, 512 (VEN): a distribution with another vtnID gets 452 as a whole, and cancels nothing", async () => {
    const vtn = await ScriptedVtn.start(network());
    await vtn.distribute([vtn.event("peak")]);
    await vtn.distribute([vtn.event("other")], { vtnID: "test-vtn", requestID: "r-2" });
    expect(vtn.requests("oadrCreatedEvent")[1].eiCreatedEvent).toEqual({
      eiResponse: { responseCode: "452", responseDescription: expect.stringContaining("test-vtn"), requestID: "r-2" },
      venID: "ven-1",
    });
    expect(ids(vtn.ven)).toEqual(["peak"]);
  });

  test("rules 23, 33 (VEN): oadrRequestEvent from a VTN gets 459", async () => {
    const vtn = await ScriptedVtn.start(network());
    const answer = await vtn.push({ kind: "oadrRequestEvent", eiRequestEvent: { requestID: "r", venID: "ven-1" } });
    expect(answer.eiResponse).toMatchObject({ responseCode: "459", requestID: "r" });
  });

  test("rules 48, 512 (VEN): a market context is matched as a URI, and another gets 462", async () => {
    const vtn = await ScriptedVtn.start(network(), { marketContexts: ["http://example.com/peak"] });
    const uris = ["HTTP://Example.COM:80/peak", "http://example.com/%70eak", "http://example.com/PEAK", "urn:other"];
    const responses = await vtn.distribute(uris.map((marketContext) => vtn.event(marketContext, { marketContext })));
    expect(responses.map(({ responseCode }) => responseCode)).toEqual(["200", "200", "462", "462"]);
  });

  test("rules 48, 109 (VEN): one signal of an unsupported name, type or unit gets the event 460", async () => {
    const signals = ["SIMPLE", { signalName: "LOAD_DISPATCH", signalType: "setpoint", unit: "kW" }];
    const vtn = await ScriptedVtn.start(network(), { signals });
    const dispatch = (signalType, unit) => signal("LOAD_DISPATCH", 5, { signalType, itemBase: itemBaseOf(unit) });
    const second = [dispatch("setpoint", "kW"), dispatch("delta", "kW"), dispatch("setpoint", "MW"), signal("x-a", 1)];
    const events = second.map((each, index) => vtn.event(`e${index}`, { signals: [signal("SIMPLE", 1), each] }));
    expect(brief(await vtn.distribute(events))).toEqual([
      "e0 0 200 optIn",
      "e1 0 460 optOut",
      "e2 0 460 optOut",
      "e3 0 460 optOut",
    ]);
    expect(vtn.ven.heard.refusal[1].responseDescription).toBe(
      "The signal LOAD_DISPATCH setpoint MW is not supported. This VEN takes SIMPLE, LOAD_DISPATCH setpoint kW.",
    );
  });

  test("rules 111, 112 (VEN): a signal's classes narrow the event's target, and a signal with no resource gets 469", async () => {
    const resources = [
      { resourceID: "hall", endDeviceAsset: "Thermostat" },
      { resourceID: "attic", endDeviceAsset: "Thermostat" },
      { resourceID: "pool", endDeviceAsset: "Pool_Pump", signals: ["SIMPLE"] },
    ];
    const vtn = await ScriptedVtn.start(network(), { resources });
    const event = (id, resourceID, only) => vtn.event(id, { dtstart: NOW, eiTarget: { resourceID }, signals: [only] });
    const responses = await vtn.distribute([
      event("narrowed", ["hall", "pool"], signal("SIMPLE", 1, { endDeviceAsset: ["Sauna", "Thermostat"] })),
      event("no-class", ["pool"], signal("SIMPLE", 1, { endDeviceAsset: ["Thermostat"] })),
      event("no-taker", ["pool"], signal("x-setback", 1)),
      edited(event("not-a-class", ["hall"], signal("SIMPLE", 1)), ({ eiEvent }) => {
        eiEvent.eiEventSignals.eiEventSignal[0].eiTarget = { groupID: ["north"] };
      }),
    ]);
    expect(responses.map(({ responseCode }) => responseCode)).toEqual(["200", "462", "469", "459"]);
    expect(vtn.ven.heard.signal).toMatchObject([{ resourceID: "hall", value: 1 }]);
  });

  test("rules 6, 46 (VEN): any testEvent but false marks a test, and an empty one is as an absent one", async () => {
    const vtn = await ScriptedVtn.start(network());
    const marks = ["true", "False", "0", "false", "", undefined];
    const marked = (testEvent, index) =>
      edited(vtn.event(`e${index}`), ({ eiEvent }) => Object.assign(eiEvent.eventDescriptor, { testEvent }));
    await vtn.distribute(marks.map(marked));
    expect(vtn.ven.events.map(({ testEvent }) => testEvent)).toEqual([true, true, true, false, false, false]);
  });

  test("rules 1, 69, 116 (VEN): SIMPLE is a level whatever its type or case, and a start may have a fraction", async () => {
    const vtn = await ScriptedVtn.start(network(), { signals: ["SIMPLE"] });
    const events = [
      vtn.event("level", { dtstart: "2027-07-05T12:00:00.250Z" }),
      vtn.event("price", { priority: 1, dtstart: NOW, signals: [signal("simple", 3, { signalType: "price" })] }),
    ];
    await vtn.push(xmlOf(vtn.distribution(events)).replace("00.250Z", "00.2501234Z"));
    expect(vtn.ven.now()).toMatchObject([{ signalName: "SIMPLE", value: 3 }]);
    expect(vtn.ven.events[0]).toMatchObject({ start: "2027-07-05T12:00:00.250Z", signals: [{ signalType: "level" }] });
  });

  test("rule 502 (VEN): a change of status alone is no change, and decide is not asked again", async () => {
    const decide = vi.fn(() => "optIn");
    const vtn = await ScriptedVtn.start(network(), { decide });
    const baseline = { baselineID: "b", baselineName: "n", dtstart: NOW, intervals: [{ duration: "PT2H", value: 40 }] };
    const fields = { dtstart: vtn.in("1m"), baseline };
    await vtn.distribute([vtn.event("peak", fields)]);
    await vtn.advance("1m");
    expect(brief(await vtn.distribute([vtn.event("peak", fields)]))).toEqual(["peak 0 200 optIn"]);
    expect([decide.mock.calls, changes(vtn.ven)]).toMatchObject([[[{ baseline }]], ["new peak"]]);
  });

  test("decide can refuse with a code, whatever its description holds [handler's code]", async () => {
    const decide = ({ eventID }) => {
      if (eventID === "good") return "optIn";
      throw new ResponseError(464, eventID === "raw" ? "Modbus said \u0000" : "The freezer is full.");
    };
    const vtn = await ScriptedVtn.start(network(), { decide });
    const responses = await vtn.distribute(["full", "raw", "good"].map((eventID) => vtn.event(eventID)));
    expect(brief(responses)).toEqual(["full 0 464 optOut", "raw 0 464 optOut", "good 0 200 optIn"]);
    expect(responses[0].responseDescription).toBe("The freezer is full.");
  });

  test("a decide that throws, hangs or returns nonsense opts out with 469, and is asked again", async () => {
    const faults = { throws: () => JSON.parse("{"), hangs: () => new Promise(() => {}), nonsense: () => true };
    const vtn = await ScriptedVtn.start(network(), { decide: ({ eventID }) => faults[eventID]?.() ?? "optIn" });
    const answering = vtn.distribute(["throws", "hangs", "nonsense", "good"].map((eventID) => vtn.event(eventID)));
    await vtn.advance("5s");
    expect((await answering).map(({ responseCode }) => responseCode)).toEqual(["469", "469", "469", "200"]);
    expect(vtn.ven.heard.error).toHaveLength(3);
    for (const eventID of Object.keys(faults)) faults[eventID] = undefined;
    await vtn.advance("1m");
    expect(ids(vtn.ven)).toEqual(["throws", "hangs", "nonsense", "good"]);
  });

  test("rule 48 (VEN): responses that are refused together are sent again one by one", async () => {
    const vtn = await ScriptedVtn.start(network());
    const refusal = { kind: "oadrResponse", eiResponse: { responseCode: "452", requestID: "" } };
    vtn.answer = (request) => (JSON.stringify(request).includes('"forgotten"') ? refusal : undefined);
    await vtn.distribute([vtn.event("forgotten"), vtn.event("peak")]);
    await vtn.advance("10m");
    expect(vtn.requests("oadrCreatedEvent")).toHaveLength(3);
    expect(vtn.ven.heard.response).toEqual([{ eventID: "peak", modificationNumber: 0, optType: "optIn" }]);
    expect(vtn.ven.heard.error).toMatchObject([{ message: expect.stringContaining("to forgotten was refused") }]);
  });

  test("5.3 (VEN): a Report Only VEN asks for no events, and takes none", async () => {
    const vtn = await ScriptedVtn.start(network(), { reportOnly: true });
    expect((await vtn.push(vtn.distribution([vtn.event("peak")]))).eiResponse.responseCode).toBe("459");
    expect([ids(vtn.ven), vtn.requests("oadrRequestEvent")]).toEqual([[], []]);
  });
});
