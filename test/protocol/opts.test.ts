import { expect, test } from "vitest";
import { toCreateOpt } from "../../src/protocol/opt-wire.js";
import { answerAt, withSchedule } from "../../src/protocol/opts.js";

const [MINUTE, DAY] = [60_000, 86_400_000];
const BATTERY = { eiTarget: { resourceID: ["battery"] } };

function schedule(optID, createdAt, length, scope = {}) {
  const windows = [{ start: createdAt, end: length && createdAt + length }];
  return { optID, optType: "optOut", optReason: "economic", createdAt, windows, ...scope };
}

const kept = (schedules) => schedules.reduce((list, each) => withSchedule(list, each, each.createdAt), []);
const optIDs = (schedules) => schedules.map(({ optID }) => optID);

test("a repeated schedule is kept once", () => {
  expect(optIDs(kept([schedule("a", 0, DAY), schedule("a", 0, DAY)]))).toEqual(["a"]);
});

test("a schedule is forgotten 35 days after its end", () => {
  const old = schedule("old", 0, DAY);
  expect(optIDs(kept([old, schedule("new", 36 * DAY - 1, DAY)]))).toEqual(["old", "new"]);
  expect(optIDs(kept([old, schedule("new", 36 * DAY, DAY)]))).toEqual(["new"]);
});

test("a schedule that is long over is kept while it shields a resource from an older one", () => {
  const unrelated = schedule("later", 90 * DAY, DAY, { optType: "optIn", eiTarget: { resourceID: ["pump"] } });
  const schedules = kept([schedule("endless", 0, undefined), schedule("brief", DAY, DAY, BATTERY), unrelated]);
  const answerFor = (resourceID) => answerAt({ opts: [], schedules }, "urn:any", { resourceID }, 90 * DAY);
  expect([answerFor("battery"), answerFor("heater")]).toEqual([undefined, { optType: "optOut", cause: "schedule" }]);
});

test("at the limit the oldest spent schedule gives way, so that a VEN may renew its schedule for ever", () => {
  const full = Array.from({ length: 1000 }, (_, index) => schedule(`s${index}`, index * MINUTE, MINUTE));
  const after = optIDs(withSchedule(full, schedule("new", 1000 * MINUTE, DAY), 1000 * MINUTE));
  expect([after.length, after[0], after.at(-1)]).toEqual([1000, "s1", "new"]);
});

test("rule 210 (VEN): a window shorter than a second is not written as one with no end", () => {
  expect(toCreateOpt(schedule("a", 0, 400), "site-1").vavailability.available[0].duration).toBe("PT1S");
});
