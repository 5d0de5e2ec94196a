import { expect, test } from "vitest";
import { overEachNetwork } from "../support/network.js";
import { World } from "../support/world.js";

const PEAK_PROGRAMME = "http://example.com/peak";
const OTHER_PROGRAMME = "http://example.com/other";

/** A scripted VEN whose battery, heater and pump the VTN knows. Events run from +1h to +2h unless changed. */
async function site(network, { known = true } = {}) {
  const world = await World.start(network);
  const ven = await world.scriptedVen("site-1");
  const resources = [
    { resourceID: "battery", endDeviceAsset: "Storage", resourceGroup: "north" },
    { resourceID: "heater", endDeviceAsset: "Water_Heater", resourceGroup: "south" },
    { resourceID: "pump", endDeviceAsset: "Pool_Pump" },
  ];
  for (const resource of known ? resources : []) await world.vtn.addResource({ venID: "site-1", ...resource });
  const usual = { requestID: "request-1", optID: "opt-1", venID: "site-1" };
  const send = (fields) =>
    ven.send({
      kind: "oadrCreateOpt",
      ...usual,
      optType: "optOut",
      optReason: "economic",
      createdDateTime: world.in(0),
      eiTarget: { venID: ["site-1"] },
      ...fields,
    });
  const recipient = async (eventID) => (await world.vtn.event(eventID)).recipients[0];
  return {
    world,
    ven,
    send,
    recipient,
    cancel: (fields) => ven.send({ kind: "oadrCancelOpt", ...usual, ...fields }),
    opt: (eventID, fields?) => send({ qualifiedEventID: { eventID, modificationNumber: 0 }, ...fields }),
    schedule: (start, duration, fields?) =>
      send({ vavailability: { available: [{ dtstart: world.in(start), duration }] }, ...fields }),
    async accepted(changes?) {
      const eventID = await world.create({ vens: ["site-1"], ...changes });
      await ven.respond({ eventID });
      return eventID;
    },
    /** Such as "optOut by schedule", or "partial by opt: battery" with the resources that are not in. */
    async answer(eventID) {
      const { optType, cause, resources: each } = await recipient(eventID);
      const out = each?.filter((one) => one.optType !== "optIn").map((one) => one.resource);
      return optType ? `${optType} by ${cause}${out ? `: ${out.join(" + ")}` : ""}` : "no answer";
    },
  };
}

const codeOf = (reply) => reply.eiResponse.responseCode;
const naming = (...resourceID) => ({ eiTarget: { venID: ["site-1"], resourceID } });

