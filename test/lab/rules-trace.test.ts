import fc from "fast-check";
import { expect, test } from "vitest";
import { breachesAcross } from "../../src/lab/rules/trace-rules.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import {
  answer,
  at,
  changed,
  decoded,
  distribution,
  event,
  eventOpt,
  eventRequest,
  metadata,
  ok,
  optCancellation,
  point,
  poll,
  readings,
  registered,
  registration,
  reportRequest,
  response,
  schedule,
  wanted,
} from "./rules-payloads.js";

const sentBy = (from) => (payload) => ({ from, payload: payload && decoded(payload).payload });
const [ven, vtn] = [sentBy("VEN"), sentBy("VTN")];

/** A number among the steps is that many minutes of silence. */
function found(story, seenBy = "VTN") {
  let now = Date.parse(at("09:00"));
  const steps = story.flat(3).flatMap((step) => {
    if (typeof step === "number") now += step * 60_000;
    return typeof step === "number" ? [] : [{ ...step, at: now }];
  });
  return breachesAcross(steps, seenBy);
}

const pushed = (...events) => [vtn(distribution(...events)), ven()];
const answered = (fields = {}) => [ven(answer(fields)), vtn(response())];
const version = (modificationNumber, fields = {}) => event({ modificationNumber, ...fields });
const cancelled = (number = 1) => version(number, { eventStatus: "cancelled" });
const reply = (requestID, ...events) => vtn({ ...distribution(...events), eiResponse: ok(requestID) });
const optTaken = (requestID = "o-1") => vtn({ kind: "oadrCreatedOpt", eiResponse: ok(requestID), optID: "holiday" });
const registers = (request = {}, grant = {}) => [ven(registration(request)), vtn(registered(grant))];
const AGAIN = { registrationID: "reg", venID: "site" };
const PUSH = { oadrHttpPullModel: false, oadrTransportAddress: "https://site.example/" };
const leaves = [
  ven({ kind: "oadrCancelPartyRegistration", requestID: "x-1", ...AGAIN }),
  vtn({ kind: "oadrCanceledPartyRegistration", eiResponse: ok("x-1") }),
];
const query = ven({ kind: "oadrQueryRegistration", requestID: "r-1" });
const offers = (report = {}, fields = {}, echo = "m-1") => [
  ven(metadata(report, fields)),
  vtn({ kind: "oadrRegisteredReport", eiResponse: ok(echo) }),
];
const HISTORY = { reportName: "METADATA_HISTORY_USAGE" };
const ONCE = { granularity: "PT0S", reportBackDuration: "PT0S" };
const pending = (...ids) =>
  ven({
    kind: "oadrCreatedReport",
    eiResponse: ok("c-1"),
    oadrPendingReports: ids.length > 0 ? { reportRequestID: ids } : {},
  });
const asks = (specifier = {}, id = "rr-1") => vtn(reportRequest(specifier, id));
const stop = (id) => ({ requestID: "", reportRequestID: [id], reportToFollow: false });
const stopsInReply = (id) => vtn({ kind: "oadrUpdatedReport", eiResponse: ok("u-1"), oadrCancelReport: stop(id) });
const TWO_POINTS = { oadrReportDescription: [point(), point({ rID: "more" })] };

