import { existsSync, readdirSync } from "node:fs";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { addCheck } from "../../src/cli/check.js";
import { checkPayload } from "../../src/cli/check-payload.js";
import { codeBlocks } from "../support/manual.js";
import { requires } from "../support/requires.js";
import { sharedPath } from "../support/xsd.js";
import { check, file } from "./check-rig.js";

const STANDARD = "http://iec.ch/TC57/2011/schema/message";
const EPRI = "http://www.iec.ch/TC57/2011/schema/message";
const SOAP = { "1.1": "http://schemas.xmlsoap.org/soap/envelope/", "1.2": "http://www.w3.org/2003/05/soap-envelope" };
const KWH = "0.0.2.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0";

const noun = (name, content = "") => `<${name} xmlns="http://iec.ch/TC57/2011/${name}#">${content}</${name}>`;
const inSoap = (version, content) =>
  `<s:Envelope xmlns:s="${SOAP[version]}"><s:Body>\n${content}</s:Body></s:Envelope>`;
const envelope = (verb, name, content, root = "RequestMessage", ns = STANDARD) =>
  `<${root} xmlns="${ns}">\n<Header><Verb>${verb}</Verb><Noun>${name}</Noun></Header>\n${content}</${root}>`;
const create = (name, payload) => envelope("create", name, `<Payload>${payload}</Payload>`);
const controls = (...codes) =>
  noun(
    "EndDeviceControls",
    codes.map((code) => `\n<EndDeviceControl><EndDeviceControlType ref="${code}"/></EndDeviceControl>`).join(""),
  );
const READINGS = noun(
  "MeterReadings",
  `<MeterReading>
<Readings><value>1.5</value>
<ReadingQualities><ReadingQualityType ref="1.8.0"/></ReadingQualities>
<ReadingType ref="${KWH}"/></Readings></MeterReading>`,
);
const reply = (ns) =>
  envelope(
    "reply",
    "MeterReadings",
    `<Reply><Result>OK</Result><Error><code>0.0</code></Error></Reply>\n<Payload>${READINGS}</Payload>`,
    "ResponseMessage",
    ns,
  );

async function resultOf(xml) {
  const { stdout, status } = await check(["--json", "-"], [Buffer.from(xml)]);
  return { ...JSON.parse(stdout)[0], status };
}

test("the manual's examples are what the command prints", async () => {
  const files = [
    file("reply.xml", inSoap("1.2", reply())),
    file("short.xml", controls("2.15.54")),
    file("customer.xml", create("CustomerConfig", noun("CustomerConfig", "<Customer/>"))),
  ];
  const [messages, codes] = [await check(files), await check(["--code", "2.15.43.81", "--code", "5.10"])];
  const manual = codeBlocks("docs/payloads.md", "console");
  expect(manual).toContain(`$ oadr check reply.xml short.xml customer.xml\n${messages.stdout}`);
  expect(manual).toContain(`$ oadr check --code 2.15.43.81 --code 5.10\n${codes.stdout}`);
  expect([messages.status, codes.status]).toEqual([1, 0]);
});

test.each([
  [reply(), { revision: "2013", verb: "reply" }],
  [reply(EPRI), { revision: "epri", verb: "reply" }],
  [inSoap("1.1", reply(EPRI)), { revision: "epri", soap: "1.1" }],
  [inSoap("1.2", READINGS), { root: "MeterReadings", soap: "1.2" }],
  [READINGS, { payload: { MeterReadings: { MeterReading: [{ Readings: [{ value: "1.5" }] }] } } }],
  [noun("GetMeterReadings", `<ReadingType><Names><name>\n ${KWH} </name></Names></ReadingType>`), { verb: "get" }],
  [noun("GetMeterReadings", `<ReadingType><mRID>${KWH}</mRID><Names><name>a</name></Names></ReadingType>`), {}],
])("form %# is accepted, with its noun and its ReadingType", async (xml, facts) => {
  const result = await resultOf(xml);
  expect(result).toMatchObject({ verdict: "accepted", kind: "cim", noun: "MeterReadings", status: 0, ...facts });
  expect(result.codes.at(-1)).toMatchObject({ code: KWH, meaning: expect.stringMatching(/energy \(kWh\)$/) });
});

test("a FaultMessage is read from a SOAP fault, and 5.10 is not 5.1", async () => {
  const errors = ["5.10", "5.1", "9.9"].map((code) => `<Error><code>${code}</code></Error>`).join("");
  const fault = `<FaultMessage xmlns="${STANDARD}"><Reply><Result>FAILED</Result>${errors}</Reply></FaultMessage>`;
  const { verdict, codes } = await resultOf(inSoap("1.1", `<s:Fault><detail>${fault}</detail></s:Fault>`));
  expect([verdict, ...codes.map(({ meaning }) => meaning)]).toEqual([
    "accepted",
    "not supported",
    "too busy",
    "not one that the standard lists",
  ]);
});

test("each code is listed once, and a malformed one with its line", async () => {
  expect(await resultOf(controls("2.15.0.54", "2.15.x.54", "2.15.0.54"))).toMatchObject({
    verdict: "nonconforming",
    status: 1,
    codes: [
      { kind: "control", line: 2, count: 2, meaning: "DERDevice LoadControl Start" },
      { kind: "control", line: 3, count: 1, fault: expect.stringContaining('field 3, subdomain, is "x"') },
    ],
  });
});

