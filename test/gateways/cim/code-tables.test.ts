// The code tables against the text of IEC 61968-9, which may not be redistributed.
import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ATTRIBUTES, UNIT_NAMES, UNIT_SYMBOLS } from "../../../src/gateways/cim/codes/attribute-tables.js";
import { formatReadingType } from "../../../src/gateways/cim/codes/attributes.js";
import { DEVICE_TYPES, DOMAINS, EVENTS_AND_ACTIONS, SUBDOMAINS } from "../../../src/gateways/cim/codes/event-tables.js";
import { describeEventType } from "../../../src/gateways/cim/codes/event-type.js";
import { describeQuality } from "../../../src/gateways/cim/codes/quality.js";
import { describeReadingType, periodOf } from "../../../src/gateways/cim/codes/reading-type.js";
import { describeReplyCode } from "../../../src/gateways/reply-codes.js";
import { requires } from "../../support/requires.js";
import { sharedPath } from "../../support/xsd.js";

const SUITE = "The CIM code tables";
const path = sharedPath("spec", "iec-61968-9.txt");
const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n") : [];

const rows = (first, last) => lines.slice(first - 1, last).map((line) => line.split("\t"));
const isNumber = (text) => /^-?\d+$/.test(text ?? "");

/** Misprints in the text, and names that are shortened. */
const RESPELLED = {
  ieee1366MAIFle: "ieee1366MAIFIe",
  IUncompensated: "lUncompensated",
  ICompensated: "lCompensated",
  PhaseCAppearantPower: "PhaseCApparentPower",
  Tranceiver: "Transceiver",
  CRCErrror: "CRCError",
  "InPremisesDisplay(IPD/IHD)": "InPremisesDisplay",
  "ProgCtlThermostat(PCT)": "ProgCtlThermostat",
};
const plain = (name) => (RESPELLED[name] ?? name).replace(/[\s()_-]/g, "").toLowerCase();
const plainly = (entries) => Object.fromEntries([...entries].map(([value, name]) => [value, plain(name)]));

/** Where a number has two names, the first counts. */
function printed(first, last, valueColumn, nameColumn) {
  const entries = rows(first, last).map((row) => [row[valueColumn], row[nameColumn]]);
  return plainly(entries.filter(([value]) => isNumber(value) && value !== "0").reverse());
}

describe.runIf(requires(SUITE, "the text of IEC 61968-9", lines.length > 0))(SUITE, () => {
  test.each([
    ["macroPeriod", 2721, 2728],
    ["aggregate", 2738, 2757],
    ["measuringPeriod", 2774, 2828],
    ["accumulation", 2863, 2876],
    ["flowDirection", 2918, 2952],
    ["commodity", 2984, 3028],
    ["measurementKind", 3037, 3176],
    ["tou", 3283, 3293],
    ["cpp", 3302, 3310],
    ["consumptionTier", 3323, 3331],
    ["phases", 3352, 3365],
    ["multiplier", 3424, 3444],
    ["currency", 3817, 3831],
  ])("%s is as in Annex C", (attribute, first, last) => {
    expect(plainly(ATTRIBUTES[attribute])).toEqual(printed(first, last, 0, 1));
  });

  test("the units are as in Tables C.20 to C.27", () => {
    const symbols = plainly(UNIT_SYMBOLS);
    expect(printed(3481, 3808, 0, 3)).toMatchObject(symbols);
    expect({ ...plainly(UNIT_NAMES), ...symbols }).toEqual({ ...printed(3481, 3808, 0, 4), ...symbols });
  });

  test("each period is as long as Table C.3 says", () => {
    // The text has "24 min" for twentyfourHour.
    const fixed = rows(2776, 2825).filter(([value, , comment]) => /^\d+ (min|h)/.test(comment) && value !== "4");
    expect(fixed).toHaveLength(43);
    for (const [value, , comment] of fixed) {
      const length = Number.parseInt(comment, 10) * (/^\d+ h/.test(comment) ? 3_600_000 : 60_000);
      expect([value, periodOf(formatReadingType({ measuringPeriod: value }))]).toEqual([value, length]);
    }
  });

  test("the whole examples of Table C.29 read as they are described, but for two forward ones that it calls net", () => {
    const whole = rows(3869, 3984).filter(([code]) => code.split(".").length === 18);
    const differing = whole.filter(
      ([code, words]) => plain(describeReadingType(code)) !== plain(words.replace("ieese", "ieee")),
    );
    expect(whole).toHaveLength(40);
    expect(differing.map(([code]) => code)).toEqual([
      "0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.3.73.0",
      "0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0",
    ]);
  });

  test("the parts of an event are as in Tables E.1 to E.4", () => {
    expect(plainly(DEVICE_TYPES)).toEqual(printed(4411, 4443, 1, 0));
    expect(plainly(DOMAINS)).toEqual(printed(4451, 4485, 1, 0));
    expect(plainly(SUBDOMAINS)).toEqual({ ...printed(4493, 4686, 1, 0), 141: "enclosure" });
    expect(plainly(EVENTS_AND_ACTIONS)).toEqual(printed(4696, 4868, 1, 0));
  });

  test("the events of Annex E and the controls of Annex F read as their parts are named", () => {
    const synonyms = {
      Canceled: "Cancelled",
      ChangeOut: "ChangeOutRequired",
      Transmitted: "Uploaded",
      "Opt-In": "Opted-In",
      "Opt-Out": "Opted-Out",
      "n/a": "",
    };
    const whole = rows(4874, 5537).filter((row) => row.length === 6 && /^\*(\.\d+){3}$/.test(row[1]));
    const differing = whole.filter(
      ([, code, , ...parts]) =>
        plain(describeEventType(code)) !== parts.map((part) => plain(synonyms[part] ?? part)).join(""),
    );
    expect(whole.length).toBeGreaterThan(400);
    // The text gives these an action that is not the one of their number.
    expect(differing.map(([, code]) => code)).toEqual(["*.26.27.24", "*.5.0.47", "*.5.0.270"]);
  });

  test("every quality of Annex D has its name", () => {
    const indexed = rows(4069, 4240).filter(([category, index]) => isNumber(category) && Number(index) > 0);
    expect(indexed).toHaveLength(50);
    for (const [category, index, name] of indexed) {
      const [, detail] = describeQuality(`0.${category}.${index}`).split(", ");
      expect(plain(name)).toContain(plain(detail));
    }
  });

  test("the reply codes are those of Annex B, and name the same objects", () => {
    const listed = rows(2500, 2606).filter(([category, index]) => isNumber(category) && isNumber(index));
    const all = Array.from({ length: 1000 }, (_, n) => `${Math.floor(n / 100)}.${n % 100}`);
    expect(all.filter(describeReplyCode)).toEqual(listed.map(([category, index]) => `${category}.${index}`));
    for (const [category, index, text] of listed) {
      const objects = /^Invalid ([\w ]+)|^(.+) \/ (.+) mismatch/.exec(text)?.slice(1).filter(Boolean) ?? [];
      for (const name of objects) expect(plain(describeReplyCode(`${category}.${index}`))).toContain(plain(name));
    }
  });
});
