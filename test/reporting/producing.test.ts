// Our side is asked, and reports.
import { expect, test } from "vitest";
import { ok } from "../support/scripted-ven.js";
import { at, codeOf, energy, FEED, inEachRole, minuteOf, power, range, usage } from "./roles.js";

const ONCE = { every: "PT0S" };
const HISTORY = { report: "HISTORY_USAGE", every: "PT0S" };
const NO_DATA = "Quality Bad - Non Specific";
const UNCHANGED = "No New Value - Previous Value Used";
const unmetered = ({ rID, unit }) => ({ rID, unit });
const pendingIn = (answer) => answer.oadrPendingReports.reportRequestID;

inEachRole("periodic reports", (role, start) => {
  test(`rules 300, 317, 330 (${role}): each report has every point that was asked for, at the granularity [two rIDs]`, async () => {
    const peer = await start([usage({ ...power, rID: "hall/<1>" }, { ...power, rID: "unasked" }, energy)]);
    await peer.ask("r", { rIDs: ["hall/<1>", "energy"], every: "PT2M", back: "PT4M" });
    await peer.advance("9m");
    expect(peer.lines()).toEqual([
      ["0 hall/<1> 0", "0 energy 201", "2 hall/<1> 2", "2 energy 205"],
      ["4 hall/<1> 4", "4 energy 209", "6 hall/<1> 6", "6 energy 213"],
    ]);
  });

  test(`rules 313, 314, 315, 316, 342 (${role}): energy has starts and durations, and power has starts alone`, async () => {
    const peer = await start([usage(power, energy)]);
    await peer.ask("points", { back: "PT2M" });
    await peer.ask("spans", { rIDs: ["energy"], back: "PT2M" });
    await peer.advance("2m");
    const timesIn = ({ intervals, ...report }) => ({
      ...report,
      intervals: intervals.map(({ streamPayloadBase: _, ...times }) => times),
    });
    const common = { reportSpecifierID: "TELEMETRY_USAGE", reportName: "TELEMETRY_USAGE", dtstart: at(0) };
    const starts = [{ dtstart: at(0) }, { dtstart: at(1) }];
    const spans = starts.map((each) => ({ ...each, duration: "PT1M" }));
    expect(peer.reports().map(timesIn)).toEqual([
      { ...common, reportRequestID: "points", createdDateTime: at(1), intervals: starts },
      { ...common, reportRequestID: "spans", createdDateTime: at(2), intervals: spans, duration: "PT2M" },
    ]);
  });

  test(`6.2.2.3 (${role}): where granularity and reportBackDuration are equal, point data is sent at once`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("r");
    expect(peer.lines()).toEqual([["0 power 0"]]);
  });

  test(`rules 325, 341 (${role}): reports begin at dtstart, and end with the duration`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("r", { dtstart: at(2.5), duration: "PT2M" });
    await peer.advance("7m");
    expect(peer.lines()).toEqual([["2 power 2"], ["3 power 3"]]);
  });

  test(`rule 317 (${role}): a granularity of zero gives changes, says so where there is none, and leaves out no energy`, async () => {
    const stepping = { ...power, read: ({ end }) => (minuteOf(end) < 2 ? 5 : 7) };
    const peer = await start([usage(stepping, { ...energy, read: () => 9 })]);
    await peer.ask("power", { every: "PT0S", back: "PT3M" });
    await peer.ask("energy", { rIDs: ["energy"], every: "PT0S", back: "PT3M" });
    await peer.advance("5m");
    expect(peer.lines("power")).toEqual([["0 power 5", "2 power 7"], [`5 power 7 ${UNCHANGED}`]]);
    expect(peer.lines("energy")).toEqual([["0 energy 9", "1 energy 9", "2 energy 9"]]);
  });

  test(`rule 318 (${role}): a meter that throws or hangs, or has no reading, gives a placeholder of bad quality`, async () => {
    const read = ({ end }) => {
      if (minuteOf(end) === 1) throw new Error("The bus is down.");
      return [4, 0, new Promise(() => {}), Number.NaN, "4", 6][minuteOf(end)];
    };
    const peer = await start([usage({ ...power, read }, { rID: "silent", unit: "kW" })]);
    await peer.ask("r", { back: "PT6M" });
    await peer.ask("nothing", { rIDs: ["silent"], duration: "PT1M" });
    await peer.advance("5m");
    const failed = range(1, 5).map((minute) => `${minute} power 0 Quality Bad - Sensor Failure`);
    expect(peer.lines("r")).toEqual([["0 power 4", ...failed, "5 power 6"]]);
    expect(peer.lines("nothing")).toEqual([[`0 silent 0 ${NO_DATA}`]]);
    expect(peer.failures()).toContain("The meter power failed: The bus is down.");
  });

  test(`rule 318 (${role}): a part of a period's energy does not pass for the whole`, async () => {
    const peer = await start([usage(unmetered(energy))]);
    await peer.ask("r", { rIDs: ["energy"], every: "PT2M" });
    await peer.record({ rID: "energy", value: 3, dtstart: at(0) });
    await peer.advance("2m");
    expect(peer.lines()).toEqual([[`0 energy 3 ${NO_DATA}`]]);
  });

  test(`rule 319 (${role}): accuracy, confidence and quality go as they were given`, async () => {
    const quality = "Quality Uncertain - Sensor Not Accurate";
    const peer = await start([
      usage({ ...power, read: () => ({ value: 2, accuracy: 0.25, confidence: 90, quality }) }),
    ]);
    await peer.ask("r");
    expect(peer.reports()[0].intervals[0].streamPayloadBase).toMatchObject([
      { payloadBase: { value: 2 }, accuracy: 0.25, confidence: 90, oadrDataQuality: quality },
    ]);
  });

  test(`rule 346 (${role}): a correction is sent at once, in a report as long as the one that it replaces`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("r", { back: "PT2M" });
    await peer.advance("2m");
    await peer.record({ rID: "power", value: 42, dtstart: at(1) });
    expect(peer.lines()).toEqual([
      ["0 power 0", "1 power 1"],
      ["0 power 0", "1 power 42"],
    ]);
  });

  test(`rule 346 (${role}): a correction that undoes a change is sent, although it is no change`, async () => {
    const peer = await start([usage({ ...power, read: ({ end }) => (minuteOf(end) === 1 ? 99 : 5) })]);
    await peer.ask("r", { every: "PT0S", back: "PT3M" });
    await peer.advance("2m");
    await peer.record({ rID: "power", value: 5, dtstart: at(1) });
    expect(peer.lines().at(-1)).toEqual(["0 power 5", "1 power 5"]);
  });

  test(`rule 346 (${role}): a meter that lags has its reading sent in place of the placeholder`, async () => {
    const read = ({ start }) => ({ value: 8, dtstart: at(minuteOf(start) - 1) });
    const peer = await start([usage({ ...energy, read })]);
    await peer.ask("r", { rIDs: ["energy"] });
    await peer.advance("2m");
    expect(peer.lines()).toEqual([[`0 energy 0 ${NO_DATA}`], ["0 energy 8", `1 energy 0 ${NO_DATA}`]]);
  });

  test(`rule 346 (${role}): a report that was not acknowledged is sent again`, async () => {
    const peer = await start([usage(power)]);
    peer.answer = () => (peer.reports().length === 1 ? { refuse: "busy", reason: "Later." } : undefined);
    await peer.ask("r");
    await peer.advance("1m");
    expect(peer.lines()).toEqual([["0 power 0"], ["0 power 0"], ["1 power 1"]]);
  });
});

