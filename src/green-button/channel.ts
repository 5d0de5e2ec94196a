// One series on its way into a feed: whether ESPI can express it, which of its readings go in, and at what scale.

import type { ReportDescription } from "../protocol/schema/report.js";
import { SECOND } from "../protocol/time.js";
import { shifted, unitOf } from "../protocol/units.js";
import { isBad, type Reading } from "../reporting/reading.js";
import { canAccumulate, isAmount, KIND, type Measure, qualityCodeOf, UNITS } from "./measure.js";
import type { Notes } from "./notes.js";
import { importedPointOf } from "./point-names.js";

export interface Source {
  venID: string;
  resourceID?: string;
  groupID?: string;
  marketContext?: string;
  reportSpecifierID: string;
  rID: string;
  /** Only imported history needs none. Without it, usage cannot be told from a register or a baseline. */
  point?: ReportDescription;
  unit?: string;
  /** It is not to be added to its usage point's load. */
  isExtra?: boolean;
  /** In place of the VEN's and the resource's names. The feed then has none of the names above but the rID. */
  usagePoint?: { id: string; title: string };
}

export interface Expression extends Measure {
  /** From the series' unit to the measure's. */
  powerOfTen: number;
  /** Its values are worked out, and not read from a meter. */
  isDerived: boolean;
}

/** In seconds, and in the measure's unit. */
export interface Interval {
  start: number;
  duration: number;
  value: number;
  quality?: number;
}

const PREFIXES: Record<string, number> = { p: -12, n: -9, µ: -6, m: -3, c: -2, d: -1, k: 3, M: 6, G: 9, T: 12 };
const SCALED = /^([pnµmcdkMGT]?)(Wh|VAh|VARh|W|VA|VAR|V|A|Hz|thm)$/;
/** The others are settings, differences, capacities, shares and prices. */
const MEASURED = ["usage", "avgUsage", "demand", "avgDemand", "reading"];
const DERIVED = ["Allocated", "Estimated", "Summed", "Derived", "Hybrid"];

/** Undefined for what is not known to be a measurement, or has no unit in Green Button. */
export function expressionOf(source: Source): Expression | undefined {
  const imported = importedPointOf(source);
  if (imported && imported.unit === source.unit) return { ...imported, powerOfTen: 0, isDerived: false };
  const { point } = source;
  if (!point) return undefined;
  const [, prefix = "", base] = SCALED.exec(source.unit ?? unitOf(point.itemBase) ?? "") ?? [];
  const { reportType, readingType } = point;
  if (!base || !MEASURED.includes(reportType) || readingType === "Projected" || readingType === "Contract") {
    return undefined;
  }
  const unit = base as Measure["unit"];
  return {
    service: unit === "thm" ? "gas" : "electricity",
    unit,
    // OpenADR names no direction, so forward is an assumption.
    flow: readingType === "Net" ? "net" : "forward",
    form: formOf(unit, reportType, readingType),
    powerOfTen: PREFIXES[prefix] ?? 0,
    isDerived: DERIVED.includes(readingType),
  };
}

function formOf(unit: Measure["unit"], reportType: string, readingType: string): Measure["form"] {
  if (readingType === "Peak") return "peak";
  if (readingType === "Mean" || reportType.startsWith("avg")) return "mean";
  if (reportType === "reading" && canAccumulate(unit)) return "register";
  return reportType === "demand" && UNITS[unit].kind === KIND.power ? "demand" : undefined;
}

export const nameOf = ({ venID, reportSpecifierID, rID }: Source): string => `${venID} ${reportSpecifierID} ${rID}`;

/** ESPI's Int48. */
const LARGEST = 2 ** 47;
const LONGEST = 2 ** 32 - 1;

export const fits = (value: number, multiplier: number): boolean => Math.abs(shifted(value, -multiplier)) < LARGEST;

/** Gives a function that takes a series' readings in order of time, and gives nothing for one that is left out. */
export function sifter(
  source: Source,
  expression: Expression,
  notes?: Notes,
): (reading: Reading) => Interval | undefined {
  const name = nameOf(source);
  const addsUp = isAmount(expression);
  let [lastStart, reached] = [Number.NEGATIVE_INFINITY, Number.NEGATIVE_INFINITY];
  const leftOut = (what: string): undefined => void notes?.add(`Left out, ${what}`, name);
  return (reading) => {
    if (isBad(reading) || reading.value === undefined) return leftOut("readings of bad quality or with no value");
    const length = expression.form === "register" ? 0 : (reading.length ?? 0);
    const start = Math.floor(reading.start / SECOND);
    const end = Math.floor((reading.start + length) / SECOND);
    const value = shifted(reading.value, expression.powerOfTen);
    if (addsUp && end === start) return leftOut("amounts with no interval");
    if (addsUp && end <= reached) return leftOut("amounts that a longer interval holds");
    if (start === lastStart) return leftOut("readings in the same second as the one before");
    if (!fits(value, 0) || end - start > LONGEST) return leftOut("readings too large for Green Button");
    if (addsUp && start < reached) notes?.add("Amounts that overlap the one before in part", name);
    if (reading.start % SECOND !== 0 || length % SECOND !== 0) notes?.add("Times cut to whole seconds", name);
    [lastStart, reached] = [start, end];
    return { start, duration: end - start, value, quality: qualityCodeOf(reading.quality) };
  };
}

/** The coarsest first. */
const MULTIPLIERS = [0, -3, -6, -9];

/** What a ReadingType has to say of a series' intervals before the first of them is written. */
export class Survey {
  count = 0;
  start = Number.POSITIVE_INFINITY;
  end = Number.NEGATIVE_INFINITY;
  private duration: number | undefined;
  private largest = 0;
  /** For each multiplier, how many values it would round. */
  private readonly inexact = new Map<number, number>();

  add({ start, duration, value }: Interval): void {
    this.duration = this.count++ === 0 || duration === this.duration ? duration : undefined;
    this.start = Math.min(this.start, start);
    this.end = Math.max(this.end, start + duration);
    this.largest = Math.max(this.largest, Math.abs(value));
    for (const multiplier of MULTIPLIERS) {
      if (Number.isInteger(shifted(value, -multiplier))) break;
      this.inexact.set(multiplier, this.roundedAt(multiplier) + 1);
    }
  }

  /** Only where all have the same. */
  get intervalLength(): number | undefined {
    return this.duration || undefined;
  }

  /** The coarsest that keeps every value, or else the finest that the largest has room for. */
  get multiplier(): number {
    const roomy = MULTIPLIERS.filter((each) => this.hasRoomAt(each));
    return roomy.find((each) => this.roundedAt(each) === 0) ?? roomy.at(-1) ?? 0;
  }

  hasRoomAt(multiplier: number): boolean {
    return fits(this.largest, multiplier);
  }

  roundedAt(multiplier: number): number {
    return this.inexact.get(multiplier) ?? 0;
  }
}
