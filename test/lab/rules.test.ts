import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { breachesIn, PAYLOAD_RULES } from "../../src/lab/rules/payload-rules.js";
import { decodePayload } from "../../src/protocol/codec.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import { requires } from "../support/requires.js";
import { hasSchemas, xsdErrors } from "../support/xsd.js";
import { edit, NAMESPACES, POLL, SIGNATURE, wrapped } from "../xml/documents.js";
import {
  answer,
  at,
  changed,
  decoded,
  distribution,
  event,
  eventOpt,
  eventRequest,
  float,
  KW,
  KWH,
  metadata,
  ok,
  optCancellation,
  PRICE,
  point,
  poll,
  reading,
  readings,
  registered,
  registration,
  reportRequest,
  response,
  schedule,
  status,
  steps,
  wanted,
  written,
} from "./rules-payloads.js";

const found = (payload, sender) =>
  breachesIn(typeof payload === "string" ? decodePayload(payload) : decoded(payload), sender);
const rulesIn = (payload, sender) => found(payload, sender).map(({ rule }) => rule);

const eventWith = (change, descriptor = {}) =>
  distribution(changed(event(descriptor), ({ eiEvent }) => change(eiEvent)));
const signalWith = (fields, descriptor = {}) =>
  eventWith((each) => Object.assign(each.eiEventSignals.eiEventSignal[0], fields), descriptor);
const stepWith = (fields) =>
  signalWith({ intervals: changed(steps(1, 2), ([, second]) => Object.assign(second, fields)) });
const named = (signalName, signalType, itemBase, value = 1) =>
  signalWith({ signalName, signalType, itemBase, intervals: steps(value) });
const baselineWith = (fields) =>
  eventWith(({ eiEventSignals }) => {
    const usual = {
      dtstart: at("10:00"),
      duration: "PT1H",
      intervals: steps(5, 6),
      baselineID: "b",
      baselineName: "b",
    };
    eiEventSignals.eiEventBaseline = { ...usual, ...fields };
  });
const lasting = (duration, ...durations) =>
  eventWith((each) => {
    each.eiActivePeriod.properties.duration = duration;
    for (const [index, step] of each.eiEventSignals.eiEventSignal[0].intervals.entries())
      step.duration = durations[index];
  });
const active = (eventID, priority, start = "08:30") => event({ eventID, eventStatus: "active", priority, start });
const current = (value, time) =>
  signalWith({ currentValue: { value } }, { eventStatus: "active", createdDateTime: at(time) });
const inProfileA = (from, to) => edit(written(signalWith({ currentValue: { value: 0 } }), "2.0a"), from, to);
const pointWith = (fields, report = {}) => metadata({ oadrReportDescription: [point(fields)], ...report });
const STATUS_POINT = { reportType: "x-resourceStatus", readingType: "x-notApplicable", itemBase: undefined };
const statuses = (...intervals) => readings({ reportName: "TELEMETRY_STATUS", intervals });
const CAPACITY = { oadrCapacity: { oadrCurrent: 1 } };
const twice = (payload, list) => changed(payload, () => payload[list].push(payload[list][0]));
const WINDOW = { dtstart: at("12:00"), duration: "PT1H" };
const plain = written(readings());

