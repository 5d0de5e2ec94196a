// Every route of the OpenAPI document, with no token, a read-only one, and one that may write.
import { Validator } from "@seriousme/openapi-schema-validator";
import { describe, expect, onTestFinished, test } from "vitest";
import { operationsOf } from "../../src/api/routes/all.js";
import { addConsent } from "../../src/gateways/openade/consents.js";
import { customerIn } from "../../src/gateways/openade/sites.js";
import { connectSqlite, openSqliteStore } from "../../src/store/sql/sqlite.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { Ven } from "../../src/ven/ven.js";
import { usageFeed } from "../green-button/feeds.js";
import { DAILY, TARIFF } from "../programs/town.js";
import { freePort } from "../support/network.js";
import { hasProsody, requires } from "../support/requires.js";
import { withConfiguredVtn } from "../transport/xmpp/rig.js";
import { Caller, EVENT } from "./rig.js";

const prices = Array.from({ length: 24 }, (_, hour) => ({ start: `2099-01-01 ${hour}:00`, price: 0.1 }));
const hex = (digit) => digit.repeat(64);

/** A request that would succeed, for each route that needs a body or other names than the usual. */
const EXAMPLES = {
  removeVen: { venID: "spare" },
  cancelRegistration: { venID: "by-hand" },
  requestReregistration: { venID: "by-hand" },
  addVen: { body: { venID: "added", fingerprint: hex("a") } },
  issueVen: { body: { venID: "issued" } },
  approveVen: { body: { which: "stranger" } },
  renewVen: { venID: "by-hand", body: { fingerprint: hex("b") } },
  reissueVen: { venID: "by-hand", body: { key: "rsa" } },
  revokeCertificate: { body: { which: hex("c") } },
  setSignaturePolicy: { body: { policy: "off" } },
  addToGroup: { body: { vens: ["by-hand"] } },
  removeFromGroup: { body: { vens: ["by-hand"] } },
  addResource: { body: { venID: "site", resourceID: "pump" } },
  addProgram: { body: { ...DAILY, name: "added" } },
  removeProgram: { name: "spare" },
  joinProgram: { body: { vens: ["by-hand"], marketContext: "urn:own" } },
  leaveProgram: { body: { vens: ["by-hand"] } },
  setTariff: { body: TARIFF },
  setPrices: { body: { prices } },
  createEvent: { body: { ...EVENT, all: true } },
  previewEvent: { body: { ...EVENT, all: true } },
  modifyEvent: { body: { priority: 1, version: 0 } },
  requestReport: { body: { all: true } },
  importVens: { body: { vens: [{ venID: "imported", fingerprint: hex("d"), groups: ["south"] }] } },
  issueImportBundles: { body: { vens: [{ venID: "to-import" }] } },
  importResources: { body: { resources: [{ venID: "site", resourceID: "fan" }] } },
  importReadings: { query: "?venID=site", body: Buffer.from(usageFeed(0, [1, 2])) },
  addCustomerSite: { body: { venID: "site", from: "now" } },
  removeCustomer: { name: "spare" },
  withdrawConsent: { id: "given" },
  dropQueue: { name: "spare" },
  skipMessage: { id: "1" },
  addToken: { body: { name: "another", access: "write", lasts: "1d" } },
};

