import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { Rig } from "../../scripts/rig/rig.mjs";
import { temporaryDirectory } from "./temporary.js";

/** For a test with a rig: longer than `settle` waits, so that a failure shows the items. */
export const WITH_RIG = { timeout: 150_000 };

/** A VTN, its Prosody and registered VENs that report each second. The end of the test stops them. */
export async function startRig(options = {}) {
  const directory = join(temporaryDirectory(), "home");
  const rig = await Rig.create({ directory, vens: 30, pingSeconds: 5, sampleSeconds: 1, ...options });
  onTestFinished(() => rig.stop(), 60_000);
  await rig.start();
  await rig.requestTelemetry();
  return rig;
}

/** An event for all, with every kind of opt-out. It resolves once the devices have spoken, and does not wait for the VTN. */
export async function eventWithOpts(rig) {
  const eventID = await rig.dispatcher.create();
  await expect.poll(() => rig.devices.every(({ events }) => events.has(eventID))).toBe(true);
  await optAll(rig, eventID, "optOut");
  return eventID;
}

/** A third of the devices change their response, a third send an opt, and a third a schedule. */
export function optAll({ devices }, eventID, optType) {
  const ways = [
    (device) => device.opt(eventID, optType),
    (device) => device.opt(eventID, optType, "economic"),
    (device) => device.schedule(),
  ];
  return Promise.all(devices.map((device, index) => ways[index % ways.length](device)));
}

/** Also that there was something of each kind to lose. */
export async function expectNothingLostOrDoubled(rig) {
  expect(await rig.settle()).toEqual([]);
  await expect.poll(() => Object.entries(rig.ledger.acknowledged).filter(([, count]) => count === 0)).toEqual([]);
  expect(await rig.settle()).toEqual([]);
}