const FAULTS_OF_VTN = [
  ["2", "a uid out of turn", stepWith({ uid: "5" })],
  ["2", "no uid", stepWith({ uid: undefined })],
  ["7", "a price in 2.0a", inProfileA(/>simple</i, ">price<")],
  [
    "7",
    "two signals in 2.0a",
    inProfileA(
      /<ei:eiEventSignal>/,
      `${/<ei:eiEventSignal>.*<\/ei:eiEventSignal>/s.exec(inProfileA("d-1", "d"))}<ei:eiEventSignal>`,
    ),
  ],
  ["8", "intervals that fall short", stepWith({ duration: "PT29M" })],
  ["8", "months meant as minutes", lasting("P60M", "PT30M", "PT30M")],
  ["8", "no end, and intervals that end", lasting("PT0S", "PT30M", "PT30M")],
  ["9", "a level of 4", signalWith({ intervals: steps(1, 4) })],
  ["10", "a cancellation with the number 0", distribution(event({ eventStatus: "cancelled" }))],
  ["14", "a level before the event", signalWith({ currentValue: { value: 1 } })],
  ["15", "pending before active", distribution(event(), active("b"))],
  ["15", "no priority before priority 2", distribution(active("a", 0), active("b", 2))],
  ["15", "the later active event first", distribution(active("a", 1, "08:45"), active("b", 1))],
  [
    "15",
    "the later pending event first",
    distribution(event({ priority: 1 }), event({ eventID: "b", start: "15:00" })),
  ],
  ["23", "a request for events", eventRequest()],
  ["29", "a value that no interval has", current(3, "16:10")],
  ["29", "the value of an interval that is over", current(1, "16:40")],
  ["29", "0 after the start", current(0, "16:00")],
  ["41", "no requestID", { ...distribution(), requestID: "" }],
  ["63", "two venIDs", eventWith((each) => each.eiTarget.venID.push("other"))],
  ["100", "two values", stepWith({ streamPayloadBase: steps(1, 2).flatMap((step) => step.streamPayloadBase) })],
  ["100", "a reading", stepWith({ streamPayloadBase: reading().streamPayloadBase })],
  [
    "100",
    "a status",
    stepWith({
      streamPayloadBase: [{ kind: "signalPayload", payloadBase: status().streamPayloadBase[0].payloadBase }],
    }),
  ],
  ["101", "a baseline's uids in reverse", baselineWith({ intervals: steps(5, 6).reverse() })],
  ["102", "an interval with no duration", stepWith({ duration: undefined })],
  ["102", "a baseline that falls short", baselineWith({ duration: "PT2H" })],
  ["103", "an interval with a start", stepWith({ dtstart: at("16:30") })],
  ["104", "a price as a level", named("ELECTRICITY_PRICE", "level", PRICE)],
  ["104", "a price with no unit", named("ELECTRICITY_PRICE", "price")],
  ["104", "a demand charge for energy", named("DEMAND_CHARGE", "price", PRICE)],
  ["104", "a load in energy", named("LOAD_DISPATCH", "setpoint", KWH)],
  ["104", "a load level of 11", named("LOAD_DISPATCH", "level", KW, 11)],
  ["104", "a capacity above 1", named("LOAD_CONTROL", "x-loadControlCapacity", undefined, 1.5)],
  ["104", "half a level", named("LOAD_CONTROL", "x-loadControlLevelOffset", undefined, 0.5)],
  ["104", "SIMPLE with a unit", signalWith({ itemBase: KW })],
  ["105", "no notification", eventWith((each) => delete each.eiActivePeriod.properties["x-eiNotification"])],
  ["107", "one signalID twice", eventWith((each) => twice(each.eiEventSignals, "eiEventSignal"))],
  ["111", "a signal for a resource", signalWith({ eiTarget: { resourceID: ["pump"] } })],
  ["111", "a signal's empty target", signalWith({ eiTarget: {} })],
  ["111", "an unknown device class", signalWith({ eiTarget: { endDeviceAsset: ["Kettle"] } })],
  ["115", "two creation times", distribution(event(), event({ eventID: "b", createdDateTime: at("09:01") }))],
  ["116", "SIMPLE as a price", signalWith({ signalType: "price" })],
  ["401", "a registration", registration()],
  ["500", "a poll", poll()],
  ["6.1.1", "an answer to an event", answer()],
  ["6.4.1", "an opt", schedule()],
  ["B.3", "a signal name of its own", edit(written(distribution(event())), ">SIMPLE<", ">OWN<")],
];

