import { beforeAll, describe, expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { httpNetwork } from "../support/network.js";
import { BASE, post } from "../support/raw-http.js";
import { eventIDs, ok } from "../support/scripted-ven.js";
import { World } from "../support/world.js";

const venID = "site-1";
const meter = { meters: [{ rID: "power", unit: "kW", read: () => 1 }] };
let network: Awaited<ReturnType<typeof httpNetwork>>;
beforeAll(async () => {
  network = await httpNetwork("pull");
});

/** A registered VEN that offers a meter, and polls only when the test says. */
async function puller() {
  const world = await World.start(network);
  await (await world.addVen("model", meter)).stop();
  const [metadata] = world.wire.sent("oadrRegisterReport", "VEN");
  const ven = await world.scriptedVen(venID);
  await ven.send({ ...metadata, venID });
  world.pollers.clear();
  return {
    world,
    ven,
    poll: (id = venID) => ven.send({ kind: "oadrPoll", venID: id }),
    askForReport: () => world.vtn.requestReport({ vens: [venID] }),
    createdReport: ({ requestID }) =>
      ven.send({ kind: "oadrCreatedReport", eiResponse: ok(requestID), oadrPendingReports: {}, venID }),
    progress: async (eventID) => (await world.vtn.event(eventID)).recipients[0].progress,
    reportStates: () => world.vtn.reportRequests().map(({ subscriptions }) => subscriptions[0].state),
  };
}

const EMPTY = { kind: "oadrResponse", eiResponse: { responseCode: "200" }, venID };

describe("annex C", () => {
  test("6.5, C.2 (VTN): scenario 1, the VEN answers before it polls again", async () => {
    const { world, poll, askForReport, createdReport, reportStates } = await puller();
    await askForReport();
    const request = await poll();
    expect(request.kind).toBe("oadrCreateReport");
    const eventID = await world.create({ vens: [venID] });
    expect(await createdReport(request)).toMatchObject(EMPTY);
    expect(eventIDs(await poll())).toEqual([eventID]);
    expect(reportStates()).toEqual(["active"]);
  });

  test("6.5, C.2 (VTN): scenario 2, a poll that comes before the answer gets nothing, and the next item follows that answer", async () => {
    const { poll, askForReport, createdReport, reportStates } = await puller();
    await askForReport();
    await askForReport();
    const first = await poll();
    expect(await poll()).toMatchObject(EMPTY);
    expect(await createdReport(first)).toMatchObject(EMPTY);
    const second = await poll();
    expect([second.kind, second.requestID === first.requestID]).toEqual(["oadrCreateReport", false]);
    expect(reportStates()).toEqual(["active", "asking"]);
  });

  test("6.5, C.2 (VTN): scenario 3, the VEN takes two payloads and then answers both", async () => {
    const { world, ven, poll, askForReport, createdReport, reportStates, progress } = await puller();
    await askForReport();
    const request = await poll();
    const eventID = await world.create({ vens: [venID] });
    expect(eventIDs(await poll())).toEqual([eventID]);
    expect(await createdReport(request)).toMatchObject(EMPTY);
    expect(await ven.respond({ eventID })).toMatchObject(EMPTY);
    await world.vtn.requestReregistration(venID);
    expect((await poll()).kind).toBe("oadrRequestReregistration");
    expect([reportStates(), await progress(eventID)]).toEqual([["active"], "answered"]);
  });
});

test("rules 40, 500, 501, 502 (VTN): a poll gives each version once, and again only when its answer is overdue", async () => {
  const { world, ven, poll } = await puller();
  expect(await poll()).toMatchObject(EMPTY);
  const eventID = await world.create({ vens: [venID] });
  expect(await poll()).toMatchObject({ kind: "oadrDistributeEvent", eiResponse: { responseCode: "200" } });
  await world.advance("14s");
  expect(await poll()).toMatchObject(EMPTY);
  await world.advance("17s");
  expect(eventIDs(await poll())).toEqual([eventID]);
  await ven.respond({ eventID });
  await world.advance("61m");
  expect(await poll()).toMatchObject(EMPTY);
  const another = await world.create({ vens: [venID] });
  expect(eventIDs(await poll())).toEqual([eventID, another]);
});

test("what a poll gives is made at that moment, so nothing stale is ever handed over", async () => {
  const { world, poll } = await puller();
  const eventID = await world.create({ vens: [venID] });
  await world.vtn.modifyEvent(eventID, { duration: "2h" });
  await world.restartVtn();
  expect((await poll()).oadrEvent[0].eiEvent.eventDescriptor).toMatchObject({ eventID, modificationNumber: 1 });
});

test("rules 500, 517 (VTN): a poll with another venID gets 452, and an unregistered one 463", async () => {
  const { world, poll } = await puller();
  await world.create({ vens: ["model"] });
  expect(await poll("model")).toMatchObject({ kind: "oadrResponse", eiResponse: { responseCode: "452" } });
  const stranger = await world.scriptedVen("site-2", { registered: false });
  expect((await stranger.send({ kind: "oadrPoll", venID: "site-2" })).eiResponse.responseCode).toBe("463");
});

test("rules 403, 500 (VTN): a VEN that pulls is told how often, and one that is pushed to may not poll", async () => {
  const { ven, poll } = await puller();
  expect((await ven.createRegistration({ oadrHttpPullModel: undefined })).oadrRequestedOadrPollFreq).toBe("PT24000H");
  const refused = await ven.createRegistration({ oadrHttpPullModel: false });
  expect(refused.eiResponse).toMatchObject({
    responseCode: "454",
    responseDescription: expect.stringContaining("rule 402"),
  });
  await ven.createRegistration({
    oadrHttpPullModel: false,
    oadrTransportAddress: `https://127.0.0.1:${network.port + 1}`,
  });
  expect((await poll()).eiResponse.responseCode).toBe("451");
});

describe("an event that takes no answer", () => {
  test("is delivered once the VEN polls again on the same connection", async () => {
    const { world, poll, progress } = await puller();
    const eventID = await world.create({ vens: [venID], responseRequired: "never" });
    await poll();
    expect(await progress(eventID)).toBe("sent");
    await poll();
    expect(await progress(eventID)).toBe("delivered");
    await world.advance("10m");
    expect(await poll()).toMatchObject(EMPTY);
  });

  test("is given again and again to a VEN that has a new connection for each poll, since any reply may have been lost", async () => {
    const { world, ven, progress } = await puller();
    const eventID = await world.create({ vens: [venID], responseRequired: "never" });
    const body = encodePayload({ kind: "oadrPoll", venID });
    const states = [];
    for (let minute = 0; minute < 20; minute++) {
      const { kind } = decodePayload(
        (await post(ven.device, network.port, { path: `${BASE}OadrPoll`, body })).bytes,
      ).payload;
      if (kind === "oadrDistributeEvent") states.push(await progress(eventID));
      await world.advance("61s");
    }
    expect(states.length).toBeGreaterThan(5);
    expect(new Set([...states, await progress(eventID)])).toEqual(new Set(["sent"]));
  });

  test("is not taken for delivered by the sign that an earlier version was", async () => {
    const { world, poll, progress } = await puller();
    const eventID = await world.create({ vens: [venID], responseRequired: "never" });
    await poll();
    await world.vtn.modifyEvent(eventID, { duration: "2h" });
    expect(eventIDs(await poll())).toEqual([eventID]);
    expect(await progress(eventID)).toBe("sent");
  });
});
