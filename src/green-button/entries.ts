// A feed's entries, as they stand. Real feeds are seldom valid, so order and unknown elements do not matter.
import { listUnder } from "../protocol/lists.js";
import { quote, shorten, XmlError } from "../xml/error.js";
import { nameOf, parseInPieces, type XmlElement } from "../xml/parse.js";
import { MOST_FEED_BYTES, MOST_FEED_READINGS, TOO_LARGE, TOO_MANY } from "./limits.js";
import { ATOM, ESPI, EXTRA, ORIGIN_SCHEME, type Origin, POINT_FIELDS, SUBJECT_FIELDS } from "./measure.js";
import type { Notes } from "./notes.js";

export interface Entry {
  line: number;
  id?: string;
  title?: string;
  self?: string;
  up?: string;
  related: string[];
  origin: Origin;
  isExtra?: boolean;
}

/** A ReadingType or a reading with one of these holds only what was used at one price. */
export const TARIFF_CODES = ["tou", "consumptionTier", "cpp"] as const;

const CODES = [
  ...TARIFF_CODES,
  "accumulationBehaviour",
  "commodity",
  "dataQualifier",
  "defaultQuality",
  "flowDirection",
  "intervalLength",
  "kind",
  "phase",
  "powerOfTenMultiplier",
  "uom",
] as const;

export type UsagePoint = Entry & { serviceKind?: number };
export type ReadingType = Entry & Partial<Record<(typeof CODES)[number] | "interharmonic", number>>;
export type IntervalBlock = Entry & { start?: number; readings: IntervalReading[] };

/** Times are in seconds. */
export interface IntervalReading extends Partial<Record<(typeof TARIFF_CODES)[number], number>> {
  line: number;
  start?: number;
  duration?: number;
  value?: number;
  qualities: number[];
}

export interface Entries {
  usagePoints: UsagePoint[];
  meterReadings: Entry[];
  readingTypes: ReadingType[];
  blocks: IntervalBlock[];
}

/** With the readings, this bounds the memory that a feed can take. */
const MOST_ELEMENTS_HELD = 200_000;
const LONGEST_TEXT = 2000;
const DESCRIPTIONS = ["UsagePoint", "MeterReading", "ReadingType"];
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;

/** Writers often leave ESPI's elements in Atom's namespace, or both in none. */
const isOurs = ({ ns }: XmlElement): boolean => ns === ESPI || ns === ATOM || ns === "";
const isNamed = (element: XmlElement | undefined, name: string): boolean => element?.name === name && isOurs(element);
const childrenOf = (parent: XmlElement | undefined, name: string): XmlElement[] =>
  parent?.children.filter((child) => isNamed(child, name)) ?? [];
const childOf = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
  parent?.children.find((child) => isNamed(child, name));
const textOf = (parent: XmlElement | undefined, name: string): string | undefined =>
  shorten(childOf(parent, name)?.text.trim() ?? "", LONGEST_TEXT) || undefined;
const attribute = ({ attributes }: XmlElement, name: string): string =>
  shorten(attributes.find((each) => each.name === name)?.value ?? "", LONGEST_TEXT);

/** ESPI has only integers, but some utilities write a value with decimals. */
function numberIn(parent: XmlElement | undefined, name: string): number | undefined {
  const text = textOf(parent, name);
  if (text === undefined) return undefined;
  const number = NUMBER.test(text) ? Number(text) : Number.NaN;
  if (name === "value" ? Number.isFinite(number) : Number.isInteger(number)) return number;
  const expected = name === "value" ? "a number such as 282 or 0.5" : "a whole number";
  throw new XmlError(`${name} is ${quote(text)}, and should be ${expected}.`, { line: childOf(parent, name)?.line });
}

function readingOf(element: XmlElement): IntervalReading {
  const period = childOf(element, "timePeriod");
  return {
    line: element.line,
    start: numberIn(period, "start"),
    duration: numberIn(period, "duration"),
    value: numberIn(element, "value"),
    tou: numberIn(element, "tou"),
    consumptionTier: numberIn(element, "consumptionTier"),
    cpp: numberIn(element, "cpp"),
    qualities: childrenOf(element, "ReadingQuality").flatMap((each) => numberIn(each, "quality") ?? []),
  };
}

/** One feed has a resource's address in full in one place, and from the root or from nowhere in another. */
function pathOf(href: string): string {
  const path = href.trim().replace(/^https?:\/\/[^/]*/i, "");
  const segments = path.toLowerCase().split("/").filter(Boolean);
  return segments.slice(segments.indexOf("resource") + 1).join("/");
}

