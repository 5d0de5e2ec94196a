// What keeps a large fleet cheap must not change what any one VEN or the operator is told.
import { expect, test } from "vitest";
import { encodePayload } from "../../src/protocol/codec.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { memoryNetwork } from "../support/network.js";
import { descriptors } from "../support/scripted-ven.js";
import { World } from "../support/world.js";

test("VENs that are sent one event in the same instant each get their own target, version and status", async () => {
  const world = await World.start(memoryNetwork());
  const [first, second] = [await world.scriptedVen("site-1"), await world.scriptedVen("site-2")];
  const eventID = await world.create({ all: true, dtstart: "+1s" });
  await world.vtn.cancelEvent(eventID, { vens: ["site-2"] });
  const told = async (ven) => {
    const distribution = await ven.requestEvents();
    const [{ modificationNumber, eventStatus }] = descriptors(distribution);
    return [distribution.oadrEvent[0].eiEvent.eiTarget.venID, modificationNumber, eventStatus];
  };
  expect([await told(first), await told(second)]).toEqual([
    [["site-1"], 0, "far"],
    [["site-2"], 1, "cancelled"],
  ]);
  await world.advance("1s");
  expect(await told(first)).toEqual([["site-1"], 0, "active"]);
});

test("the list counts an answer that comes after its event has left memory, also after a restart", async () => {
  const world = await World.start(memoryNetwork());
  const [prompt, late] = [await world.scriptedVen("prompt"), await world.scriptedVen("late")];
  const eventID = await world.create({ all: true, dtstart: "now", duration: "1m" });
  await prompt.respond({ eventID });
  await world.advance("3m");
  const counts = async () => (await world.vtn.events())[0].counts;
  expect(await counts()).toMatchObject({ delivered: 2, answered: 1, optIn: 1, optOut: 0 });
  await late.respond({ eventID, optType: "optOut" });
  expect(await counts()).toMatchObject({ delivered: 2, answered: 2, optIn: 1, optOut: 1 });
  await world.restartVtn();
  expect(await counts()).toEqual((await world.vtn.event(eventID)).counts);
});

test("a new event makes room for itself: one whose cancellation is confirmed leaves memory within a second", async () => {
  const world = await World.start(memoryNetwork());
  await world.addVen("site-1");
  await world.vtn.cancelEvent(await world.create({ all: true }));
  const eventID = await world.create({ all: true });
  await world.advance("1s");
  const inMemory = (await world.store.load()).filter(({ table }) => table === "events");
  expect(inMemory).toMatchObject([{ row: { eventID } }]);
});

const OFFER = { kind: "oadrRegisterReport", requestID: "offer", venID: "eager" };

test.each([
  [2000, "EiReport", OFFER],
  [32, "EiEvent", { kind: "oadrRequestEvent", eiRequestEvent: { requestID: "request", venID: "eager" } }],
])(
  "a VEN with %i payloads waiting is told to wait with the next to %s, and another is served",
  async (most, service, payload) => {
    const world = await World.start(memoryNetwork());
    const [eager, other] = [await world.scriptedVen("eager"), await world.scriptedVen("other")];
    const send = () => eager.transport.send(service, encodePayload(payload), new AbortController().signal);
    // The VTN's turn for this VEN is taken by a write that the store holds back.
    const write = world.store.write;
    let release: () => void;
    world.store.write = (changes) => {
      world.store.write = write;
      return new Promise<void>((resolve) => {
        release = resolve;
      }).then(() => world.store.write(changes));
    };
    const held = () => eager.transport.send("EiReport", encodePayload(OFFER), new AbortController().signal);
    const busy = [];
    const sent = [...Array.from({ length: most }, held), ...Array.from({ length: 8 }, send)].map((each) =>
      each.catch(({ code }) => busy.push(code)),
    );
    await expect.poll(() => busy).toHaveLength(8);
    const query = encodePayload({ kind: "oadrQueryRegistration", requestID: "" });
    expect(String(await other.transport.send("EiRegisterParty", query, new AbortController().signal))).toContain(
      "other",
    );
    release();
    await Promise.all(sent);
    await send();
    expect(busy).toEqual(Array(8).fill("busy"));
  },
);

test("the list and an event's own view agree after a later registration, and after a schedule for its time", async () => {
  const world = await World.start(memoryNetwork());
  const ven = await world.addVen("site-1");
  const [cancelled, over] = [
    await world.create({ all: true }),
    await world.create({ all: true, dtstart: "now", duration: "1m" }),
  ];
  await world.vtn.cancelEvent(cancelled);
  await world.advance("3m");
  await ven.schedule({
    optType: "optOut",
    optReason: "economic",
    windows: [{ dtstart: world.in("-1h"), duration: "2h" }],
  });
  await world.settle();
  await world.takeOffline("site-1");
  await world.bringBack("site-1", { store: memoryVenStore() });
  const listed = Object.fromEntries((await world.vtn.events()).map(({ eventID, counts }) => [eventID, counts]));
  for (const eventID of [cancelled, over]) expect(listed[eventID]).toEqual((await world.vtn.event(eventID)).counts);
  expect([listed[cancelled].answered, listed[over].optOut, ven.heard.error]).toEqual([1, 1, []]);
});
