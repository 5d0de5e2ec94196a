import { describe, expect, test } from "vitest";
import { errorOf, RawClient } from "../support/raw-xmpp.js";
import { hasProsody, requires } from "../support/requires.js";
import { eventWithOpts, expectNothingLostOrDoubled, startRig, WITH_RIG } from "../support/rig.js";
import { PEAK } from "../support/world.js";
import { codeOf, eventRequest, registration, xml } from "../transport/xmpp/payloads.js";
import { EVENT_JID } from "../transport/xmpp/rig.js";

const MB = 1e6;

/** A registered VEN that does only what the test makes it do. The server's pings do not come into these tests. */
async function unruly(rig, venID) {
  const { domain, port, ca, cert, key } = await rig.enrolOutsider(venID);
  const client = await (await RawClient.connect({ domain, port, ca, cert, key })).logIn();
  client.send("<presence/>");
  expect(codeOf(await client.ask("set", EVENT_JID, registration()))).toBe(200);
  const metadata = await client.nextRequest();
  client.answer(
    metadata,
    xml({ kind: "oadrRegisteredReport", eiResponse: { responseCode: "200", requestID: "" }, venID }),
  );
  await client.ask("set", EVENT_JID, eventRequest(venID));
  return client;
}

const startQuietRig = () => startRig({ vens: 15, pingSeconds: 600 });
const memoryOf = ({ service }) => service.residentMemory("vtn") + service.residentMemory("prosody");
const requests = (venID, count) =>
  `<iq type='set' id='more' to='${EVENT_JID}'>${eventRequest(venID)}</iq>`.repeat(count);

describe.runIf(requires("unruly VENs", "Prosody", await hasProsody()))("the fleet is served beside", () => {
  test("VENs that never answer, and the operator sees which they are", WITH_RIG, async () => {
    const rig = await startQuietRig();
    const silent = ["a-silent", "z-silent"];
    const clients = await Promise.all(silent.map((venID) => unruly(rig, venID)));
    const eventID = await eventWithOpts(rig);
    await expectNothingLostOrDoubled(rig);
    const { recipients } = await rig.service.api.call("GET", `/events/${eventID}`);
    expect(recipients.filter(({ progress }) => progress !== "answered")).toMatchObject(
      silent.map((venID) => ({ venID, progress: "sent" })),
    );

    // Nothing piles up for them: a hundred changes come to one push of the latest.
    const { eventID: own } = await rig.service.api.call("POST", "/events", { ...PEAK, vens: silent });
    for (let priority = 1; priority <= 100; priority++)
      await rig.service.api.call("PATCH", `/events/${own}`, { priority, version: priority - 1 });
    const [client] = clients;
    let pushes = 0;
    for (let push = ""; !push.includes("modificationNumber>100<"); pushes++) {
      const request = await client.nextRequest();
      client.answer(request);
      push = request.content;
    }
    expect(pushes).toBeLessThan(10);
  });

  test("a VEN that never reads, which is closed before its backlog takes the memory", WITH_RIG, async () => {
    const rig = await startQuietRig();
    const { api, log } = rig.service;
    const client = await unruly(rig, "deaf");
    await api.call("POST", "/events", { ...PEAK, vens: ["deaf"], vtnComment: "x".repeat(MB) });
    client.answer(await client.nextRequest());
    const before = memoryOf(rig);
    client.socket.pause();
    // Their answers would come to a gigabyte.
    client.send(requests("deaf", 1000));

    await eventWithOpts(rig);
    await expect.poll(() => log.join("\n")).toContain("does not read what it is sent");
    await expect.poll(async () => (await api.call("GET", "/vens/deaf")).online).toBe(false);
    await expectNothingLostOrDoubled(rig);
    expect(memoryOf(rig) - before).toBeLessThan(400 * MB);
    expect(log.filter((line) => line.includes("Attached to the XMPP server"))).toHaveLength(1);
  });

  test("a VEN that floods, which is held to its rate and stays connected", WITH_RIG, async () => {
    const rig = await startQuietRig();
    const client = await unruly(rig, "flooder");
    const [before, began] = [memoryOf(rig), performance.now()];
    client.send(requests("flooder", 300_000));
    await expect.poll(() => rig.service.log.join("\n")).toContain("flooder@localhost/client is over its rate");

    await eventWithOpts(rig);
    await expectNothingLostOrDoubled(rig);
    const answers = () => client.unread.filter(({ attrs }) => attrs.id === "more");
    await expect.poll(() => answers().length).toBeGreaterThan(1200);
    // The burst, the rate, and what one read of the socket holds.
    expect(answers().length).toBeLessThan(1000 + (100 * (performance.now() - began)) / 1000 + 50);
    expect(
      answers()
        .map(errorOf)
        .filter((error) => error && error !== "wait resource-constraint"),
    ).toEqual([]);
    expect([client.closed, client.socket.writableLength > 100 * MB]).toEqual([false, true]);
    expect(memoryOf(rig) - before).toBeLessThan(100 * MB);
  });

  test("VENs that send much to a VTN that has stalled, and are told to wait", WITH_RIG, async () => {
    const rig = await startQuietRig();
    const clients = await Promise.all([1, 2, 3, 4, 5, 6].map((number) => unruly(rig, `large-${number}`)));
    rig.service.signal("vtn", "SIGSTOP");
    const large = `<iq type='set' id='large' to='${EVENT_JID}'><oadrPayload>${"x".repeat(4 * MB)}</oadrPayload></iq>`;
    for (const client of clients) client.send(large + large);
    await expect.poll(() => clients.map(({ received }) => received).join()).toContain("The VTN is not keeping up");
    rig.service.signal("vtn", "SIGCONT");
    await eventWithOpts(rig);
    await expectNothingLostOrDoubled(rig);
  });
});
