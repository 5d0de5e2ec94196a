import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { arrears, breaches, disagreements, falseNews } from "../../scripts/rig/compare.mjs";
import { Ledger } from "../../scripts/rig/ledger.mjs";
import { ENOUGH_TO_HEAR } from "../../scripts/rig/reach.mjs";
import { judgeExcuses } from "../../scripts/soak-run/excuses.mjs";
import { hasProsody, requires } from "../support/requires.js";
import { eventWithOpts, expectNothingLostOrDoubled, startRig, WITH_RIG } from "../support/rig.js";
import { temporaryDirectory } from "../support/temporary.js";

const verdicts = (lines) => [...new Set(lines.map((line) => line.split(" ", 2).join(" ")))].sort();

describe.runIf(requires("the ledger, on a real VTN", "Prosody", await hasProsody()))("the ledger of a real run", () => {
  test("names what a VTN has lost when its database is set back, even after that has healed", WITH_RIG, async () => {
    const rig = await startRig({ vens: 6 });
    const { service } = rig;
    const [home, backup] = [service.home.paths.root, temporaryDirectory()];
    const database = (directory) => readdirSync(directory).filter((name) => name.startsWith("vtn.db"));
    const copyWhileDead = async (from, to) => {
      await service.kill("vtn");
      for (const name of database(to)) rmSync(join(to, name));
      for (const name of database(from)) cpSync(join(from, name), join(to, name));
      await service.start();
    };
    const eventID = await rig.dispatcher.create();
    expect(await rig.settle()).toEqual([]);
    await copyWhileDead(home, backup);
    await rig.devices[0].opt(eventID, "optOut");
    await rig.devices[1].opt(eventID, "optOut", "economic");
    await eventWithOpts(rig);
    await expectNothingLostOrDoubled(rig);

    for (const { line } of rig.devices) line.barred = true;
    await copyWhileDead(backup, home);
    await rig.audit();
    for (const { line } of rig.devices) line.barred = false;
    const found = await rig.settle(1);
    expect(verdicts(found)).toEqual(
      expect.arrayContaining(["event", "opt", "reading", "response", "schedule"].map((kind) => `lost: ${kind}`)),
    );
    expect(found).toContain(
      'lost: response of sim-00001 to event-1 was acknowledged as "modification 0, optOut, 200", and the VTN has "modification 0, optIn, 200"',
    );
  });

  test("names an event that a connected VEN never got, and excuses a VEN that was off", WITH_RIG, async () => {
    const rig = await startRig({ vens: 3, pingSeconds: 600 });
    const [deaf, off] = rig.devices;
    deaf.line.stall();
    await off.stop();
    const eventID = await rig.dispatcher.create({ duration: `${ENOUGH_TO_HEAR / 1000 + 3}s` });
    // A moment's outage during the event is no excuse.
    rig.ledger.outage()();
    await expect.poll(() => Date.now()).toBeGreaterThan(rig.ledger.events.get(eventID).end);
    deaf.line.cut();
    await off.start();
    await expect
      .poll(() => rig.settle(1))
      .toEqual(["missing: event event-1 for sim-00001 has never been told to the device"]);
    expect(judgeExcuses(rig.ledger).discrepancies).toEqual([expect.stringMatching(/^excused: 1 of 3 copies/)]);
  });

  test("names a reading that the VTN holds twice", WITH_RIG, async () => {
    const rig = await startRig({ vens: 2 });
    await expect.poll(() => rig.ledger.acknowledged.reading).toBeGreaterThan(4);
    expect(await rig.settle()).toEqual([]);
    // History that an operator asks for is a second series of the same readings.
    await rig.service.api.call("POST", "/report-requests", { vens: ["sim-00002"], mode: "history", from: "-1m" });
    await expect
      .poll(() => rig.settle())
      .toContainEqual(expect.stringMatching(/^doubled: reading of sim-00002 .* 2 times/));
  });
});

