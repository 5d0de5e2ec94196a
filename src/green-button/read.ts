// What a feed's meters read, in OpenADR's terms.

import { OadrError } from "../protocol/errors.js";
import { SECOND } from "../protocol/time.js";
import { shifted } from "../protocol/units.js";
import type { Reading } from "../reporting/reading.js";
import { XmlError } from "../xml/error.js";
import { entriesOf, type IntervalReading, type ReadingType, TARIFF_CODES, type UsagePoint } from "./entries.js";
import { type MeterReading, meterReadingsOf } from "./links.js";
import {
  canAccumulate,
  FLOWS,
  isAmount,
  KIND,
  keysOf,
  type Measure,
  type Origin,
  QUALIFIERS,
  QUALITY,
  qualityOf,
  SERVICES,
  UNITS,
} from "./measure.js";
import { Notes } from "./notes.js";

export type FeedReading = Pick<Reading, "start" | "length" | "quality"> & {
  value: number;
  /** Such as "tou 2", where it holds only what was used at one price. */
  tariff?: string;
};

/** One MeterReading. */
export interface FeedSeries {
  usagePoint: UsagePoint;
  origin: Origin;
  measure: Measure;
  /** Such as "phase 128", where it is of one phase or harmonic. */
  part?: string;
  /** It is not to be added to its usage point's load. */
  isExtra?: boolean;
  readings: FeedReading[];
}

/** The AccumulationKinds of a count that only ever goes up. */
const REGISTERS = [1, 2, 3, 9];
/** DataQualifierKinds: none, normal and sum. */
const PLAIN = [0, 12, 26];
/** PhaseCodeKinds: none, ABC, ABCN, S12 and both codes of S12N. */
const ALL_PHASES = [0, 224, 225, 768, 769, 784];
/** The start of the year 10000. Any later time is more likely in milliseconds. */
const LAST_SECOND = 253_402_300_800;
const LARGEST_MULTIPLIER = 12;

/** `description` is the feed that an OpenADR report's metadata has, which may hold the ReadingTypes. */
export async function readFeed(feed: Uint8Array | string, notes: Notes, description?: string): Promise<FeedSeries[]> {
  try {
    const described = description === undefined ? undefined : await entriesOf(description, new Notes());
    return meterReadingsOf(await entriesOf(feed, notes), described).flatMap((each) => seriesOf(each, notes) ?? []);
  } catch (cause) {
    throw cause instanceof XmlError ? new OadrError("invalid", cause.message, { cause }) : cause;
  }
}

function seriesOf(meterReading: MeterReading, notes: Notes): FeedSeries | undefined {
  const { entry, usagePoint, readingType, blocks } = meterReading;
  const { uom, powerOfTenMultiplier = 0, line } = readingType;
  if (uom === undefined) throw new XmlError("This ReadingType has no uom, so its unit is unknown.", { line });
  if (Math.abs(powerOfTenMultiplier) > LARGEST_MULTIPLIER) {
    throw new XmlError(`The powerOfTenMultiplier ${powerOfTenMultiplier} is not from -12 to 12.`, { line });
  }
  const measure = measureOf(meterReading);
  if (typeof measure === "string") {
    const count = blocks.reduce((total, { readings }) => total + readings.length, 0);
    notes.add("Left out, readings of a kind that is not imported", `${measure} at line ${line}`, count);
    return undefined;
  }
  const readings = [...readingsOf(meterReading, measure, notes)];
  const origin = { ...usagePoint.origin, ...entry.origin };
  return { usagePoint, origin, measure, part: partOf(readingType), isExtra: entry.isExtra, readings };
}

