import { describe, expect, test, vi } from "vitest";
import { portsOf } from "../../../src/doctor/home-ports.js";
import { refusalIn } from "../../../src/gateways/openadr-1/news/publisher.js";
import { OadrError } from "../../../src/protocol/errors.js";
import { configSchema } from "../../../src/server/config.js";
import { subscriberFiles } from "../../../src/server/subscriber.js";
import { requires } from "../../support/requires.js";
import { hasEpri, message, SOAP, schemaErrors } from "./messages.js";
import { asset, callerOf, Dispatch, event, named, serviceFor, shed, subscriber } from "./rig.js";

const CREATE = "CreatedDREventObjectives";
const fingerprintOf = (byte) => byte.repeat(32);

describe("enrolment", () => {
  test("a resource is a VEN, with its certificate, programmes and groups", async () => {
    const office = await Dispatch.start();
    const { vtn } = office.world;
    await vtn.addProgram({
      name: "cpp",
      kind: "dispatch",
      marketContext: "urn:example:cpp",
      timeZone: "UTC",
      signals: [{ signalName: "SIMPLE" }],
    });
    const device = await office.world.network.newDevice("site-3");
    const Resource = {
      mRID: "site-3",
      fingerprint: device.fingerprint,
      programID: "cpp",
      ResourceGroup: named("north", "hills"),
    };
    const reply = await office.ok("CreatedDRResource", {
      Resource: { ...Resource, Constraint: { blackOutDate: "2031-07-01" } },
    });
    expect(reply.Error).toMatchObject({ level: "WARNING", details: expect.stringContaining("Constraint") });
    const ven = await office.world.addVen("site-3", {}, device);
    const call = (fields) => ({ Event: event({ programID: "cpp", ResourceGroup: named("north"), ...fields }) });
    await office.ok(CREATE, call({ Interval: { level: "HIGH" } }));
    await office.ok("ChangedDREventObjectives", call({ modificationNumber: 1, Interval: { level: "MODERATE" } }));
    expect(ven.now()).toMatchObject([{ value: 1, marketContext: "urn:example:cpp" }]);

    const change = { mRID: "site-3", fingerprint: fingerprintOf("ab"), ResourceGroup: named("hills", "south") };
    await office.ok("ChangedDRResource", { Resource: change });
    const { registry } = vtn;
    expect([registry.groupsOf("site-3").sort(), registry.programsOf("site-3"), ven.now()]).toEqual([
      ["hills", "south"],
      ["cpp"],
      [],
    ]);
    expect(registry.ven("site-3").fingerprint).toBe(fingerprintOf("ab"));
    await office.ok("DeletedDRResource", { Resource: named("site-3") });
    expect(registry.venIDs().sort()).toEqual(["site-1", "site-2"]);
  });

  test("an asset is a VEN's resource, and a change keeps what it leaves out", async () => {
    const office = await Dispatch.start();
    const { vtn } = office.world;
    await office.ok("CreatedDRAsset", { Asset: { ...asset("site-1", "tank"), deviceClass: "Water_Heater" } });
    await vtn.addResource({ ...vtn.registry.resourcesNamed("tank")[0], resourceGroup: "heaters" });
    await office.ok("ChangedDRAsset", { Asset: { ...asset("site-1", "tank"), deviceClass: "Hot_tub" } });
    expect(vtn.registry.resourcesNamed("tank")).toMatchObject([
      { venID: "site-1", endDeviceAsset: "Hot_tub", resourceGroup: "heaters" },
    ]);
    await office.ok("DeletedDRAsset", { Asset: asset("site-1", "tank") });
    expect(vtn.registry.resourcesNamed("tank")).toEqual([]);
  });

  test("nobody takes another's name or certificate, and a refusal undoes its whole message", async () => {
    const office = await Dispatch.start();
    const { registry } = office.world.vtn;
    const { fingerprint } = registry.ven("site-1");
    const fresh = { mRID: "site-3", fingerprint: fingerprintOf("ab") };
    for (const [operation, payload, code, why] of [
      ["CreatedDRResource", { Resource: named("site-3") }, "5.8", /fingerprint/],
      [
        "CreatedDRResource",
        { Resource: [fresh, { mRID: "site-1", fingerprint: fingerprintOf("cd") }] },
        "2.4",
        /^site-1: /,
      ],
      ["CreatedDRResource", { Resource: { ...fresh, fingerprint } }, "2.4", /site-1/],
      ["ChangedDRResource", { Resource: { mRID: "site-2", fingerprint } }, "2.4", /site-1/],
      ["ChangedDRResource", { Resource: { mRID: "site-2", fingerprint: "xyz" } }, "2.4", /fingerprint/],
      ["DeletedDRResource", { Resource: named("site-9") }, "2.4", /site-9/],
      ["CreatedDRAsset", { Asset: asset("site-1", "pump") }, "2.12", /already/],
      ["CreatedDRAsset", { Asset: { ...asset("site-1", "fan"), deviceClass: "Fan" } }, "2.12", /device class/],
      ["ChangedDRAsset", { Asset: asset("site-1", "fan") }, "2.12", /no asset/],
    ])
      await office.refuses(operation, payload, code, why);
    expect([registry.venIDs().length, registry.resources().length]).toEqual([2, 4]);
  });
});

