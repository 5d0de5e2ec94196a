// It must not matter which replica a VEN or an operator asks.
import { describe, expect, test } from "vitest";
import { systemClock } from "../../src/protocol/clock.js";
import { encodePayload } from "../../src/protocol/codec.js";
import { SECOND } from "../../src/protocol/time.js";
import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { Vtn } from "../../src/vtn/vtn.js";
import { answering, outboxFor, startOffice } from "../gateways/outbox/rig.js";
import { identity, signedBy } from "../security/signers.js";
import { FakeClock } from "../support/fake-clock.js";
import { query, withPostgres } from "../support/postgres.js";
import { PEAK } from "../support/world.js";
import { apiOf, create, expectOptIns, Replicas } from "./rig.js";

function answer(venID, eventID, optType) {
  const ok = { responseCode: "200", requestID: "" };
  const eventResponse = [{ ...ok, qualifiedEventID: { eventID, modificationNumber: 0 }, optType }];
  return { kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse: ok, eventResponses: { eventResponse }, venID } };
}

const REGISTRATION = {
  kind: "oadrCreatePartyRegistration",
  requestID: "r",
  oadrProfileName: "2.0b",
  oadrTransportName: "simpleHttp",
  oadrReportOnly: false,
  oadrXmlSignature: false,
};

function beforeNextWrite(store, meanwhile) {
  const write = store.write.bind(store);
  store.write = async (...args) => {
    store.write = write;
    await meanwhile();
    return write(...args);
  };
}

/** What the stream has brought so far. */
async function reading(api, path) {
  const response = await api.open("GET", path);
  const read = { text: "" };
  response.on("data", (chunk) => (read.text += chunk)).on("error", () => {});
  return read;
}

