// The wire checks all that a 2.0a VEN is sent against the 2.0a XSD.
import { expect, test } from "vitest";
import { overEachNetwork } from "../support/network.js";
import { descriptors, eventIDs, ScriptedVen } from "../support/scripted-ven.js";
import { PEAK, World } from "../support/world.js";

const price = { signalName: "ELECTRICITY_PRICE", value: 0.3, unit: "USD/kWh" };
const signalsIn = ({ oadrEvent }) => oadrEvent[0].eiEvent.eiEventSignals;

overEachNetwork("profile 2.0a", (network, http) => {
  async function withOldVen() {
    const world = await World.start(network());
    const device = await world.network.newDevice("old");
    const old = world.keep(new ScriptedVen(world, device, "old", "2.0a"));
    await old.connect();
    const outOfBand = { profile: "2.0a", pushUrl: http === "push" ? old.transport.address : undefined };
    await world.vtn.addVen({ venID: "old", fingerprint: device.fingerprint, outOfBand });
    await old.requestEvents();
    /** What it now has: by a push, or by the request with which 2.0a polls. */
    const latest = async () =>
      http === "pull" ? old.requestEvents() : world.settle().then(() => old.distributions.at(-1));
    return { world, old, latest };
  }

  test("rules 38, 506 (VTN): a 2.0a VEN and a 2.0b VEN get the same event, and both answers count", async () => {
    const { world, old, latest } = await withOldVen();
    await world.addVen("new");
    const eventID = await world.create({ all: true, startafter: "5m", rampUp: "1m", vtnComment: "<hot> & é" });
    expect(eventIDs(await latest())).toEqual([eventID]);
    expect(await old.respond({ eventID, optType: "optOut" })).toEqual({
      kind: "oadrResponse",
      eiResponse: expect.objectContaining({ responseCode: "200" }),
    });
    expect(await world.vtn.event(eventID)).toMatchObject({ counts: { optIn: 1, optOut: 1 }, warnings: [] });
    const toOld = world.wire.log.filter(
      ({ from, fingerprint }) => from === "VTN" && fingerprint === old.device.fingerprint,
    );
    expect(new Set(toOld.map(({ profile }) => profile))).toEqual(new Set(["2.0a"]));
    expect(world.vtn.ven("old").registration).toMatchObject({
      profile: "2.0a",
      pulls: http === "pull",
      transport: old.transport.name,
    });
  });

  test("rules 7, 69, 113 (VTN): a 2.0a VEN gets SIMPLE alone, with its current value, and the operator is told", async () => {
    const { world, latest } = await withOldVen();
    const baseline = { unit: "kW", intervals: [{ duration: "1h", value: 5 }] };
    const { eventID, warnings } = await world.vtn.createEvent({
      ...PEAK,
      vens: ["old"],
      signals: [price, ...PEAK.signals],
      baseline,
    });
    expect(warnings).toEqual([
      'The event goes without the signal ELECTRICITY_PRICE and the baseline to the 2.0a VENs in its audience: "old".',
    ]);
    const simple = { signalName: "SIMPLE", signalType: "level", signalID: "signal-1", intervals: expect.any(Array) };
    expect(signalsIn(await latest())).toEqual({ eiEventSignal: [{ ...simple, currentValue: { value: 0 } }] });
    await world.advance("61m");
    await world.vtn.modifyEvent(eventID, { duration: "2h", reason: "Still hot" });
    expect(signalsIn(await latest()).eiEventSignal[0].currentValue).toEqual({ value: 2 });
  });

  test.each([
    [{ signals: [price] }, "only the signal SIMPLE"],
    [{ signals: [{ ...PEAK.signals[0], endDeviceAsset: ["Thermostat"] }] }, "class of device"],
    [{ signals: ["a", "b"].map((signalID) => ({ ...PEAK.signals[0], signalID })) }, "several"],
    [{ eiTarget: { groupID: ["north"], meterAsset: ["m"] } }, "cannot target by meterAsset"],
  ])(
    "what 2.0a cannot say is refused for a VEN that is named, and passes over one that is not: %j",
    async (changes, fault) => {
      const { world, old } = await withOldVen();
      await world.enrol("new");
      await expect(world.create({ vens: ["old", "new"], ...changes })).rejects.toThrow(
        new RegExp(`"old" is a 2.0a VEN.*${fault}`),
      );
      const { recipients, warnings } = await world.vtn.event(await world.create({ all: true, ...changes }));
      expect([recipients.map(({ venID }) => venID), warnings]).toEqual([
        ["new"],
        [expect.stringMatching(new RegExp(`"old".*${fault}`))],
      ]);
      expect(eventIDs(await old.requestEvents())).toEqual([]);
    },
  );

  test("a modification cannot take SIMPLE from under it, and a cancellation reaches it even so", async () => {
    const { world, latest } = await withOldVen();
    await world.enrol("new");
    const eventID = await world.create({ all: true });
    await expect(world.vtn.modifyEvent(eventID, { signals: [price] })).rejects.toThrow('"old" is a 2.0a VEN');
    await world.vtn.cancelEvent(eventID, { vens: ["old"], reason: "Too old" });
    await world.vtn.modifyEvent(eventID, { signals: [price], eiTarget: { meterAsset: ["m"] } });
    expect(descriptors(await latest())).toMatchObject([{ eventID, eventStatus: "cancelled", modificationNumber: 2 }]);
  });

  test("one that is enrolled later gets the live events that it can take, and the rest once it registers for 2.0b", async () => {
    const world = await World.start(network());
    await world.enrol("new");
    const [simple, priced] = [
      await world.create({ all: true }),
      await world.create({ all: true, signals: [price], dtstart: "+2h" }),
    ];
    const device = await world.enrol("old", { outOfBand: { profile: "2.0a" } });
    const old = world.keep(new ScriptedVen(world, device, "old", "2.0a"));
    await old.connect();
    expect(eventIDs(await old.requestEvents())).toEqual([simple]);
    await old.stop();
    old.profile = "2.0b";
    await old.connect();
    expect((await old.requestEvents()).eiResponse).toMatchObject({
      responseCode: "463",
      responseDescription: expect.stringContaining("registered for 2.0a"),
    });
    await old.register();
    expect(eventIDs(await old.requestEvents())).toEqual([simple, priced]);
  });

  test("an event that takes no answer is delivered", async () => {
    const { world, latest } = await withOldVen();
    const eventID = await world.create({ vens: ["old"], responseRequired: "never" });
    await latest();
    await latest();
    expect((await world.vtn.event(eventID)).counts.delivered).toBe(1);
  });

  test("it is asked for no report and no registration, and the operator is told why", async () => {
    const { world, old } = await withOldVen();
    await expect(world.vtn.requestReport({ vens: ["old"] })).rejects.toThrow("2.0a has no reports");
    await expect(world.vtn.requestReregistration("old")).rejects.toThrow("2.0a has no registration");
    expect((await world.vtn.requestReport({ all: true, report: "METADATA" })).subscriptions).toEqual([]);
    await world.advance("1m");
    expect(old.pushes).toEqual([]);
  });

  test("rule 517 (VTN): a 2.0a payload from a VEN that is not enrolled for it gets 463 in 2.0a, with the cure", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    await world.create({ vens: ["site-1"], signals: [price] });
    ven.profile = "2.0a";
    const reply = await ven.requestEvents();
    expect([
      eventIDs(reply),
      reply.eiResponse.responseCode,
      world.wire.log.findLast(({ from }) => from === "VTN").profile,
    ]).toEqual([[], "463", "2.0a"]);
    expect(reply.eiResponse.responseDescription).toContain("--profile 2.0a");
  });
});
