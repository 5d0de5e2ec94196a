// What a series measures, in ESPI's codes (NAESB REQ.21) and in OpenADR's units.
import type { DataQuality } from "../protocol/schema/stream.js";

export const ATOM = "http://www.w3.org/2005/Atom";
export const ESPI = "http://naesb.org/espi";

/** An export says in Atom categories of these schemes where each entry came from. */
export const ORIGIN_SCHEME = "urn:openadr-xmpp:";
export const SUBJECT_FIELDS = ["venID", "resourceID", "groupID", "marketContext"] as const;
export const POINT_FIELDS = ["reportSpecifierID", "rID"] as const;
export type Origin = Partial<Record<(typeof SUBJECT_FIELDS)[number] | (typeof POINT_FIELDS)[number], string>>;
/** The category of a MeterReading that is not to be added to its usage point's load, such as a sub-meter's. */
export const EXTRA = { scheme: `${ORIGIN_SCHEME}load`, term: "extra" } as const;

/** Each with its ServiceKind, and its CommodityKinds. The first of those is the one that is written. */
export const SERVICES = {
  electricity: { kind: 0, commodities: [1, 2, 26] },
  gas: { kind: 1, commodities: [7, 8] },
  water: { kind: 2, commodities: [9, 14] },
} as const;

export const KIND = { current: 4, demand: 8, energy: 12, frequency: 15, power: 37, voltage: 54, volume: 58 } as const;

/** Each with its UnitSymbolKind and its MeasurementKind. */
export const UNITS = {
  Wh: { uom: 72, kind: KIND.energy },
  VAh: { uom: 71, kind: KIND.energy },
  VARh: { uom: 73, kind: KIND.energy },
  W: { uom: 38, kind: KIND.power },
  VA: { uom: 61, kind: KIND.power },
  VAR: { uom: 63, kind: KIND.power },
  V: { uom: 29, kind: KIND.voltage },
  A: { uom: 5, kind: KIND.current },
  Hz: { uom: 33, kind: KIND.frequency },
  thm: { uom: 169, kind: KIND.energy },
  BTU: { uom: 132, kind: KIND.energy },
  J: { uom: 31, kind: KIND.energy },
  m3: { uom: 42, kind: KIND.volume },
  m3compensated: { uom: 167, kind: KIND.volume },
  m3uncompensated: { uom: 166, kind: KIND.volume },
  ft3: { uom: 119, kind: KIND.volume },
  ft3compensated: { uom: 120, kind: KIND.volume },
  litre: { uom: 134, kind: KIND.volume },
  usGal: { uom: 128, kind: KIND.volume },
  imperialGal: { uom: 130, kind: KIND.volume },
} as const;

export const FLOWS = { forward: 1, lagging: 2, leading: 3, net: 4, reverse: 19, total: 20 } as const;
export const QUALIFIERS = { mean: 2, peak: 8, least: 9 } as const;
export const FORMS = ["register", "demand", "mean", "peak", "least"] as const;

export interface Measure {
  service: keyof typeof SERVICES;
  unit: keyof typeof UNITS;
  flow: keyof typeof FLOWS;
  /** With none, it is what was used in an interval, or a plain sample. */
  form?: (typeof FORMS)[number];
}

export const keysOf = <T extends object>(table: T): (keyof T)[] => Object.keys(table) as (keyof T)[];

export const canAccumulate = (unit: Measure["unit"]): boolean =>
  UNITS[unit].kind === KIND.energy || UNITS[unit].kind === KIND.volume;

/** Its readings add up to a total. */
export const isAmount = ({ unit, form }: Measure): boolean => form === undefined && canAccumulate(unit);

export const QUALITY = { valid: 0, edited: 7, questionable: 10, derived: 11, projected: 12, raw: 14 } as const;
const CHECKED = [QUALITY.valid, 17, 18, 19];
const GOOD: DataQuality = "Quality Good - Non Specific";
const OVERRIDDEN: DataQuality = "Quality Good - Local Override";
export const UNCERTAIN: DataQuality = "Quality Uncertain - Non Specific";

/** The worst counts. An estimate is no measurement, so it is uncertain. */
export function qualityOf(codes: readonly number[]): DataQuality | undefined {
  const telling = codes.filter((code) => code !== QUALITY.derived && code !== QUALITY.raw);
  if (telling.some((code) => code !== QUALITY.edited && !CHECKED.includes(code))) return UNCERTAIN;
  if (telling.includes(QUALITY.edited)) return OVERRIDDEN;
  return telling.length > 0 ? GOOD : undefined;
}

export function qualityCodeOf(quality: DataQuality | undefined): number | undefined {
  if (quality === undefined || quality.startsWith("x-")) return undefined;
  if (quality === OVERRIDDEN) return QUALITY.edited;
  return quality === GOOD || quality === "Quality Limit - Field/Not" ? QUALITY.valid : QUALITY.questionable;
}
