import { describe, expect, test } from "vitest";
import { item } from "../../scripts/rig/ledger.mjs";
import { hasProsody, requires } from "../support/requires.js";
import { eventWithOpts, expectNothingLostOrDoubled, optAll, startRig, WITH_RIG } from "../support/rig.js";

/** Acts in the very turn in which the VTN's `count`th acknowledgement of that kind arrives. */
function atAcknowledgement(rig, kind, count, act) {
  const unanswered = new Set();
  let acknowledged = 0;
  return new Promise((resolve) => {
    rig.traffic.on("step", function watch(step) {
      if (step.kind !== kind) return;
      if (step.stage === "sent") unanswered.add(step.venID);
      else unanswered.delete(step.venID);
      if (step.stage !== "acknowledged" || ++acknowledged < count) return;
      rig.traffic.off("step", watch);
      resolve(act(unanswered));
    });
  });
}

/** So that the kill cannot come too late, however fast the VTN is, what is sent to these stays on its way. */
function stallSome({ devices }) {
  const stalled = devices.slice(-5);
  for (const { line } of stalled) line.stall();
  return stalled;
}

describe.runIf(requires("kill -9 under load", "Prosody", await hasProsody())).each([
  ["the VTN", "vtn"],
  ["Prosody", "prosody"],
])("kill -9 of %s", (_, part) => {
  test("in the middle of a fan-out loses nothing and doubles nothing", WITH_RIG, async () => {
    const rig = await startRig();
    const first = await eventWithOpts(rig);
    expect(await rig.settle()).toEqual([]);

    const stalled = stallSome(rig);
    const [records, eventID] = await Promise.all([
      atAcknowledgement(rig, "oadrCreatedEvent", 3, () => rig.crash(part)),
      rig.dispatcher.create({ level: 2 }),
    ]);
    for (const { line } of stalled) line.cut();
    const answered = rig.devices.filter(({ venID }) => records.values.has(item.response(venID, eventID)));
    expect(answered.length).toBeGreaterThanOrEqual(3);
    expect(answered.length).toBeLessThanOrEqual(rig.devices.length - stalled.length);

    await rig.dispatcher.modify(first);
    await expectNothingLostOrDoubled(rig);
    expect(rig.devices.filter(({ events }) => events.has(eventID))).toHaveLength(rig.devices.length);
  });

  test("in the middle of a stream of reports and opts loses nothing and doubles nothing", WITH_RIG, async () => {
    const rig = await startRig();
    const eventID = await eventWithOpts(rig);
    expect(await rig.settle()).toEqual([]);

    const stalled = stallSome(rig);
    const failed = new Set();
    rig.traffic.on("step", ({ kind, stage, venID }) => {
      if (kind === "oadrUpdateReport" && stage === "failed") failed.add(venID);
    });
    // The opts set out with the second round of reports, and the kill comes a third of the way into it.
    const round = rig.devices.length - stalled.length;
    const [, { records, unanswered }] = await Promise.all([
      atAcknowledgement(rig, "oadrUpdateReport", round + 1, () => optAll(rig, eventID, "optIn")),
      atAcknowledgement(rig, "oadrUpdateReport", round + 8, async (unanswered) => ({
        unanswered,
        records: await rig.crash(part),
      })),
    ]);
    for (const { line } of stalled) line.cut();
    // Reports were on their way, and some were stored whose VENs never heard so, and must send them again.
    expect(unanswered.size).toBeGreaterThan(0);
    const inDoubt = [...rig.ledger.claims].filter(
      ([name, [first]]) => name.startsWith("reading") && !first.acknowledgedAt && records.values.has(name),
    );
    expect(inDoubt.length).toBeGreaterThan(0);

    await expectNothingLostOrDoubled(rig);
    expect(failed.size).toBeGreaterThan(0);
    expect(inDoubt.filter(([, claims]) => claims.length > 1)).not.toEqual([]);
  });
});