describe("the comparison", () => {
  const EVENT = "event e for a";
  const LIVE = { modificationNumber: 0, level: 1, cancelled: false };
  const recordsOf = (values = {}, ends = {}) => ({
    readAt: Date.now() + 1,
    values: new Map(Object.entries(values)),
    hidden: new Set(),
    ends: new Map(Object.entries(ends)),
  });

  test.each([
    ["2", []],
    ["3", []],
    ["1", ["lost: reading"]],
    ["9", ["lost: reading"]],
    [undefined, ["lost: reading"]],
  ])("after 1 and 2 were acknowledged and 3 was sent, a stored %s gives %j", (stored, expected) => {
    const ledger = new Ledger();
    for (const value of ["1", "2"]) ledger.claim([["reading r", value]]).acknowledge();
    ledger.claim([["reading r", "3"]]);
    expect(verdicts(breaches(ledger, recordsOf(stored && { "reading r": [stored] })))).toEqual(expected);
  });

  test("a change that was refused must have left no trace", () => {
    const ledger = new Ledger();
    ledger.claim([[EVENT, "x"]]).withdraw();
    expect(verdicts(breaches(ledger, recordsOf({ [EVENT]: ["x"] })))).toEqual(["invented: event"]);
  });

  test("what a device measured and never sent is missing", () => {
    const ledger = new Ledger();
    ledger.telemetryFrom = 0;
    ledger.intend("reading r", "1");
    expect(verdicts(arrears(ledger, recordsOf(), Date.now()))).toEqual(["missing: reading"]);
  });

  const [LIFE, SHORT] = [100_000, ENOUGH_TO_HEAR];
  const span = (from, until) => ({ from, until });

  test.each([
    ["no outage", [], [], ["missing: event"]],
    ["an outage throughout", [span(-1, Number.POSITIVE_INFINITY)], [], []],
    ["just too little time before an outage", [span(SHORT, LIFE)], [], []],
    ["just enough time before an outage", [span(SHORT + 1, LIFE)], [], ["missing: event"]],
    ["just enough time after an outage", [], [span(-1, LIFE - SHORT - 1)], ["missing: event"]],
    ["two gaps that add up to enough", [span(SHORT - 1, LIFE - SHORT + 1)], [], ["missing: event"]],
    ["its own outage and everyone's, which overlap", [span(0, 60_000)], [span(10, 20), span(50_000, LIFE)], []],
  ])("an event that ended unheard, with %s", (_, own, everyone, expected) => {
    const ledger = new Ledger();
    ledger.events.set("e", { vens: ["a"], versions: [LIVE], createdAt: 0, end: LIFE });
    ledger.outages.set("a", own).set(undefined, everyone);
    ledger.outages.set("b", [span(0, LIFE)]);
    expect(verdicts(arrears(ledger, recordsOf(), Date.now()))).toEqual(expected);
  });

  test.each([
    ["at once, and answered", SHORT, ["modification 1, optIn, 200"], []],
    ["at once, and not answered", SHORT, [], ["missing: event"]],
    ["late, and answered", SHORT + 1, ["modification 1, optIn, 200"], ["missing: event"]],
  ])("an unheard event that was cancelled %s", (_, cancelledAt, responses, expected) => {
    const ledger = new Ledger();
    const versions = [LIVE, { ...LIVE, modificationNumber: 1, cancelled: true }];
    ledger.events.set("e", { vens: ["a"], versions, createdAt: 0, cancelledAt, end: Number.POSITIVE_INFINITY });
    expect(verdicts(arrears(ledger, recordsOf({ "response of a to e": responses }), Date.now()))).toEqual(expected);
  });

  test.each([
    [5, []],
    [6, ["excused: 6"]],
  ])("a run that excuses %i of 1,000 copies gives %j", (excused, expected) => {
    const ledger = new Ledger();
    const vens = Array.from({ length: 1000 }, (_, index) => `ven-${index}`);
    ledger.events.set("e", { vens, versions: [LIVE], createdAt: 0, end: LIFE });
    ledger.outages.set(undefined, [span(0, LIFE)]);
    for (const venID of vens.slice(excused)) ledger.told(`event e for ${venID}`, { ...LIVE, change: "new" });
    expect(verdicts(judgeExcuses(ledger).discrepancies)).toEqual(expected);
  });

  test.each([
    ["the same version", { ...LIVE, change: "modified" }, "doubled: the"],
    ["a version that was never issued", { ...LIVE, modificationNumber: 1, change: "modified" }, "invented: the"],
    ["a cancellation that was never issued", { ...LIVE, cancelled: true, change: "cancelled" }, "invented: the"],
  ])("a device that has an event is told of %s", (_, news, expected) => {
    const ledger = new Ledger();
    ledger.claim([[EVENT, "modification 0, level 1"]]).acknowledge();
    ledger.told(EVENT, { ...LIVE, change: "new" });
    expect(falseNews(ledger)).toEqual([]);
    ledger.told(EVENT, news);
    expect(verdicts(falseNews(ledger))).toEqual([expected]);
  });

  test("a VEN that lacks an event, or has one too many, differs from the VTN", () => {
    const records = recordsOf({ [EVENT]: ["x"] }, { e: 10 });
    const holding = new Map([["e", "x"]]);
    expect(disagreements(records, "a", holding, 9)).toEqual([]);
    expect(disagreements(records, "a", new Map(), 9)).toHaveLength(1);
    expect(disagreements(records, "a", holding, 10)).toHaveLength(1);
  });
});
