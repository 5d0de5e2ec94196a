// Which readings answer a request for a ReadingType (IEC 61968-9, C.1).

import { MINUTE } from "../../../protocol/time.js";
import { shifted } from "../../../protocol/units.js";
import { AGGREGATE, formatReadingType, KIND, parseReadingType, type ReadingType } from "./attributes.js";
import { measurableTypes } from "./from-openadr.js";
import { hasLengthInArguments, intervalOf, periodIn } from "./measuring-period.js";

export { parseReadingType } from "./attributes.js";
export { describeReadingType } from "./reading-words.js";

/** Table C.18 ends here. */
const MAX_MULTIPLIER = 24;

const SIMPLE_ATTRIBUTES = [
  "macroPeriod",
  "aggregate",
  "accumulation",
  "flowDirection",
  "commodity",
  "tou",
  "cpp",
  "consumptionTier",
  "phases",
  "unit",
  "currency",
] as const;

/**
 * Whether a reading of the type `actual` answers a request for `wanted`. An attribute that the request leaves at 0 may
 * be anything, and so may the multiplier, since `inMultiplierOf` converts it. Throws like `parseReadingType`.
 */
export function meets(wanted: string, actual: string): boolean {
  return isMetBy(parseReadingType(wanted), parseReadingType(actual));
}

function isMetBy(wanted: ReadingType, actual: ReadingType): boolean {
  const agree = (valueIn: (type: ReadingType) => string): boolean => ["0/0", valueIn(actual)].includes(valueIn(wanted));
  return (
    SIMPLE_ATTRIBUTES.every((field) => wanted[field] === 0 || wanted[field] === actual[field]) &&
    isKindMet(wanted.measurementKind, actual.measurementKind) &&
    isPeriodMet(wanted, actual) &&
    agree((type) => `${type.interharmonicNumerator}/${type.interharmonicDenominator}`) &&
    agree((type) => (hasLengthInArguments(type) ? "0/0" : `${type.argumentNumerator}/${type.argumentDenominator}`)) &&
    (wanted.multiplier === actual.multiplier || Math.abs(wanted.multiplier) <= MAX_MULTIPLIER)
  );
}

function isKindMet(wanted: number, actual: number): boolean {
  return wanted === 0 || wanted === actual || (wanted === KIND.voltage && actual === KIND.voltageRms);
}

/** By length, since fifteenMinute can also be written as a specifiedInterval of 900 seconds. */
function isPeriodMet(wantedType: ReadingType, actualType: ReadingType): boolean {
  const [wanted, actual] = [periodIn(wantedType), periodIn(actualType)];
  if (!wanted || !actual) return [0, actualType.measuringPeriod].includes(wantedType.measuringPeriod);
  // The demand of an interval is that of a fixed block. The peak within an interval is not the highest block.
  const isBlock =
    actual.form === "interval" &&
    actualType.measurementKind === KIND.demand &&
    [0, AGGREGATE.average].includes(actualType.aggregate);
  return (
    (wanted.form === actual.form || (wanted.form === "fixedBlock" && isBlock)) &&
    (wanted.length ?? actual.length) === actual.length &&
    (wanted.step ?? actual.step) === actual.step
  );
}

/**
 * A reading of the type `actual`, in the multiplier that was asked for. A multiplier of 0 beside a unit asks for the
 * plain unit: W, not kW. With no unit either, it asks for nothing, and the reading stays as it is.
 */
export function inMultiplierOf(wanted: string, actual: string, value: number): { code: string; value: number } {
  const { multiplier, unit, currency } = parseReadingType(wanted);
  const type = parseReadingType(actual);
  if (multiplier === 0 && unit === 0 && currency === 0) return { code: actual, value };
  return { code: formatReadingType({ ...type, multiplier }), value: shifted(value, type.multiplier - multiplier) };
}

/** The measuring period in milliseconds, where the code fixes one. That of a rolling block is the whole block. */
export function periodOf(code: string): number | undefined {
  return periodIn(parseReadingType(code))?.length;
}

/** Listed once, since a request may name many types. One length of interval stands for all. */
let measurable: ReadingType[] | undefined;

/** Whether any OpenADR data point could meet it. Throws like `parseReadingType`. */
export function canBeMeasured(code: string): boolean {
  const wanted = parseReadingType(code);
  const interval = intervalOf(periodIn(wanted)?.length ?? MINUTE);
  measurable ??= [undefined, MINUTE].flatMap(measurableTypes).map(parseReadingType);
  return measurable.some((type) => isMetBy(wanted, type.measuringPeriod ? { ...type, ...interval } : type));
}
