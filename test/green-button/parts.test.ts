import { expect, test } from "vitest";
import { feed, JULY, meterReading, readings, storedIn, usagePoint, worldWithSite } from "./feeds.js";

const SITE = { venID: "site" };
/** Each is the codes of a ReadingType, and its values. */
const feedWith = (...series) =>
  feed(usagePoint(1), ...series.map(([type, values], id) => meterReading(`1/${id}`, readings(JULY, values), type)));
const split = (code, parts, type = {}) => parts.map((part) => [{ ...type, [code]: part }, [100]]);
const PHASES = split("phase", [128, 64, 32]);

test.each([
  ["phase 128, phase 64, phase 32", PHASES],
  ["tou 1, tou 2", split("tou", [1, 2])],
  ["consumptionTier 1, consumptionTier 2", split("consumptionTier", [1, 2])],
  ["cpp 1, cpp 2", split("cpp", [1, 2])],
  ["tou 3, tou 4", [[{}, [3, 4].map((tou) => ({ tou, value: 100, start: JULY }))]]],
])("energy that is only in the parts %s is refused", async (parts, series) => {
  const world = await worldWithSite();
  await expect(world.vtn.importGreenButton(feedWith(...series), SITE)).rejects.toThrow(`only in parts (${parts}`);
  expect(await storedIn(world)).toEqual([]);
});

test.each([
  ["phases beside their total", [...PHASES, [{ phase: 224 }, [300]]], "whose total the feed has: 3"],
  ["tariffs beside their total", [[{}, [300]], ...split("tou", [1, 2])], "whose total the feed has: 2"],
  ["voltages of each phase", [[{}, [300]], ...split("phase", [128, 64], { uom: 29 })], "with no total: 2"],
  [
    "a harmonic",
    [
      [{}, [300]],
      [{ interharmonic: "<numerator>3</numerator>" }, [9]],
    ],
    "interharmonic 3",
  ],
  ["one phase only", [[{ phase: 128 }, [300]]], /^$/],
  [
    "tariffs that take turns",
    [
      [{ tou: 1 }, [100]],
      [{ tou: 2 }, [{ value: 200, start: JULY + 900 }]],
    ],
    /^$/,
  ],
])("a feed with %s gives the total once", async (_, all, note) => {
  const { vtn } = await worldWithSite();
  const { series, notes } = await vtn.importGreenButton(feedWith(...all), SITE);
  expect(series).toMatchObject([{ rID: "electricity-Wh-forward-15m", total: 300 }]);
  expect(notes.join()).toMatch(note);
});