inEachRole("requests and cancellations", (role, start) => {
  test(`rules 303, 329 (${role}): each answer repeats the requestID, and lists what is pending [requestID echo]`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("once", ONCE);
    await peer.ask("a");
    const [created, canceled] = [await peer.ask("b"), await peer.cancel(["a"])];
    expect([created.eiResponse.requestID, pendingIn(created).sort()]).toEqual(["create", ["a", "b"]]);
    expect([canceled.eiResponse.requestID, pendingIn(canceled)]).toEqual(["cancel", ["b"]]);
  });

  test(`rule 304 (${role}): a request with an unknown reportSpecifierID or rID gets 452`, async () => {
    const peer = await start([usage(power)]);
    const answers = [await peer.ask("a", { report: "telemetry_usage" }), await peer.ask("b", { rIDs: ["power", "x"] })];
    expect(answers.map(codeOf)).toEqual(["452", "452"]);
    expect(peer.reports()).toEqual([]);
  });

  test(`rules 317, 324, 340 (${role}): a request for what is not offered gets 454`, async () => {
    const peer = await start([{ ...usage(power), keep: "2h" }]);
    const beyond = [
      { every: "PT30S", back: "PT1M" },
      { every: "PT2M", back: "PT1M" },
      { back: "PT3H" },
      { ...HISTORY, back: "PT1M" },
      { ...HISTORY, dtstart: at(-121), duration: "PT121M" },
    ];
    for (const request of beyond) expect(codeOf(await peer.ask("r", request)), JSON.stringify(request)).toBe("454");
    expect(codeOf(await peer.ask("r", { ...HISTORY, dtstart: at(-120), duration: "PT120M" }))).toBe("200");
  });

  test(`rule 336 (${role}): several requests end at once, and an unknown one among them gets 452`, async () => {
    const peer = await start([usage(power)]);
    for (const id of ["a", "b", "c"]) await peer.ask(id);
    expect([codeOf(await peer.cancel(["a", "b"])), codeOf(await peer.cancel(["z", "c"]))]).toEqual(["200", "452"]);
    await peer.advance("2m");
    expect(peer.reports()).toHaveLength(3);
  });

  test(`rule 345 (${role}): with reportToFollow, one last report holds what was not yet sent`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("slow", { back: "PT10M" });
    await peer.ask("prompt", { every: "PT2M" });
    await peer.advance("2m");
    await peer.cancel(["slow", "prompt"], true);
    await peer.advance("10m");
    expect(peer.lines("slow")).toEqual([["0 power 0", "1 power 1", "2 power 2"]]);
    expect(peer.lines("prompt")).toEqual([["0 power 0"], ["2 power 2"], ["2 power 2"]]);
  });

  test(`rules 328, 335 (${role}): a cancellation inside oadrUpdatedReport is obeyed, and not answered`, async () => {
    const peer = await start([usage(power)]);
    const oadrCancelReport = { requestID: "stop", reportRequestID: ["r"], reportToFollow: false };
    peer.answer = () => ({ kind: "oadrUpdatedReport", eiResponse: ok(), oadrCancelReport });
    await peer.ask("r");
    await peer.advance("3m");
    expect([peer.lines(), peer.got("oadrCanceledReport")]).toEqual([[["0 power 0"]], []]);
  });

  test(`rule 407 (${role}): the end of the registration ends the peer's requests`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("data");
    await peer.ask("described", { report: "METADATA", back: "PT1H" });
    await peer.cancelRegistration();
    await peer.register();
    expect(pendingIn(await peer.ask("new", { dtstart: at(60) }))).toEqual(["new"]);
  });
});

