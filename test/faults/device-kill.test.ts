import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";
import { serveOneSite } from "./device-rig.js";

const SEED = Number(process.env.OADR_TEST_SEED ?? 2030);
const KILLS = 20;

function randomFrom(seed) {
  let state = seed;
  return (below) => {
    state = (state * 48271) % 2147483647;
    return state % below;
  };
}

describe.runIf(requires("kill -9 of a VEN that is writing", "Prosody", await hasProsody()))("kill -9 of a VEN", () => {
  test("in the middle of its writes loses nothing that had resolved, and doubles nothing", {
    timeout: 120_000,
  }, async () => {
    const site = await serveOneSite(await Operator.withHome());
    const resources = Array.from({ length: 300 }, (_, index) => ({ resourceID: `r${index}` }));
    const meters = ["kept", "churn", "live"].map((rID) => ({ rID, unit: "kW" }));
    const options = { resources, meters, sampleEvery: "1s" };
    const origin = Math.floor(Date.now() / 1000) - 86_400;
    const at = (second) => new Date((origin + second) * 1000).toISOString();

    const first = await site.startDevice(options);
    for (const { resourceID } of resources) await site.api.call("POST", "/resources", { venID: "site-1", resourceID });
    const eventID = await site.createEvent({ dtstart: "+1h" });
    await expect.poll(() => first.said("response")).toHaveLength(1);
    await site.requestReport({ granularity: "1s", rIDs: ["live"] });
    await first.kill();

    const ledger = { readings: [], live: [], schedules: [], optedOut: [] };
    const begun = { readings: 0, live: Math.ceil(Date.now() / 1000) - origin, schedules: 0, opts: 0 };
    const writers = [
      async (device) => {
        const value = begun.readings++;
        await device.call("record", { rID: "kept", value, dtstart: at(value) });
        ledger.readings.push(value);
      },
      // One reading a second, under a standing request. The others come as history at the end.
      async (device) => {
        const value = Math.floor(Date.now() / 1000) - origin;
        await device.call("record", { rID: value > begun.live ? "live" : "churn", value, dtstart: at(value) });
        if (value > begun.live) ledger.live.push(value);
        begun.live = value;
      },
      // Corrections, which make the log be rewritten again and again.
      (device) =>
        device.call("record", ...Array.from({ length: 100 }, () => ({ rID: "churn", value: 0, dtstart: at(0) }))),
      async (device) => {
        // Schedules for different programmes do not replace each other.
        const schedule = { marketContext: `urn:programme:${begun.schedules++}`, optType: "optOut" };
        ledger.schedules.push(
          await device.call("schedule", { ...schedule, windows: [{ dtstart: "+2d", duration: "1h" }] }),
        );
        const { resourceID } = resources[begun.opts++];
        await device.call("opt", eventID, "optOut", { resources: [resourceID] });
        ledger.optedOut.push(resourceID);
      },
    ];

    const random = randomFrom(SEED);
    const temporary = ["state.json.new", "readings.jsonl.new"].map((name) => join(site.bundle, "state", name));
    let cutShort = 0;
    for (let kill = 0; kill < KILLS; kill++) {
      const device = await site.startDevice(options);
      if (random(2) === 0) await device.registered();
      const enough = ledger.optedOut.length + 1 + random(5);
      await new Promise((resolve, reject) => {
        const repeat = async (write) => {
          while (true) {
            await write(device);
            if (ledger.optedOut.length >= enough) setTimeout(resolve, random(8));
          }
        };
        for (const write of writers) repeat(write).catch(reject);
      });
      await device.kill();
      await device.exited;
      expect(device.errors()).toEqual([]);
      if (temporary.some((path) => existsSync(path))) cutShort++;
    }
    expect(cutShort).toBeGreaterThan(0);

    const last = await site.startDevice(options);
    await last.registered();
    const optedOut = async () =>
      ((await site.event(eventID)).recipients[0].resources ?? []).flatMap(({ resource, optType }) =>
        optType === "optOut" ? [resource] : [],
      );
    const optIDs = async () => (await site.schedules()).map(({ optID }) => optID);
    const values = async () =>
      (await site.readings("HISTORY_USAGE")).flatMap(({ rID, value }) => (rID === "kept" ? [value] : []));
    const live = async () => (await site.readings("TELEMETRY_USAGE")).flatMap(({ bad, value }) => (bad ? [] : [value]));
    await site.requestReport({ mode: "history", from: "-2d" });
    for (const [stored, resolved] of [
      [optedOut, ledger.optedOut],
      [optIDs, ledger.schedules],
      [values, ledger.readings],
      [live, ledger.live],
    ]) {
      // A write that the kill overtook may be there too, but only once.
      const missing = async () => stored().then((all) => resolved.filter((each) => !all.includes(each)));
      await expect.poll(missing, { interval: 200 }).toEqual([]);
      const all = await stored();
      expect([new Set(all).size, resolved.length > 0]).toEqual([all.length, true]);
    }
    expect((await site.event(eventID)).responses).toHaveLength(1);
  });

  test("just as the device hears of a signal still has its end announced, if that comes while it is down", async () => {
    const site = await serveOneSite(await Operator.withHome());
    const doomed = await site.startDevice({ diesOnSignal: true });
    await doomed.registered();
    const eventID = await site.createEvent({ duration: "3s" });
    await doomed.exited;
    await expect.poll(async () => (await site.event(eventID)).status).toBe("completed");
    const next = await site.startDevice();
    expect([doomed.level(), next.said("signal")]).toEqual([2, [{ type: "signal", signalName: "SIMPLE", signals: [] }]]);
  });
});
