import { describe, expect, test } from "vitest";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";
import { serveOneSite } from "./device-rig.js";
import { expectSamplesOnce, falseClock, HOUR, LIBRARY, moreSamples, reportingDevice } from "./false-clock.js";

const present =
  requires("The VTN's clock", "Prosody", await hasProsody()) &&
  requires("The VTN's clock", "libfaketime", LIBRARY !== undefined);

const OPTED_IN = [{ optType: "optIn", responseCode: 200 }];

/** Prosody inherits the VTN's clock, as on one machine. */
async function servedWithFalseClock() {
  const [operator, clock] = [await Operator.withHome(), falseClock()];
  operator.env = clock.env;
  const site = await serveOneSite(operator);
  const device = await reportingDevice(site);
  const running = await site.createEvent();
  await expect.poll(device.level).toBe(2);
  return { site, clock, device, running };
}

describe.runIf(present)("the VTN's clock", () => {
  test("that runs ahead past an event's end and is set right brings the event back, and loses no reading", async () => {
    const { site, clock, device, running } = await servedWithFalseClock();
    clock.setAhead(3 * HOUR);
    await expect.poll(() => site.server.stderr).toContain("The clock was set forwards by PT3H");
    // Its distribution leaves out the event that seems over.
    const later = await site.createEvent({ dtstart: "+1h" });
    await expect.poll(device.level).toBeUndefined();
    await moreSamples(device);

    clock.setAhead(0);
    await expect.poll(device.level).toBe(2);
    expect(site.server.stderr).toContain("live again");
    for (const eventID of [running, later]) {
      await expect.poll(async () => (await site.event(eventID)).responses).toMatchObject(OPTED_IN);
    }
    await moreSamples(device);
    await expectSamplesOnce(site, device);
  });

  test("that goes back disturbs no running event, and doubles nothing", async () => {
    const { site, clock, device, running } = await servedWithFalseClock();
    const now = new Date().toISOString();
    clock.setAhead(-2 * HOUR);
    await expect.poll(() => site.server.stderr).toContain("The clock was set back by PT2H");
    const second = await site.createEvent({ dtstart: now, priority: 1, signals: [{ signalName: "SIMPLE", value: 3 }] });
    await expect.poll(device.level).toBe(3);
    await device.call("opt", running, "optOut");
    await moreSamples(device);

    clock.setAhead(0);
    await expect.poll(async () => (await site.event(running)).recipients).toMatchObject([{ optType: "optOut" }]);
    await expect.poll(async () => (await site.event(second)).responses).toMatchObject(OPTED_IN);
    expect(device.said("event").map(({ change }) => change)).toEqual(["new", "new"]);
    await moreSamples(device);
    await expectSamplesOnce(site, device);
  });
});
