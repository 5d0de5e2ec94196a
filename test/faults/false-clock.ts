// A process's time of day under libfaketime, and a device whose every sample can be looked for at the VTN.
import { existsSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { temporaryDirectory } from "../support/temporary.js";

export const LIBRARY = (existsSync("/usr/lib") ? ["", ...readdirSync("/usr/lib")] : [])
  .map((folder) => join("/usr/lib", folder, "faketime/libfaketimeMT.so.1"))
  .find((path) => existsSync(path));

export const [HOUR, DAY, YEAR] = [3600, 86_400, 365 * 86_400];
export const METERED = {
  sampleEvery: "1s",
  meters: [
    { rID: "power", unit: "kW", read: true },
    { rID: "energy", unit: "Wh", read: true },
  ],
};

/** A time of day for one process. Its timers run on undisturbed, as on a real machine. */
export function falseClock() {
  const file = join(temporaryDirectory(), "offset");
  const setAhead = (seconds) => {
    writeFileSync(`${file}.new`, `${seconds < 0 ? "" : "+"}${seconds}\n`);
    renameSync(`${file}.new`, file);
  };
  setAhead(0);
  const env = { FAKETIME_TIMESTAMP_FILE: file, FAKETIME_NO_CACHE: "1", FAKETIME_DONT_FAKE_MONOTONIC: "1" };
  return { setAhead, env: { ...env, LD_PRELOAD: LIBRARY } };
}

export async function moreSamples(device, count = 4) {
  const before = device.said("sample").length;
  await expect.poll(() => device.said("sample").length).toBeGreaterThanOrEqual(before + count);
}

/** Every sample so far is at the VTN once. Resolves with all that the VTN has. */
export async function expectSamplesOnce(site, device) {
  const values = device.said("sample").map(({ value }) => value);
  const stored = async () =>
    (await site.readings("TELEMETRY_USAGE"))
      .flatMap(({ value, bad }) => (!bad && value <= values.at(-1) ? [value] : []))
      .sort((a, b) => a - b);
  await expect.poll(stored, { interval: 200 }).toEqual(values);
  return site.readings("TELEMETRY_USAGE");
}

export async function reportingDevice(site, clock?) {
  const device = await site.startDevice(METERED, clock?.env);
  await site.requestReport({ granularity: "1s", from: "-1m" });
  await moreSamples(device);
  await expectSamplesOnce(site, device);
  return device;
}
