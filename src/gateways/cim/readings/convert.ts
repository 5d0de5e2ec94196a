// Stored readings as MeterReadings.

import { messageOf } from "../../../protocol/errors.js";
import type { ReportDescription } from "../../../protocol/schema/report.js";
import { isoTime, YEAR_10000 } from "../../../protocol/time.js";
import { isBad } from "../../../reporting/reading.js";
import type { Registry } from "../../../vtn/registry.js";
import type { ReadingRow } from "../../../vtn/store.js";
import { decimal } from "../../../xml/simple-types.js";
import { refuse } from "../call.js";
import { isSampleAmong, qualitiesOf, readingTypeOf } from "../codes/from-openadr.js";
import { canBeMeasured, describeReadingType, inMultiplierOf, meets, parseReadingType } from "../codes/reading-type.js";
import { Directory } from "../directory.js";
import type { Identity, Revision } from "../schema/parts.js";
import type { MeterReading } from "../schema/readings.js";
import { resourcesFor, type Scope } from "../scope.js";

export type Measured = Omit<ReadingRow, "receivedAt"> & { receivedAt?: number };

export interface Converted {
  row: Measured;
  code: string;
  value: number | undefined;
  qualities: string[];
}

export function checkReadingTypes(codes: readonly string[] = []): void {
  for (const code of codes) {
    try {
      parseReadingType(code);
    } catch (error) {
      refuse("2.6", messageOf(error), { type: "ReadingType", identity: { Names: [{ name: code }] } });
    }
    if (!canBeMeasured(code))
      refuse("2.10", `No OpenADR report has ${describeReadingType(code)}.`, {
        type: "ReadingType",
        identity: { Names: [{ name: code }] },
      });
  }
}

const offeredWith = (registry: Registry, { venID, reportSpecifierID }: Measured): readonly ReportDescription[] =>
  registry.offersOf(venID).find((each) => each.reportSpecifierID === reportSpecifierID)?.points ?? [];

export const pointOf = (registry: Registry, row: Measured): ReportDescription | undefined =>
  offeredWith(registry, row).find(({ rID }) => rID === row.rID);

/** Gives nothing for a reading that is not asked for, is a forecast, or has no ReadingType. */
export function converter(
  registry: Registry,
  scope: Scope,
  types: readonly string[] | undefined,
): (row: Measured) => Converted | undefined {
  const describe = (row: Measured) => {
    const point = pointOf(registry, row);
    const length = point && isSampleAmong(point, offeredWith(registry, row)) ? undefined : row.length;
    const code = readingTypeOf(point, { unit: row.unit, length });
    return { point, code, length, wanted: code && (types ? types.find((each) => meets(each, code)) : code) };
  };
  let last: { key: string; described: ReturnType<typeof describe> } | undefined;
  return (row) => {
    if (row.forecast || row.status || row.feed || !scope.holds(row.venID, row.resourceID)) return undefined;
    const key = JSON.stringify([row.venID, row.reportSpecifierID, row.rID, row.unit, row.length]);
    if (last?.key !== key) last = { key, described: describe(row) };
    const { point, code, length, wanted } = last.described;
    if (!code || !wanted || !(row.start + (length ?? 0) < YEAR_10000)) return undefined;
    // Rule 318: a bad value may be a placeholder.
    const hasValue = !isBad(row) && Number.isFinite(row.value);
    const scaled = inMultiplierOf(wanted, code, hasValue ? (row.value ?? 0) : 0);
    return {
      row: { ...row, length },
      code: scaled.code,
      value: hasValue ? scaled.value : undefined,
      qualities: qualitiesOf(point, row),
    };
  };
}

/** One MeterReading for each data point, since one VEN may have several of a type. CIM stamps an interval's end. */
export function meterReadingsOf(
  registry: Registry,
  readings: readonly Converted[],
  revision: Revision,
): MeterReading[] {
  const byPoint = new Map<string, MeterReading>();
  for (const { row, code, value, qualities } of readings) {
    const { venID, resourceID, reportSpecifierID, rID, start, length, receivedAt } = row;
    const key = JSON.stringify([venID, resourceID, reportSpecifierID, rID]);
    const meterReading = byPoint.get(key) ?? sourceOf(registry, row, revision);
    byPoint.set(key, meterReading);
    const reading = {
      reportedDateTime: receivedAt === undefined ? undefined : isoTime(receivedAt),
      source: rID,
      timeStamp: isoTime(start + (length ?? 0)),
      value: decimal.format(value),
      ReadingQualities: qualities.map((ref) => ({ ReadingQualityType: { ref } })),
    };
    if (length === undefined) {
      meterReading.Readings?.push({ ...reading, ReadingType: { ref: code } });
      continue;
    }
    const interval = { ...reading, timePeriod: { end: reading.timeStamp, start: isoTime(start) } };
    const block = meterReading.IntervalBlocks?.find(({ ReadingType }) => ReadingType.ref === code);
    if (block) block.IntervalReadings?.push(interval);
    else meterReading.IntervalBlocks?.push({ IntervalReadings: [interval], ReadingType: { ref: code } });
  }
  return [...byPoint.values()];
}

/** A resource that only shares its name with a usage point does not get that one's identifiers. */
export function usagePointOf(registry: Registry, venID: string, resourceID: string | undefined): Identity | undefined {
  if (resourceID === undefined) return undefined;
  const [only, another] = resourcesFor(registry, resourceID);
  if (only?.venID === venID && !another) return new Directory(registry, "UsagePoint").identityOf(resourceID);
  return { Names: [{ name: resourceID, NameType: { name: "resourceID" } }] };
}

/** In EPRI's MeterReadings, a meter's NameType needs an authority, and a usage point's has only a name. */
function sourceOf(registry: Registry, { venID, resourceID }: Measured, revision: Revision): MeterReading {
  const [Meter, UsagePoint] = [
    new Directory(registry, "EndDevice").identityOf(venID),
    usagePointOf(registry, venID, resourceID),
  ];
  const empty = { IntervalBlocks: [], Readings: [] };
  if (revision === "2013") return { Meter, UsagePoint, ...empty };
  return {
    Meter: {
      ...Meter,
      Names: Meter.Names.map((each) => (each.NameType?.NameTypeAuthority ? each : { name: each.name })),
    },
    UsagePoint: UsagePoint && {
      ...UsagePoint,
      Names: UsagePoint.Names?.map(({ name, NameType }) => ({ name, NameType: NameType && { name: NameType.name } })),
    },
    ...empty,
  };
}
