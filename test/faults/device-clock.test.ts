import { describe, expect, test } from "vitest";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";
import { serveOneSite } from "./device-rig.js";
import {
  DAY,
  expectSamplesOnce,
  falseClock,
  HOUR,
  LIBRARY,
  METERED,
  moreSamples,
  reportingDevice,
  YEAR,
} from "./false-clock.js";

const present =
  requires("A device's clock", "Prosody", await hasProsody()) &&
  requires("A device's clock", "libfaketime", LIBRARY !== undefined);

describe.runIf(present)("a device's clock", () => {
  test("that runs ahead and is set right loses no event and no reading, and sends no flood of placeholders", async () => {
    const [site, clock] = [await serveOneSite(await Operator.withHome()), falseClock()];
    const device = await reportingDevice(site, clock);
    const running = await site.createEvent();
    await expect.poll(device.level).toBe(2);

    // Further than readings are kept. The end of the signal does not wait for a timer that was set for an hour.
    clock.setAhead(30 * DAY);
    await expect.poll(device.level, { timeout: 10_000 }).toBeUndefined();
    const refused = await site.createEvent({ priority: 1, signals: [{ signalName: "SIMPLE", value: 3 }] });
    await expect.poll(async () => (await site.event(refused)).responses).toMatchObject([{ responseCode: 451 }]);
    await moreSamples(device);

    clock.setAhead(0);
    await expect.poll(device.level, { timeout: 10_000 }).toBe(3);
    for (const eventID of [running, refused]) {
      const optedIn = [{ optType: "optIn", responseCode: 200 }];
      await expect.poll(async () => (await site.event(eventID)).responses).toMatchObject(optedIn);
    }
    expect(device.said("event").map(({ event }) => event.eventID)).toEqual([running, refused]);
    await moreSamples(device);
    const readings = await expectSamplesOnce(site, device);
    expect(readings.filter(({ bad }) => bad).length).toBeLessThan(20);
  });

  test("that goes back replaces no reading, and revives neither a cancelled event nor a cancelled schedule", async () => {
    const [site, clock] = [await serveOneSite(await Operator.withHome()), falseClock()];
    const device = await reportingDevice(site, clock);
    await moreSamples(device, 6);
    clock.setAhead(-4);
    await moreSamples(device, 6);
    await expectSamplesOnce(site, device);

    const cancelled = await site.createEvent({ duration: "3h", recovery: "1h" });
    clock.setAhead(HOUR);
    await expect.poll(device.level).toBe(2);
    await site.api.call("POST", `/events/${cancelled}/cancellation`, {});
    await expect.poll(device.level).toBeUndefined();
    const windows = [{ dtstart: "-2h", duration: "1d" }];
    await device.call("cancelSchedule", await device.call("schedule", { optType: "optOut", windows }));
    const told = device.said("signal").length;

    clock.setAhead(0);
    await moreSamples(device, 6);
    await site.createEvent({ signals: [{ signalName: "SIMPLE", value: 1 }] });
    await expect.poll(() => device.said("signal").slice(told)).toMatchObject([{ value: 1 }]);
    expect(await site.schedules()).toEqual([]);
    await expectSamplesOnce(site, device);
  });

  test("that jumps past the server's certificate says so, and the VEN returns when it is set right", async () => {
    const [site, clock] = [await serveOneSite(await Operator.withHome()), falseClock()];
    const device = await reportingDevice(site, clock);
    clock.setAhead(60 * YEAR);
    await expect.poll(() => device.said("connection").length).toBeGreaterThan(2);
    expect(device.said("connection").at(-1).reason).toMatch(
      /certificate has expired. This device's clock reads 2\d{3}-/,
    );
    await moreSamples(device);
    clock.setAhead(0);
    await expect.poll(device.connected).toBe(true);
    await moreSamples(device);
    await expectSamplesOnce(site, device);
  });

  test.each([
    ["in 1970", 1000 - Math.floor(Date.now() / 1000)],
    ["years before its certificate", -3 * YEAR],
  ])("that boots %s is called unset, stamps nothing, and all resumes once it is set", async (_, offset) => {
    const [site, clock] = [await serveOneSite(await Operator.withHome()), falseClock()];
    const device = { sampleEvery: "1s", meters: [...METERED.meters, { rID: "fed", unit: "kW" }] };
    const resources = [{ resourceID: "hvac" }, { resourceID: "freezer" }];
    const before = await site.startDevice({ ...device, resources }, clock.env);
    const eventID = await site.createEvent();
    await expect.poll(() => before.said("response")).toHaveLength(1);
    const earlier = new Date(Math.floor(Date.now() / 1000) * 1000 - 60_000).toISOString();
    await before.call("record", { rID: "fed", value: -1, dtstart: earlier });
    await before.kill();

    clock.setAhead(offset);
    const booted = await site.startDevice({ ...device, resources }, clock.env);
    expect(booted.errors()).toEqual([expect.stringContaining("This device's clock is not set")]);
    expect(booted.said("signal").map(({ value }) => value)).toEqual([undefined, undefined]);
    await expect(booted.call("record", { rID: "fed", value: -9 })).rejects.toThrow("clock is not set");
    const tomorrow = (dtstart) => ({ optType: "optOut", windows: [{ dtstart, duration: "1h" }] });
    await expect(booted.call("schedule", tomorrow("+1d"))).rejects.toThrow("clock is not set");
    const optID = await booted.call("schedule", tomorrow(new Date(Date.now() + DAY * 1000).toISOString()));
    await booted.call("opt", eventID, "optOut", { resources: ["freezer"] });
    // After five attempts the back-off is 4 s or more.
    await expect.poll(() => booted.said("connection")).toHaveLength(5);
    expect(booted.said("connection").at(-1).reason).toContain("The VEN connects once the clock is set");
    expect(booted.said("sample")).toEqual([]);

    const setAt = Date.now();
    clock.setAhead(0);
    await expect.poll(booted.connected, { timeout: 3900 }).toBe(true);
    await expect.poll(() => booted.said("signal").slice(2)).toMatchObject([{ resourceID: "hvac", value: 2 }]);
    await expect.poll(site.schedules).toMatchObject([{ optID }]);
    expect(Date.parse((await site.schedules())[0].createdAt)).toBeGreaterThan(setAt - 1000);
    await moreSamples(booted);
    await site.requestReport({ mode: "history", from: "-1h" });
    await expect.poll(() => site.readings("HISTORY_USAGE")).toContainEqual(expect.objectContaining({ value: -1 }));
    const values = (await site.readings("HISTORY_USAGE")).map(({ value }) => value);
    expect(values).toEqual(
      expect.arrayContaining(
        before
          .said("sample")
          .slice(0, -2)
          .map(({ value }) => value),
      ),
    );
  });
});