overEachNetwork("the VTN's schedules", (network) => {
  test("rules 201, 207 (VTN): a schedule is acknowledged, and outranks the opt-in to an event that is still sent", async () => {
    const { world, ven, schedule, accepted, answer } = await site(network());
    expect(await schedule("1h", "PT90M")).toMatchObject({
      kind: "oadrCreatedOpt",
      optID: "opt-1",
      eiResponse: { responseCode: "200", requestID: "request-1" },
    });
    const events = [await accepted(), await accepted({ dtstart: "+2h" }), await accepted({ dtstart: "+150m" })];
    expect(ven.distributions).toHaveLength(3);
    await world.restartVtn();
    expect(await Promise.all(events.map(answer))).toEqual([
      "optOut by schedule",
      "partial by schedule",
      "optIn by response",
    ]);
  });

  test("rule 201 (VTN): an opt-in schedule answers only a delivered event that takes no response, and yields to an opt-out", async () => {
    const { world, ven, schedule, answer } = await site(network());
    await schedule("0s", "P1D", { optType: "optIn" });
    await schedule("5h", "PT1H", { optID: "opt-2" });
    await schedule("0s", "P1D", { optType: "optIn" });
    const create = (changes) => world.create({ vens: ["site-1"], responseRequired: "never", ...changes });
    const events = [await create({}), await create({ dtstart: "+5h" }), await create({ responseRequired: "always" })];
    ven.answer = () => ({ refuse: "busy", reason: "Not now." });
    events.push(await create({}));
    expect(await Promise.all(events.map(answer))).toEqual([
      "optIn by schedule",
      "optOut by schedule",
      "no answer",
      "no answer",
    ]);
  });

  test("rules 203, 211 (VTN): a new schedule replaces the future of the old, whose cancellation is then no error", async () => {
    const { world, schedule, cancel, accepted, answer } = await site(network());
    await schedule("0s", "P1D");
    const [past, future] = [await accepted({ dtstart: "now", duration: "1m" }), await accepted()];
    await world.advance("2m");
    await schedule("5h", "PT1H", { optID: "opt-2" });
    expect([await answer(past), await answer(future)]).toEqual(["optOut by schedule", "optIn by response"]);
    expect(codeOf(await cancel())).toBe("200");
    expect(world.vtn.ven("site-1").schedules).toMatchObject([{ optID: "opt-2" }]);
  });

  test("rule 203 (VTN): a schedule for some resources replaces theirs alone, and one for the VEN replaces all", async () => {
    const { schedule, accepted, answer } = await site(network());
    const eventID = await accepted();
    await schedule("0s", "P1D");
    await schedule("5h", "PT1H", naming("battery"));
    expect(await answer(eventID)).toBe("partial by schedule: heater + pump");
    await schedule("0s", "P1D", naming("battery"));
    await schedule("5h", "PT1H", { eiTarget: {} });
    expect(await answer(eventID)).toBe("optIn by response");
  });

  test("rule 203 (VTN): a VEN's fast clock does not put off the replacement", async () => {
    const { world, schedule, accepted, answer } = await site(network());
    await schedule("0s", "P1D");
    await schedule("5h", "PT1H", { createdDateTime: world.in("3h") });
    expect(await answer(await accepted())).toBe("optIn by response");
  });

  test("rule 205 (VTN): a schedule with a market context bears only on that programme's events", async () => {
    const { schedule, accepted, answer } = await site(network());
    await schedule("0s", "P1D", { marketContext: "HTTP://Example.com/peak" });
    const events = [
      await accepted({ marketContext: PEAK_PROGRAMME }),
      await accepted({ marketContext: OTHER_PROGRAMME }),
    ];
    await schedule("5h", "PT1H", { marketContext: OTHER_PROGRAMME });
    expect(await Promise.all(events.map(answer))).toEqual(["optOut by schedule", "optIn by response"]);
  });

  test("rule 209 (VTN): names are ORed, and device classes narrow them", async () => {
    const { schedule, accepted, answer } = await site(network());
    const eiTarget = { resourceID: ["pump"], groupID: ["north", "south"] };
    await schedule("0s", "P1D", { eiTarget, oadrDeviceClass: { endDeviceAsset: ["Storage", "Pool_Pump"] } });
    expect(await answer(await accepted())).toBe("partial by schedule: battery + pump");
    expect(await answer(await accepted({ eiTarget: { resourceID: ["heater"] } }))).toBe("optIn by response");
  });

  test("rules 207, 210 (VTN): a duration of zero has no end, and a cancellation ends every schedule with its optID", async () => {
    const { world, schedule, cancel, accepted, answer } = await site(network());
    await schedule("0s", "PT0S", naming("battery"));
    await schedule("0s", "PT0S", naming("pump"));
    const eventID = await accepted({ dtstart: "+400d" });
    expect(await answer(eventID)).toBe("partial by schedule: battery + pump");
    const canceled = { kind: "oadrCanceledOpt", optID: "opt-1", eiResponse: { responseCode: "200", requestID: "end" } };
    expect([await cancel({ requestID: "end" }), await cancel({ requestID: "end" })]).toMatchObject([
      canceled,
      canceled,
    ]);
    await world.restartVtn();
    expect([await answer(eventID), world.vtn.ven("site-1").schedules]).toEqual(["optIn by response", []]);
  });

  test("a schedule that touches only the random tail of an event makes the answer partial", async () => {
    const { schedule, accepted, answer } = await site(network());
    await schedule("2h", "PT1H");
    expect(await answer(await accepted({ startafter: "10m" }))).toBe("partial by schedule");
  });

  test("rules 200, 206, 209 (VTN): a schedule that breaks a rule is refused with its cause, and not kept", async () => {
    const { world, send, schedule } = await site(network());
    const window = { dtstart: world.in("1h"), duration: "PT1H" };
    const extras = {
      tolerance: { tolerate: {} },
      "x-eiNotification": "PT1M",
      "x-eiRampUp": "PT1M",
      "x-eiRecovery": "PT1M",
    };
    const refusal = (responseCode, text) => ({ responseCode, responseDescription: expect.stringContaining(text) });
    for (const [name, value] of Object.entries(extras)) {
      const reply = await send({ vavailability: { available: [{ ...window, [name]: value }] } });
      expect(reply.eiResponse).toMatchObject(refusal("459", name));
    }
    const replies = [
      await send({}),
      await schedule("1h", "PT1H", { oadrDeviceClass: { groupID: ["north"] } }),
      await schedule("1h", "PT1H", { oadrDeviceClass: { endDeviceAsset: ["Kettle"] } }),
      await schedule("1h", "-PT1H"),
    ];
    expect(replies.map((reply) => reply.eiResponse)).toMatchObject([
      refusal("459", "vavailability"),
      refusal("459", "only endDeviceAsset"),
      refusal("459", "Kettle"),
      refusal("454", "-PT1H"),
    ]);
    expect(world.vtn.ven("site-1").schedules).toEqual([]);
  });

  test("rules 21, 208 (VTN): another venID, or an optID that names no schedule, gets 452", async () => {
    const { schedule, cancel } = await site(network());
    const replies = [
      await schedule("1h", "PT1H", { venID: "site-2" }),
      await schedule("1h", "PT1H", { eiTarget: { venID: ["site-2"] } }),
      await cancel(),
    ];
    expect(replies.map(codeOf)).toEqual(["452", "452", "452"]);
  });

  test("B.4 (VTN): a custom optReason and device class are kept", async () => {
    const { world, schedule } = await site(network());
    await schedule("1h", "PT1H", { optReason: "x-holiday", oadrDeviceClass: { endDeviceAsset: ["x-Kiln"] } });
    expect(world.vtn.ven("site-1").schedules).toMatchObject([{ optReason: "x-holiday", endDeviceAsset: ["x-Kiln"] }]);
  });
});

