import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { describeEventType } from "../../../src/gateways/cim/codes/event-type.js";
import { qualitiesOf, readingTypeOf } from "../../../src/gateways/cim/codes/from-openadr.js";
import { describeQuality } from "../../../src/gateways/cim/codes/quality.js";
import {
  canBeMeasured,
  describeReadingType,
  inMultiplierOf,
  meets,
  parseReadingType,
  periodOf,
} from "../../../src/gateways/cim/codes/reading-type.js";
import { describeReplyCode } from "../../../src/gateways/reply-codes.js";
import { MINUTE } from "../../../src/protocol/time.js";
import { itemBaseOf, unitOf } from "../../../src/protocol/units.js";

/** From the first seven fields, the multiplier with the unit, and the two arguments. */
const code = (head, unit, argument = "0.0") => `${head}.0.0.${argument}.0.0.0.0.${unit}.0`;
const point = (reportType, readingType = "Direct Read") => ({ rID: "a", reportType, readingType });
const QUARTER = 15 * MINUTE;
const KWH = code("0.0.2.4.1.1.12", "3.72");
const KW = code("0.0.0.12.1.1.37", "3.38");
const VOLTS = code("0.0.0.6.0.1.54", "0.29");

describe("reading a code", () => {
  test("a ReadingType's fields have their names", () => {
    expect(Object.entries(parseReadingType("1.2.3.4.5.6.7.8.9.10.11.12.13.14.15.-16.17.18")).join(" ")).toBe(
      "macroPeriod,1 aggregate,2 measuringPeriod,3 accumulation,4 flowDirection,5 commodity,6 measurementKind,7 " +
        "interharmonicNumerator,8 interharmonicDenominator,9 argumentNumerator,10 argumentDenominator,11 tou,12 " +
        "cpp,13 consumptionTier,14 phases,15 multiplier,-16 unit,17 currency,18",
    );
  });

  test.each([
    [parseReadingType, KWH.slice(2), "it has 17 fields, not 18"],
    [parseReadingType, " ", "it is empty"],
    [parseReadingType, KWH.replace("72", "Wh"), 'field 17, unit, is "Wh"'],
    [parseReadingType, KWH.replace("72", ""), "field 17, unit, is empty"],
    [parseReadingType, KWH.replace("72", "-72"), "not a whole number"],
    [parseReadingType, KWH.replace("72", "9".repeat(30)), "at most 9 digits"],
    [describeEventType, "2.*.0.54", 'field 2, domain, is "*"'],
    [describeQuality, "valid", "it has 1 field, not 3"],
  ])("malformed code %# is refused with the cause", (read, text, cause) => {
    expect(() => read(text)).toThrow(
      expect.objectContaining({ code: "invalid", message: expect.stringContaining(cause) }),
    );
  });

  test.each([
    [
      describeReadingType,
      "0.0.0.6.0.0.54.3.1.0.0.2.0.0.132.-3.29.0",
      "indicating voltageRms harmonic3 touB phaseAtoB (mV)",
    ],
    [
      describeReadingType,
      code("0.0.100.0.0.7.58", "3.42", "30.1"),
      "specifiedInterval naturalGas volume n30 (10^3 m3)",
    ],
    [describeReadingType, code("0.99.0.0.0.0.999", "4.998"), "aggregate=99 measurementKind=999 (10^4 unit=998)"],
    [describeReadingType, code("0.0.0.0.0.0.0", "0.0"), "unspecified"],
    [describeEventType, "2.1.0.49", "DERDevice Communication Re-established"],
    [describeEventType, "*.15.999.8", "LoadControl subdomain=999 Cancel"],
    [describeQuality, "1.0.0", "valid (end device)"],
    [describeQuality, "9.8.1001", "estimated, index=1001 (system=9)"],
    [describeReplyCode, "5.10", "not supported"],
    [describeReplyCode, "5.1", "too busy"],
    [describeReplyCode, "constructor", undefined],
  ])("code %# is put in words", (inWords, text, words) => {
    expect(inWords(text)).toBe(words);
  });

  test.each([
    [2, "0.0", QUARTER],
    [4, "0.0", 1440 * MINUTE],
    [53, "0.0", QUARTER],
    [71, "0.0", QUARTER],
    [100, "1.2", 500],
    [102, "720.240", 12 * MINUTE],
    [100, "0.0", undefined],
    [15, "0.0", undefined],
    [0, "30.1", undefined],
  ])("measuringPeriod %i with the arguments %s lasts %s", (period, argument, length) => {
    expect(periodOf(code(`0.0.${period}.0.0.0.0`, "0.0", argument))).toBe(length);
  });
});

