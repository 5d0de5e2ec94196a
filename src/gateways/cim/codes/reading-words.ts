// A ReadingType in words, in the order of IEC 61968-9, C.3.
import { ATTRIBUTES, UNIT_NAMES, UNIT_SYMBOLS } from "./attribute-tables.js";
import { parseReadingType, type ReadingType } from "./attributes.js";
import { inWords, wordFor } from "./dotted.js";

/** Throws like `parseReadingType`. */
export function describeReadingType(code: string): string {
  const type = parseReadingType(code);
  const named = (...fields: (keyof typeof ATTRIBUTES)[]): string[] =>
    fields.map((field) => wordFor(field, type[field], ATTRIBUTES[field]));
  const unit = inWords([unitIn(type), ...named("currency")]);
  const words = inWords([
    ...named("macroPeriod", "aggregate", "measuringPeriod", "accumulation"),
    ...named("flowDirection", "commodity", "measurementKind"),
    harmonicIn(type),
    argumentIn(type),
    ...named("tou", "cpp", "consumptionTier"),
    phasesIn(type),
    unit && `(${unit})`,
  ]);
  return words || "unspecified";
}

function harmonicIn({ interharmonicNumerator: numerator, interharmonicDenominator: denominator }: ReadingType): string {
  if (denominator === 1) return numerator === 1 ? "fundamental" : `harmonic${numerator}`;
  return numerator || denominator ? `interharmonic${numerator}/${denominator}` : "";
}

function argumentIn({ argumentNumerator: numerator, argumentDenominator: denominator }: ReadingType): string {
  if (denominator === 1) return `n${numerator}`;
  return numerator || denominator ? `n${numerator}/${denominator}` : "";
}

/** Below 256, the high four bits are the conductors that are measured and the low four their reference. */
function phasesIn({ phases }: ReadingType): string {
  if (phases < 16 || phases > 255) return wordFor("phases", phases, ATTRIBUTES.phases);
  const conductors = (bits: number): string => [..."ABCN"].filter((_, index) => bits & (8 >> index)).join("");
  const reference = conductors(phases & 15);
  return `phase${conductors(phases >> 4)}${reference && `to${reference}`}`;
}

function unitIn({ multiplier, unit }: ReadingType): string {
  const symbol = UNIT_SYMBOLS.get(unit);
  const prefix = ATTRIBUTES.multiplier.get(multiplier);
  if (symbol && prefix) return prefix + symbol;
  return inWords([multiplier === 0 ? "" : `10^${multiplier}`, symbol ?? wordFor("unit", unit, UNIT_NAMES)]);
}