const FAULTS_OF_VEN = [
  ["35", "success with no responses", changed(answer(), (each) => delete each.eiCreatedEvent.eventResponses)],
  [
    "42",
    "an outer requestID",
    changed(answer(), (each) => Object.assign(each.eiCreatedEvent, { eiResponse: ok("d-1") })),
  ],
  ["48", "optIn with an error", answer({ responseCode: "460" })],
  ["200", "a ramp in a window", schedule({ vavailability: { available: [{ ...WINDOW, "x-eiRampUp": "PT1M" }] } })],
  ["204", "no optID", schedule({ optID: "" })],
  ["206", "an event and a window", eventOpt({ vavailability: { available: [WINDOW] } })],
  ["206", "an event and a market", eventOpt({ marketContext: "urn:example:peak" })],
  ["206", "no event and no window", schedule({ vavailability: undefined })],
  ["208", "a cancellation with no optID", optCancellation("")],
  ["209", "a group as a device class", schedule({ oadrDeviceClass: { groupID: ["north"] } })],
  ["333", "telemetry with no sampling rate", pointWith({ oadrSamplingRate: undefined })],
  ["334", "a capacity that comes and goes", statuses(status("10:00", CAPACITY), status("10:05"))],
  ["401", "a request to register again", { kind: "oadrRequestReregistration", venID: "site" }],
  ["402", "HTTP with no model", registration({ oadrHttpPullModel: undefined })],
  ["402", "push with no address", registration({ oadrHttpPullModel: false })],
  ["402", "a registrationID with no venID", registration({ registrationID: "reg" })],
  ["508", "readings with no venID", { ...readings(), venID: undefined }],
  ["508", "an empty venID one layer down", eventRequest({ venID: "" })],
  ["6.1.1", "events", distribution()],
  ["6.3.1", "an answer to a registration", registered()],
  ["6.4.1", "an answer to an opt", { kind: "oadrCreatedOpt", eiResponse: ok(), optID: "a" }],
  ["6.4.2", "an opt for another VEN", schedule({ eiTarget: { venID: ["other"] } })],
];

const INVALID_BY_SCHEMA = [
  ["9.1", "a schemaVersion with no namespace", edit(plain, "ei:schemaVersion", "schemaVersion")],
  ["9.1", "space around a duration", edit(plain, ">PT5M<", "> PT5M<")],
  ["9.1", "the signature last", edit(plain, "</oadr:oadrPayload>", `${SIGNATURE}</oadr:oadrPayload>`)],
];

const FAULTS_OF_EITHER = [
  ["1", "an offset", edit(plain, at("10:10"), "2030-07-01T10:10:00+00:00")],
  ["1", "no zone", edit(plain, at("10:10"), "2030-07-01T10:10:00")],
  [
    "45",
    "a schemaLocation",
    edit(
      plain,
      "<oadr:oadrPayload",
      '<oadr:oadrPayload xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:schemaLocation="a b"',
    ),
  ],
  ["509", "no schemaVersion", edit(plain, ' ei:schemaVersion="2.0b"', "")],
  ...INVALID_BY_SCHEMA,
  ["305", "an offer with no points", metadata({ oadrReportDescription: undefined })],
  ["305", "an offer with a start", metadata({ dtstart: at("10:00") })],
  ["305", "usage with no unit", pointWith({ itemBase: undefined })],
  ["307", "a resource as a subject", pointWith({ reportSubject: { resourceID: ["pump"] } })],
  ["308", "one report twice", twice(metadata(), "oadrReport")],
  ["308", "one point twice", metadata({ oadrReportDescription: [point(), point()] })],
  ["308", "a point of the metadata", reportRequest({ reportSpecifierID: "METADATA" })],
  ["311", "an offer with a reportRequestID", metadata({ reportRequestID: "7" })],
  ["312", "an offer with no duration", metadata({ duration: undefined })],
  ["312", "a period longer than is kept", metadata({ duration: "PT30M" })],
  ["313", "data with no start", readings({ dtstart: undefined })],
  ["313", "data with no intervals", readings({ intervals: undefined })],
  ["313", "data with no name", readings({ reportName: undefined })],
  ["313", "data named as metadata", readings({ reportName: "METADATA_TELEMETRY_USAGE" })],
  ["313", "data with a description", readings({ oadrReportDescription: [point()] })],
  ["314", "a start that is not the first interval's", readings({ dtstart: at("09:55") })],
  ["314", "one interval with no start", readings({ intervals: [reading("10:00"), reading()] })],
  ["314", "intervals that go back", readings({ intervals: [reading("10:00"), reading("10:10"), reading("10:05")] })],
  ["315", "a duration that is too long", readings({ duration: "PT15M" })],
  ["315", "a duration that is too short", readings({ duration: "PT5M" })],
  [
    "315",
    "one interval with no duration",
    readings({ intervals: [reading("10:00"), reading("10:05", { duration: undefined })] }),
  ],
  [
    "315",
    "intervals with no time at all",
    readings({ intervals: ["0", "1"].map((uid) => reading(undefined, { uid, duration: undefined })) }),
  ],
  ["316", "no start and no uid", readings({ intervals: [reading(), reading()] })],
  ["317", "samples rarer than reports", reportRequest({ granularity: "PT15M" })],
  ["321", "a unit in a request", reportRequest({ specifierPayload: [{ ...wanted("energy")[0], itemBase: KWH }] })],
  ["321", "a recovery in a request", reportRequest({ reportInterval: { ...WINDOW, "x-eiRecovery": "PT1M" } })],
  ["322", "one request twice", twice(reportRequest(), "oadrReportRequest")],
  ["331", "an offer with no prefix", metadata({ reportName: "TELEMETRY_USAGE" })],
  ["331", "usage as a reading", pointWith({ reportType: "reading" })],
  ["331", "usage as a mean", pointWith({ readingType: "Mean" })],
  ["331", "usage in money", pointWith({ itemBase: PRICE })],
  [
    "331",
    "a status with a unit",
    pointWith({ ...STATUS_POINT, itemBase: KW }, { reportName: "METADATA_TELEMETRY_STATUS" }),
  ],
  ["331", "a number as a status", readings({ reportName: "TELEMETRY_STATUS" })],
  ["338", "a readingType in a request", reportRequest({ specifierPayload: [{ rID: "energy", readingType: "Net" }] })],
  ["342", "a status that lasts", statuses(status("10:00", undefined, { duration: "PT5M" }))],
];