test("the doctor knows the gateway's port, and a backup its subscribers' secrets", () => {
  const ports = { port: 1, directTlsPort: 2, componentPort: 3 };
  const xmpp = { domain: "localhost", component: "vtn.localhost", host: "localhost", interfaces: ["::1"], ...ports };
  const openadr1 = { port: 5, subscribers: [subscriber("office", { tokenFile: "office.token" })] };
  const config = configSchema.parse({ vtnID: "VTN", xmpp, api: { port: 4 }, gateways: { openadr1 } });
  expect(portsOf(config)).toContainEqual(
    expect.objectContaining({ setting: "gateways.openadr1.port", host: "::1", port: 5 }),
  );
  expect(subscriberFiles({ config, paths: { root: "/home" } }).secrets).toEqual(["/home/office.token"]);
});

describe("SOAP", () => {
  test("a refusal is a Reply, and a fault where the message is unreadable or one-way", async () => {
    const office = await Dispatch.start();
    const outcomeOf = async (operation, text, caller = undefined) => {
      const { status, faultcode, Code, replyCode } = await office.post(serviceFor(operation), text, caller);
      return [status, faultcode ?? Code?.Value, replyCode].filter(Boolean).join(" ");
    };
    const [plus, status] = ["CreatedDREventPricePlus", "CreatedAssetResourceStatus"];
    const stray = { Event: event({ Resource: named("site-9"), Interval: { level: "HIGH" } }) };
    const Status = { resource: "site-1", dateTime: "2031-07-01T16:00:00Z", state: "online" };
    for (const [operation, text, expected, caller] of [
      [CREATE, message(CREATE, stray), "200 2.4"],
      [plus, message(plus, stray), "500 soap:Client 2.4"],
      [plus, message(plus, stray, { soap: "1.2" }), "400 soap:Sender 2.4"],
      [CREATE, "<a>", "500 soap:Client 1.8"],
      [CREATE, "<a/>", "500 soap:Client 1.8"],
      [CREATE, message(CREATE, shed()).replace("schema/message", "other"), "500 soap:Client 1.8"],
      [CREATE, message(CREATE, shed()).replace(/<Payload>.*<\/Payload>/, ""), "200 1.7"],
      [CREATE, message(plus, stray), "200 2.5"],
      [CREATE, message("CreatedDRBid", {}), "200 5.10"],
      [CREATE, message(CREATE, shed(), { verb: "cancel" }), "200 2.9"],
      [CREATE, message(CREATE, shed()), "200 7.5", callerOf("viewer", "read")],
      [status, message(status, { Status }), "500 soap:Client 5.10"],
      [CREATE, message(CREATE, shed(), { soap: "1.2", verb: "CREATE" }), "200 OK"],
    ])
      expect(await outcomeOf(operation, text, caller), text).toBe(expected);
    expect(office.warned).toHaveLength(3);
    const qualified = message(CREATE, shed()).replace(/(<\/?)Header/g, "$1m:Header");
    expect((await office.post(serviceFor(CREATE), qualified)).faultstring).toMatch(/Header.*expected no namespace/);

    vi.spyOn(office.world.store, "write").mockRejectedValueOnce(new OadrError("unavailable", "The disk is full."));
    const second = message(CREATE, shed({ mRID: "e-2" }), { ID: "m-2" });
    expect([await outcomeOf(CREATE, second), await outcomeOf(CREATE, second)]).toEqual([
      "500 soap:Server 4.2",
      "200 OK",
    ]);
  });

  test.each([
    ["", false],
    ["<Reply><replyCode>OK</replyCode><result>done</result></Reply>", false],
    ["<Reply><result>OK</result><Error><code>7</code><level>WARNING</level></Error></Reply>", false],
    ["<Reply><result>FAILED</result></Reply>", true],
    ["<Reply><replyCode>E17</replyCode><result>done</result></Reply>", true],
    ["<Reply><result>no</result><Error><code>7</code><level>FATAL</level></Error></Reply>", true],
    ["<s:Fault/>", true],
  ])("a subscriber's answer %j is a refusal: %s", (content, isRefusal) => {
    const body = Buffer.from(
      content && `<s:Envelope xmlns:s="${SOAP["1.1"]}"><s:Body>${content}</s:Body></s:Envelope>`,
    );
    expect(refusalIn({ body }) !== undefined).toBe(isRefusal);
  });

  // The rig also has them judge every reply, every opt-out and every header of the other tests.
  test.runIf(requires("OpenADR 1.0's fixed forms", "EPRI's schemas", hasEpri))(
    "we take an opt-out's form where EPRI's schemas do",
    async () => {
      const office = await Dispatch.start();
      const operation = "CreatedDREventOptOut";
      const time = "2031-07-01T16:00:00";
      const header = { ID: "1", referenceID: "0", application: "a", creationDateTime: time, noun: "n", receiver: "r" };
      Object.assign(header, {
        reconciliationIndicator: "no",
        revision: "1",
        sender: "s",
        testDataIndicator: "",
        timeDate: time,
        verb: "created",
      });
      const whole = message(operation, { String: ["eventID=e-1", "resource=site-1"] }, header);
      const reply = '<Reply><result xmlns="http://osgug.ucaiug.org/2010/06/schema/reply">OK</result></Reply>';
      for (const [text, isValid] of [
        [whole, true],
        [whole.replace(/<Header>.*<\/Header>/, `<Header/>${reply}`), true],
        [whole.replace(/<Header>.*<\/Header>/, ""), false],
        [whole.replace(/(<\/?)Header/g, "$1m:Header"), false],
        [whole.replace(time, "today"), false],
        [whole.replace(time, ""), false],
        [whole.replace(/(<\/?)String/g, "$1Resource"), false],
        [message(operation, { String: "eventID=e-1" }, { verb: "created", ID: "1" }), false],
      ]) {
        const { replyCode } = await office.post(serviceFor(operation), text);
        expect([schemaErrors(text).length === 0, replyCode !== "1.8"], text).toEqual([isValid, isValid]);
      }
    },
  );
});