/** The rule, who breaks it, the fault, and the story: with the fault, or with only that mended. */
const STORIES = [
  [
    "5",
    "VTN",
    "a change under the same number",
    (bad) => [pushed(event()), pushed(version(bad ? 0 : 3, { start: "17:00" }))],
  ],
  ["5", "VTN", "a number that falls", (bad) => [pushed(version(2)), pushed(version(bad ? 1 : 2))]],
  ["10", "VTN", "a cancellation under the same number", (bad) => [pushed(version(1)), pushed(cancelled(bad ? 1 : 2))]],
  ["12", "VEN", "a response to never", (bad) => [pushed(event({ response: bad ? "never" : "always" })), answered()]],
  [
    "13",
    "VTN",
    "a status that goes back",
    (bad) => [pushed(event({ eventStatus: "near" })), pushed(event({ eventStatus: bad ? "far" : "active" }))],
  ],
  [
    "21",
    "VEN",
    "events taken from another VTN",
    (bad) => [
      registers(AGAIN, { vtnID: "own" }),
      pushed(event()),
      answered(bad ? {} : { responseCode: "452", optType: "optOut" }),
    ],
  ],
  [
    "27",
    "VTN",
    "more events than the limit",
    (bad) => [ven(eventRequest({ replyLimit: bad ? 1 : 2 })), reply("q-1", event(), event({ eventID: "b" }))],
  ],
  [
    "36",
    "VEN",
    "a cancellation left unanswered",
    (bad) => [pushed(cancelled()), bad ? [] : answered({ modificationNumber: 1 }), 6, ven(poll())],
  ],
  [
    "40",
    "VTN",
    "a polled distribution with no eiResponse",
    (bad) => [ven(poll()), bad ? vtn(distribution()) : reply("")],
  ],
  [
    "40",
    "VTN",
    "a requested distribution with no eiResponse",
    (bad) => [ven(eventRequest()), bad ? vtn(distribution(event())) : reply("q-1", event()), answered()],
  ],
  [
    "42",
    "VEN",
    "a response under another requestID",
    (bad) => [pushed(event()), answered({ requestID: bad ? "own" : "d-1" })],
  ],
  [
    "42",
    "VEN",
    "a later response under another requestID",
    (bad) => [pushed(), pushed(event()), answered(), answered({ requestID: bad ? "" : "d-1" })],
  ],
  [
    "50",
    "VTN",
    "an event that is left out and comes back",
    (bad) => [pushed(event()), pushed(), pushed(version(bad ? 0 : 1))],
  ],
  [
    "50",
    "VTN",
    "a cancellation sent after its acknowledgement",
    (bad) => [pushed(cancelled()), answered({ modificationNumber: 1 }), 2, bad ? pushed(cancelled()) : pushed()],
  ],
  [
    "52",
    "VTN",
    "a cancellation dropped before its acknowledgement",
    (bad) => [pushed(event()), pushed(cancelled()), bad ? [] : answered({ modificationNumber: 1 }), pushed()],
  ],
  ["62", "VEN", "an event left unanswered", (bad) => [pushed(event()), bad ? [] : answered(), 6, ven(poll())]],
  ["206", "VEN", "an opt for never", (bad) => [pushed(event({ response: bad ? "never" : "always" })), ven(eventOpt())]],
  ["207", "VTN", "an opt's requestID not returned", (bad) => [ven(schedule()), optTaken(bad ? "" : "o-1")]],
  [
    "211",
    "VEN",
    "an event's opt cancelled",
    (bad) => [pushed(event()), ven(bad ? eventOpt() : schedule()), optTaken(), ven(optCancellation())],
  ],
  [
    "300",
    "VTN",
    "a report that was not offered",
    (bad) => [offers(), asks({ reportSpecifierID: bad ? "other" : "meter" })],
  ],
  [
    "300",
    "VTN",
    "a point that was not offered",
    (bad) => [offers(bad ? {} : TWO_POINTS), asks({ specifierPayload: wanted("more") })],
  ],
  [
    "300",
    "VEN",
    "a point left out",
    (bad) => [
      offers(TWO_POINTS),
      asks({ specifierPayload: bad ? wanted("energy", "more") : wanted("energy") }),
      ven(readings()),
    ],
  ],
  ["303", "VTN", "an offer's requestID not returned", (bad) => offers({}, {}, bad ? "other" : "m-1")],
  [
    "309",
    "VEN",
    "an opt before the metadata",
    (bad) => [registers(), ven(eventRequest()), bad ? [] : offers(), ven(schedule())],
  ],
  ["309", "VTN", "a request before the metadata", (bad) => [registers(), bad ? [] : vtn(metadata()), asks()]],
  [
    "311",
    "VEN",
    "metadata under another report's ID",
    (bad) => [asks(bad ? {} : { reportSpecifierID: "METADATA" }), offers({}, { reportRequestID: "rr-1" })],
  ],
  [
    "311",
    "VEN",
    "metadata under an ID that nobody gave",
    (bad) => [registers(bad ? {} : AGAIN), offers({}, { reportRequestID: "own" })],
  ],
  [
    "313",
    "VEN",
    "data under another name",
    (bad) => [offers(), asks(), ven(readings(bad ? { reportName: "HISTORY_USAGE" } : {}))],
  ],
  ["317", "VTN", "samples faster than offered", (bad) => [offers(), asks({ granularity: bad ? "PT59S" : "PT60S" })]],
  [
    "317",
    "VTN",
    "history with a granularity",
    (bad) => [offers(HISTORY), asks({ ...ONCE, granularity: bad ? "PT5M" : "PT0S" })],
  ],
  [
    "322",
    "VTN",
    "a reportRequestID that is in use",
    (bad) => [asks(), pending("rr-1"), asks({ granularity: bad ? "PT1M" : "PT5M" })],
  ],
  [
    "324",
    "VTN",
    "periodic history",
    (bad) => [offers(HISTORY), asks({ ...ONCE, reportBackDuration: bad ? "PT1H" : "PT0S" })],
  ],
  [
    "324",
    "VTN",
    "periodic telemetry with no interval",
    (bad) => [offers(), asks({ ...(bad ? {} : ONCE), reportInterval: undefined })],
  ],
  [
    "328",
    "VTN",
    "another report cancelled in a reply",
    (bad) => [ven(readings()), stopsInReply(bad ? "rr-2" : "rr-1")],
  ],
  ["329", "VEN", "a new report that is not listed", (bad) => [asks(bad ? {} : ONCE), pending()]],
  [
    "329",
    "VEN",
    "an older report that is not listed",
    (bad) => [
      asks(),
      pending("rr-1"),
      bad ? [] : vtn({ kind: "oadrCancelReport", ...stop("rr-1") }),
      asks({}, "rr-2"),
      pending("rr-2"),
    ],
  ],
  ["402", "VEN", "a cancelled registrationID", (bad) => [leaves, ven(registration(bad ? AGAIN : {}))]],
  ["403", "VTN", "a registration with no ID", (bad) => registers({}, bad ? { registrationID: undefined } : {})],
  ["403", "VTN", "no poll period", (bad) => registers(bad ? {} : PUSH, { oadrRequestedOadrPollFreq: undefined })],
  ["404", "VTN", "a registrationID for a VEN that has left", (bad) => [bad ? leaves : [], query, vtn(registered())]],
  [
    "405",
    "VEN",
    "an opt before the request for events",
    (bad) => [registers(), offers(), bad ? [] : ven(eventRequest()), ven(schedule())],
  ],
  ["500", "VEN", "a poll after registering push", (bad) => [registers(bad ? PUSH : {}), ven(poll())]],
  [
    "507",
    "VEN",
    "a poll after registering XMPP",
    (bad) => [registers(bad ? { oadrTransportName: "xmpp" } : {}), ven(poll())],
  ],
  ["508", "VEN", "another venID", (bad) => [registers(), ven(poll(bad ? "Site" : "site"))]],
];