const FAULTS = { VEN: [...FAULTS_OF_VEN, ...FAULTS_OF_EITHER], VTN: [...FAULTS_OF_VTN, ...FAULTS_OF_EITHER] };
const UTF_16 = decodePayload(Buffer.from(`\uFEFF${plain}`, "utf16le"));

describe.each(["VEN", "VTN"])("from a %s", (sender) => {
  test.each(FAULTS[sender])("only %s is broken by %s", (rule, _fault, payload) => {
    expect(rulesIn(payload, sender)).toEqual([rule]);
  });

  test("PAYLOAD_RULES lists the rules that are shown to be found, and no others", () => {
    const shown = [...FAULTS[sender].map(([rule]) => rule), ...breachesIn(UTF_16, sender).map(({ rule }) => rule)];
    expect([...PAYLOAD_RULES[sender]].sort()).toEqual([...new Set(shown)].sort());
  });

  test.each(PAYLOAD_KINDS)("any %s gets listed rules, in one printable line each", (kind) => {
    const property = fc.property(arbitraryPayload(kind), (payload) => {
      for (const { rule, expected, came, path } of breachesIn({ payload, profile: "2.0b", deviations: [] }, sender)) {
        expect(PAYLOAD_RULES[sender]).toContain(rule);
        expect(`${path} ${expected} ${came}`).toMatch(new RegExp(`^${kind}\\P{Cc}+[^.]$`, "u"));
        expect(`${expected} ${came}`).not.toContain("undefined");
      }
    });
    fc.assert(property, seeded(20));
  });
});

