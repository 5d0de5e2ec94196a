// The lengths that measuringPeriod stands for (IEC 61968-9, Table C.3).
import { MINUTE } from "../../../protocol/time.js";
import { ATTRIBUTES } from "./attribute-tables.js";
import type { ReadingType } from "./attributes.js";

export interface Period {
  form: "interval" | "fixedBlock" | "rollingBlock";
  /** In milliseconds. Absent where the arguments should give it and do not. */
  length?: number;
  /** A rolling block's sub-interval, in milliseconds. */
  step?: number;
}

const INTERVAL_MINUTES: Record<number, number> = {
  1: 10,
  2: 15,
  3: 1,
  4: 1440,
  5: 30,
  6: 5,
  7: 60,
  10: 2,
  14: 3,
  31: 20,
  78: 12,
  79: 120,
  80: 240,
  81: 360,
  82: 720,
  83: 180,
};
const SPECIFIED_INTERVAL = 100;
const SPECIFIED: Record<number, Period["form"]> = { 100: "interval", 101: "fixedBlock", 102: "rollingBlock" };

/** Whether the two argument fields give the period's length, in seconds. */
export const hasLengthInArguments = ({ measuringPeriod }: ReadingType): boolean => measuringPeriod in SPECIFIED;

export function periodIn(type: ReadingType): Period | undefined {
  const { measuringPeriod, argumentNumerator: numerator, argumentDenominator: denominator } = type;
  const minutes = INTERVAL_MINUTES[measuringPeriod];
  if (minutes) return { form: "interval", length: minutes * MINUTE };
  const form = SPECIFIED[measuringPeriod];
  if (!form) return blockNamed(ATTRIBUTES.measuringPeriod.get(measuringPeriod) ?? "");
  if (numerator === 0) return { form };
  if (form === "rollingBlock") return { form, length: numerator * 1000, step: denominator * 1000 || undefined };
  // A denominator that is left out is taken for whole seconds.
  return { form, length: (numerator * 1000) / (denominator || 1) };
}

function blockNamed(name: string): Period | undefined {
  const [, length, step] = /Block(\d+)Min(?:Intvl(\d+)Min)?/.exec(name) ?? [];
  if (!length) return undefined;
  if (!step) return { form: "fixedBlock", length: Number(length) * MINUTE };
  return { form: "rollingBlock", length: Number(length) * MINUTE, step: Number(step) * MINUTE };
}

/** The attributes of an interval of `length` milliseconds. Undefined for one that the fields cannot hold. */
export function intervalOf(length: number): Partial<ReadingType> | undefined {
  const [named] = Object.entries(INTERVAL_MINUTES).find(([, minutes]) => minutes * MINUTE === length) ?? [];
  if (named) return { measuringPeriod: Number(named) };
  const [argumentNumerator, argumentDenominator] = length % 1000 === 0 ? [length / 1000, 1] : [length, 1000];
  if (!Number.isInteger(length) || length <= 0 || argumentNumerator >= 1e9) return undefined;
  return { measuringPeriod: SPECIFIED_INTERVAL, argumentNumerator, argumentDenominator };
}
