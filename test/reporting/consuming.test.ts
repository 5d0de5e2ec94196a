// Our side asks, and receives.
import { expect, test } from "vitest";
import { at, codeOf, FEED, HISTORY, inEachRole, interval, metadata, minuteOf, point, TELEMETRY, WH } from "./roles.js";

const specifiers = (peer) => peer.asked.map(({ reportSpecifier }) => reportSpecifier);
const valuesOf = async (peer) => (await peer.readings()).map(({ dtstart, value }) => [minuteOf(dtstart), value]);
const answering = (kind, responseCode) => ({
  kind,
  eiResponse: { responseCode, requestID: "" },
  oadrPendingReports: {},
});

inEachRole("asking for reports", (role, start) => {
  async function offering(...offers) {
    const peer = await start();
    await peer.offer(...offers);
    return peer;
  }

  test(`rules 300, 321, 324, 325, 338 (${role}): a periodic request names offered points and its times, and no more`, async () => {
    const peer = await offering(
      metadata(
        "live",
        "METADATA_TELEMETRY_USAGE",
        ["p", "q", "r"].map((rID) => point(rID)),
      ),
    );
    await peer.want({ rIDs: ["p", "r", "unoffered"], granularity: "5m", reportBackDuration: "15m" });
    await peer.want({ rIDs: ["q"], from: at(60), until: at(90) });
    const [first, second] = specifiers(peer);
    expect(first).toEqual({
      reportSpecifierID: "live",
      granularity: "PT5M",
      reportBackDuration: "PT15M",
      reportInterval: { dtstart: at(0), duration: "PT0S" },
      specifierPayload: ["p", "r"].map((rID) => ({ rID, readingType: "x-notApplicable" })),
    });
    expect(second.reportInterval).toEqual({ dtstart: at(60), duration: "PT30M" });
  });

  test(`rules 317, 340 (${role}): periods are brought within the offer, and energy is not asked for on change`, async () => {
    const peer = await offering(
      metadata("live", "METADATA_TELEMETRY_USAGE", [point("p"), point("e", { itemBase: WH })]),
    );
    await peer.want({ granularity: "10s" });
    await peer.want({ granularity: "5h" });
    await peer.want({ rIDs: ["p"], granularity: "0s" });
    await peer.want({ rIDs: ["e"], granularity: "0s" });
    expect(specifiers(peer).map((each) => `${each.granularity} ${each.reportBackDuration}`)).toEqual([
      "PT1M PT1M",
      "PT1H PT1H",
      "PT0S PT1M",
      "PT1M PT1M",
    ]);
    await peer.want({ reportBackDuration: "1d" });
    expect(specifiers(peer).at(-1).reportBackDuration).toBe("PT2H");
  });

  test(`rules 317, 324, 340, 341 (${role}): history is asked for once, as recorded, and no further back than it is kept`, async () => {
    const peer = await offering(TELEMETRY, HISTORY);
    await peer.want({ mode: "history", from: "-1d", until: "-30m" });
    expect(specifiers(peer)).toMatchObject([
      {
        reportSpecifierID: "log",
        granularity: "PT0S",
        reportBackDuration: "PT0S",
        reportInterval: { dtstart: at(-120), duration: "PT1H30M" },
      },
    ]);
  });

  test(`rules 308, 327 (${role}): metadata is asked for as METADATA, with the rID 0`, async () => {
    const peer = await start();
    await peer.want({ report: "METADATA" });
    await peer.offer(TELEMETRY);
    expect(specifiers(peer)).toMatchObject([{ reportSpecifierID: "METADATA", specifierPayload: [{ rID: "0" }] }]);
  });

  test(`6.2.2.3 (${role}): a report is not asked for until the metadata offers it`, async () => {
    const peer = await start();
    await peer.want({ mode: "once" });
    expect(peer.asked).toEqual([]);
    await peer.offer(TELEMETRY);
    expect(specifiers(peer)).toMatchObject([{ reportSpecifierID: "live", reportBackDuration: "PT0S" }]);
  });

  test(`rules 306, 322 (${role}): new metadata replaces the old and ends its requests, which are made again under new IDs`, async () => {
    const peer = await offering(TELEMETRY, metadata("other", "x-OTHER"));
    await peer.want();
    await peer.offer(TELEMETRY);
    const [old, renewed] = peer.asked;
    expect(peer.offers().map(({ reportSpecifierID }) => reportSpecifierID)).toEqual(["live"]);
    expect(renewed.reportRequestID).not.toBe(old.reportRequestID);
    expect(codeOf(await peer.update([interval(0, 1)], {}, old))).toBe("452");
    expect(codeOf(await peer.update([interval(0, 2)], {}, renewed))).toBe("200");
    expect(await valuesOf(peer)).toEqual([[0, 2]]);
  });

  test(`rule 407 (${role}): the end of the registration erases offers and requests, and what stands is asked for again`, async () => {
    const peer = await offering(TELEMETRY);
    await peer.want();
    await peer.cancelRegistration();
    expect(peer.offers()).toEqual([]);
    await peer.register();
    expect(codeOf(await peer.update([interval(0, 1)]))).toBe("452");
    await peer.offer(TELEMETRY);
    expect(peer.asked).toHaveLength(2);
  });

  test(`offers and requests outlast a restart (${role}) [registrations after restart]`, async () => {
    const peer = await offering(TELEMETRY);
    await peer.want();
    await peer.restart();
    expect(codeOf(await peer.update([interval(0, 1)]))).toBe("200");
    expect([peer.offers().length, peer.asked.length, await valuesOf(peer)]).toEqual([1, 1, [[0, 1]]]);
  });

  test(`rule 510 (${role}): a gap is asked for as history, from the first placeholder that was never made good`, async () => {
    const peer = await offering(TELEMETRY, HISTORY);
    await peer.want();
    await peer.advance("5m");
    await peer.update([interval(0, 1), interval(1, 0, { oadrDataQuality: "Quality Bad - Non Specific" })]);
    await peer.offer(TELEMETRY, HISTORY);
    expect(specifiers(peer).slice(1)).toMatchObject([
      { reportSpecifierID: "live", reportInterval: { dtstart: at(5) } },
      { reportSpecifierID: "log", reportInterval: { dtstart: at(1), duration: "PT4M" } },
    ]);
    await peer.update([interval(1, 2)]);
    expect((await peer.readings()).at(-1)).toMatchObject({ reportSpecifierID: "live", value: 2, bad: false });
  });

  test(`rule 345 (${role}): a cancellation can ask for a last report, which is taken`, async () => {
    const peer = await offering(TELEMETRY);
    await peer.ours().cancelReportRequest(await peer.want(), { reportToFollow: true });
    await peer.advance("1s");
    expect(peer.got("oadrCancelReport")).toMatchObject([
      { reportRequestID: [peer.asked[0].reportRequestID], reportToFollow: true },
    ]);
    await peer.update([interval(0, 1)]);
    expect(await valuesOf(peer)).toEqual([[0, 1]]);
  });

  test(`a request or a cancellation that is refused, with any 4xx code, does not block the next (${role})`, async () => {
    const peer = await offering(TELEMETRY);
    const requestID = await peer.want();
    peer.answer = ({ kind }) =>
      kind === "oadrCancelReport" ? answering("oadrCanceledReport", "400") : answering("oadrCreatedReport", "469");
    await peer.ours().cancelReportRequest(requestID);
    for (const granularity of ["2m", "3m"]) await peer.want({ granularity });
    expect(specifiers(peer).map(({ granularity }) => granularity)).toEqual(["PT1M", "PT2M", "PT3M"]);
    expect(peer.failures().join()).toContain("refused a report request");
  });
});

