import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { registration } from "../transport/xmpp/payloads.js";
import { Rig, withVtn } from "../transport/xmpp/rig.js";
import { Caller, EVENT } from "./rig.js";

const present = requires("The API", "Prosody", await hasProsody());
let enrolled = 0;
const enrol = (rig, venID, more = {}) =>
  rig.vtn.addVen({ venID, fingerprint: String(++enrolled).padStart(64, "f"), ...more });

describe.runIf(present)("the API", () => {
  const rig = withVtn();
  const api = new Caller(rig);

  test("pages a list by key, so that a removal between pages skips nothing, and filters it", async () => {
    for (const name of "edcba")
      await enrol(rig, `Paged-${name}`, name === "c" && { expiresAt: new Date(Date.now() + 86_400_000).toISOString() });
    const first = await api.ok("GET", "/vens?search=paged&limit=2");
    expect(first).toMatchObject({ vens: [{ venID: "Paged-a" }, { venID: "Paged-b" }], total: 5 });
    await rig.vtn.removeVen("Paged-a");
    const rest = await api.ok("GET", `/vens?search=paged&limit=3&after=${first.next}`);
    expect([rest.vens.map(({ venID }) => venID), rest.next]).toEqual([["Paged-c", "Paged-d", "Paged-e"], undefined]);

    await rig.vtn.addToGroup("paged", ["Paged-d"]);
    await rig.vtn.revoke("Paged-e");
    await rig.registerVen(await rig.enrol({ commonName: "Paged-live" }));
    const found = async (query) =>
      (await api.ok("GET", `/vens?search=paged&${query}`)).vens.map(({ venID }) => venID.slice(6)).join();
    const queries = [
      "state=expiring",
      "group=paged",
      "state=revoked",
      "state=online",
      "transport=xmpp",
      "state=unregistered",
    ];
    expect(await Promise.all(queries.map(found))).toEqual(["c", "d", "e", "live", "live", "b,c,d,e"]);
    const { fingerprint, lastContact } = rig.vtn.ven("Paged-live");
    expect((await api.ok("GET", `/vens?search=${fingerprint.slice(0, 11)}`)).vens).toMatchObject([
      { venID: "Paged-live" },
    ]);
    expect(Date.now() - Date.parse(lastContact)).toBeGreaterThanOrEqual(0);
  });

  test.each([
    ["POST", "/events", { ...EVENT, all: true, duration: "soon" }, "duration"],
    ["POST", "/events", { ...EVENT, all: true, dtstart: "2030-07-01 16:00" }, "dtstart"],
    ["POST", "/events", { ...EVENT, all: true, dtstart: "-2h" }, "dtstart"],
    ["POST", "/events", { ...EVENT, all: true, colour: "red" }, "colour"],
    ["POST", "/events", { ...EVENT, all: true, signals: [{ signalName: "SIMPLE", value: "2" }] }, "signals[0].value"],
    [
      "POST",
      "/events",
      { ...EVENT, all: true, signals: [...EVENT.signals, { signalName: "LOAD_DISPATCH", value: 1 }] },
      "signals[1]",
    ],
    ["POST", "/events", { ...EVENT, all: true, signals: [{ signalName: "SIMPLE", value: 7 }] }, "signals[0]"],
    ["POST", "/events", { ...EVENT, vens: ["nobody"] }, "vens"],
    ["POST", "/events", { ...EVENT, groups: ["nobody"] }, "groups"],
    ["PATCH", "/events/any", { priority: 1 }, "version"],
    ["POST", "/vens", { venID: " x", fingerprint: "0".repeat(64) }, "venID"],
    ["POST", "/vens", { venID: "x", fingerprint: "0A:1B" }, "fingerprint"],
    ["POST", "/vens", { venID: "..", fingerprint: "0".repeat(64) }, "venID"],
    ["POST", "/bundles", { venID: "" }, "venID"],
    ["POST", "/tokens", { name: "x", access: "read", lasts: "-1d" }, "lasts"],
    ["POST", "/report-requests", { all: true, granularity: "5m", reportBackDuration: "1m" }, "reportBackDuration"],
    ["GET", "/vens?limit=0", undefined, "limit"],
    ["GET", "/vens?grup=north", undefined, "grup"],
    ["GET", "/events?status=far,late", undefined, "status[1]"],
    ["GET", "/load?from=yesterday", undefined, "from"],
  ])("names the field: %s %s %j", async (method, path, body, field) => {
    const { status, fields } = await api.answer(method, path, body);
    expect([[400, 404].includes(status), fields]).toEqual([true, [{ field, message: expect.any(String) }]]);
  });

  test("refuses a modification or a cancellation of a version that is no longer the event's", async () => {
    await enrol(rig, "versioned");
    const { eventID, version } = await api.ok("POST", "/events", { ...EVENT, vens: ["versioned"] });
    const both = await Promise.all(
      [1, 2].map((priority) => api.fetch("PATCH", `/v1/events/${eventID}`, { priority, version })),
    );
    expect(both.map(({ status }) => status).sort()).toEqual([200, 409]);
    expect(await api.answer("POST", `/events/${eventID}/cancellation`, { version })).toMatchObject({
      status: 409,
      fields: [{ field: "version" }],
    });
    expect(await api.ok("POST", `/events/${eventID}/cancellation`, { version: 1 })).toMatchObject({
      status: "cancelled",
      version: 2,
    });
  });

  test("previews an event without storing it, and lists an event's recipients by their state", async () => {
    const site = await rig.enrol();
    await rig.registerVen(site);
    await enrol(rig, "quiet");
    const request = { ...EVENT, eventID: "previewed", vens: [site.name, "quiet"] };
    expect(await api.ok("POST", "/event-previews", request)).toMatchObject({
      counts: { recipients: 2, registered: 1, online: 1 },
      signals: [{ intervals: [{ duration: "PT1H", value: 2 }] }],
    });
    expect((await api.answer("GET", "/events/previewed")).code).toBe("not-found");
    expect(await api.ok("POST", "/events?recipients=false", request)).not.toHaveProperty("recipients");
    const inState = async (state) => (await api.ok("GET", `/events/previewed/recipients?state=${state}`)).recipients;
    await expect.poll(() => inState("optIn")).toMatchObject([{ venID: site.name, response: { responseCode: 200 } }]);
    expect(await inState("silent")).toMatchObject([{ venID: "quiet" }]);
  });

  test("streams an event's way, and resumes after a break with nothing missed or repeated", async () => {
    const site = await rig.enrol();
    await rig.registerVen(site);
    const query = "?types=event,delivery,response";
    const first = await api.listen(query);
    const eventID = await rig.expectEventAnswered(site.name);
    const steps = ({ frames }) =>
      frames.filter(({ type }) => type !== "heartbeat").map(({ type, data }) => data.progress ?? type);
    await expect.poll(() => steps(first)).toEqual(["reset", "event", "sent", "delivered", "response"]);
    first.close();

    await rig.vtn.cancelEvent(eventID);
    const second = await api.listen(query, first.frames.at(-1).id);
    await expect.poll(() => steps(second)).toEqual(["resumed", "event", "sent", "delivered", "response"]);
    expect(second.of("event")).toEqual([{ eventID, version: 1, cancelled: true }]);
    expect(steps(await api.listen(query, "another-7"))).toEqual(["reset"]);
  });

  test("keeps only a token's hash, says who changed what, and ends a revoked token's streams", async () => {
    const night = await api.withToken("night", "write");
    const stream = await night.listen("?types=audit");
    await enrol(rig, "audited");
    const { eventID } = await night.ok("POST", "/events", { ...EVENT, vens: ["audited"] });
    await night.answer("PATCH", `/events/${eventID}`, { priority: 1, version: 5 });
    const expected = [
      {
        token: "night",
        address: "127.0.0.1",
        operation: "modifyEvent",
        status: 409,
        body: '{"priority":1,"version":5}',
      },
      { token: "night", operation: "createEvent", status: 201 },
    ];
    const page = await api.ok("GET", `/audit?subject=${eventID}&limit=1`);
    const rest = await api.ok("GET", `/audit?subject=${eventID}&limit=1&after=${page.next}`);
    expect([[...page.entries, ...rest.entries], rest.next]).toMatchObject([expected, undefined]);
    await expect.poll(() => stream.of("audit").reverse()).toMatchObject(expected);

    const files = readdirSync(rig.home.paths.root, { recursive: true }).map((name) => join(rig.home.paths.root, name));
    const others = files.filter((file) => statSync(file).isFile() && !file.endsWith(".lock"));
    // Closing a file here would drop SQLite's locks on it.
    expect(spawnSync("grep", ["-lF", night.secret, ...others]).status).toBe(1);

    await api.ok("DELETE", "/tokens/night");
    await expect.poll(() => stream.ended).toBe(true);
    expect((await night.answer("GET", "/vtn")).status).toBe(401);
  });

  test("refuses a token that has run out, and lets its name be used again", async () => {
    const brief = await api.withToken("brief", "read", { lasts: "1h" });
    const stream = await brief.listen();
    expect((await api.answer("POST", "/tokens", { name: "brief", access: "read" })).status).toBe(409);
    const later = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 3_601_000);
    onTestFinished(() => later.mockRestore());
    expect((await brief.answer("GET", "/vtn")).status).toBe(401);
    await expect.poll(() => stream.ended).toBe(true);
    await (await api.withToken("brief", "read")).ok("GET", "/vtn");
  });
});

