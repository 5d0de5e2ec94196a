import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { eventWithOpts, expectNothingLostOrDoubled, optAll, startRig, WITH_RIG } from "../support/rig.js";
import { canMakeSmallDisk, smallDisk } from "../support/small-disk.js";

const FULL = /disk is full/;
const canRun =
  requires("a full disk", "Prosody", await hasProsody()) &&
  requires("a full disk", "root, with unshare and nsenter", canMakeSmallDisk());

describe.runIf(canRun)("a full disk under the VTN", () => {
  test("nothing is acknowledged, the operator is told, and service resumes when there is room", WITH_RIG, async () => {
    const disk = await smallDisk();
    const rig = await startRig({
      directory: join(disk.outside, "home"),
      directoryInside: join(disk.inside, "home"),
      wrapper: disk.enter,
    });
    const { service, dispatcher, devices } = rig;
    const logged = (pattern) => service.log.filter((line) => pattern.test(line) && !line.includes('"audit":'));
    const eventID = await eventWithOpts(rig);
    expect(await rig.settle()).toEqual([]);

    // The database may have room of its own left, which the reports soon use up.
    disk.fill();
    await expect.poll(() => service.readiness()).toMatchObject({ status: 503, problem: expect.stringMatching(FULL) });
    const fullAt = Date.now();
    const outcomes = [];
    rig.traffic.on("step", (step) => step.sentAt > fullAt && step.stage !== "sent" && outcomes.push(step));

    const { problem } = await service.readiness();
    expect(await service.api.call("GET", "/vtn")).toMatchObject({ ready: false, problem });
    const refusal = { code: "unavailable", message: expect.stringMatching(FULL) };
    await expect(dispatcher.create()).rejects.toMatchObject(refusal);
    await expect(dispatcher.modify(eventID)).rejects.toMatchObject(refusal);
    await expect(dispatcher.cancel(eventID)).rejects.toMatchObject(refusal);
    await optAll(rig, eventID, "optIn");
    await expect
      .poll(() => [...new Set(outcomes.map(({ kind }) => kind))].sort())
      .toEqual(["oadrCreateOpt", "oadrCreatedEvent", "oadrUpdateReport"]);
    await rig.audit();
    expect(outcomes.filter(({ stage }) => stage === "acknowledged")).toEqual([]);
    expect((await service.readiness()).status).toBe(503);

    // With no VEN to write for, the VTN has to find the room by itself.
    await Promise.all(devices.map((device) => device.stop()));
    disk.makeRoom();
    await service.untilReady();
    await Promise.all(devices.map((device) => device.start()));
    await dispatcher.modify(eventID);
    await dispatcher.create({ level: 3 });
    await expectNothingLostOrDoubled(rig);
    expect([logged(FULL), logged(/can be written again/)]).toEqual([[expect.any(String)], [expect.any(String)]]);
    expect(logged(/SQLITE_FULL/).length).toBeLessThanOrEqual(1);
  });
});