describe.runIf(withPostgres("replicas"))("replicas", () => {
  test.each(["pull", "push"])(
    "each VEN gets each event once, whichever replica it and the operator ask (%s)",
    async (mode) => {
      const replicas = await Replicas.start(mode);
      const [a, b] = replicas.running;
      const sent = [a, b].map(({ vtn }) => {
        const vens = new Set();
        vtn.on("delivery", ({ venID }) => vens.add(venID));
        return vens;
      });
      const vens = [];
      for (const [owner, front] of [
        [a, a],
        [a, b],
        [b, a],
        [b, b],
      ]) {
        vens.push(await replicas.startVen(await replicas.enrol(owner, {}, front === a ? b : a), front));
      }
      const [first, second] = await Promise.all([create(a), create(b)]);
      for (const each of [a, b]) for (const eventID of [first, second]) await expectOptIns(each, eventID, 4);
      await b.vtn.cancelEvent(first);
      const changes = (ven) => ven.heard.event.map(({ change }) => change);
      await expect.poll(() => vens.map(changes)).toEqual(Array(4).fill(["new", "new", "cancelled"]));
      const names = vens.map((ven) => ven.registration.venID);
      expect(sent).toEqual([new Set(names.slice(0, 2)), new Set(names.slice(2))]);
      await expect
        .poll(() => [a, b].map(({ vtn }) => vtn.fleetFigures()))
        .toMatchObject(Array(2).fill({ online: 4, backlog: 0 }));
      await expect.poll(() => [a, b].every(({ vtn }) => vtn.vens().every((ven) => ven.lastContact))).toBe(true);
    },
  );

  test("an operator's change at one replica is there for the very next request at another", async () => {
    const replicas = await Replicas.start();
    const [a, b] = [await apiOf(replicas.running[0]), await apiOf(replicas.running[1])];
    for (let round = 0; round < 10; round++) {
      const [here, there] = round % 2 ? [a, b] : [b, a];
      const { secret } = await here.call("POST", "/tokens", { name: "short", access: "write" });
      await there.as(secret).call("POST", "/vens", { venID: `site-${round}`, fingerprint: String(round).repeat(20) });
      expect(await here.all("/vens", "vens")).toHaveLength(round + 1);
      await here.call("DELETE", "/tokens/short");
      await expect(there.as(secret).call("GET", "/vtn")).rejects.toThrow("token");
    }
    const { replicas: listed } = await a.call("GET", "/replicas");
    expect(listed.map(({ leases, self }) => [leases, self]).sort()).toEqual([
      [128, false],
      [128, true],
    ]);
  });

  test("operators at two replicas take turns: one name, one event for a key, and no modification lost", async () => {
    const replicas = await Replicas.start();
    const both = (work) => Promise.allSettled(replicas.running.map(({ vtn }, index) => work(vtn, index)));
    const enrolled = await both((vtn, index) => vtn.addVen({ venID: "site", fingerprint: String(index).repeat(20) }));
    expect(enrolled.map(({ reason }) => reason?.message).sort()).toEqual(['A VEN is already named "site".', undefined]);
    const created = await both((vtn) => vtn.createEvent({ ...PEAK, all: true }, { idempotencyKey: "once" }));
    const { eventID } = created[0].value;
    expect(created[1].value.eventID).toBe(eventID);
    await both((vtn, index) => vtn.modifyEvent(eventID, index ? { priority: 3 } : { duration: "2h" }));
    const [stored] = await replicas.running[0].store.find("events", {});
    expect(stored).toMatchObject({ version: 2, content: { priority: 3, duration: "PT2H" } });
  });

  test("of two tokens of one name, one is made, and it works", async () => {
    const replicas = await Replicas.start();
    const apis = [await apiOf(replicas.running[0]), await apiOf(replicas.running[1])];
    const asked = await Promise.allSettled(
      apis.map((api) => api.call("POST", "/tokens", { name: "ci", access: "read" })),
    );
    const made = asked.flatMap(({ value }) => value ?? []);
    expect(made).toHaveLength(1);
    for (const api of apis) await api.as(made[0].secret).call("GET", "/vens");
  });

  test("a note that is still to be written does not undo another replica's later change", async () => {
    const clock = new FakeClock();
    const replicas = await Replicas.start("pull", { clock });
    const device = await replicas.network.newDevice("stranger");
    const knock = () => replicas.send(device, replicas.running[0], { kind: "oadrQueryRegistration", requestID: "q" });
    const aSecondPasses = () => {
      for (const end = clock.now() + 1000; clock.step(end); );
    };
    await knock();
    const other = replicas.running.find(({ vtn }) => vtn.pendingVens().length === 0);
    aSecondPasses();
    await expect.poll(() => other.vtn.pendingVens()).toHaveLength(1);
    await knock();
    await other.vtn.approveVen("stranger");
    aSecondPasses();
    for (const replica of [...replicas.running]) await replicas.stop(replica);
    expect(await query(replicas.url, "select from pending")).toEqual([]);
  });

  test("a VEN's registration and an operator's request at another replica do not undo each other", async () => {
    const replicas = await Replicas.start("pull");
    const [a, b] = replicas.running;
    const device = await replicas.enrol(a);
    await replicas.send(device, a, REGISTRATION);
    await b.store.sharing.catchUp();
    // The operator has read the old registration, and the VEN's new one is stored first.
    let registrationID: string;
    beforeNextWrite(b.store, async () => ({ registrationID } = await replicas.send(device, a, REGISTRATION)));
    await b.vtn.requestReregistration(device.venID);
    expect(await a.store.find("registrations", {})).toMatchObject([{ registrationID, wanted: "reregistration" }]);
  });

  test("a VEN that stops being Report Only while an event is being made gets that event", async () => {
    const replicas = await Replicas.start("pull");
    const [a, b] = replicas.running;
    const [device] = [await replicas.enrol(a), await replicas.enrol(a)];
    await replicas.send(device, a, { ...REGISTRATION, oadrReportOnly: true });
    let registered: Promise<unknown>;
    beforeNextWrite(b.store, () => {
      registered = replicas.send(device, a, REGISTRATION);
      return expect.poll(() => a.vtn.ven(device.venID).registration.reportOnly).toBe(false);
    });
    const eventID = await create(b);
    await registered;
    expect(await a.store.find("copies", { eventID, venID: device.venID })).toHaveLength(1);
  });

  test("a revocation at one replica shuts the certificate out of both", async () => {
    const replicas = await Replicas.start("pull");
    const [a, b] = replicas.running;
    const device = await replicas.enrol(a, { outOfBand: {} });
    const eventID = await create(a);
    await replicas.send(device, b, answer(device.venID, eventID, "optIn"));
    await b.vtn.revoke(device.venID);
    for (const front of [a, b])
      await replicas.send(device, front, answer(device.venID, eventID, "optOut")).catch(() => {});
    expect(await a.store.find("responses", {})).toMatchObject([{ optType: "optIn" }]);
    await expect
      .poll(() => [a, b].map(({ vtn }) => vtn.ven(device.venID).refusal?.reason))
      .toEqual(Array(2).fill(expect.stringContaining("revoked")));
  });

  test("rule 514 (VTN): a signed payload is taken once, at whichever replica, and also after its lease has passed on", async () => {
    const signers = [await identity("ecc", { commonName: "VTN" })];
    const replicas = await Replicas.start("pull", { signatures: { policy: "required", signers } });
    const [a, b] = replicas.running;
    const device = await replicas.enrol(a, { outOfBand: {} });
    const eventID = await create(a);
    const signed = signedBy(device, { bytes: encodePayload(answer(device.venID, eventID, "optOut")), now: Date.now() });
    const outcomes = await Promise.allSettled([a, b].map((front) => replicas.send(device, front, signed)));
    expect(outcomes.map(({ reason }) => reason?.message).sort()).toEqual([
      expect.stringContaining("replay"),
      undefined,
    ]);
    await replicas.stop(a);
    await replicas.untilShared();
    await expect(replicas.send(device, b, signed)).rejects.toThrow("replay");
    expect(await b.vtn.proofs(device.venID)).toHaveLength(1);
  });

  test("the live view and the trace at one replica show what happens at the other", async () => {
    const replicas = await Replicas.start();
    const [a, b] = replicas.running;
    const [here, there] = [await apiOf(a), await apiOf(b)];
    const [device, other] = [await replicas.enrol(b), await replicas.enrol(b)];
    const [changes, trace] = [await reading(here, "/changes"), await reading(here, `/vens/${device.venID}/trace`)];
    const poll = () => replicas.send(device, b, { kind: "oadrPoll", venID: device.venID });
    await expect.poll(() => poll().then(() => trace.text)).toContain("oadrPoll");
    for (const each of [device, other]) await replicas.startVen(each, b);
    await there.call("POST", "/events", { ...PEAK, all: true });
    const count = (type) => changes.text.split(`event: ${type}\n`).length - 1;
    await expect.poll(() => ["registration", "event", "response", "audit"].map(count)).toEqual([2, 1, 2, 1]);
    await expect.poll(() => trace.text).toContain("oadrCreatedEvent");
    expect(trace.text).not.toContain(other.fingerprint);
    expect(changes.text).toContain(JSON.stringify({ venID: other.venID, online: true }));
  });

  test("one replica does the scheduled work, and another once that has gone", async () => {
    const clock = new FakeClock();
    const replicas = await Replicas.start("pull", { clock });
    const isClosed = async (eventID) => (await replicas.running[0].store.find("events", { eventID }))[0].closed;
    await replicas.enrol(replicas.running[0]);
    for (const round of [1, 2]) {
      const leader = replicas.running.find(({ store }) => store.sharing.serves(0));
      const eventID = await create(leader, { dtstart: "now", duration: "90s" });
      await expect.poll(() => clock.step(clock.now() + 60_000) && isClosed(eventID)).toBe(true);
      if (round === 1) await replicas.stop(leader).then(() => replicas.untilShared());
    }
    // What every replica has had is dropped from the journal.
    await expect.poll(() => query(replicas.url, "select from journal")).toEqual([]);
  });

  test("a VTN that serves alone shares with nobody, and a command's visit takes no lease", async () => {
    const replicas = await Replicas.start("pull", {}, 0);
    const alone = await replicas.add({ role: "alone" });
    for (const role of ["alone", "replica"]) {
      await expect(replicas.add({ role })).rejects.toThrow(`Another VTN (process ${process.pid} on`);
    }
    const visitor = await replicas.add({ role: "visitor" });
    await replicas.startVen(await replicas.enrol(alone, {}, visitor), alone);
    await expectOptIns(visitor, await create(visitor), 1);
    await replicas.untilShared([alone]);
  });

  test("replicas on SQLite are refused", async () => {
    const store = await openSqliteStore(":memory:");
    expect(() => new Vtn({ vtnID: "V", role: "replica", store, transports: [] })).toThrow("need PostgreSQL");
    await store.close();
  });
});