describe.runIf(present)("a VTN of its own", () => {
  async function served() {
    const rig = await new Rig().init();
    let stop = await rig.serve();
    onTestFinished(() => stop());
    const restart = async () => {
      await stop();
      stop = await rig.serve();
    };
    return { rig, api: new Caller(rig), restart };
  }

  test("makes one event for one idempotency key, and keeps keys, tokens, audit and last contact over a restart", async () => {
    const { rig, api, restart } = await served();
    const site = await rig.enrol();
    await (await rig.registerVen(site)).stop();
    const dispatcher = await api.withToken("dispatcher", "write");
    const create = (request) => dispatcher.answer("POST", "/events", request, { "idempotency-key": "order 17" });
    const [first, twin] = await Promise.all([1, 2].map(() => create({ ...EVENT, all: true })));
    const stream = await api.listen();
    await expect.poll(() => rig.vtn.ven(site.name).online).toBe(false);
    const { lastContact } = rig.vtn.ven(site.name);
    await restart();

    const late = await create({ all: true, ...EVENT });
    expect([twin.eventID, late.eventID]).toEqual([first.eventID, first.eventID]);
    expect(await create({ ...EVENT, all: true, priority: 1 })).toMatchObject({
      status: 409,
      fields: [{ field: "Idempotency-Key" }],
    });
    expect((await api.ok("GET", "/events")).events).toHaveLength(1);
    expect((await api.ok("GET", "/audit?token=dispatcher")).entries.map(({ status }) => status)).toEqual([
      409, 201, 201, 201,
    ]);
    expect([lastContact, rig.vtn.ven(site.name).lastContact]).toEqual([expect.any(String), lastContact]);
    expect((await api.listen("", stream.frames[0].id)).frames[0].type).toBe("reset");
  });

  test("gives Prometheus its figures, to a token alone", async () => {
    const { rig, api } = await served();
    const stranger = new Caller(rig, null);
    const statuses = await Promise.all(
      ["/healthz", "/readyz", "/metrics"].map(async (path) => (await stranger.fetch("GET", path)).status),
    );
    expect(statuses).toEqual([200, 200, 401]);
    const notAfter = new Date(Math.floor(Date.now() / 1000 + 86_400) * 1000);
    const site = await rig.enrol({ notAfter });
    await rig.registerVen(site);
    await enrol(rig, "away");
    await rig.expectEventAnswered(site.name);
    await rig.createEvent("away");
    await expect(rig.logIn(await rig.issue({ usage: "server", hostNames: ["x"] }))).rejects.toThrow();
    const pending = await rig.connectVenTransport(await rig.issue());
    await pending.send(registration());
    await expect(pending.send("<a/>")).rejects.toThrow();

    const lines = (await (await (await api.withToken("prometheus", "read")).fetch("GET", "/metrics")).text()).split(
      "\n",
    );
    expect(lines).toEqual(
      expect.arrayContaining([
        "oadr_ready 1",
        'oadr_vens{state="enrolled"} 2',
        'oadr_vens{state="pending"} 1',
        'oadr_vens_connected{transport="xmpp"} 1',
        "oadr_delivery_backlog 1",
        "oadr_delivery_delay_seconds_count 1",
        ...["certificate", "not-registered", "malformed"].map((cause) => `oadr_refusals_total{cause="${cause}"} 1`),
        `oadr_nearest_expiry_timestamp_seconds{use="ven"} ${notAfter / 1000}`,
        expect.stringMatching(/^process_resident_memory_bytes \d/),
      ]),
    );
  });

  test("answers a request that is under way before it stops, and refuses new ones", async () => {
    const { rig, api, restart } = await served();
    await enrol(rig, "site");
    const create = rig.vtn.createEvent.bind(rig.vtn);
    const held = [];
    rig.vtn.createEvent = (...args) => new Promise((resolve) => held.push(resolve)).then(() => create(...args));
    const answer = api.ok("POST", "/events", { ...EVENT, all: true });
    await expect.poll(() => held).toHaveLength(1);
    const restarted = restart();
    await expect.poll(() => api.answer("GET", "/vtn")).toMatchObject({ status: 503, message: "The VTN is stopping." });
    held[0]();
    const { eventID } = await answer;
    await restarted;
    expect((await api.ok("GET", `/audit?subject=${eventID}`)).entries).toMatchObject([{ status: 201 }]);
  });
});