test.each([
  [inSoap("1.1", reply().replace("<value>", "<worth/><value>")), 6, /^ResponseMessage\/Payload\/.*worth$/, /not exp/],
  [envelope("Get", "MeterReadings", ""), 2, /Header\/Verb$/, /expected create.*found "Get"/],
  [envelope("get", "", ""), 2, /Header\/Noun$/, /found nothing/],
  [envelope("get", "MeterReadings", "", "Message", STANDARD.replace("2011", "2008")), 1, /^Message$/, /2011.*2008/],
  [READINGS.replace("#", ""), 1, /^MeterReadings$/, /expected the namespace ".*MeterReadings#"/],
  [READINGS.replaceAll(/(<\/?MeterReading)s/g, "$1z"), 1, /^MeterReadingz$/, /not the root element/],
  [create("CustomerConfig", `${noun("CustomerConfig")}<Other/>`), 3, /Payload\/Other$/, /not expected/],
  [inSoap("1.2", "<other/>"), 1, /Body$/, /expected a CIM message, but found other/],
  [inSoap("1.2", READINGS + READINGS), 5, /MeterReadings\[2\]$/, /second/],
  [`<Envelope xmlns="${SOAP["1.1"]}"/>`, 1, /^Envelope$/, /Body is missing/],
])("fault %# is refused with its path and line", async (xml, line, path, reason) => {
  const error = { line, path: expect.stringMatching(path), reason: expect.stringMatching(reason) };
  expect(await resultOf(xml)).toMatchObject({ verdict: "refused", status: 1, error });
});

const operation = `<Operation><operationId>1</operationId>${noun("CustomerConfig")}</Operation>`;

test.each([
  [noun("CustomerConfig"), "CustomerConfig"],
  [envelope("get", "CustomerConfig", `<Request>${noun("GetCustomerConfig")}</Request>`), "GetCustomerConfig"],
  [envelope("delete", "CustomerConfig", "<Request><ID>7</ID></Request>"), "CustomerConfig"],
  [create("MeterConfig", noun("CustomerConfig")), "CustomerConfig"],
  [create("OperationSet", `<OperationSet>${operation}</OperationSet>`), "CustomerConfig"],
  [create("MeterConfig", "<Compressed>AAAA</Compressed>"), "Compressed"],
])("case %#: what has no table is never accepted", async (xml, name) => {
  expect(await resultOf(xml)).toMatchObject({ verdict: "unchecked", status: 1, unchecked: [{ name }] });
});

test("content that is not examined is named", async () => {
  const xml = controls("2.13.112.77").replace("<EndDeviceControlType", "<PanDisplay><any/></PanDisplay>$&");
  expect((await check([file("display.xml", xml)])).stdout).toMatch(/accepted.*Content not examined: PanDisplay\.\n$/s);
});

test("a message's text stays text, and --signer does not pass it", async () => {
  const { stdout } = await check([file("hidden.xml", create("A&#x9b;2J&#10;B", controls("&#x202e;1")))]);
  expect(stdout).toContain("CIM create A\\u009b2J\\u000aB");
  expect(stdout).not.toMatch(/[\u009b\u202e]/);
  expect((await checkPayload(Buffer.from(reply()), { signer: new Uint8Array(1) })).verdict).toBe("refused");
});

test("a code alone is told by its fields", async () => {
  const codes = [KWH, "*.15.0.54", "2.5.259", "2.6", KWH.slice(2), "1.x.0"];
  const { stdout, status } = await check(["--json", ...codes.flatMap((code) => ["--code", code])]);
  expect(JSON.parse(stdout)).toMatchObject([
    { code: KWH, verdict: "accepted", kind: "ReadingType" },
    { kind: "event or control", meaning: "LoadControl Start" },
    { kind: "quality", meaning: "failed reasonability, KnownMissingRead (metering network)" },
    { kind: "reply", meaning: "bad ReadingType" },
    { verdict: "refused", error: { reason: expect.stringContaining("It has 17 fields. A ReadingType has 18") } },
    { verdict: "refused", error: { reason: expect.stringContaining("field 2, category") } },
  ]);
  expect(status).toBe(1);
});

test("with no file and no code, the command says what it needs", async () => {
  const program = new Command("oadr").exitOverride().configureOutput({ writeErr: () => {} });
  addCheck(program);
  await expect(program.parseAsync(["check"], { from: "user" })).rejects.toThrow("name a file, or give --code");
});

const samples = sharedPath("samples", "cim");

describe.runIf(requires("oadr check on CIM samples", "the standard's examples", existsSync(samples)))("samples", () => {
  test("each of the standard's examples has its verdict", async () => {
    const names = readdirSync(samples).filter((name) => name.endsWith(".xml") && !name.startsWith("OpenADE"));
    const results = JSON.parse((await check(["--json", ...names.map((name) => `${samples}/${name}`)])).stdout);
    const others = results.flatMap(({ verdict }, index) =>
      verdict === "accepted" ? [] : `${names[index]} ${verdict}`,
    );
    expect(names.length).toBeGreaterThanOrEqual(12);
    expect(others).toEqual([
      "EndDeviceControls-1725.xml refused",
      "GetMeterReadings-1470.xml refused",
      // Valid by the schema, with ReadingTypes of 17 fields.
      "MeterReadings-1296.xml nonconforming",
      "MeterReadings-1327.xml refused",
    ]);
  });
});
