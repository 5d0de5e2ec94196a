// A feed may split what a meter measures by phase, harmonic or tariff. A part is neither the whole nor a repeat.
import { OadrError } from "../protocol/errors.js";
import { listUnder } from "../protocol/lists.js";
import { isoTime } from "../protocol/time.js";
import type { UsagePoint } from "./entries.js";
import { isAmount, type Measure } from "./measure.js";
import type { Notes } from "./notes.js";
import type { FeedReading, FeedSeries } from "./read.js";

const MOST_LISTED = 9;

/** Parts are not added up, since a feed does not say whether it has them all. */
export function withoutParts(all: readonly FeedSeries[], notes: Notes): FeedSeries[] {
  const numbers = new Map<UsagePoint, number>(all.map(({ usagePoint }, index) => [usagePoint, index]));
  const alike = new Map<string, FeedSeries[]>();
  for (const each of all) {
    listUnder(alike, JSON.stringify([numbers.get(each.usagePoint), each.origin, each.measure]), each);
  }
  return [...alike.values()].flatMap((group) => withoutTariffs(withoutPhases(group, notes), notes));
}

const nameOf = ({ service, unit, form, flow }: Measure): string =>
  [service, unit, form, flow].filter(Boolean).join(" ");

const listOf = (parts: ReadonlySet<string | undefined>): string => [...parts].slice(0, MOST_LISTED).join(", ");

/** Gives the reason to leave parts out. Voltages and the like have no total, and must not keep the energy out. */
function reasonFor({ measure, usagePoint }: FeedSeries, hasTotal: boolean, parts: () => string): string {
  if (hasTotal) return "Left out, readings of one phase, harmonic or tariff, whose total the feed has";
  if (!isAmount(measure)) return "Left out, readings of one phase, harmonic or tariff, with no total";
  throw new OadrError(
    "invalid",
    `The usage point at line ${usagePoint.line} has ${nameOf(measure)} only in parts (${parts()}), and no total. ` +
      "Ask for a feed that is not split by phase or by tariff.",
  );
}

/** A meter's only phase is all that it measures, and a lone harmonic's code is a template's leftover. */
function withoutPhases(group: FeedSeries[], notes: Notes): FeedSeries[] {
  const filled = group.filter(({ readings }) => readings.length > 0);
  const parts = new Set(filled.map(({ part }) => part));
  if (parts.size < 2) return group;
  return filled.filter((series) => {
    const { part, measure, readings } = series;
    if (part === undefined) return true;
    const reason = reasonFor(series, parts.has(undefined), () => listOf(parts));
    notes.add(reason, `${nameOf(measure)} ${part}`, readings.length);
    return false;
  });
}

const periodOf = ({ start, length }: FeedReading): string => `${start} ${length}`;

/** Tariffs that take turns make one series. Only those that share a period are parts. */
function withoutTariffs(group: FeedSeries[], notes: Notes): FeedSeries[] {
  if (group.every(({ readings }) => readings.every(({ tariff }) => tariff === undefined))) return group;
  const tariffs = new Map<string, Set<string | undefined>>();
  for (const reading of group.flatMap(({ readings }) => readings)) {
    tariffs.set(
      periodOf(reading),
      (tariffs.get(periodOf(reading)) ?? new Set<string | undefined>()).add(reading.tariff),
    );
  }
  return group.map((series) => {
    const isWhole = (reading: FeedReading): boolean => {
      const shared = tariffs.get(periodOf(reading));
      if (reading.tariff === undefined || !shared || shared.size < 2) return true;
      const parts = (): string => `${listOf(shared)} at ${isoTime(reading.start)}`;
      notes.add(reasonFor(series, shared.has(undefined), parts), `${nameOf(series.measure)} ${reading.tariff}`);
      return false;
    };
    return { ...series, readings: series.readings.filter(isWhole) };
  });
}