function entryOf(element: XmlElement): Entry {
  const links = (rel: string): string[] =>
    childrenOf(element, "link")
      .filter((link) => attribute(link, "rel") === rel)
      .flatMap((link) => pathOf(attribute(link, "href")) || []);
  const origin: Origin = {};
  for (const category of childrenOf(element, "category")) {
    const field = [...SUBJECT_FIELDS, ...POINT_FIELDS].find(
      (each) => ORIGIN_SCHEME + each === attribute(category, "scheme"),
    );
    if (field) origin[field] = attribute(category, "term") || undefined;
  }
  const [id, title] = [textOf(element, "id"), textOf(element, "title")];
  return {
    line: element.line,
    id,
    title,
    self: links("self")[0],
    up: links("up")[0],
    related: links("related"),
    origin,
    isExtra: childrenOf(element, "category").some(
      (each) => attribute(each, "scheme") === EXTRA.scheme && attribute(each, "term") === EXTRA.term,
    ),
  };
}

const sizeOf = ({ children }: XmlElement): number => children.reduce((total, child) => total + sizeOf(child), 1);

class EntryReader {
  readonly entries: Entries = { usagePoints: [], meterReadings: [], readingTypes: [], blocks: [] };
  /** Those of the entry that is being read, by their block. */
  private readonly readings = new Map<XmlElement | undefined, IntervalReading[]>();
  private count = 0;
  private held = 0;

  constructor(private readonly notes: Notes) {}

  take(element: XmlElement): boolean {
    if (++this.held > MOST_ELEMENTS_HELD) {
      throw new XmlError("The feed has too many elements that are not readings.", { line: element.line });
    }
    if (isNamed(element, "IntervalReading") && isNamed(element.parent, "IntervalBlock")) this.takeReading(element);
    else if (isNamed(element, "entry")) this.takeEntry(element);
    else return false;
    this.held -= sizeOf(element);
    return true;
  }

  private takeReading(element: XmlElement): void {
    if (++this.count > MOST_FEED_READINGS) throw new XmlError(TOO_MANY);
    if (textOf(element, "cost")) this.notes.add("Left out, costs");
    listUnder(this.readings, element.parent, readingOf(element));
  }

  private takeEntry(element: XmlElement): void {
    const entry = entryOf(element);
    const { usagePoints, meterReadings, readingTypes, blocks } = this.entries;
    const resources = childrenOf(element, "content").flatMap(({ children }) => children);
    const twice = DESCRIPTIONS.find((name) => resources.filter((each) => isNamed(each, name)).length > 1);
    if (twice) throw new XmlError(`This entry has more than one ${twice}, so no link can name one.`, element);
    for (const resource of resources) {
      this.held++;
      const name = isOurs(resource) ? resource.name : undefined;
      if (name === "UsagePoint") {
        usagePoints.push({ ...entry, serviceKind: numberIn(childOf(resource, "ServiceCategory"), "kind") });
      } else if (name === "MeterReading") meterReadings.push(entry);
      else if (name === "ReadingType") {
        const codes = Object.fromEntries(CODES.map((code) => [code, numberIn(resource, code)]));
        readingTypes.push({
          ...entry,
          ...codes,
          interharmonic: numberIn(childOf(resource, "interharmonic"), "numerator"),
        });
      } else if (name === "IntervalBlock") {
        const start = numberIn(childOf(resource, "interval"), "start");
        blocks.push({ ...entry, start, readings: this.readings.get(resource) ?? [] });
        this.readings.delete(resource);
      }
      // Every time in a feed is in UTC, so its local time is only for display.
      else if (name !== "LocalTimeParameters") this.notes.add("Left out, entries with no readings", nameOf(resource));
    }
  }

  checkNoneLeft(): void {
    const [stray] = this.readings.keys();
    if (stray) throw new XmlError("This IntervalBlock is not directly in an entry's content.", { line: stray.line });
  }
}

export async function entriesOf(feed: Uint8Array | string, notes: Notes): Promise<Entries> {
  if (feed.length > MOST_FEED_BYTES) throw new XmlError(TOO_LARGE);
  if (feed[0] === 0x50 && feed[1] === 0x4b)
    throw new XmlError("This is a ZIP file. Unpack it, and import the XML in it.");
  const reader = new EntryReader(notes);
  const root = await parseInPieces(feed, (element) => reader.take(element));
  if (!isNamed(root, "feed") && !isNamed(root, "entry")) {
    throw new XmlError(`This is no Green Button feed: its root is ${nameOf(root)}, and not Atom's feed.`);
  }
  reader.checkNoneLeft();
  return reader.entries;
}
