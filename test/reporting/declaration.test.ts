// Both roles declare and record through Source, so what it refuses never reaches the wire.
import { expect, test } from "vitest";
import { Source } from "../../src/reporting/source.js";
import { FakeClock } from "../support/fake-clock.js";
import { FEED, power, usage } from "./roles.js";

const sourceOf = (reports, options = {}) =>
  new Source({ reports, clock: new FakeClock(), changed() {}, failed() {}, ...options });

test("rule 308 (VTN, VEN): a repeated reportSpecifierID or rID is refused", () => {
  expect(() => sourceOf([usage(power), usage(power)])).toThrow('reportSpecifierID "TELEMETRY_USAGE" is already taken');
  expect(() => sourceOf([usage(power, power)])).toThrow('rID in TELEMETRY_USAGE "power" is already taken');
});

test("rules 300, 331 (VTN, VEN): a standard report takes only its own units and types", () => {
  expect(() => sourceOf([usage({ ...power, unit: "V" })])).toThrow("real power or energy");
  expect(() => sourceOf([usage({ ...power, readingType: "Mean" })])).toThrow('"Direct Read"');
  expect(() => sourceOf([{ reportName: "TELEMETRY_STATUS", points: [power] }])).toThrow("takes no unit");
});

test("rule 307 (VTN, VEN): a device class that the standard does not list is refused", () => {
  expect(() => sourceOf([usage({ ...power, endDeviceAsset: ["Kettle"] })])).toThrow("Kettle");
});

test("a second Green Button point, or a buffer with no room, is refused", () => {
  const points = [{ rID: "a" }, { rID: "b" }];
  expect(() => sourceOf([{ reportName: "HISTORY_GREENBUTTON", points }])).toThrow("has one point");
  expect(() => sourceOf([], { bufferBytes: -1 })).toThrow("bufferBytes");
});

test.each([
  [{ rID: "pwer", value: 1 }, "Those declared: power"],
  [{ rID: "power" }, "needs a value"],
  [{ rID: "power", feed: FEED }, "needs a value"],
  [{ rID: "power", value: 1e39 }, "too large"],
  [{ rID: "power", value: 1, confidence: 101 }, "confidence"],
  [{ rID: "power", value: 1, dtstart: "yesterday" }, "dtstart"],
])("a reading that could not be sent is refused, with those beside it: %#", async (reading, message) => {
  const source = sourceOf([usage(power)]);
  await expect(source.record([{ rID: "power", value: 1 }, reading])).rejects.toThrow(message);
  expect(source.buffer.latest("TELEMETRY_USAGE", "power", Number.MAX_SAFE_INTEGER)).toBeUndefined();
});
