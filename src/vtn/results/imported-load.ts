// Which imported readings are load, and what a meter's flows come to.
import { importedPointOf } from "../../green-button/point-names.js";
import { LONGEST_INTERVAL } from "../power.js";
import type { ReadingRow } from "../store.js";

/** The best first. */
const LOADS = ["Wh", "W mean", "W demand", "W"];

export interface ImportedLoad {
  rank: number;
  /** Its flow and its meter. */
  key: string;
}

export function importedLoadOf(row: ReadingRow): ImportedLoad | undefined {
  const point = importedPointOf(row);
  if (point?.service !== "electricity" || point.isExtra || (row.length ?? 0) > LONGEST_INTERVAL) return undefined;
  const { unit, form, flow, meter } = point;
  const rank = LOADS.indexOf(form ? `${unit} ${form}` : unit);
  const isLoad = rank >= 0 && (flow === "forward" || flow === "reverse" || flow === "net");
  return isLoad ? { rank, key: `${flow} ${meter}` } : undefined;
}

/**
 * Each meter's load: its net flow, or else forward less reverse. A meter that has only a reverse flow is a generator's,
 * whose output the site's meter has already taken in.
 */
export function netOf<Samples>(
  points: ReadonlyMap<string, Samples>,
  meanOf: (samples: Samples) => number | undefined,
): (number | undefined)[] {
  const meters = new Set([...points.keys()].flatMap((key) => /^(?:forward|net) (.*)$/s.exec(key)?.[1] ?? []));
  return [...meters].map((meter) => {
    const mean = (flow: string, ifNone?: number): number | undefined => {
      const samples = points.get(`${flow} ${meter}`);
      return samples === undefined ? ifNone : meanOf(samples);
    };
    const [forward, reverse] = [mean("forward"), mean("reverse", 0)];
    return mean("net") ?? (forward === undefined || reverse === undefined ? undefined : forward - reverse);
  });
}