/** Or else the code that has no counterpart. */
function measureOf({ usagePoint, readingType }: MeterReading): Measure | string {
  const { uom, flowDirection, dataQualifier = 0, accumulationBehaviour = 0, kind } = readingType;
  const unit = keysOf(UNITS).find((each) => UNITS[each].uom === uom);
  if (!unit) return `uom ${uom}`;
  const service = serviceOf(usagePoint.serviceKind, readingType.commodity, unit);
  if (!service) return `service ${usagePoint.serviceKind ?? "none"}, commodity ${readingType.commodity ?? "none"}`;
  const flow = keysOf(FLOWS).find((each) => FLOWS[each] === (flowDirection || FLOWS.forward));
  if (!flow) return `flowDirection ${flowDirection}`;
  const qualifier = keysOf(QUALIFIERS).find((each) => QUALIFIERS[each] === dataQualifier);
  if (!qualifier && !PLAIN.includes(dataQualifier)) return `dataQualifier ${dataQualifier}`;
  const isRegister = canAccumulate(unit) && REGISTERS.includes(accumulationBehaviour);
  const isDemand = UNITS[unit].kind === KIND.power && kind === KIND.demand;
  return { service, unit, flow, form: isRegister ? "register" : (qualifier ?? (isDemand ? "demand" : undefined)) };
}

/** Templates say "electricity" wherever nobody has changed them, so any other word outranks that. */
function serviceOf(
  kind: number | undefined,
  commodity: number | undefined,
  unit: Measure["unit"],
): Measure["service"] | undefined {
  const named = [
    ...(commodity
      ? [keysOf(SERVICES).find((each) => SERVICES[each].commodities.some((code) => code === commodity))]
      : []),
    ...(kind === undefined ? [] : [keysOf(SERVICES).find((each) => SERVICES[each].kind === kind)]),
  ].filter((service) => service !== "electricity");
  if (named.length > 0) return named[0];
  if (unit === "thm") return "gas";
  return UNITS[unit].kind === KIND.volume ? undefined : "electricity";
}

function partOf({ phase = 0, interharmonic }: ReadingType): string | undefined {
  const codes = [!ALL_PHASES.includes(phase) && `phase ${phase}`, interharmonic && `interharmonic ${interharmonic}`];
  return codes.filter(Boolean).join(" ") || undefined;
}

function tariffOf(reading: IntervalReading, readingType: ReadingType): string | undefined {
  const codes = TARIFF_CODES.filter((code) => reading[code] || readingType[code]);
  return codes.map((code) => `${code} ${reading[code] || readingType[code]}`).join(" ") || undefined;
}

function* readingsOf({ readingType, blocks }: MeterReading, measure: Measure, notes: Notes): Generator<FeedReading> {
  const { powerOfTenMultiplier = 0, intervalLength, defaultQuality } = readingType;
  for (const block of blocks) {
    let next = block.start;
    // A reading with no timePeriod follows the one before it.
    for (const reading of block.readings) {
      const { line, start = next, duration = intervalLength, value, qualities } = reading;
      if (start === undefined)
        throw new XmlError("This IntervalReading has no start, and none follows from its block.", { line });
      if (start < 0 || start + (duration ?? 0) >= LAST_SECOND || (duration ?? 0) < 0) {
        throw new XmlError(
          `The start ${start} and the duration ${duration ?? 0} are no period in seconds since 1970.`,
          { line },
        );
      }
      next = duration ? start + duration : undefined;
      const codes = qualities.length > 0 || defaultQuality === undefined ? qualities : [defaultQuality];
      const scaled = value === undefined ? Number.NaN : shifted(value, powerOfTenMultiplier);
      const leaveOut = (what: string): void => notes.add(`Left out, ${what}`, `line ${line}`);
      if (!Number.isFinite(scaled)) leaveOut("readings with no value");
      else if (codes.includes(QUALITY.projected)) leaveOut("forecasts");
      else if (isAmount(measure) && !duration) leaveOut("amounts with no interval");
      else {
        const length = duration && measure.form !== "register" ? duration * SECOND : undefined;
        // Adding zero makes -0 into 0, as the store would.
        yield {
          start: start * SECOND,
          length,
          value: scaled + 0,
          quality: qualityOf(codes),
          tariff: tariffOf(reading, readingType),
        };
      }
    }
  }
}