test.each(STORIES)("only %s is broken, by the %s, with %s", (rule, by, _fault, story) => {
  expect(found(story(true))).toMatchObject([{ rule, by, level: "shall" }]);
  expect(found(story(false))).toEqual([]);
});

test("a VTN that takes an opt under another venID is named with the VEN", () => {
  const breaches = found([registers(AGAIN), ven(schedule({ venID: "other" })), optTaken()]);
  expect(breaches).toMatchObject([
    { rule: "508", by: "VEN", step: 2 },
    { rule: "21", by: "VTN", step: 3 },
  ]);
});

test("a VEN that takes a lower modification number is warned", () => {
  const story = (fields) => [
    pushed(version(2)),
    answered({ modificationNumber: 2 }),
    pushed(version(1)),
    answered({ modificationNumber: 1, ...fields }),
  ];
  expect(found(story({}))).toMatchObject([{ rule: "5" }, { rule: "58", level: "should", by: "VEN" }]);
  expect(found(story({ responseCode: "450", optType: "optOut" }))).toMatchObject([{ rule: "5" }]);
});

const randomised = () =>
  changed(cancelled(), ({ eiEvent }) =>
    Object.assign(eiEvent.eiActivePeriod.properties, { tolerance: { tolerate: { startafter: "PT5M" } } }),
  );

