import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { FORMAT } from "../../src/store/sql/migrations.js";
import { connectPostgres } from "../../src/store/sql/postgres/connect.js";
import { openPostgresStore } from "../../src/store/sql/postgres/postgres.js";
import { FakeClock } from "../support/fake-clock.js";
import { newDatabase, postgres, query, withPostgres } from "../support/postgres.js";
import { apiOf, create, expectOptIns, Replicas } from "./rig.js";

const liveEvents = (ven) =>
  ven.events
    .filter(({ status }) => status !== "cancelled")
    .map(({ eventID }) => eventID)
    .sort();

function cutOff({ line }) {
  line.refusing = true;
  line.drop();
}

describe.runIf(withPostgres("replicas and their database"))("replicas and their database", () => {
  test("without its database a VTN acknowledges nothing, and then heals by itself", async () => {
    const replicas = await Replicas.start("push", { role: "alone" }, 1);
    const [vtn] = replicas.running;
    const api = await apiOf(vtn);
    const ven = await replicas.startVen(await replicas.enrol(vtn), vtn);
    const eventID = await create(vtn);
    await expectOptIns(vtn, eventID, 1);
    cutOff(vtn);
    await expect(create(vtn)).rejects.toMatchObject({ code: "unavailable" });
    await expect(api.call("GET", "/vens")).rejects.toThrow("cut off from its database");
    const probe = await fetch(`http://127.0.0.1:${api.at}/readyz`);
    expect([probe.status, (await probe.text()).includes("postgres://")]).toEqual([503, false]);
    await ven.opt(eventID, "optOut");
    await expect.poll(() => ven.heard.error.length).toBeGreaterThan(0);
    expect(await query(replicas.url, `select "optType" from responses`)).toEqual([{ optType: "optIn" }]);

    vtn.line.refusing = false;
    await expect.poll(() => query(replicas.url, `select "optType" from responses`)).toEqual([{ optType: "optOut" }]);
    await expectOptIns(vtn, await create(vtn), 1);
    expect(await api.all("/events", "events")).toHaveLength(2);
    expect(vtn.logged.join()).toContain("joined its database again");
    expect(vtn.logged.join()).not.toContain(new URL(replicas.url).password);
  });

  test("a commit whose answer is lost is not acknowledged, and its event still goes out", async () => {
    const replicas = await Replicas.start("push", {}, 1);
    const [vtn] = replicas.running;
    const ven = await replicas.startVen(await replicas.enrol(vtn), vtn);
    const isCommit = (bytes) =>
      bytes.includes("COMMIT\0") && /"eventID":"unlucky".*commit\0/s.test(vtn.line.log.toServer);
    vtn.fromDatabase = (bytes) => {
      if (!isCommit(bytes)) return [bytes];
      vtn.fromDatabase = (each) => [each];
      vtn.line.drop();
      return [];
    };
    await expect(create(vtn, { eventID: "unlucky" })).rejects.toMatchObject({ code: "unavailable" });
    await expect.poll(() => liveEvents(ven)).toEqual(["unlucky"]);
  });

  test("a replica that has lost its leases writes nothing, though it has not noticed", async () => {
    const replicas = await Replicas.start();
    const [a] = replicas.running;
    const { name } = (await a.store.sharing.members()).find(({ self }) => self);
    await query(replicas.url, `delete from replicas where name = '${name}'`);
    await expect(a.store.write([{ table: "groups", row: { name: "stale" } }])).rejects.toMatchObject({
      code: "unavailable",
    });
    expect(await query(replicas.url, "select from groups")).toEqual([]);
    await replicas.untilShared();
    await a.vtn.addToGroup("fresh");
  });

  test("a replica that falls silent inside a transaction holds up the other only until its leases end", async () => {
    const replicas = await Replicas.start();
    const [a, b] = replicas.running;
    const ven = await replicas.startVen(await replicas.enrol(a), b);
    a.fromDatabase = (bytes) => {
      if (a.line.log.toServer.includes("stuck")) a.line.silence();
      return [bytes];
    };
    const stuck = a.vtn.addToGroup("stuck").catch(({ code }) => code);
    await expect.poll(() => a.line.log.toServer).toContain("stuck");
    a.line.refusing = true;
    const eventID = await create(b);
    await expect.poll(() => liveEvents(ven)).toEqual([eventID]);
    expect([await stuck, b.vtn.groups()]).toEqual(["unavailable", []]);
  });

  test("over HTTP, a push that arrives after its lease has ended is followed by the whole set", async () => {
    const replicas = await Replicas.start();
    const [a, b] = replicas.running;
    const ven = await replicas.startVen(await replicas.enrol(a), b);
    let resume: (wasHeld: boolean) => void;
    a.beforePush = (bytes) =>
      Buffer.from(bytes).includes(">older<") && !resume && new Promise((resolve) => (resume = resolve));
    await create(a, { eventID: "older" });
    await expect.poll(() => resume).toBeDefined();
    cutOff(a);
    await expectOptIns(b, await create(b, { eventID: "newer" }), 1);
    resume(true);
    await expect.poll(() => liveEvents(ven)).toEqual(["older"]);
    a.line.refusing = false;
    await expect.poll(() => liveEvents(ven)).toEqual(["newer", "older"]);
  });

  test("over HTTP, a push that arrives after a clean handover is followed by the whole set", async () => {
    const clock = new FakeClock();
    const replicas = await Replicas.start("push", { clock });
    const [a, b] = replicas.running;
    const device = await replicas.enrol(a);
    const ven = await replicas.startVen(device, b);
    let late: Uint8Array;
    a.beforePush = (bytes) => {
      if (!Buffer.from(bytes).includes(">older<")) return false;
      late = bytes;
      throw new Error("It is still on its way.");
    };
    await create(a, { eventID: "older" });
    await expect.poll(() => late).toBeDefined();
    await replicas.stop(a);
    await expectOptIns(b, await create(b, { eventID: "newer" }), 1);
    await b.transport.push(
      { address: device.pushUrl, fingerprint: device.fingerprint },
      "EiEvent",
      late,
      AbortSignal.timeout(20_000),
    );
    expect(liveEvents(ven)).toEqual(["older"]);
    for (const end = clock.now() + 30_000; clock.step(end); );
    await expect.poll(() => liveEvents(ven)).toEqual(["newer", "older"]);
  });

  test("a poll whose answer goes astray between replicas is no sign of delivery", async () => {
    const clock = new FakeClock();
    const replicas = await Replicas.start("pull", { clock });
    const [a, b] = replicas.running;
    const { venID, transport: connect } = await replicas.enrol(a, { outOfBand: {} });
    const transport = connect({ url: b.url });
    await new Promise((connected) => transport.start({ connected, disconnected() {} }));
    onTestFinished(() => transport.stop());
    const poll = async () => {
      const answer = await transport.send(
        "OadrPoll",
        encodePayload({ kind: "oadrPoll", venID }),
        AbortSignal.timeout(20_000),
      );
      return decodePayload(answer).payload.kind;
    };
    expect(await poll()).toBe("oadrRegisterReport");
    const eventID = await create(a, { responseRequired: "never" });
    const send = a.store.sharing.send.bind(a.store.sharing);
    a.store.sharing.send = (message, to) => message[0] === "answer" || send(message, to);
    await expect(poll()).rejects.toMatchObject({ code: "busy" });
    a.store.sharing.send = send;
    await poll();
    expect((await a.vtn.event(eventID)).counts).toMatchObject({ sent: 1, delivered: 0 });
  });

  test("a lock that a lost connection still holds does not outlast the break", async () => {
    const replicas = await Replicas.start("pull", { role: "alone" }, 1);
    const [{ vtn, store, line }] = replicas.running;
    const turn = store.sharing.inTurn(async () => {
      // The server hears nothing of the end of these connections.
      line.silence();
      store.sharing.term.fail(new Error("The network has gone."));
    });
    await turn;
    await expect.poll(() => vtn.storeProblem).toBeUndefined();
    await vtn.addToGroup("north");
  });

  test("slow reads hold up no commit", async () => {
    const replicas = await Replicas.start("pull", { role: "alone" }, 1);
    const [{ vtn, store }] = replicas.running;
    const reads = Array.from({ length: 12 }, () => sql`select pg_sleep(60)`.execute(store.db).catch(() => {}));
    const sleepers = "from pg_stat_activity where wait_event = 'PgSleep'";
    await expect.poll(() => query(replicas.url, `select ${sleepers}`)).toHaveLength(6);
    await vtn.addToGroup("north");
    expect(await query(replicas.url, `select ${sleepers}`)).toHaveLength(6);
    let isOver = false;
    void Promise.all(reads).then(() => {
      isOver = true;
    });
    await expect
      .poll(() => query(replicas.url, `select pg_cancel_backend(pid) ${sleepers}`).then(() => isOver))
      .toBe(true);
  });

  test.each([0, 3])("replicas that start together on format %i migrate it once", async (format) => {
    const url = await newDatabase();
    if (format > 0) await (await connectPostgres(url, format)).db.destroy();
    const stores = await Promise.all(Array.from({ length: 6 }, () => openPostgresStore(url)));
    await Promise.all(stores.map((store) => store.close()));
    expect(await query(url, "select from migrations")).toHaveLength(FORMAT);
    expect(
      [await query(url, "select from head"), await query(url, "select from leases")].map(({ length }) => length),
    ).toEqual([1, 256]);
  });

  test("a format does not change under a VTN that is serving", async () => {
    const replicas = await Replicas.start("pull", {}, 1);
    await expect(connectPostgres(replicas.url, FORMAT + 1)).rejects.toThrow("Stop every replica first");
  });

  test("commits wait for the disk, whatever the server's default", async () => {
    const url = await newDatabase();
    await query(url, `alter database ${new URL(url).pathname.slice(1)} set synchronous_commit = off`);
    const { db } = await connectPostgres(url);
    const setting = db.selectFrom("pg_settings").select("setting").where("name", "=", "synchronous_commit");
    expect(await setting.execute().finally(() => db.destroy())).toEqual([{ setting: "on" }]);
  });

  test("a database that cannot be used is named, with the cause and without the password", async () => {
    const server = await postgres();
    const failure = (url) => openPostgresStore(url).catch(({ message }) => message);
    const at = `postgres://oadr@127.0.0.1:${server.port}`;
    expect(await failure(server.urlOf("absent"))).toBe(
      `Cannot use the database ${at}/absent: database "absent" does not exist`,
    );
    expect(await failure(`${at.replace("@", ":wrong@")}/postgres`)).toBe(
      `Cannot use the database ${at}/postgres: password authentication failed for user "oadr"`,
    );
    expect(await failure(`postgres://127.0.0.1:${server.port}/postgres?password=se@cret`)).not.toContain("cret");
    expect(await failure(`postgres://oadr@corp:secret@127.0.0.1:${server.port}/postgres`)).not.toContain("cret");
    expect(await failure(await newDatabase("template template0 encoding LATIN1"))).toContain("encoding is LATIN1");
    for (const url of ["mysql://db/oadr", "postgres://oadr:se#cret@db/oadr", "postgres://oadr:12/cret@db/oadr"])
      expect(await failure(url)).toMatch(/^Expected a URL such as (?!.*cret)/);
  });
});