describe.runIf(withPostgres("the outbox on replicas"))("the outbox on two replicas", () => {
  test("only the leader sends, the other sees and mends the queue, and then takes over", async () => {
    const office = await startOffice(answering(503, { "retry-after": "300" }));
    const replicas = await Replicas.start();
    const both = [];
    for (const replica of replicas.running.toSorted((a, b) => b.vtn.leads - a.vtn.leads)) {
      // Its looks come fifty times as often.
      const clock = { ...systemClock, after: (delay, run) => systemClock.after(delay === SECOND ? 20 : delay, run) };
      const rig = await outboxFor([office.subscriber()], { ...replica, clock, leads: () => replica.vtn.leads });
      rig.outbox.start();
      both.push({ ...replica, ...rig, replica });
    }
    const [leader, other] = both;
    const api = await apiOf(other);
    const [first] = await other.queue(["a", "b", "c"]);
    await other.untilAttempt(1);
    await api.call("POST", "/outbox/cim%2Fmdm/retry");
    await other.untilAttempt(2);
    await api.call("DELETE", `/outbox/cim%2Fmdm/messages/${first}`);
    await other.untilAttempt(1);
    expect([office.bodies, office.connections, other.logged]).toEqual([["a", "a", "b"], 1, []]);

    office.answer = answering(200);
    await leader.outbox.stop();
    await replicas.stop(leader.replica);
    await other.untilEmpty();
    expect(office.bodies).toEqual(["a", "a", "b", "b", "c"]);
  });
});
