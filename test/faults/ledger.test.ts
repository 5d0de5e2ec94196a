import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { arrears, breaches, disagreements, falseNews } from "../../scripts/rig/compare.mjs";
import { Ledger } from "../../scripts/rig/ledger.mjs";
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

  test.each([
    ["no outage", [], ["missing: event"]],
    ["an outage that left a quiet minute", [{ from: 0, until: 30_000 }], ["missing: event"]],
    ["an outage throughout", [{ from: 0, until: 90_000 }], []],
  ])("an event that ended unheard, with %s", (_, outages, expected) => {
    const ledger = new Ledger();
    ledger.events.set("e", { vens: ["a"], versions: [LIVE], createdAt: 0, end: 100_000 });
    ledger.outages.set("a", outages);
    expect(verdicts(arrears(ledger, recordsOf(), Date.now()))).toEqual(expected);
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
