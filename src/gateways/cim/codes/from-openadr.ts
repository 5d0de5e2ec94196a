// What an OpenADR reading is in CIM: its ReadingType (IEC 61968-9, Annex C) and its qualities (Annex D).
import type { ReportDescription } from "../../../protocol/schema/report.js";
import type { DataQuality } from "../../../protocol/schema/stream.js";
import { unitOf } from "../../../protocol/units.js";
import { accumulates } from "../../../reporting/offer.js";
import { ACCUMULATION, AGGREGATE, COMMODITY, FLOW, formatReadingType, KIND, type ReadingType } from "./attributes.js";
import { intervalOf } from "./measuring-period.js";

type Attributes = Partial<ReadingType>;
type Quantity = Pick<ReadingType, "commodity" | "measurementKind" | "unit" | "multiplier">;
type Point = Pick<ReportDescription, "reportType" | "readingType">;

const electric = (measurementKind: number, unit: number): Quantity => ({
  commodity: COMMODITY.electricity,
  measurementKind,
  unit,
  multiplier: 0,
});

const BASE_UNITS: Record<string, Quantity> = {
  Wh: electric(KIND.energy, 72),
  VAh: electric(KIND.energy, 71),
  VARh: electric(KIND.energy, 73),
  // A meter's pulses, before their pulseFactor.
  count: electric(KIND.energy, 111),
  thm: { commodity: COMMODITY.naturalGas, measurementKind: KIND.energy, unit: 169, multiplier: 0 },
  W: electric(KIND.power, 38),
  VA: electric(KIND.power, 61),
  VAR: electric(KIND.power, 63),
  V: electric(KIND.voltageRms, 29),
  A: electric(KIND.current, 5),
  Hz: electric(KIND.frequency, 33),
  celsius: { commodity: 0, measurementKind: KIND.temperature, unit: 23, multiplier: 0 },
  fahrenheit: { commodity: 0, measurementKind: KIND.temperature, unit: 279, multiplier: 0 },
};
const PREFIXES = { p: -12, n: -9, µ: -6, m: -3, c: -2, d: -1, "": 0, k: 3, M: 6, G: 9, T: 12 };
const UNITS = new Map<string | undefined, Quantity>(
  Object.entries(BASE_UNITS).flatMap(([base, quantity]) =>
    Object.entries(PREFIXES).map(([prefix, multiplier]) => [prefix + base, { ...quantity, multiplier }] as const),
  ),
);

const POWER_FACTOR = electric(KIND.powerFactor, 65);
const POWER_FACTOR_UNITS = new Map<string | undefined, Quantity>([
  [undefined, POWER_FACTOR],
  ["%", { ...POWER_FACTOR, multiplier: -2 }],
]);

/** The others are settings, differences from a baseline, capacities, stored energy, shares and prices. */
const REPORT_TYPES: Point["reportType"][] = ["reading", "usage", "avgUsage", "demand", "avgDemand", "powerFactor"];

/** Each with the quality code that it adds. Contract is left out, since such a value is agreed and not read. */
const READING_TYPES = new Map<Point["readingType"], string | undefined>([
  ["Direct Read", undefined],
  ["Net", undefined],
  ["Mean", undefined],
  ["Peak", undefined],
  ["x-RMS", undefined],
  ["x-notApplicable", undefined],
  ["Estimated", "1.8.0"],
  ["Hybrid", "1.10.0"],
  ["Derived", "1.11.0"],
  ["Summed", "1.11.0"],
  ["Allocated", "1.11.1"],
  ["Projected", "1.12.0"],
]);

/**
 * Undefined for what is no measurement, or has no counterpart. So it is too where `point` is gone, or now describes
 * another quantity: a unit alone does not tell usage from a setpoint or a baseline.
 */
export function readingTypeOf(
  point: ReportDescription | undefined,
  reading: { unit?: string; length?: number },
): string | undefined {
  if (!point) return undefined;
  const quantity = quantityOf(point, reading.unit);
  if (point.itemBase && quantityOf(point, unitOf(point.itemBase))?.unit !== quantity?.unit) return undefined;
  return quantity && codeOf(point, quantity, reading.length || undefined);
}

/** Rule 342: a value at a moment has a duration only because it shares its intervals with amounts. */
export function isSampleAmong(point: ReportDescription, points: readonly ReportDescription[]): boolean {
  const isEnergy = ({ itemBase }: ReportDescription): boolean =>
    UNITS.get(itemBase && unitOf(itemBase))?.measurementKind === KIND.energy;
  return !isEnergy(point) && !isDemand(point) && aggregateOf(point) === 0 && points.some(accumulates);
}

