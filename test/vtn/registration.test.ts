import { expect, test } from "vitest";
import { memoryVenStore } from "../../src/ven/store.js";
import { overEachNetwork } from "../support/network.js";
import { eventIDs, ok, ScriptedVen } from "../support/scripted-ven.js";
import { VTN_ID, World } from "../support/world.js";

const query = { kind: "oadrQueryRegistration", requestID: "query" };
const codeOf = (answer) => answer.eiResponse.responseCode;

overEachNetwork("registration at the VTN", (network, http) => {
  test("rule 403 (VTN): a registration is answered with its IDs and what the VTN supports", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    const answer = await ven.createRegistration({ oadrVenName: "Boiler room" });
    expect(answer).toMatchObject({
      kind: "oadrCreatedPartyRegistration",
      eiResponse: ok("register"),
      venID: "site-1",
      vtnID: VTN_ID,
      oadrProfiles: ["2.0b", "2.0a"].map((oadrProfileName) => ({
        oadrProfileName,
        oadrTransports: [ven.transport.name],
      })),
    });
    const { registrationID } = answer;
    const address = ven.transport.address;
    expect(world.vtn.ven("site-1").registration).toMatchObject({ registrationID, address, venName: "Boiler room" });
  });

  test("rule 404 (VTN): a query gives the IDs only once the VEN is registered", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    const before = await ven.send(query);
    expect(before).toMatchObject({
      eiResponse: ok("query"),
      vtnID: VTN_ID,
      oadrProfiles: [{ oadrProfileName: "2.0b" }, { oadrProfileName: "2.0a" }],
    });
    expect([before.venID, before.registrationID, world.vtn.ven("site-1").registered]).toEqual([
      undefined,
      undefined,
      false,
    ]);
    await ven.register();
    expect(await ven.send(query)).toMatchObject({ venID: "site-1", registrationID: ven.registrationID });
  });

  test("rule 402 (VTN): a re-registration keeps the registrationID, and a preconfigured venID is checked", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const { registrationID } = ven;
    expect(await ven.createRegistration({ registrationID, venID: "site-1" })).toMatchObject({ registrationID });
    expect(codeOf(await ven.createRegistration({ venID: "site-9" }))).toBe("452");
    expect(world.vtn.ven("site-1").registration.registrationID).toBe(registrationID);
  });

  test("rule 400 (VTN): a wrong registrationID gets 452 and changes nothing", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    expect(codeOf(await ven.createRegistration({ registrationID: "other", venID: "site-1" }))).toBe("452");
    const cancel = { kind: "oadrCancelPartyRegistration", requestID: "c", registrationID: "other", venID: "site-1" };
    expect(await ven.send(cancel)).toMatchObject({
      kind: "oadrCanceledPartyRegistration",
      eiResponse: { responseCode: "452" },
    });
    expect(world.vtn.ven("site-1").registration.registrationID).toBe(ven.registrationID);
  });

  test("rule 406 (VTN): a new registration replaces the old, and what the VEN had confirmed is sent again", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const eventID = await world.create({ vens: ["site-1"] });
    await ven.respond({ eventID });
    expect((await ven.createRegistration()).registrationID).not.toBe(ven.registrationID);
    await world.advance("10s");
    expect(ven.distributions.map(eventIDs)).toEqual([[eventID], [eventID]]);
  });

  test("rules 309, 405 (VTN): metadata follows a new registration, and events wait for the VEN to ask", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    const eventID = await world.create({ vens: ["site-1"] });
    await ven.createRegistration();
    // To poll is to ask.
    const polledFor = http === "pull" ? ["oadrDistributeEvent"] : [];
    expect(ven.pushes.map(({ kind }) => kind)).toEqual(["oadrRegisterReport", ...polledFor]);
    expect(eventIDs(await ven.requestEvents())).toEqual([eventID]);
  });

  test("a VEN that refuses the VTN's metadata still gets its events", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    ven.answer = ({ kind }) => (kind === "oadrRegisterReport" ? { refuse: "unsupported", reason: "No." } : undefined);
    await ven.register();
    const eventID = await world.create({ vens: ["site-1"] });
    expect(ven.distributions.map(eventIDs)).toEqual([[eventID]]);
  });

  test("rules 401, 407 (VTN): after the VEN cancels, it is pushed nothing and gets 463", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const { registrationID } = ven;
    const answer = await ven.send({
      kind: "oadrCancelPartyRegistration",
      requestID: "c",
      registrationID,
      venID: "site-1",
    });
    expect(answer).toMatchObject({
      kind: "oadrCanceledPartyRegistration",
      eiResponse: ok("c"),
      registrationID,
      venID: "site-1",
    });
    await world.create({ vens: ["site-1"] });
    await world.advance("1m");
    expect(ven.distributions).toEqual([]);
    expect(codeOf(await ven.requestEvents())).toBe("463");
  });

  test("rule 401 (VTN): the operator's cancellation waits for a VEN that is offline, through a restart", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const { registrationID } = ven;
    await ven.stop();
    await world.vtn.cancelRegistration("site-1");
    await world.restartVtn();
    ven.answer = ({ requestID }) => ({
      kind: "oadrCanceledPartyRegistration",
      eiResponse: ok(requestID),
      registrationID,
    });
    await ven.connect();
    if (http === "push") await world.advance("2s");
    await expect.poll(() => world.vtn.ven("site-1").registered).toBe(false);
    expect(ven.pushes.at(-1)).toMatchObject({ kind: "oadrCancelPartyRegistration", registrationID, venID: "site-1" });
  });

  test("rule 401 (VTN): a request to re-register is repeated until the VEN does", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    await world.vtn.requestReregistration("site-1");
    await world.advance("31s");
    expect(ven.pushed("oadrRequestReregistration")).toMatchObject([{ venID: "site-1" }, { venID: "site-1" }]);
    await ven.createRegistration({ registrationID: ven.registrationID, venID: "site-1" });
    await world.advance("10m");
    expect(ven.pushed("oadrRequestReregistration")).toHaveLength(2);
  });

  test("rules 33, 401 (VTN): a payload that only a VTN sends gets 459", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    expect(codeOf(await ven.send({ kind: "oadrRequestReregistration", venID: "site-1" }))).toBe("459");
    expect(codeOf(await ven.send({ kind: "oadrDistributeEvent", requestID: "d", vtnID: VTN_ID }))).toBe("459");
  });

  test("rule 405 (VTN): a VEN that was registered out of band is pushed its events as soon as it connects", async () => {
    const world = await World.start(network());
    const ven = world.keep(new ScriptedVen(world, await world.enrol("site-1", { outOfBand: {} }), "site-1"));
    const eventID = await world.create({ vens: ["site-1"] });
    await world.restartVtn();
    await ven.connect();
    if (http === "push") await world.advance("2s");
    await expect.poll(() => ven.pushes).toHaveLength(2);
    const kinds = ven.pushes.map(({ kind }) => kind);
    // Over HTTP push both are retries, each with its own jitter.
    expect(http === "push" ? kinds.sort().reverse() : kinds).toEqual(["oadrRegisterReport", "oadrDistributeEvent"]);
    expect(codeOf(await ven.respond({ eventID }))).toBe("200");
    expect(world.vtn.ven("site-1").registration).toMatchObject({ outOfBand: true, address: ven.transport.address });
  });

  test("our VEN and VTN agree when registered out of band, and through a request to register", async () => {
    const world = await World.start(network());
    const device = await world.enrol("site-1", { outOfBand: {} });
    const ven = await world.startVen(device, {
      store: memoryVenStore(),
      outOfBand: true,
      venID: "site-1",
      vtnID: VTN_ID,
    });
    const eventID = await world.create({ vens: ["site-1"] });
    expect(world.wire.sent("oadrCreatePartyRegistration")).toEqual([]);
    await world.vtn.requestReregistration("site-1");
    await world.settle();
    expect(ven.registration.registrationID).toBe(world.vtn.ven("site-1").registration.registrationID);
    expect((await world.vtn.event(eventID)).counts.optIn).toBe(1);
  });

  test("rules 51, 507 (VTN): it pushes, takes the VEN's own requests, and refuses oadrPoll unless the VEN pulls", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const eventID = await world.create({ vens: ["site-1"] });
    expect([ven.distributions.map(eventIDs), eventIDs(await ven.requestEvents())]).toEqual([[[eventID]], [eventID]]);
    const polled = await ven.send({ kind: "oadrPoll", venID: "site-1" }).then(codeOf, ({ code }) => code);
    expect(polled).toBe({ pull: "200", push: "451" }[http] ?? "unsupported");
  });

  test("each reply that has room for the venID gives it [venID in replies]", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1");
    const venID = "site-1";
    const answers = [
      await ven.send(query),
      await ven.respond({ eventID: await world.create({ vens: [venID] }) }),
      await ven.respond({ eventID: "unknown" }),
      await ven.send({ kind: "oadrRegisterReport", requestID: "r", venID }),
      await ven.send({ kind: "oadrUpdateReport", requestID: "r", venID }),
      await ven.send({
        kind: "oadrCancelReport",
        requestID: "r",
        reportRequestID: ["x"],
        reportToFollow: false,
        venID,
      }),
      await ven.send({
        kind: "oadrCancelPartyRegistration",
        requestID: "c",
        registrationID: ven.registrationID,
        venID,
      }),
    ];
    expect(answers.map((answer) => answer.venID)).toEqual(answers.map(() => venID));
  });

  test("a Report Only VEN that registers again as a full one gets the live events that passed it over", async () => {
    const world = await World.start(network());
    await world.enrol("site-2");
    const ven = await world.scriptedVen("site-1", { registered: false });
    await ven.register({ oadrReportOnly: true });
    const eventID = await world.create({ all: true });
    expect(ven.distributions).toEqual([]);
    await ven.createRegistration({ registrationID: ven.registrationID, venID: "site-1" });
    expect(ven.distributions.map(eventIDs)).toEqual([[eventID]]);
  });

  test("a VEN that was unregistered while offline stays away as long as one that was online", async () => {
    const world = await World.start(network());
    await world.addVen("site-1");
    await world.takeOffline("site-1");
    await world.vtn.cancelRegistration("site-1");
    await world.bringBack("site-1");
    await world.advance("4m");
    expect(world.vtn.ven("site-1").registered).toBe(false);
    await world.advance("2m");
    expect(world.vtn.ven("site-1").registered).toBe(true);
  });

  test("a VEN that has lost its memory is not held to the opts and schedules that it cannot know of", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    const eventID = await world.create({ vens: ["site-1"] });
    await ven.opt(eventID, "optOut", { optReason: "mustRun" });
    await ven.schedule({ optType: "optOut", windows: [{ dtstart: "now", duration: "8h" }] });
    await world.takeOffline("site-1");
    await world.bringBack("site-1", { store: memoryVenStore() });
    expect((await world.vtn.event(eventID)).recipients).toMatchObject([{ optType: "optIn", cause: "response" }]);
    expect(world.vtn.ven("site-1").schedules).toEqual([]);
  });

  test("a request for events is not kept waiting by a push of another service", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    ven.answer = () => "silence";
    await ven.createRegistration();
    expect([ven.pushes.length, codeOf(await ven.requestEvents())]).toEqual([1, "200"]);
  });

  test("a profile, a transport or an address that does not fit is refused", async () => {
    const world = await World.start(network());
    const other = await world.scriptedVen("site-2");
    const ven = await world.scriptedVen("site-1", { registered: false });
    expect(codeOf(await ven.createRegistration({ oadrProfileName: "2.0a" }))).toBe("469");
    expect(codeOf(await ven.createRegistration({ oadrTransportName: http ? "xmpp" : "simpleHttp" }))).toBe("459");
    // Whose a URL is shows only at a push.
    const oadrTransportAddress = http ? "http://ven.example" : other.transport.address;
    expect(codeOf(await ven.createRegistration({ oadrTransportAddress, oadrHttpPullModel: false }))).toBe(
      http ? "454" : "452",
    );
    expect(world.vtn.ven("site-1").registered).toBe(false);
  });
});
