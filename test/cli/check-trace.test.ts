import { expect, test } from "vitest";
import { indenter, linesOf } from "../../src/cli/trace.js";
import { breachesAcross } from "../../src/lab/rules/trace-rules.js";
import { decodePayload } from "../../src/protocol/codec.js";
import { DEVIATIONS } from "../../src/protocol/deviations.js";
import { printable } from "../../src/xml/error.js";
import {
  answer,
  at,
  distribution,
  event,
  poll,
  registered,
  registration,
  response,
  written,
} from "../lab/rules-payloads.js";
import { energy, power } from "../reporting/roles.js";
import { httpNetwork, memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";
import { edit } from "../xml/documents.js";
import { check, file } from "./check-rig.js";

const indent = await indenter();
const joined = (lines) => lines.map((line) => `${printable(line)}\n`).join("");
const asText = (entries) => joined(entries.flatMap((entry) => linesOf(entry, indent)));
const asJson = (entries) => joined(entries.map((entry) => JSON.stringify(entry)));
const asClient = (entries) =>
  asJson([{ type: "connection", connected: true }, ...entries.map((entry) => ({ type: "trace", ...entry }))]);
const turned = (entries) => entries.map((entry) => ({ ...entry, direction: entry.direction === "in" ? "out" : "in" }));

const entry = (direction, payload, fields = {}) => ({
  at: at("09:00"),
  direction,
  kind: payload?.kind,
  xml: payload && written(payload),
  ...fields,
});
const checked = async (content, ...flags) => check([...flags, file("saved", content)]);
const resultOf = async (content, ...flags) => JSON.parse((await checked(content, "--json", ...flags)).stdout)[0];
const rulesIn = async (content) =>
  (await resultOf(content)).steps.flatMap(({ breaches }) => breaches.map(({ rule, by }) => `${rule} ${by}`));

const FAULTY = [
  entry("out", distribution(event({ response: "never" }))),
  entry("in"),
  entry("in", answer({ responseCode: "460" })),
  entry("out", response()),
];

test.each([
  ["in memory", memoryNetwork],
  ["over HTTP pull", () => httpNetwork("pull")],
])("no part of a trace of our own VTN and VEN breaks a rule, %s", async (_name, network) => {
  const world = await World.start(await network());
  const { vtn } = world;
  const [byVtn, byVen] = [[], []];
  vtn.on("trace", (each) => byVtn.push(each));
  const resources = [{ resourceID: "pump", status: () => ({ oadrOnline: true, oadrManualOverride: false }) }];
  const ven = await world.addVen("site", { meters: [power, energy], resources });
  ven.on("trace", (each) => byVen.push(each));
  const [first, second] = [
    await world.create({ vens: ["site"], dtstart: "+2m", duration: "4m" }),
    await world.create({ vens: ["site"] }),
  ];
  await world.create({ vens: ["site"], dtstart: "+3h", responseRequired: "never" });
  const { requestID } = await vtn.requestReport({ vens: ["site"], reportBackDuration: "2m" });
  await vtn.requestReport({ vens: ["site"], report: "TELEMETRY_STATUS", granularity: "3m" });
  await world.advance("3m");
  for (const step of [
    () => vtn.modifyEvent(first, { priority: 1 }),
    () => ven.opt(second, "optOut", { resources: ["pump"] }),
    async () =>
      ven.cancelSchedule(await ven.schedule({ optType: "optOut", windows: [{ dtstart: "+5h", duration: "1h" }] })),
    () => vtn.requestReport({ vens: ["site"], mode: "history", from: world.in("-3m") }),
    () => vtn.requestReport({ vens: ["site"], mode: "once" }),
    () => vtn.requestReport({ vens: ["site"], report: "METADATA" }),
    () => vtn.requestReregistration("site"),
    () => vtn.cancelEvent(second),
    () => vtn.cancelReportRequest(requestID, { reportToFollow: true }),
    () => ven.cancelRegistration(),
    () => ven.queryRegistration(),
    () => ven.register(),
  ]) {
    await Promise.all([step(), world.settle()]);
    await world.advance("1m");
  }

  expect(new Set(byVtn.flatMap(({ kind }) => kind ?? [])).size).toBeGreaterThanOrEqual(22);
  for (const content of [asText(byVtn), asJson(byVtn), asClient(byVen)]) {
    expect(await checked(content)).toEqual({
      stdout: expect.stringMatching(/^saved: accepted, a trace of \d+ payloads\n$/),
      stderr: "",
      status: 0,
    });
  }
  for (const [seenBy, entries] of [
    ["VTN", byVtn],
    ["VEN", turned(byVen)],
  ]) {
    const steps = entries.map(({ at, direction, xml, error }) => ({
      at: Date.parse(at),
      from: direction === "in" ? "VEN" : "VTN",
      payload: xml && decodePayload(xml).payload,
      failed: error !== undefined,
    }));
    for (const cut of steps.keys()) {
      expect([...breachesAcross(steps.slice(cut), seenBy), ...breachesAcross(steps.slice(0, cut), seenBy)]).toEqual([]);
    }
  }
});

test("a trace's breaches are listed under their steps, with who broke the rule", async () => {
  const path = "oadrCreatedEvent/eiCreatedEvent/eventResponses/eventResponse";
  expect(await checked(asJson(FAULTY))).toEqual({
    stdout: `saved: nonconforming, a trace of 3 payloads, 2 broken rules
  line 3: 2030-07-01T09:00:00Z, oadrCreatedEvent from the VEN
    ${path}: the VEN breaks rule 48. Expected optOut for an event that is in error. Came: optIn with the responseCode 460.
    ${path}: the VEN breaks rule 12. Expected no response to an event whose oadrResponseRequired is never. Came: one to "peak".
`,
    stderr: "",
    status: 1,
  });
});

test.each([
  ["text", asText(FAULTY)],
  ["a client's lines", asClient(turned(FAULTY))],
  ["text with the command's own messages", `$ oadr trace site\nTracing site. Ctrl-C stops.\n${asText(FAULTY)}^C\n`],
  [
    "JSON with the command's own messages",
    `Tracing site. Ctrl-C stops.\n${asJson(FAULTY)}\nThe VTN ended the trace.\n`,
  ],
  ["text with no-break spaces", asText(FAULTY).replaceAll(" ", "\u00a0")],
  ["text with coloured headings", asText(FAULTY).replace(/^\d.*/gm, "\u001b[32m$&\u001b[0m")],
  ["text that is indented", asText(FAULTY).replace(/^/gm, "    ")],
  ["text as PowerShell saves it", Buffer.from(`\uFEFF${asText(FAULTY).replaceAll("\n", "\r\n")}`, "utf16le")],
  ["JSON with a BOM and CRLF", `\uFEFF${asJson(FAULTY).replaceAll("\n", "\r\n")}`],
  ["text cut at both ends", asText([entry("in", poll()), ...FAULTY]).slice(90, -90)],
  ["JSON cut at both ends", asJson([entry("in", poll()), ...FAULTY]).slice(9, -90)],
  [
    "JSON past the limit of one payload",
    asJson([...Array(5).fill(entry("in", response({ venID: "a".repeat(2 ** 20) }))), ...FAULTY]),
  ],
])("%s gives the same breaches", async (_form, content) => {
  expect(await rulesIn(content)).toEqual(["48 VEN", "12 VEN"]);
});

test.each([
  ["CDATA", "<![CDATA[site]]>", []],
  ["a comment", "si<!-- - -->te", []],
  ["a character reference", "&#115;ite", []],
  ["a heading's words", `x\n${at("09:00")} VTN -> VEN oadrPoll\n`, ["508 VEN"]],
])("the text form gives what JSON gives for an ID with %s", async (_what, venID, rules) => {
  const xml = edit(written(poll()), ">site<", `>${venID}<`);
  const entries = [entry("in", registration()), entry("out", registered()), entry("in", poll(), { xml })];
  expect([await rulesIn(asText(entries)), await rulesIn(asJson(entries))]).toEqual([rules, rules]);
});

test("two VENs' lines, and two runs of the command, are judged apart", async () => {
  const [sent, acknowledged, , replied] = FAULTY;
  const rest = [entry("in", answer()), replied];
  expect(await rulesIn(asJson([sent, acknowledged, ...rest]))).toEqual(["12 VEN"]);
  expect(await rulesIn(asJson([{ ...sent, venID: "other" }, ...rest]))).toEqual([]);
  expect(await rulesIn(`${asText([sent])}Tracing site. Ctrl-C stops.\n${asText(rest)}`)).toEqual([]);
});

const exchange = (modificationNumber) => [
  entry("out", distribution(event({ modificationNumber }))),
  entry("in", answer({ modificationNumber })),
];

test("a broken should is a warning beside a broken shall", async () => {
  const { stdout } = await checked(asText([...exchange(2), ...exchange(1)]));
  expect(stdout).toMatch(
    /1 broken rule, 1 warning\n.*the VTN breaks rule 5\..*warning: the VEN departs from rule 58\./s,
  );
});

test("a broken should alone exits 0", async () => {
  const higher = [
    entry("out", distribution(event({ modificationNumber: 1 }))),
    entry("in", answer({ modificationNumber: 2 })),
  ];
  expect(await checked(asText([...higher, ...exchange(1)]))).toMatchObject({
    stdout: expect.stringMatching(/^saved: accepted, .*, 1 warning\n/),
    status: 0,
  });
});

test("a payload that the schema refuses fails the trace, and a request that timed out does not", async () => {
  const refused = entry("in", undefined, {
    xml: edit(written(poll()), /<ei:venID>.*<\/ei:venID>/, ""),
    error: "venID is missing.",
  });
  expect(await checked(asText([FAULTY[0], entry("in", undefined, { error: "No answer came." })]))).toMatchObject({
    status: 0,
  });
  const { stdout, status } = await checked(asText([refused]));
  expect(stdout).toMatch(/^saved: refused, .*\n {2}line 1: .* a refused payload from the VEN\n.*venID is missing/);
  expect(status).toBe(1);
});

test("a deviation is noted once in either form, and --strict refuses it", async () => {
  const xml = edit(written(distribution(event())), ">PT1H<", "> PT1H<");
  const entries = [entry("out", distribution(), { xml, deviations: [DEVIATIONS["space-around-token"]] })];
  for (const content of [asText(entries), asJson(entries)]) {
    expect(await resultOf(content)).toMatchObject({
      verdict: "accepted",
      steps: [{ deviations: [{ code: "space-around-token", rule: "9.1" }] }],
    });
    expect(await resultOf(content, "--strict")).toMatchObject({ verdict: "refused" });
  }
});

test.each([
  [JSON.stringify(FAULTY[0], null, 2), /line 1: Expected one JSON object on each line/],
  [JSON.stringify(FAULTY), /line 1: Expected one JSON object on each line/],
  [asJson(FAULTY).replace("\n", '\n{"at":\n'), /line 2: Expected one JSON object/],
  [asJson([{ ...FAULTY[0], at: "noon" }]), /line 1: This is no step of a trace. at: expected a time/],
  [`${asJson(FAULTY).trim()},`, /line 4: Expected one JSON object/],
  [asText(FAULTY).replace("Z VEN", " VEN"), /heading of a step is not as/],
  [asClient([]), /no step of `oadr trace` or `oadr client --trace`/],
])("what is not a trace as it was printed is refused with the cause: %#", async (content, cause) => {
  expect(await checked(content)).toMatchObject({ stdout: expect.stringMatching(cause), status: 1 });
});

test("a payload whose comment quotes a trace is a payload", async () => {
  const { stdout } = await checked(`${written(poll())}<!--\n${at("09:00")} VEN -> VTN oadrPoll\n-->`);
  expect(stdout).toBe("saved: accepted, oadrPoll\n");
});