describe("a request", () => {
  test.each([
    ["less specific", code("0.0.0.0.0.0.12", "0.0"), KWH, true],
    ["more specific", KWH, code("0.0.0.4.1.1.12", "3.72"), false],
    ["in another multiplier", code("0.0.2.4.1.1.12", "6.72"), KWH, true],
    ["in a multiplier beyond the table", code("0.0.2.4.1.1.12", "400.72"), KWH, false],
    ["in another unit", code("0.0.2.4.1.1.12", "3.73"), KWH, false],
    ["for reverse flow", code("0.0.2.4.19.1.12", "3.72"), KWH, false],
    ["for another period", code("0.0.7.4.1.1.12", "3.72"), KWH, false],
    ["for 900 seconds", code("0.0.100.4.1.1.12", "3.72", "900.1"), KWH, true],
    ["for 30 seconds", code("0.0.100.4.1.1.12", "3.72", "30.1"), KWH, false],
    ["for one phase", VOLTS.replace("0.0.29", "128.0.29"), VOLTS, false],
    ["for a harmonic", VOLTS.replace("54.0.0", "54.3.1"), VOLTS, false],
    ["for any voltage", code("0.0.0.0.0.0.158", "0.0"), VOLTS, true],
    ["for a block's demand", code("0.0.53.6.1.1.8", "3.38"), code("0.2.2.6.1.1.8", "3.38"), true],
    ["for the highest block", code("0.8.53.6.1.1.8", "3.38"), code("0.8.2.6.1.1.8", "3.38"), false],
    ["for a rolling block", code("0.0.71.6.1.1.8", "3.38"), code("0.0.2.6.1.1.8", "3.38"), false],
  ])("%s: %s against %s is %s", (_, wanted, actual, isMet) => {
    expect(meets(wanted, actual)).toBe(isMet);
  });

  test.each([
    ["0.38", 0.1, "0.38", 100],
    ["0.38", 1.005, "0.38", 1005],
    ["6.38", -4.35, "6.38", -0.00435],
    ["0.38", 1e-7, "0.38", 0.0001],
    ["0.0", 0.1, "3.38", 0.1],
  ])("for %s takes %d kW as %s %d", (wanted, value, unit, rescaled) => {
    expect(inMultiplierOf(code("0.0.0.0.0.0.37", wanted), KW, value)).toEqual({
      code: code("0.0.0.12.1.1.37", unit),
      value: rescaled,
    });
  });

  test.each([
    [code("0.0.0.0.0.0.0", "0.0"), true],
    [code("0.0.101.6.1.1.8", "3.38", "720.1"), true],
    [code("0.0.100.4.1.1.12", "3.72"), true],
    [code("0.0.2.4.19.1.12", "3.72"), false],
    [code("8.8.0.6.1.1.8", "3.38"), false],
    [code("0.0.0.0.0.1.11", "0.109"), false],
    [code("0.0.2.4.1.1.12", "3.38"), false],
    [code("0.0.2.1.1.1.12", "3.72"), false],
  ])("for %s can be measured: %s", (wanted, can) => {
    expect(canBeMeasured(wanted)).toBe(can);
  });
});

