import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { NOUNS, REFUSED_NOUNS } from "../../../src/gateways/cim/nouns.js";
import { refusalIn } from "../../../src/gateways/cim/service.js";
import { requires } from "../../support/requires.js";
import { hasSchemas, sharedPath } from "../../support/xsd.js";
import {
  codesIn,
  control,
  controls,
  ENVELOPE,
  message,
  named,
  profile,
  query,
  read,
  schemaErrors,
} from "./messages.js";
import { Office } from "./rig.js";

const SOAP = { "1.1": "http://schemas.xmlsoap.org/soap/envelope/", "1.2": "http://www.w3.org/2003/05/soap-envelope" };
const inSoap = (version, body, header = "") =>
  `<s:Envelope xmlns:s="${SOAP[version]}">${header}<s:Body>${body}</s:Body></s:Envelope>`;
const answerTo = async (text) =>
  (await Office.start()).service.answer(Buffer.from(text), { name: "drms", access: "read" });
const DEVICES = query("EndDeviceConfig", {});

test.each(["2013", "epri"])(
  "a reply is in the caller's revision, with its CorrelationID or MessageID (%s)",
  async (revision) => {
    for (const [header, CorrelationID] of [
      [{ MessageID: "m", CorrelationID: "a&<b>" }, "a&<b>"],
      [{ MessageID: "m" }, "m"],
    ]) {
      for (const noun of ["EndDeviceConfig", "CustomerConfig"]) {
        const { body } = await answerTo(query(noun, {}, { header, revision }));
        expect(body).toContain(`"${ENVELOPE[revision]}"`);
        expect(read(body).Header).toMatchObject({ Verb: "reply", Noun: noun, Source: "Test-VTN", CorrelationID });
      }
    }
  },
);

test.each([
  ["1.1", "text/xml", 500],
  ["1.2", "application/soap+xml", 400],
])("SOAP %s is answered in kind, with a fault where the header cannot be read", async (version, type, status) => {
  const answer = await answerTo(inSoap(version, DEVICES));
  expect([answer.status, answer.type, codesIn(read(answer.body))]).toEqual([
    200,
    `${type}; charset=utf-8`,
    ["OK", "0.0"],
  ]);
  const security = '<s:Header><Security xmlns="urn:x" s:mustUnderstand="1"/></s:Header>';
  for (const text of [inSoap(version, ""), inSoap(version, DEVICES, security)]) {
    const fault = await answerTo(text);
    expect([fault.status, schemaErrors(fault.body)]).toEqual([status, []]);
    expect(fault.body).toMatch(new RegExp(`${SOAP[version]}.*:Fault>`));
  }
});

test.each([
  ["no XML", "{}", 400, "1.8", /./],
  ["a DOCTYPE", `<!DOCTYPE a [<!ENTITY b "c">]>${DEVICES}`, 400, "1.8", "DOCTYPE"],
  ["no envelope", profile("GetMeterReadings", {}), 400, "1.5", "no envelope"],
  ["no noun", message("get", undefined), 400, "1.1", "no Noun"],
  ["an unknown noun", message("get", "constructor"), 200, "2.5", "not a noun"],
  ["an unknown verb", message("GET", "MeterReadings"), 200, "2.9", "lower case"],
  ["a verb of another noun", message("delete", "MeterReadings"), 200, "2.9", "takes get"],
  ["no payload", message("create", "EndDeviceControls"), 200, "1.7", "no EndDeviceControl"],
  [
    "another noun's payload",
    message("create", "MeterConfig", { payload: profile("EndDeviceConfig", {}) }),
    200,
    "2.11",
    "EndDeviceConfig",
  ],
  [
    "another noun's filter",
    message("get", "MeterConfig", { request: { raw: profile("GetMeterReadings", {}) } }),
    200,
    "2.11",
    "GetMeterReadings",
  ],
  ["a misspelt element", controls({ drProgramLevl: 1 }), 200, "1.8", "drProgramLevl"],
  ...REFUSED_NOUNS.map((noun) => [
    noun,
    message("create", noun, { payload: profile(noun, { a: 1 }) }),
    200,
    "5.10",
    noun,
  ]),
])("a message with %s is refused", async (_, text, status, code, why) => {
  expect((await (await Office.start()).refuses(text, code, why)).status).toBe(status);
});

test("a caller that may only read changes nothing, and each change is audited", async () => {
  const office = await Office.start();
  await office.world.enrol("a");
  const [shed, reader] = [controls(control("2.15.0.54", { EndDevices: named("a") })), { access: "read" }];
  await office.ok(DEVICES, reader);
  expect((await office.refuses(shed, "7.5", "may only read", reader)).status).toBe(403);
  expect([await office.world.vtn.events(), office.audited]).toEqual([[], []]);
  await office.ok(shed);
  expect(office.audited).toEqual(["cim create EndDeviceControls"]);
});