test.each([
  ["an event that is first seen with a high number", [pushed(), pushed(version(4))]],
  ["a response that has yet to come", [pushed(event()), 4, ven(poll())]],
  ["a VEN that has gone silent", [pushed(event()), 60, pushed(event())]],
  ["a push that failed", [vtn(distribution(event())), { from: "VEN", failed: true }, 60, ven(poll())]],
  ["a late response to an earlier distribution", [pushed(event()), answered({ requestID: "d-0" }), answered()]],
  ["a late answer to an earlier request", [ven(schedule()), optTaken("o-0"), optTaken()]],
  ["a push that crosses a request", [ven(eventRequest({ replyLimit: 1 })), pushed(event(), event({ eventID: "b" }))]],
  ["a reply cut by its limit", [pushed(event()), ven(eventRequest({ replyLimit: 0 })), reply("q-1"), pushed(event())]],
  [
    "a cancellation that crosses its acknowledgement",
    [pushed(cancelled()), answered({ modificationNumber: 1 }), pushed(cancelled())],
  ],
  [
    "a cancellation with a random start",
    [pushed(randomised()), answered({ modificationNumber: 1 }), 2, pushed(randomised())],
  ],
  [
    "a request that crosses new metadata",
    [offers(), ven(metadata({ reportSpecifierID: "new" }, { requestID: "m-2" })), asks({ reportSpecifierID: "new" })],
  ],
  [
    "numbers that start again with a registration",
    [pushed(version(2)), registers(), vtn(metadata()), pushed(version(0))],
  ],
  [
    "a request for an offer that came in two parts",
    [
      offers(
        {},
        {
          oadrReport: [point(), point({ rID: "more" })].flatMap(
            (each) => metadata({ oadrReportDescription: [each] }).oadrReport,
          ),
        },
      ),
      asks(),
    ],
  ],
  ["a Report Only VEN that asks for no events", [registers({ oadrReportOnly: true }), offers(), ven(readings())]],
  [
    "a registration that the VTN asked for",
    [vtn({ kind: "oadrRequestReregistration", venID: "site" }), registers(), ven(schedule())],
  ],
])("nothing is broken by %s", (_what, story) => {
  expect(found(story)).toEqual([]);
});

test("as a VEN sees it, an older reply may come after a newer push", () => {
  const story = [pushed(version(1, { createdDateTime: at("09:01") })), reply("q-1", version(0))];
  expect(found(story, "VEN")).toEqual([]);
  expect(found(story, "VTN")).toMatchObject([{ rule: "5" }]);
});

test("any payloads in any order give breaches of their own steps", () => {
  const payload = fc.oneof(...PAYLOAD_KINDS.map(arbitraryPayload));
  const steps = fc.array(fc.record({ at: fc.nat(), from: fc.constantFrom("VEN", "VTN"), payload }), {
    minLength: 10,
    maxLength: 30,
  });
  const property = fc.property(steps, (some) => {
    const twice = [...some, ...some];
    expect(breachesAcross(twice, "VTN").filter(({ step }) => !twice[step])).toEqual([]);
  });
  fc.assert(property, seeded(30));
});