describe("an OpenADR reading", () => {
  test.each([
    ["usage", "Direct Read", "kWh", QUARTER, "0.0.2.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0"],
    ["usage", "Direct Read", "kWh", 30_000, "0.0.100.4.1.1.12.0.0.30.1.0.0.0.0.3.72.0"],
    ["usage", "Direct Read", "kVARh", 60 * MINUTE, "0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.3.73.0"],
    ["usage", "Direct Read", "kW", undefined, "0.0.0.12.1.1.37.0.0.0.0.0.0.0.0.3.38.0"],
    ["demand", "Peak", "kW", undefined, "0.8.0.6.1.1.8.0.0.0.0.0.0.0.0.3.38.0"],
    ["usage", "Net", "Wh", QUARTER, code("0.0.2.4.4.1.12", "0.72")],
    ["usage", "Direct Read", "MVAh", undefined, code("0.0.0.0.1.1.12", "6.71")],
    ["reading", "Direct Read", "kWh", QUARTER, code("0.0.0.1.1.1.12", "3.72")],
    ["reading", "Direct Read", "count", undefined, code("0.0.0.1.1.1.12", "0.111")],
    ["usage", "Estimated", "thm", 1440 * MINUTE, code("0.0.4.4.1.7.12", "0.169")],
    ["usage", "Direct Read", "kVA", QUARTER, code("0.0.2.6.1.1.37", "3.61")],
    ["usage", "Mean", "kVAR", QUARTER, code("0.2.2.6.1.1.37", "3.63")],
    ["avgDemand", "Direct Read", "kW", QUARTER, code("0.2.2.6.1.1.8", "3.38")],
    ["reading", "x-RMS", "V", undefined, VOLTS],
    ["usage", "Net", "mA", undefined, code("0.0.0.6.0.1.4", "-3.5")],
    ["reading", "Mean", "Hz", 1500, code("0.2.100.6.0.1.15", "0.33", "1500.1000")],
    ["reading", "Direct Read", "celsius", undefined, code("0.0.0.6.0.0.46", "0.23")],
    ["reading", "Peak", "fahrenheit", undefined, code("0.8.0.6.0.0.46", "0.279")],
    ["powerFactor", "Direct Read", undefined, undefined, code("0.0.0.6.0.1.38", "0.65")],
    ["powerFactor", "Direct Read", "%", undefined, code("0.0.0.6.0.1.38", "-2.65")],
    ["usage", "Contract", "kWh", QUARTER, undefined],
    ["usage", "x-guess", "kWh", QUARTER, undefined],
    ["usage", "Peak", "kWh", QUARTER, undefined],
    ["demand", "Direct Read", "kWh", QUARTER, undefined],
    ["usage", "Direct Read", "USD/kWh", QUARTER, undefined],
    ["usage", "Direct Read", undefined, QUARTER, undefined],
  ])("%s, %s, in %s over %s ms is %s", (reportType, readingType, unit, length, expected) => {
    expect(readingTypeOf(point(reportType, readingType), { unit, length })).toBe(expected);
  });

  test("what is no measurement never passes for usage", () => {
    const others = `setPoint deltaUsage deltaSetPoint deltaDemand baseline deviation operatingState price level
      upRegulationCapacityAvailable downRegulationCapacityAvailable regulationSetpoint storedEnergy targetEnergyStorage
      availableEnergyStorage percentUsage percentDemand x-resourceStatus`.split(/\s+/);
    for (const each of [undefined, ...others.map((reportType) => point(reportType))]) {
      for (const unit of ["kW", "kWh", "celsius"]) expect(readingTypeOf(each, { unit })).toBeUndefined();
    }
  });

  test("a stored reading keeps its scale, and has no type once its point is of another quantity", () => {
    const offered = (unit) => ({ ...point("usage"), itemBase: itemBaseOf(unit) });
    expect(readingTypeOf(offered("W"), { unit: "kW" })).toBe(KW);
    expect(readingTypeOf(offered("kWh"), { unit: "kW" })).toBeUndefined();
  });

  test("every unit at every scale has a type that can be asked for, and that keeps its period", () => {
    const units = fc.tuple(
      fc.constantFrom("p", "n", "µ", "m", "c", "d", "", "k", "M", "G", "T"),
      fc.constantFrom("W", "VA", "VAR", "Wh", "VAh", "VARh", "V", "A", "Hz", "thm", "celsius", "fahrenheit"),
    );
    const lengths = fc.option(fc.oneof(fc.integer({ min: 1, max: 1e8 }), fc.constant(QUARTER)), { nil: undefined });
    const property = fc.property(units, lengths, fc.constantFrom("Net", "Mean"), (unit, length, readingType) => {
      const type = readingTypeOf(point("usage", readingType), { unit: unitOf(itemBaseOf(unit.join(""))), length });
      expect([canBeMeasured(type), periodOf(type)]).toEqual([true, length]);
      expect(describeReadingType(type)).not.toContain("=");
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test.each([
    ["Direct Read", {}, []],
    ["Direct Read", { quality: "Quality Good - Local Override" }, ["1.0.0"]],
    ["Direct Read", { quality: "Quality Bad - Comm Failure" }, ["2.5.259"]],
    ["Direct Read", { quality: "Quality Bad - Last Known Value" }, ["1.5.258"]],
    ["Direct Read", { quality: "x-odd" }, ["1.10.0"]],
    ["Direct Read", { forecast: true }, ["1.12.0"]],
    ["Estimated", { quality: "Quality Limit - Field/High" }, ["1.5.256", "1.8.0"]],
    ["Summed", {}, ["1.11.0"]],
    ["Allocated", {}, ["1.11.1"]],
    ["Projected", { forecast: true }, ["1.12.0"]],
    ["Hybrid", { quality: "Quality Uncertain - Sub Normal" }, ["1.10.0"]],
  ])("%s with %j has the qualities %j", (readingType, reading, qualities) => {
    expect(qualitiesOf(point("usage", readingType), reading)).toEqual(qualities);
  });
});