test("a ReplyAddress is not used, and the reply says so", async () => {
  const header = { AsyncReplyFlag: true, ReplyAddress: "https://127.0.0.1:1/" };
  const { Reply } = await (await Office.start()).ok(query("EndDeviceConfig", {}, { header }));
  expect(Reply.Error[1]).toMatchObject({
    level: "WARNING",
    details: expect.stringContaining("Nothing is sent to a ReplyAddress"),
  });
});

test("a subscriber's FAILED or fault is a refusal, and any other answer is none", () => {
  const reply = (result) => `<R><Reply><Result>${result}</Result><Error><code>5.3</code></Error></Reply></R>`;
  const answers = ["", "ok", reply("OK"), reply("FAILED"), inSoap("1.1", reply("FAILED")), inSoap("1.2", "<s:Fault/>")];
  expect(answers.map((body) => refusalIn({ body: Buffer.from(body) }))).toEqual([
    ...Array(3).fill(undefined),
    ...Array(2).fill("It answered FAILED. 5.3"),
    "It answered with a SOAP fault.",
  ]);
});

test("the manual lists each noun with the verbs that it takes", () => {
  const page = readFileSync(new URL("../../../docs/cim.md", import.meta.url), "utf8");
  const [table] = /^\| Noun .*?\n\n/ms.exec(page);
  const words = (cell) => [...cell.matchAll(/`(\w+)`/g)].map(([, word]) => word);
  const rows = table
    .trim()
    .split("\n")
    .slice(2)
    .map((line) => line.split("|"));
  const listed = rows.flatMap(([, nouns, verbs]) => words(nouns).map((noun) => [noun, words(verbs).sort()]));
  expect(Object.fromEntries(listed)).toEqual(
    Object.fromEntries([
      ...Object.entries(NOUNS).map(([noun, handlers]) => [noun, Object.keys(handlers).sort()]),
      ...REFUSED_NOUNS.map((noun) => [noun, []]),
    ]),
  );
});

const SAMPLES = sharedPath("samples", "cim");

describe.runIf(requires("the CIM samples", "the schemas and samples", hasSchemas && existsSync(SAMPLES)))(
  "the standard's samples",
  () => {
    // A bare one is judged, and then asked for its envelope. None asks for what a VEN can do.
    const MALFORMED = ["1.8", "1.8", /prefix|tag/];
    const EXPECTED = {
      "EndDeviceControls-1637": ["1.5", "5.10", "3.8.0.214"],
      "EndDeviceControls-1664": ["1.5", "5.10", "3.31.0.23"],
      "EndDeviceControls-1683": ["1.5", "5.10", "3.31.0.23"],
      "EndDeviceControls-1725": MALFORMED,
      "EndDeviceControls-1725.prefix-fixed": ["1.5", "5.10", "3.31.0.18"],
      "EndDeviceEvents-1116": ["1.5", "5.10", "takes no news"],
      "GetMeterReadings-1470": MALFORMED,
      "GetMeterReadings-1470.prefix-fixed": ["1.5", "5.10", "cannot go by MeterReadings"],
      "MeterReadings-1296": ["1.5", "5.10", "takes no news"],
      "MeterReadings-1327": ["1.8", "1.8", "IntervalBlocks"],
      "MeterReadings-1388": ["1.5", "5.10", "takes no news"],
      "MeterReadings-1430": ["1.5", "5.10", "takes no news"],
      "OpenADE-83": MALFORMED,
      "OpenADE-83.tag-fixed": ["1.5", "2.5", "not a noun"],
    };

    test("are all listed here", () => {
      expect(readdirSync(SAMPLES).sort()).toEqual(
        Object.keys(EXPECTED)
          .map((name) => `${name}.xml`)
          .sort(),
      );
    });

    test.each(Object.entries(EXPECTED))("%s, bare and in an envelope", async (name, [bare, code, why]) => {
      const office = await Office.start();
      const text = readFileSync(`${SAMPLES}/${name}.xml`, "utf8");
      await office.refuses(text, bare, /./);
      const [noun, raw] = [name.replace(/^Get|-.*/g, ""), text.replace(/<\?xml.*?\?>/, "")];
      const wrapped = name.startsWith("Get")
        ? message("get", noun, { request: { raw } })
        : message(noun === "EndDeviceControls" ? "create" : "created", noun, { payload: raw });
      await office.refuses(wrapped, code, why);
    });
  },
);
