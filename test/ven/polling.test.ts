import { beforeAll, describe, expect, test } from "vitest";
import { httpNetwork } from "../support/network.js";
import { ok } from "../support/scripted-ven.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";

let network: Awaited<ReturnType<typeof httpNetwork>>;
beforeAll(async () => {
  network = await httpNetwork("pull");
});

/** Our VEN, polling by its clock alone. Each poll gets the next of `queue`, and `times` says when each came. */
async function polling(options = {}, oadrRequestedOadrPollFreq = "PT30S") {
  const [times, queue] = [[], []];
  const vtn = await ScriptedVtn.start(network, { pollJitter: 0, ...options }, (scripted) => {
    scripted.answer = (request) =>
      request.kind === "oadrCreatePartyRegistration"
        ? { ...scripted.usualAnswer(request), oadrRequestedOadrPollFreq }
        : undefined;
  });
  const began = vtn.clock.now();
  vtn.received.length = 0;
  vtn.answerPoll = (poll) => {
    times.push(vtn.clock.now() - began);
    vtn.received.push(poll);
    return queue.shift();
  };
  return { vtn, times, queue, kinds: () => vtn.received.map(({ kind }) => kind) };
}

const createReport = {
  kind: "oadrCreateReport",
  requestID: "r",
  oadrReportRequest: [
    {
      reportRequestID: "r",
      reportSpecifier: {
        reportSpecifierID: "METADATA",
        granularity: "PT0S",
        reportBackDuration: "PT0S",
        specifierPayload: [{ rID: "0", readingType: "x-notApplicable" }],
      },
    },
  ],
};
const gaps = (times) => times.map((time, index) => time - (times[index - 1] ?? 0));

test("rules 37, 402, 500, 501, 6.3.1 (VEN): it registers to pull, and polls as often as the VTN asks", async () => {
  const { vtn, times } = await polling();
  await vtn.advance("2m");
  expect(times).toEqual([30_000, 60_000, 90_000, 120_000]);
  const [registration] = vtn.wire.sent("oadrCreatePartyRegistration");
  expect(registration).toMatchObject({ oadrTransportName: "simpleHttp", oadrHttpPullModel: true });
});

test("7.2.9a (VEN): its own period counts to the millisecond, but never below the VTN's", async () => {
  const slower = await polling({ pollMilliseconds: 30_001 });
  await slower.vtn.advance("61s");
  expect(slower.times).toEqual([30_001, 60_002]);
  await slower.vtn.restartVen({ pollMilliseconds: 1 });
  slower.times.length = 0;
  await slower.vtn.advance("59s");
  expect(slower.times).toEqual([91_000]);
});

test("7.2.9b (VEN): jitter spreads the polls, and only ever delays one", async () => {
  const { vtn, times } = await polling({ pollJitter: 0.5 });
  await vtn.advance("15m");
  expect(Math.min(...gaps(times))).toBeGreaterThanOrEqual(30_000);
  expect(Math.max(...gaps(times))).toBeLessThanOrEqual(45_000);
  expect(new Set(gaps(times)).size).toBeGreaterThan(10);
});

test("a period of zero is no reason to poll without a pause", async () => {
  const { vtn, times } = await polling({}, "PT0S");
  await vtn.advance("20s");
  expect(times).toEqual([10_000, 20_000]);
});

describe("annex C", () => {
  test("rules 64, 500, 6.5, C.2 (VEN): scenario 1, it answers each payload before it polls again, until there is none", async () => {
    const { vtn, queue, times, kinds } = await polling();
    queue.push(createReport, vtn.distribution([vtn.event("peak")], { eiResponse: ok() }));
    await vtn.advance("30s");
    expect(kinds().slice(0, 5)).toEqual(["oadrPoll", "oadrCreatedReport", "oadrPoll", "oadrCreatedEvent", "oadrPoll"]);
    expect(times).toEqual([30_000, 30_000, 30_000]);
  });

  test("6.5, C.2 (VEN): scenario 2, a poll that the VTN ignores is followed by another", async () => {
    const { vtn, queue } = await polling();
    vtn.events = [vtn.event("peak")];
    queue.push(createReport, "silence", vtn.distribution(vtn.events));
    await vtn.advance("2m");
    expect([vtn.requests("oadrCreatedReport").length, vtn.ven.events.length, queue]).toEqual([1, 1, []]);
  });

  test("6.5, C.2 (VEN): scenario 3, a distribution that follows a request whose answer was lost is taken too", async () => {
    const { vtn, queue } = await polling();
    vtn.wire.fault = ({ payload }) => (payload.kind === "oadrCreatedReport" && queue.length === 2 ? "lose" : undefined);
    vtn.events = [vtn.event("peak")];
    queue.push(createReport, vtn.distribution(vtn.events), createReport);
    await vtn.advance("2m");
    expect([vtn.requests("oadrCreatedReport").length, vtn.ven.heard.response.at(-1).eventID, queue]).toEqual([
      1,
      "peak",
      [],
    ]);
  });
});

test("rule 502 (VEN): a VTN that answers every poll with the same events is not polled without end", async () => {
  const { vtn, queue, times } = await polling();
  queue.push(...Array(20).fill(vtn.distribution([vtn.event("peak")])));
  await vtn.advance("60s");
  expect(times).toEqual([30_000, 30_000, 60_000]);
});

test("a poll whose reply may have been lost is followed by a request for the events", async () => {
  const { vtn, queue } = await polling();
  vtn.events = [vtn.event("quiet", { responseRequired: "never" })];
  queue.push("silence");
  await vtn.advance("65s");
  expect(vtn.ven.events).toMatchObject([{ eventID: "quiet" }]);
});

test.each(["452", "463"])("6.3.1 (VEN): a poll that gets %s is followed by a registration", async (responseCode) => {
  const { vtn, queue, kinds } = await polling();
  queue.push({ kind: "oadrResponse", eiResponse: { responseCode, requestID: "" } });
  await vtn.advance("30s");
  expect(kinds().slice(0, 2)).toEqual(["oadrPoll", "oadrCreatePartyRegistration"]);
});