test.each([
  ["VTN", "an event", distribution(event())],
  ["VTN", "no events", distribution()],
  ["VTN", "a baseline", baselineWith({})],
  ["VTN", "a price", named("ELECTRICITY_PRICE", "price", PRICE, -0.5)],
  ["VTN", "a price whose description says per kWh", named("ENERGY_PRICE", "price", { ...PRICE, kind: "currency" })],
  ["VTN", "a custom signal", named("x-own", "delta", KW, 99)],
  ["VTN", "device classes", signalWith({ eiTarget: { endDeviceAsset: ["Hot_tub", "x-kettle"] } })],
  ["VTN", "a last step with no end", lasting("PT0S", "PT30M", "PT0S")],
  ["VTN", "a month in days", lasting("P1M", "P15D", "P15D")],
  ["VTN", "the active interval's value", current(2, "16:40")],
  ["VTN", "a later value in a payload that was kept", current(2, "09:00")],
  ["VTN", "0 before the start", current(0, "15:58")],
  ["VTN", "events in order", distribution(active("a", 1, "08:45"), active("b", 2), active("c"), event())],
  [
    "VTN",
    "a cancellation anywhere",
    distribution(event({ eventStatus: "cancelled", modificationNumber: 1 }), active("b")),
  ],
  ["VTN", "SIMPLE as a price in 2.0a", inProfileA(">level<", ">price<")],
  ["VTN", "readings with no venID", { ...readings(), venID: undefined }],
  ["VTN", "telemetry with no sampling rate", pointWith({ oadrSamplingRate: undefined })],
  ["VTN", "a request", reportRequest()],
  ["VTN", "a one-shot with a granularity", reportRequest({ reportBackDuration: "PT0S" })],
  ["VTN", "a request for metadata", reportRequest({ reportSpecifierID: "METADATA", specifierPayload: wanted("0") })],
  ["VEN", "an answer", answer()],
  ["VEN", "a refusal of one event", answer({ responseCode: "460", optType: "optOut" })],
  [
    "VEN",
    "a refusal of all",
    { ...answer(), eiCreatedEvent: { eiResponse: { ...ok("d"), responseCode: "452" }, venID: "site" } },
  ],
  ["VEN", "a schedule", schedule({ marketContext: "urn:example:peak" })],
  ["VEN", "an opt whose venID is implied", eventOpt({ eiTarget: { resourceID: ["pump"] } })],
  ["VEN", "a first registration", registration()],
  [
    "VEN",
    "a refusal before it has a venID",
    response({ venID: undefined, eiResponse: { ...ok(), responseCode: "463" } }),
  ],
  ["VEN", "an offer", metadata()],
  ["VEN", "an offer of status", pointWith(STATUS_POINT, { reportName: "METADATA_TELEMETRY_STATUS" })],
  ["VEN", "readings with their duration", readings({ duration: "PT10M" })],
  [
    "VEN",
    "readings by uid",
    readings({ duration: "PT10M", intervals: ["0", "1"].map((uid) => reading(undefined, { uid })) }),
  ],
  [
    "VEN",
    "one point after another",
    readings({ intervals: [reading("10:00"), reading("10:05"), reading("10:00", {}, "b", float(2))] }),
  ],
  ["VEN", "resources that differ", statuses(status("10:00", CAPACITY), status("10:00", undefined, {}, "fan"))],
  ["VEN", "a bare payload", edit(POLL, "<oadr:oadrPoll", `<oadr:oadrPoll ${NAMESPACES}`)],
  ["VEN", "an empty optional element", edit(plain, "<strm:intervals>", "<xcal:duration/><strm:intervals>")],
  ["VEN", "an extended schemaVersion", wrapped(edit(POLL, '"2.0b"', '"x-own"'))],
])("a %s breaks nothing with %s", (sender, _what, payload) => {
  expect(found(payload, sender)).toEqual([]);
});

test("a breach says where, what was expected and what came", () => {
  expect(found(stepWith({ uid: "5" }))).toEqual([
    {
      rule: "2",
      level: "shall",
      path: "oadrDistributeEvent/oadrEvent/eiEvent/eiEventSignals/eiEventSignal/intervals/interval[2]",
      expected: "uids that count from 0",
      came: 'interval 2 has the uid "5"',
    },
  ]);
});

test("with no sender, the kind tells it or what depends on it is not judged", () => {
  expect(rulesIn(poll(""))).toEqual(["508"]);
  expect(rulesIn({ ...pointWith({ oadrSamplingRate: undefined }), venID: undefined })).toEqual([]);
});

test("a duration that no date could follow is no cause to throw", () => {
  const endless = `P${"9".repeat(400)}D`;
  expect(rulesIn(lasting(endless, endless, "PT1H"))).toEqual([]);
  expect(rulesIn(readings({ duration: "PT1M", intervals: [reading("10:00", { duration: endless })] }))).toEqual([]);
});

test.runIf(requires("What breaks 9.1", "the official XSDs", hasSchemas))(
  "libxml2 refuses what is said to be invalid",
  () => {
    expect(xsdErrors(plain)).toEqual([]);
    for (const [, fault, xml] of INVALID_BY_SCHEMA) expect(xsdErrors(xml), fault).not.toEqual([]);
  },
);