describe.runIf(requires("The API's routes", "Prosody", await hasProsody()))("the API", () => {
  const rig = withConfiguredVtn(async () => ({
    gateways: { openade: { port: await freePort(), supplier: "Town Power", thirdParties: [] } },
  }));
  const home = new Caller(rig);

  async function livingFleet() {
    const { vtn } = rig;
    const meters = [{ rID: "power", unit: "kW", read: () => 3 }];
    const transport = rig.venTransport(await rig.enrol({ commonName: "site" }), {});
    const ven = new Ven({ transport, store: memoryVenStore(), meters, sampleEvery: "1s" });
    onTestFinished(() => ven.stop());
    await ven.start();
    await expect.poll(() => vtn.reportOffers("site")).not.toEqual([]);
    await ven.schedule({ optType: "optOut", windows: [{ dtstart: "+2d", duration: "1h" }] });
    await rig.connectVenTransport(await rig.issue({ commonName: "stranger" }));
    await expect(rig.logIn(await rig.issue({ usage: "server", hostNames: ["x"] }))).rejects.toThrow();
    await vtn.addVen({ venID: "spare", fingerprint: hex("1") });
    await vtn.addVen({ venID: "by-hand", fingerprint: hex("2"), outOfBand: {} });
    await vtn.addToGroup("north", ["site"]);
    for (const name of ["north", "spare"]) await vtn.addProgram({ ...DAILY, name, reports: [{ reportName: "x-A" }] });
    await vtn.joinProgram("north", { vens: ["site"] });
    await vtn.addResource({ venID: "site", resourceID: "battery", resourceGroup: "east" });
    await home.withToken("north", "read");
    const { requestID } = await vtn.requestReport({ vens: ["site"], granularity: "1s" });
    const eventID = await rig.expectEventAnswered("site");
    await expect.poll(async () => (await vtn.load()).points.some(({ kW }) => kW === 3)).toBe(true);
    await ven.stop();
    await queueMessages();
    await home.ok("POST", "/customers/spare/sites", { venID: "spare", from: "now" });
    const { sites } = await home.ok("POST", "/customers/north/sites", { venID: "by-hand", from: "-1d" });
    const consent = { id: "given", party: "acme", customer: "north", siteIDs: [], kinds: [], format: "openade" };
    await vtn.transaction((draft) =>
      addConsent(draft, customerIn(draft, "north"), { ...consent, grantedAt: 0, expiresAt: 1, takeBy: 1 }),
    );
    return { id: sites[0].id, venID: "site", name: "north", resourceID: "battery", eventID, requestID };
  }

  /** The outbox was started with no subscriber, so it sends nothing. */
  async function queueMessages() {
    rig.outbox.add({ name: "north", url: new URL("http://127.0.0.1/"), timeout: 1000 });
    const message = { contentType: "text/xml", headers: { SOAPAction: "a" }, body: "<a/>", summary: "A" };
    const store = await openSqliteStore(rig.home.paths.database);
    await store
      .write(["north", "spare"].map((name) => rig.outbox.put(name, "1", message)))
      .finally(() => store.close());
  }

  async function stored() {
    await home.ok("GET", "/audit");
    const db = connectSqlite(rig.home.paths.database);
    onTestFinished(() => db.destroy());
    const late = ["deliveries", "pending", "contacts"];
    const tables = (await db.selectFrom("sqlite_master").select("name").where("type", "=", "table").execute()).filter(
      ({ name }) => !late.includes(name),
    );
    const rows = await Promise.all(tables.map(({ name }) => db.selectFrom(name).selectAll().execute()));
    return { rows, pending: rig.vtn.pendingVens(), certificates: await home.ok("GET", "/certificates") };
  }

  test("has a valid OpenAPI document", async () => {
    const validator = new Validator();
    expect(await validator.validate(await home.ok("GET", "/openapi.json"))).toEqual({ valid: true });
    const { post } = validator.resolveRefs().paths["/v1/events"];
    expect(post.requestBody.content["application/json"].schema.required).toEqual(["dtstart"]);
    expect(post.responses[201].content["application/json"].schema.properties).toHaveProperty("version");
  });

  test("refuses each route without a token, lets a read-only one change nothing, and answers as documented", async () => {
    const names = await livingFleet();
    const reader = await home.withToken("reader", "read");
    const { paths } = await home.ok("GET", "/openapi.json");
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, { operationId: id, responses }]) => {
        const { body, query = "", ...own } = EXAMPLES[id] ?? {};
        const url = path.replace(/\{(\w+)\}/g, (_, name) => own[name] ?? names[name]) + query;
        const status = Number(Object.keys(responses)[0]);
        return { id, method, status, by: (caller) => caller.fetch(method.toUpperCase(), url, body) };
      }),
    );
    expect(routes.length).toBeGreaterThan(40);
    const statusOf = async (answer) => {
      const response = await answer;
      await response.body.cancel();
      return response.status;
    };

    const before = await stored();
    for (const { id, method, by } of routes) {
      for (const secret of [null, `${reader.secret}x`])
        expect(await statusOf(by(new Caller(rig, secret))), id).toBe(401);
      expect(await statusOf(by(reader)), id).toBe(method === "get" || id === "previewEvent" ? 200 : 403);
    }
    expect(await stored()).toEqual(before);

    const declared = Object.values(operationsOf({})).flat();
    for (const { id, status, by } of routes) {
      const response = await by(home);
      const { returns } = declared.find((each) => each.id === id);
      if (Array.isArray(returns)) {
        expect([await statusOf(response), response.headers.get("content-type")], id).toEqual([status, returns[0]]);
        continue;
      }
      const json = await response.json();
      expect(response.status, `${id} ${json.message}`).toBe(status);
      // Parsing drops any field that the schema lacks.
      expect(returns.parse(json), id).toEqual(json);
    }
    const audited = (await home.ok("GET", "/audit")).entries.map(({ operation }) => operation);
    const changing = routes.filter(({ id, method }) => method !== "get" && id !== "previewEvent").map(({ id }) => id);
    expect(audited.slice(0, changing.length).reverse()).toEqual(changing);
  });

  test("says how to send a file to a route that takes one", async () => {
    expect(await home.answer("POST", "/reading-imports", { feed: "<feed/>" })).toMatchObject({
      status: 415,
      message: expect.stringContaining("Content-Type application/atom+xml"),
    });
  });

  test("takes no token from a cookie or an address, and lets no other origin in", async () => {
    const { secret } = await home.withToken("cookie", "write");
    const stranger = new Caller(rig, null);
    const headers = { cookie: `token=${secret}`, origin: "https://elsewhere.example" };
    expect((await stranger.fetch("GET", `/v1/vtn?token=${secret}`, undefined, { headers })).status).toBe(401);
    const preflight = await stranger.fetch("OPTIONS", "/v1/events", undefined, { headers });
    expect([preflight.ok, preflight.headers.get("access-control-allow-origin")]).toEqual([false, null]);
  });
});