inEachRole("receiving reports", (role, start) => {
  async function asking(offer = TELEMETRY, fields = {}) {
    const peer = await start();
    await peer.offer(offer);
    await peer.want(fields);
    return peer;
  }

  test(`rule 303 (${role}): metadata and data are each acknowledged, with their requestID [acknowledgements]`, async () => {
    const peer = await asking();
    expect([await peer.update([interval(0, 1)]), await peer.offer(TELEMETRY)]).toMatchObject([
      { kind: "oadrUpdatedReport", eiResponse: { responseCode: "200", requestID: "update" } },
      { kind: "oadrRegisteredReport", eiResponse: { responseCode: "200", requestID: "offer" } },
    ]);
  });

  test(`rule 304 (${role}): an unknown ID in a report gets 452, and only the readings that were asked for are kept`, async () => {
    const peer = await asking();
    const answers = [
      await peer.update([interval(0, 1)], { reportRequestID: "stray" }),
      await peer.update([interval(1, 2)], { reportSpecifierID: "other" }),
      await peer.send({ kind: "oadrUpdateReport", requestID: "", venID: "ven-2" }),
      await peer.update([interval(2, 3, { rID: "q" }), interval(3, 4)]),
    ];
    expect(answers.map(codeOf)).toEqual(["452", "452", "452", "452"]);
    expect(await valuesOf(peer)).toEqual([[3, 4]]);
    expect(peer.got("oadrCancelReport")).toMatchObject([{ reportRequestID: ["stray"] }]);
  });

  test(`rules 314, 315, 316, 339 (${role}): intervals with no start follow each other from the report's, whatever its eiReportID`, async () => {
    const peer = await asking();
    const numbered = [5, 6].map((value, uid) => ({
      ...interval(undefined, value, { duration: "PT10M" }),
      uid: String(uid),
    }));
    await peer.update(numbered, { dtstart: at(-20), eiReportID: "same" });
    await peer.update([interval(0, 7)], { eiReportID: "same" });
    expect((await peer.readings()).map(({ dtstart, duration, value }) => [dtstart, duration, value])).toEqual([
      [at(-20), "PT10M", 5],
      [at(-10), "PT10M", 6],
      [at(0), undefined, 7],
    ]);
  });

  test(`rule 314 (${role}): a reading with no time is refused, and not given one`, async () => {
    const peer = await asking();
    expect(codeOf(await peer.update([interval(undefined, 5)]))).toBe("459");
    expect(await peer.readings()).toEqual([]);
  });

  test(`rules 318, 319 (${role}): quality, accuracy and confidence are kept, and what is no number is bad`, async () => {
    const peer = await asking();
    const bad = { oadrDataQuality: "Quality Bad - Comm Failure" };
    await peer.update([
      interval(0, 1, { accuracy: 0.5, confidence: 80 }),
      interval(1, 0, bad),
      interval(2, Number.NaN),
    ]);
    expect(await peer.readings()).toMatchObject([
      { value: 1, unit: "kW", accuracy: 0.5, confidence: 80, bad: false },
      { quality: "Quality Bad - Comm Failure", bad: true },
      { bad: true },
    ]);
  });

  test(`a report with only what the schema demands is taken (${role}) [absent optional field]`, async () => {
    const bare = { rID: "p", reportType: "reading", readingType: "Direct Read" };
    const peer = await asking({ ...metadata("bare", undefined, [bare]), duration: undefined }, { report: "bare" });
    const answers = [
      await peer.send({ kind: "oadrUpdateReport", requestID: "", venID: undefined }),
      await peer.update(undefined),
      await peer.update([interval(0, 1)], { dtstart: undefined }),
    ];
    expect([answers.map(codeOf), await valuesOf(peer)]).toEqual([["200", "200", "200"], [[0, 1]]]);
  });

  test(`B.2 (${role}): a custom report is taken, and its future intervals are forecasts`, async () => {
    const peer = await asking(metadata("plan", "x-PLAN", [point("p", { reportType: "x-charge" })]), {
      report: "x-PLAN",
    });
    await peer.update([interval(-1, 1), interval(60, 2)]);
    expect(await peer.readings()).toMatchObject([
      { reportName: "x-PLAN", value: 1, forecast: false },
      { reportName: "x-PLAN", value: 2, forecast: true },
    ]);
  });

  test(`rule 316 (${role}): Green Button feeds need no uid or times, and each is kept whole`, async () => {
    const peer = await asking(metadata("gb", "METADATA_HISTORY_GREENBUTTON"), { report: "HISTORY_GREENBUTTON" });
    const feeds = [FEED, FEED.replace("Flat", "Shop")];
    await peer.update(feeds.map((feed) => ({ streamPayloadBase: [{ kind: "oadrGBPayload", feed }] })));
    expect((await peer.readings()).map(({ feed }) => feed).sort()).toEqual(feeds);
  });
});
