// A ReadingType as its 18 attributes (IEC 61968-9, C.3).
import { fieldsOf } from "./dotted.js";

const FIELDS = [
  "macroPeriod",
  "aggregate",
  "measuringPeriod",
  "accumulation",
  "flowDirection",
  "commodity",
  "measurementKind",
  "interharmonicNumerator",
  "interharmonicDenominator",
  "argumentNumerator",
  "argumentDenominator",
  "tou",
  "cpp",
  "consumptionTier",
  "phases",
  "multiplier",
  "unit",
  "currency",
] as const;

export type ReadingType = Record<(typeof FIELDS)[number], number>;

export const AGGREGATE = { average: 2, maximum: 8 } as const;
export const ACCUMULATION = { bulkQuantity: 1, deltaData: 4, indicating: 6, instantaneous: 12 } as const;
export const FLOW = { forward: 1, net: 4 } as const;
export const COMMODITY = { electricity: 1, naturalGas: 7 } as const;
export const KIND = {
  current: 4,
  demand: 8,
  energy: 12,
  frequency: 15,
  power: 37,
  powerFactor: 38,
  temperature: 46,
  voltageRms: 54,
  voltage: 158,
} as const;

/** Throws an `OadrError` that says what is wrong. */
export function parseReadingType(code: string): ReadingType {
  return fieldsOf(code, { name: "a ReadingType", fields: FIELDS, signed: "multiplier" });
}

export function formatReadingType(attributes: Partial<ReadingType>): string {
  return FIELDS.map((field) => attributes[field] ?? 0).join(".");
}
