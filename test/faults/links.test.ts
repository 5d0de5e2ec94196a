import { describe, expect, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { eventWithOpts, expectNothingLostOrDoubled, optAll, startRig, WITH_RIG } from "../support/rig.js";

const pingSeconds = 3;
/** Two periods, and less than half of a third for a busy machine to run the timers and for the test to look. */
const IN_TIME = { timeout: 2 * pingSeconds * 1000 + 1400 };

async function onlineAtVtn({ service }) {
  const vens = await service.api.all("/vens", "vens");
  return vens.filter(({ online }) => online).map(({ venID }) => venID);
}

describe.runIf(requires("faults of the network", "Prosody", await hasProsody()))("the network", () => {
  test("the whole fleet reconnects at once, and brings all that it held back", WITH_RIG, async () => {
    const rig = await startRig({ vens: 60, pingSeconds: 2 });
    const first = await eventWithOpts(rig);
    for (const { line } of rig.devices) {
      line.barred = true;
      line.cut();
    }
    await expect.poll(() => onlineAtVtn(rig)).toEqual([]);
    await optAll(rig, first, "optIn");
    await rig.dispatcher.modify(first);
    const second = await rig.dispatcher.create({ level: 3 });

    // Back-off would spread them out. After a power cut they all start in the same moment.
    await Promise.all(rig.devices.map((device) => device.stop()));
    const before = rig.devices.map(({ connections }) => connections);
    for (const { line } of rig.devices) line.barred = false;
    await Promise.all(rig.devices.map((device) => device.start()));
    await expectNothingLostOrDoubled(rig);
    expect(rig.devices.map(({ connections }, index) => connections - before[index])).toEqual(before.map(() => 1));
    expect(rig.devices.filter(({ events }) => events.has(second))).toHaveLength(60);
  });

  test("both ends notice a link that goes silent within two ping periods, and nothing is lost", WITH_RIG, async () => {
    const rig = await startRig({ pingSeconds });
    const first = await eventWithOpts(rig);
    const [silent, others] = [rig.devices.slice(0, 10), rig.devices.slice(10)];
    for (const device of silent) {
      device.line.barred = true;
      device.silence();
    }
    const ends = async () => ({
      vens: silent.filter(({ connected }) => connected).length,
      server: silent.filter(({ line }) => line.isHeldByServer).length,
      vtn: (await onlineAtVtn(rig)).length - others.length,
    });
    const noticed = expect.poll(ends, IN_TIME).toEqual({ vens: 0, server: 0, vtn: 0 });
    const meanwhile = async () => {
      expect(await ends()).toEqual({ vens: 10, server: 10, vtn: 10 });
      await optAll(rig, first, "optIn");
      await rig.dispatcher.create({ level: 2 });
    };
    await Promise.all([noticed, meanwhile()]);

    for (const { line } of silent) line.barred = false;
    await expectNothingLostOrDoubled(rig);
    expect(others.map(({ connections }) => connections)).toEqual(others.map(() => 1));
  });

  test("the VTN and the VENs notice a Prosody that hangs within two ping periods", WITH_RIG, async () => {
    const rig = await startRig({ pingSeconds });
    const eventID = await eventWithOpts(rig);
    rig.service.signal("prosody", "SIGSTOP");
    const ends = async () => [(await rig.service.readiness()).status, rig.devices.some(({ connected }) => connected)];
    await Promise.all([expect.poll(ends, IN_TIME).toEqual([503, false]), rig.dispatcher.modify(eventID)]);
    rig.service.signal("prosody", "SIGCONT");
    await expectNothingLostOrDoubled(rig);
  });
});