overEachNetwork("the VTN's opts for an event", (network) => {
  test("rules 16, 17, 206 (VTN): a resource that has had an opt follows only opts, and the others follow responses", async () => {
    const { world, ven, opt, accepted, answer } = await site(network());
    const eventID = await accepted();
    await opt(eventID, { optType: "optIn", ...naming("battery") });
    await ven.respond({ eventID, optType: "optOut" });
    expect(await answer(eventID)).toBe("partial by response: heater + pump");
    await opt(eventID);
    await world.vtn.modifyEvent(eventID, { priority: 1 });
    await ven.respond({ eventID, modificationNumber: 1 });
    await world.restartVtn();
    expect(await answer(eventID)).toBe("optOut by opt");
  });

  test("rules 16, 206 (VTN): an opt answers an event by itself, and outranks a schedule", async () => {
    const { world, opt, schedule, answer } = await site(network());
    const eventID = await world.create({ vens: ["site-1"] });
    await opt(eventID, { optType: "optIn" });
    await schedule("0s", "P1D");
    expect(await answer(eventID)).toBe("optIn by opt");
  });

  test("rule 206 (VTN): a target outside the event gets 462, and one that may be inside is taken", async () => {
    const { opt, accepted, answer } = await site(network());
    const listed = await accepted({ eiTarget: { resourceID: ["battery"] } });
    const grouped = await accepted({ eiTarget: { groupID: ["north", "south"] } });
    const refused = [
      await opt(listed, naming("battery", "heater")),
      await opt(listed, naming("unheard-of")),
      await opt(listed, { eiTarget: { groupID: ["south"] } }),
      await opt(grouped, naming("pump")),
    ];
    expect([refused.map(codeOf), await answer(listed)]).toEqual([["462", "462", "462", "462"], "optIn by response"]);
    await opt(grouped, naming("heater", "unheard-of"));
    expect(await answer(grouped)).toBe("partial by opt: heater + unheard-of");
  });

  test("rules 206, 211 (VTN): what an event's opt may not be or do is refused", async () => {
    const { world, opt, cancel, accepted, answer } = await site(network());
    const [eventID, brief] = [await accepted(), await accepted({ dtstart: "now", duration: "1m" })];
    const broadcast = await world.create({ vens: ["site-1"], responseRequired: "never" });
    await world.advance("1m");
    const replies = [
      await opt(eventID, { marketContext: PEAK_PROGRAMME }),
      await opt(eventID, { vavailability: { available: [] } }),
      await opt(eventID, { qualifiedEventID: { eventID, modificationNumber: 1 } }),
      await opt("no-such-event"),
      await opt(broadcast),
      await opt(brief),
    ];
    expect(replies.map(codeOf)).toEqual(["459", "459", "450", "452", "451", "451"]);
    await opt(eventID);
    expect([codeOf(await cancel()), await answer(eventID)]).toEqual(["451", "optOut by opt"]);
  });

  test("where the VTN knows no resources, an opt-out for some is partial, and one for all that are named is whole", async () => {
    const { opt, accepted, answer, recipient } = await site(network(), { known: false });
    const [whole, grouped] = [await accepted(), await accepted({ eiTarget: { groupID: ["north"] } })];
    const listed = await accepted({ eiTarget: { resourceID: ["battery"] } });
    await opt(whole, naming("battery"));
    await opt(grouped, { eiTarget: { groupID: ["north"] } });
    await opt(listed, { ...naming("battery"), oadrDeviceClass: { endDeviceAsset: ["Storage"] } });
    expect((await recipient(whole)).resources).toEqual([
      { resource: "the rest", optType: "optIn", cause: "response" },
      { resource: "battery", optType: "optOut", cause: "opt" },
    ]);
    expect([await answer(grouped), await answer(listed)]).toEqual([
      "optOut by opt",
      "partial by opt: battery, Storage",
    ]);
  });

  test("a resource that no signal steers has no part in the answer", async () => {
    const { opt, accepted, answer } = await site(network());
    const eventID = await accepted({ signals: [{ signalName: "SIMPLE", value: 2, endDeviceAsset: ["Storage"] }] });
    await opt(eventID, naming("battery"));
    expect(await answer(eventID)).toBe("optOut by opt");
  });

  test("an opt-in does not count for a modification that has not arrived, and a refusal outranks it", async () => {
    const { world, ven, opt, accepted, answer } = await site(network());
    const eventID = await accepted();
    await opt(eventID, { optType: "optIn" });
    ven.answer = () => ({ refuse: "busy", reason: "Not now." });
    await world.vtn.modifyEvent(eventID, { priority: 1 });
    await world.settle();
    expect(await answer(eventID)).toBe("no answer");
    await ven.respond({ eventID, modificationNumber: 1, responseCode: "460", optType: "optOut" });
    expect(await answer(eventID)).toBe("optOut by refusal");
  });

  test("a VEN that is unregistered, or has registered anew, is not counted by what it said before", async () => {
    const { world, ven, opt, schedule, accepted, answer, recipient } = await site(network());
    const events = [await accepted(), await accepted(), await accepted()];
    await opt(events[1], { optType: "optIn" });
    await opt(events[2]);
    await schedule("0s", "P1D", { optType: "optIn" });
    await ven.send({ kind: "oadrCancelPartyRegistration", requestID: "", registrationID: ven.registrationID });
    expect(await recipient(events[1])).toMatchObject({ progress: "unregistered" });
    expect(await Promise.all(events.map(answer))).toEqual(["no answer", "no answer", "no answer"]);
    await ven.register();
    expect(await Promise.all(events.map(answer))).toEqual(["no answer", "no answer", "no answer"]);
    await ven.stop();
    world.clock.time += 3 * 3_600_000;
    expect(await Promise.all(events.map(answer))).toEqual(["no answer", "no answer", "no answer"]);
  });
});