inEachRole("single reports", (role, start) => {
  test(`rules 324, 337 (${role}): a one-shot report is one interval, the newest, whatever the granularity and times`, async () => {
    const peer = await start([usage(power, energy)]);
    await peer.advance("200s");
    await peer.ask("power", { every: "PT1H", back: "PT0S", dtstart: at(60) });
    await peer.ask("both", { ...ONCE, rIDs: ["power", "energy"] });
    await peer.advance("2m");
    expect(peer.lines()).toEqual([["3 power 3"], ["2 power 2", "2 energy 102"]]);
    expect(peer.reports("both")[0].intervals).toMatchObject([{ duration: "PT1M" }]);
  });

  test(`rules 318, 337 (${role}): a one-shot report gives no old energy as that of a later period`, async () => {
    const peer = await start([usage(unmetered(energy))]);
    await peer.record({ rID: "energy", value: 7 });
    await peer.advance("1m");
    await peer.ask("recent", { ...ONCE, rIDs: ["energy"] });
    await peer.advance("1m");
    await peer.ask("stale", { ...ONCE, rIDs: ["energy"] });
    expect(peer.lines()).toEqual([["-1 energy 7"], ["1 energy 7 Quality Bad - Last Known Value"]]);
  });

  test(`rules 324, 331 (${role}): a status is reported on request [one-shot status]`, async () => {
    const status = { oadrOnline: true, oadrManualOverride: false };
    const peer = await start([{ reportName: "TELEMETRY_STATUS", points: [{ rID: "pump", read: () => ({ status }) }] }]);
    await peer.ask("r", { ...ONCE, report: "TELEMETRY_STATUS", rIDs: ["pump"] });
    const payload = { rID: "pump", payloadBase: { kind: "oadrPayloadResourceStatus", ...status } };
    expect(peer.reports()).toMatchObject([
      { reportName: "TELEMETRY_STATUS", intervals: [{ streamPayloadBase: [payload] }] },
    ]);
  });

  test(`rules 317, 325 (${role}): history is the stretch that was asked for, as recorded, or all of it from dtstart`, async () => {
    const peer = await start([usage(energy)]);
    await peer.advance("4m");
    await peer.ask("part", { ...HISTORY, rIDs: ["energy"], dtstart: at(1), duration: "PT2M" });
    await peer.ask("rest", { ...HISTORY, rIDs: ["energy"], dtstart: at(2) });
    await peer.ask("none", { ...HISTORY, rIDs: ["energy"], dtstart: at(-9), duration: "PT2M" });
    expect(peer.lines()).toEqual([
      ["1 energy 101", "2 energy 102"],
      ["2 energy 102", "3 energy 103"],
      [`-9 energy 0 ${NO_DATA}`],
    ]);
  });

  test(`history waits for the last period that it covers, where the asker's clock runs ahead (${role})`, async () => {
    const peer = await start([usage(energy)]);
    await peer.advance("110s");
    await peer.ask("r", { ...HISTORY, rIDs: ["energy"], duration: "PT2M" });
    await peer.advance("10s");
    expect(peer.lines()).toEqual([["0 energy 100", "1 energy 101"]]);
  });

  test(`long history and a backlog go in parts, with each reading once (${role})`, async () => {
    const peer = await start([usage(unmetered(power))]);
    await peer.record(...range(-409, 1).map((minute) => ({ rID: "power", value: minute, dtstart: at(minute) })));
    await peer.ask("history", { ...HISTORY, dtstart: at(-500) });
    await peer.ask("backlog", { dtstart: at(-500) });
    const lines = range(-409, 1).map((minute) => `${minute} power ${minute}`);
    for (const id of ["history", "backlog"]) expect(peer.lines(id)).toEqual([lines.slice(0, 400), lines.slice(400)]);
  });

  test(`B.2 (${role}): a custom report has its own name and types, and a forecast holds the intervals ahead`, async () => {
    const hours = [-60, 0, 60].map((minute) => ({ value: minute, dtstart: at(minute), duration: "1h" }));
    const points = [{ rID: "soc", unit: "%", reportType: "x-charge", read: () => hours }];
    const peer = await start([{ reportName: "x-PLAN", forecast: true, points }]);
    await peer.ask("r", { report: "x-PLAN", rIDs: ["soc"], every: "PT2M" });
    await peer.advance("2m");
    expect(peer.got("oadrRegisterReport")[0].oadrReport).toMatchObject([
      { reportName: "x-PLAN", oadrReportDescription: [{ reportType: "x-charge", readingType: "Projected" }] },
    ]);
    expect(peer.lines()).toEqual(Array(2).fill(["0 soc 0", "60 soc 60"]));
  });

  test(`a Green Button feed is sent whole (${role})`, async () => {
    const peer = await start([{ reportName: "HISTORY_GREENBUTTON", points: [{ rID: "flat" }] }]);
    await peer.record({ rID: "flat", feed: FEED });
    await peer.ask("r", { ...HISTORY, report: "HISTORY_GREENBUTTON", rIDs: ["flat"] });
    expect(peer.reports()[0].intervals).toEqual([
      { dtstart: at(0), streamPayloadBase: [{ kind: "oadrGBPayload", feed: FEED }] },
    ]);
  });
});
