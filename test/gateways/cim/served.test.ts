// The built `oadr serve`, with Prosody, a VEN, and a back office on HTTPS.
import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { hasZeep, PYTHON } from "../../interop/python.js";
import { codeBlocks } from "../../support/manual.js";
import { freePort } from "../../support/network.js";
import { Operator, start } from "../../support/oadr.js";
import { hasProsody, requires } from "../../support/requires.js";
import { authority, issue, startOffice } from "../outbox/rig.js";
import {
  codesIn,
  control,
  controls,
  eventsIn,
  named,
  order,
  query,
  read,
  readingsIn,
  schemaErrors,
} from "./messages.js";

const SUITE = "the CIM gateway, served";
const ZEEP = fileURLToPath(new URL("zeep_office.py", import.meta.url));
const KILOWATTS = "0.0.0.12.1.1.37.0.0.0.0.0.0.0.0.3.38.0";
const WATT_HOURS_A_SECOND = "0.0.100.4.1.1.12.0.0.1.1.0.0.0.0.0.72.0";
const DEVICE = {
  sampleEvery: "1s",
  meters: [
    { rID: "power", unit: "kW", command: "echo 41.5" },
    { rID: "energy", unit: "Wh", command: "echo 12" },
  ],
};

async function served({ subscriber = {}, ...settings } = {}) {
  const [operator, office, port] = [await Operator.withHome(), await startOffice(), await freePort()];
  const [config, caFile] = ["oadr.json", "pki/server-ca.pem"].map((name) => join(operator.home, name));
  writeFileSync(join(operator.home, "office.pem"), authority.cert);
  writeFileSync(join(operator.directory, "device.json"), JSON.stringify(DEVICE));
  const cim = { port, subscribers: [{ name: "mdm", url: office.url, ca: "office.pem", ...subscriber }], ...settings };
  writeFileSync(config, JSON.stringify({ ...JSON.parse(readFileSync(config, "utf8")), gateways: { cim } }));
  await operator.ok("ven", "add", "site-1", "--out", "site-1");
  const server = await operator.serve();
  const token = (await operator.ok("token", "add", "drms")).trim();
  const url = `https://localhost:${port}/cim`;
  const post = (body, options = { headers: { authorization: `Bearer ${token}` } }) =>
    new Promise((resolve, reject) => {
      request(url, { method: "POST", ca: readFileSync(caFile), agent: false, ...options }, async (response) => {
        const answer = await text(response);
        resolve({ ...read(answer), status: response.statusCode, errors: schemaErrors(answer) });
      })
        .on("error", reject)
        .end(body);
    });
  const heard = () => eventsIn(office.bodies.map(read));
  const startVen = () => operator.client("site-1", "--device", "device.json");
  return { operator, office, server, token, url, caFile, post, heard, startVen };
}

const optInsAmong = (events) =>
  events.flatMap(({ EndDeviceEventType, EndDeviceEventDetails }) =>
    EndDeviceEventType.ref === "2.15.43.80" ? EndDeviceEventDetails[0].value : [],
  );
const shed = (mRID) => controls(control("2.15.0.54", { mRID, drProgramLevel: 2, EndDevices: named("site-1") }));