/** Every ReadingType that a reading of this length can have, but for its multiplier. */
export function measurableTypes(length: number | undefined): string[] {
  const points = REPORT_TYPES.flatMap((reportType) =>
    [...READING_TYPES.keys()].map((readingType) => ({ reportType, readingType })),
  );
  const codes = points.flatMap((point) =>
    [undefined, ...Object.keys(BASE_UNITS)].flatMap((unit) => {
      const quantity = quantityOf(point, unit);
      return (quantity && codeOf(point, quantity, length)) ?? [];
    }),
  );
  return [...new Set(codes)];
}

function quantityOf({ reportType }: Point, unit: string | undefined): Quantity | undefined {
  return (reportType === "powerFactor" ? POWER_FACTOR_UNITS : UNITS).get(unit);
}

function codeOf(point: Point, quantity: Quantity, length: number | undefined): string | undefined {
  const { reportType, readingType } = point;
  const kind = quantity.measurementKind;
  if (!REPORT_TYPES.includes(reportType) || !READING_TYPES.has(readingType)) return undefined;
  if (readingType === "x-RMS" && kind !== KIND.voltageRms && kind !== KIND.current) return undefined;
  const period = length === undefined ? {} : intervalOf(length);
  if (!period) return undefined;
  const attributesOf = kind === KIND.energy ? asEnergy : kind === KIND.power ? asPower : asLevel;
  const attributes = attributesOf(point, period);
  return attributes && formatReadingType({ ...quantity, ...attributes });
}

const isDemand = ({ reportType }: Point): boolean => reportType === "demand" || reportType === "avgDemand";

/** OpenADR names no direction, so forward is an assumption. */
const flowOf = ({ readingType }: Point): number => (readingType === "Net" ? FLOW.net : FLOW.forward);

function aggregateOf({ reportType, readingType }: Point): number {
  if (readingType === "Peak") return AGGREGATE.maximum;
  return readingType === "Mean" || reportType === "avgUsage" || reportType === "avgDemand" ? AGGREGATE.average : 0;
}

function asEnergy(point: Point, period: Attributes): Attributes | undefined {
  const [aggregate, flowDirection] = [aggregateOf(point), flowOf(point)];
  // OpenADR allows a peak only of a rate.
  if (isDemand(point) || aggregate === AGGREGATE.maximum) return undefined;
  // A register is read at a moment, whatever interval carries it.
  if (point.reportType === "reading") {
    return aggregate === 0 ? { accumulation: ACCUMULATION.bulkQuantity, flowDirection } : undefined;
  }
  // Usage with no interval may be a register or a difference, so its accumulation is left unsaid.
  return { ...period, aggregate, flowDirection, accumulation: period.measuringPeriod ? ACCUMULATION.deltaData : 0 };
}

function asPower(point: Point, period: Attributes): Attributes {
  const attributes = { ...asLevel(point, period), flowDirection: flowOf(point) };
  if (isDemand(point)) return { ...attributes, measurementKind: KIND.demand };
  const isSample = !period.measuringPeriod && attributes.aggregate === 0;
  return isSample ? { ...attributes, accumulation: ACCUMULATION.instantaneous } : attributes;
}

function asLevel(point: Point, period: Attributes): Attributes {
  return { ...period, aggregate: aggregateOf(point), accumulation: ACCUMULATION.indicating };
}

const INDETERMINATE = "1.10.0";

const QUALITIES: Partial<Record<DataQuality, string>> = {
  "Quality Good - Non Specific": "1.0.0",
  "Quality Good - Local Override": "1.0.0",
  "Quality Limit - Field/Not": "1.0.0",
  "No Quality - No Value": "1.5.259",
  "Quality Bad - Out of Service": "1.5.259",
  "Quality Bad - Not Connected": "2.5.259",
  "Quality Bad - Comm Failure": "2.5.259",
  "Quality Bad - Sensor Failure": "1.1.3",
  "Quality Bad - Device Failure": "1.1.0",
  "Quality Bad - Configuration Error": "1.1.0",
  "Quality Bad - Non Specific": "1.5.257",
  "No New Value - Previous Value Used": "1.5.258",
  "Quality Bad - Last Known Value": "1.5.258",
  "Quality Uncertain - Last Usable Value": "1.5.258",
  "Quality Limit - Field/Constant": "1.5.258",
  "Quality Uncertain - EU Units Exceeded": "1.5.256",
  "Quality Limit - Field/Low": "1.5.256",
  "Quality Limit - Field/High": "1.5.256",
};

/** The code for the reading's quality, if it has one, and then those for how its value was obtained. */
export function qualitiesOf(
  point: ReportDescription | undefined,
  reading: { quality?: DataQuality; forecast?: boolean },
): string[] {
  const codes = [
    reading.quality && (QUALITIES[reading.quality] ?? INDETERMINATE),
    point && READING_TYPES.get(point.readingType),
    reading.forecast ? READING_TYPES.get("Projected") : undefined,
  ];
  return [...new Set(codes.flatMap((code) => code ?? []))];
}
