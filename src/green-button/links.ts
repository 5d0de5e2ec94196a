// Ties a feed's entries together. Nothing is guessed from their order: a wrong guess would store gas as electricity.
import { listUnder } from "../protocol/lists.js";
import { XmlError } from "../xml/error.js";
import type { Entries, Entry, IntervalBlock, ReadingType, UsagePoint } from "./entries.js";

export interface MeterReading {
  entry: Entry;
  usagePoint: UsagePoint;
  readingType: ReadingType;
  blocks: IntervalBlock[];
}

const above = (path: string | undefined, levels: number): string | undefined =>
  path?.split("/").slice(0, -levels).join("/");

/** Its own address, and those of the collection and of the resource that it lies in. */
const placesOf = ({ self, up }: Entry): (string | undefined)[] => [
  self,
  up,
  above(self, 1),
  above(up, 1),
  above(self, 2),
];

/** Feeds that are joined from several repeat their descriptions. */
function distinct<T extends Entry>(entries: readonly T[]): T[] {
  const keyOf = (entry: T): string =>
    JSON.stringify({ ...entry, line: 0, id: entry.self ? 0 : (entry.id ?? entry.line) });
  return [...new Map(entries.map((entry) => [keyOf(entry), entry])).values()];
}

/** For each child, the entry among `own` and `described` that it goes with. */
function tie<Child extends Entry, Other extends Entry>(
  children: readonly Child[],
  [childName, otherName]: [string, string],
  own: readonly Other[],
  described: readonly Other[],
): Map<Child, Other> {
  const selves = new Set(own.map(({ self }) => self));
  const others = distinct([...own, ...described.filter(({ self }) => !selves.has(self))]);
  const bySelf = new Map<string | undefined, Other[]>();
  const byLink = new Map<string | undefined, Other[]>();
  for (const other of others) {
    if (other.self) listUnder(bySelf, other.self, other);
    for (const path of new Set([...other.related, above(other.self, 2)])) if (path) listUnder(byLink, path, other);
  }
  const linkedTo = (child: Child): Other | undefined => {
    const named = [...new Set(child.related.flatMap((path) => bySelf.get(path)?.slice(0, 2) ?? []))];
    const places = placesOf(child).filter(Boolean);
    return [named, ...places.flatMap((path) => [byLink.get(path), bySelf.get(path)])].find(
      (found) => found?.length === 1,
    )?.[0];
  };
  // The blocks of one entry share its links, which are followed once.
  const followed = new Map<readonly string[], Other | undefined>();
  for (const child of children) if (!followed.has(child.related)) followed.set(child.related, linkedTo(child));
  const linked = children.map(({ related }) => followed.get(related));
  // Where links work for some, one that leads nowhere is to something that the feed lacks.
  const candidates = own.length > 0 ? distinct(own) : others;
  const only = candidates.length === 1 && !linked.some(Boolean) ? candidates[0] : undefined;
  return new Map(
    children.map((child, index) => {
      const other = linked[index] ?? only;
      if (other) return [child, other];
      const fault =
        others.length === 0
          ? `The feed has no ${otherName} for this ${childName}.`
          : `No link says which ${otherName} this ${childName} goes with.`;
      throw new XmlError(fault, { line: child.line });
    }),
  );
}

/** `described` is what an OpenADR report's metadata has said beforehand. */
export function meterReadingsOf(own: Entries, described?: Entries): MeterReading[] {
  const filled = own.blocks.filter(({ readings }) => readings.length > 0);
  const standIn: Entry = { line: filled[0]?.line ?? 1, related: [], origin: {} };
  // Small feeds leave out the entries that say nothing.
  const listed = (kind: "meterReadings" | "usagePoints"): Entry[] =>
    own[kind].length + (described?.[kind].length ?? 0) > 0 ? own[kind] : [standIn];
  const blocksOf = new Map<Entry, IntervalBlock[]>();
  const owners = tie(
    filled,
    ["IntervalBlock", "MeterReading"],
    listed("meterReadings"),
    described?.meterReadings ?? [],
  );
  for (const [block, entry] of owners) listUnder(blocksOf, entry, block);
  const entries = [...blocksOf.keys()];
  const types = tie(entries, ["MeterReading", "ReadingType"], own.readingTypes, described?.readingTypes ?? []);
  const points = tie(entries, ["MeterReading", "UsagePoint"], listed("usagePoints"), described?.usagePoints ?? []);
  return [...blocksOf].flatMap(([entry, blocks]) => {
    const [usagePoint, readingType] = [points.get(entry), types.get(entry)];
    return usagePoint && readingType ? { entry, usagePoint, readingType, blocks } : [];
  });
}