describe.runIf(requires(SUITE, "Prosody", await hasProsody()))(SUITE, () => {
  test("the manual's control reaches a VEN, its outcome goes out, and its telemetry can be read", async () => {
    const { office, post, heard, startVen } = await served();
    const ven = await startVen();
    const [example, reading] = codeBlocks("docs/cim.md", "xml");
    expect(await post(example)).toMatchObject({
      Header: { CorrelationID: "job-1" },
      Reply: { Result: "OK", ID: ["peak-1"] },
      errors: [],
    });
    await expect
      .poll(() => ven.lines())
      .toContainEqual(expect.objectContaining({ type: "signal", signalName: "SIMPLE", value: 2 }));
    await expect
      .poll(() => heard().map((each) => each.EndDeviceEventType.ref))
      .toEqual(expect.arrayContaining(["2.1.52.29", "2.6.5.58", "2.15.43.80", "2.15.17.242"]));

    const began = Date.now();
    await post(
      order("create", "MeterReadSchedule", { EndDevice: named("site-1"), TimeSchedule: { recurrencePeriod: 1 } }),
    );
    const published = () => office.bodies.map(read).flatMap(readingsIn);
    await expect.poll(() => published().filter(([rID]) => rID === "energy").length).toBeGreaterThan(1);
    const [, , end] = published().findLast(([rID]) => rID === "energy");
    const start = new Date(Date.parse(end) - 1000).toISOString().replace(".000", "");
    expect([began <= Date.parse(end), Date.parse(end) <= Date.now()]).toEqual([true, true]);
    const stored = await post(
      query("MeterReadings", { EndDevice: named("site-1"), TimeSchedule: { scheduleInterval: { end, start } } }),
    );
    expect(readingsIn(stored).slice(0, 2)).toEqual([
      ["energy", WATT_HOURS_A_SECOND, end, "12"],
      ["power", KILOWATTS, start, "41.5"],
    ]);
    expect(readingsIn(await post(reading))).toContainEqual(["power", KILOWATTS, expect.any(String), "41.5"]);
    expect([stored.errors, office.bodies.flatMap(schemaErrors)]).toEqual([[], []]);
  });

  test.runIf(requires(SUITE, "python3-zeep", hasZeep()))("zeep does the same from the WSDL alone", async () => {
    const { office, url, caFile, token, heard, startVen } = await served({ subscriber: { soap: "1.1" } });
    await startVen();
    for (const wsdl of [`${url}?wsdl`, `${url}?wsdl&revision=epri`]) {
      const python = start(PYTHON, [ZEEP, wsdl, caFile, token]);
      expect(await python.exited, python.stderr).toBe(0);
      const { created, refused, optIns, readings } = JSON.parse(python.stdout);
      expect([created, refused]).toEqual([
        ["OK", "zeep-1", expect.any(String)],
        ["FAILED", "5.10"],
      ]);
      expect(optIns).toEqual([created[2]]);
      expect(readings[0]).toEqual([KILOWATTS, expect.stringMatching(/:\d\d\+00:00$/), "41.5"]);
      await expect.poll(() => optInsAmong(heard())).toContain(created[2]);
    }
    expect(office.requests[0].headers).toMatchObject({
      soapaction: '"PublishEvent"',
      "content-type": "text/xml; charset=utf-8",
    });
  });

  test("with the subscriber down and the VTN killed, every message arrives afterwards, in order", async () => {
    const { operator, office, server, post, heard, startVen } = await served();
    office.close();
    const ven = await startVen();
    const ids = ["c-1", "c-2", "c-3", "c-4"];
    for (const id of ids) {
      if (id === "c-4") await expect.poll(() => operator.ok("outbox", "list")).toMatch(/cim\/mdm.*refused/is);
      await post(shed(id));
      const answers = () => ven.lines().filter(({ type }) => type === "response");
      await expect.poll(() => JSON.stringify(answers()), { interval: 1 }).toContain(id);
    }
    await server.stop("SIGKILL");
    expect(office.bodies).toEqual([]);
    await office.reopen();
    await operator.serve();
    await operator.ok("outbox", "retry", "cim/mdm");
    await expect.poll(() => optInsAmong(heard())).toEqual(ids);
    const logged = eventsIn([await post(query("EndDeviceEvents", {}))]);
    await expect.poll(() => heard().slice(0, logged.length)).toEqual(logged);
  });

  test("a caller needs a token or a listed certificate", async () => {
    const [listed, reader, stranger] = [
      await issue("client", "drms"),
      await issue("client", "mdm"),
      await issue("client", "drms"),
    ];
    const entry = ({ cert }, name, access) => ({ name, access, fingerprint: new X509Certificate(cert).fingerprint256 });
    const { operator, post, token } = await served({
      clients: [entry(listed, "dispatch", "write"), entry(reader, "mdm", "read")],
    });
    const readOnly = (await operator.ok("token", "add", "viewer", "--read-only")).trim();
    const bearer = (secret) => ({ headers: { authorization: `Bearer ${secret}` } });
    const outcomeAs = async (caller, mRID = "refused") => {
      const reply = await post(shed(mRID), caller);
      return `${reply.status} ${codesIn(reply)[1]}`;
    };
    for (const caller of [{}, stranger, bearer("wrong"), { ...listed, ...bearer("wrong") }])
      expect(await outcomeAs(caller)).toBe("401 7.2");
    for (const caller of [reader, bearer(readOnly)]) expect(await outcomeAs(caller)).toBe("403 7.5");
    expect([await outcomeAs(listed, "c-1"), await outcomeAs({ auth: `any:${token}` }, "c-2")]).toEqual([
      "200 0.0",
      "200 0.0",
    ]);
    await operator.ok("token", "revoke", "drms");
    expect(await outcomeAs(bearer(token))).toBe("401 7.2");
    expect(await operator.ok("event", "list")).not.toContain("refused");
    expect(await operator.ok("audit")).toMatch(/dispatch.*cim create EndDeviceControls/);
  });
});
