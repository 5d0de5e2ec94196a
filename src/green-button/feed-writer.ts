// The XML of a feed, a piece at a time. An entry's id and links follow from what it is of, and not from its feed.

import { createHash } from "node:crypto";
import { DAY, isoTime, SECOND } from "../protocol/time.js";
import { shifted } from "../protocol/units.js";
import { printable } from "../xml/error.js";
import { escapeText, isXmlText, writeAttribute, writeElement } from "../xml/write.js";
import type { Expression, Interval, Source } from "./channel.js";
import {
  ATOM,
  ESPI,
  EXTRA,
  FLOWS,
  isAmount,
  KIND,
  ORIGIN_SCHEME,
  type Origin,
  POINT_FIELDS,
  QUALIFIERS,
  QUALITY,
  SERVICES,
  SUBJECT_FIELDS,
  UNITS,
} from "./measure.js";

export interface FeedOptions {
  now: number;
  /** Whose feed it is, such as the vtnID. It keeps the ids apart from those of another's feeds. */
  author?: string;
  /** What the feed's own id is made from. */
  id?: string;
  title?: string;
}

export interface Channel {
  source: Source;
  expression: Expression;
  multiplier: number;
  intervalLength?: number;
}

interface Entry {
  self: string;
  related?: string[];
  title: string;
  categories?: string;
  content: string;
}

const ROOT = "/espi/1_1/resource";
const LOCAL_TIME = `${ROOT}/LocalTimeParameters/UTC`;
const NO_RULE = "FFFFFFFF";
const MOST_IN_A_BLOCK = 1440;
const ACCUMULATION = { bulkQuantity: 1, deltaData: 4, indicating: 6, instantaneous: 12 };
const NORMAL = 12;
const URL_NAMESPACE = Buffer.from("6ba7b8119dad11d180b400c04fd430c8", "hex");

/** Version 5 (RFC 9562), which Green Button asks for. */
function uuidOf(...names: unknown[]): string {
  const bytes = createHash("sha1").update(URL_NAMESPACE).update(JSON.stringify(names)).digest();
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x50, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return bytes.toString("hex", 0, 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

const writable = (text: string): string => (isXmlText(text) ? text : printable(text).replace(/[\uFFFE\uFFFF]/g, "?"));
const parent = (name: string, content: string): string => writeElement(name, "", content);
const resource = (name: string, content: string): string => writeElement(name, writeAttribute("xmlns", ESPI), content);
const link = (rel: string, href: string): string =>
  writeElement("link", writeAttribute("rel", rel) + writeAttribute("href", href), "");

/** In the order given. One with no value is left out. */
function leaves(values: Record<string, string | number | undefined>): string {
  return Object.entries(values)
    .map(([name, value]) => (value === undefined ? "" : parent(name, escapeText(writable(String(value))))))
    .join("");
}

const category = (scheme: string, term: string): string =>
  writeElement("category", writeAttribute("scheme", scheme) + writeAttribute("term", writable(term)), "");

function categoriesOf(source: Source, fields: readonly (keyof Origin)[]): string {
  if (source.usagePoint) return "";
  return fields.map((field) => (source[field] ? category(ORIGIN_SCHEME + field, source[field]) : "")).join("");
}

function readingTypeOf({ expression, multiplier, intervalLength }: Channel): string {
  const { service, unit, flow, form, isDerived } = expression;
  const level = form || intervalLength ? ACCUMULATION.indicating : ACCUMULATION.instantaneous;
  const accumulation = isAmount(expression) ? ACCUMULATION.deltaData : level;
  return leaves({
    accumulationBehaviour: form === "register" ? ACCUMULATION.bulkQuantity : accumulation,
    commodity: SERVICES[service].commodities[0],
    dataQualifier: form === undefined || form === "register" || form === "demand" ? NORMAL : QUALIFIERS[form],
    defaultQuality: isDerived ? QUALITY.derived : undefined,
    flowDirection: FLOWS[flow],
    intervalLength,
    kind: form === "demand" ? KIND.demand : UNITS[unit].kind,
    powerOfTenMultiplier: multiplier,
    uom: UNITS[unit].uom,
  });
}

function intervalReading({ start, duration, value, quality }: Interval, multiplier: number): string {
  const content =
    (quality === undefined ? "" : parent("ReadingQuality", leaves({ quality }))) +
    parent("timePeriod", leaves({ duration, start })) +
    leaves({ value: Math.round(shifted(value, -multiplier)) });
  return `${parent("IntervalReading", content)}\n`;
}

const dayOf = ({ start }: Interval): number => Math.floor((start * SECOND) / DAY);

export class FeedWriter {
  private readonly author: string;
  private readonly written = new Set<string>();
  private block: { channel: Channel; first: Interval; intervals: Interval[] } | undefined;

  constructor(private readonly options: FeedOptions) {
    this.author = options.author ?? "openadr-xmpp";
  }

  begin(notes: readonly string[] = []): string {
    const { now, id = "", title = "Green Button usage feed" } = this.options;
    const uuid = uuidOf(this.author, "feed", id);
    const subtitle = notes.join("\n") || undefined;
    const utc = leaves({ dstEndRule: NO_RULE, dstOffset: 0, dstStartRule: NO_RULE, tzOffset: 0 });
    return [
      '<?xml version="1.0" encoding="UTF-8"?>',
      `<feed${writeAttribute("xmlns", ATOM)}>`,
      leaves({ id: `urn:uuid:${uuid}`, title, subtitle, updated: isoTime(now) }),
      parent("author", leaves({ name: this.author })) + link("self", `${ROOT}/Batch/Subscription/${uuid}`),
      this.entry({ self: LOCAL_TIME, title: "UTC", content: resource("LocalTimeParameters", utc) }),
    ].join("\n");
  }

  /** A channel's intervals come in order of time. They are held until their block, a day at most, is whole. */
  add(channel: Channel, interval: Interval): string {
    const { block } = this;
    const isOfBlock = block?.channel === channel && dayOf(block.first) === dayOf(interval);
    if (isOfBlock && block.intervals.length < MOST_IN_A_BLOCK) {
      block.intervals.push(interval);
      return "";
    }
    const text = this.flush();
    this.block = { channel, first: interval, intervals: [interval] };
    return text;
  }

  end(): string {
    return `${this.flush()}</feed>\n`;
  }

  private flush(): string {
    if (!this.block) return "";
    const { channel, first, intervals } = this.block;
    this.block = undefined;
    const { meterReading, entries } = this.describing(channel);
    const { start } = first;
    const duration = Math.max(...intervals.map((each) => each.start + each.duration)) - start;
    const readings = intervals.map((each) => intervalReading(each, channel.multiplier)).join("");
    const block = this.entry({
      // With its extent in its id, the rest of a day does not replace the start of it.
      self: `${meterReading}/IntervalBlock/${start}-${(intervals.at(-1) ?? first).start}`,
      title: isoTime(start * SECOND),
      content: resource("IntervalBlock", `${parent("interval", leaves({ duration, start }))}\n${readings}`),
    });
    const fresh = entries.filter(({ self }) => !this.written.has(self));
    for (const { self } of fresh) this.written.add(self);
    return fresh.map((each) => this.entry(each)).join("") + block;
  }

  private describing(channel: Channel): { meterReading: string; entries: Entry[] } {
    const { source, expression, multiplier } = channel;
    const { service, unit, form, flow } = expression;
    const subject = SUBJECT_FIELDS.map((field) => source[field]);
    const key = source.usagePoint ? encodeURIComponent(writable(source.usagePoint.id)) : uuidOf(...subject);
    const usagePoint = `${ROOT}/UsagePoint/${key}${service === "electricity" ? "" : `-${service}`}`;
    // Whatever gives the values another meaning makes another MeterReading.
    const marks = source.isExtra ? [category(EXTRA.scheme, EXTRA.term)] : [];
    const id = uuidOf(usagePoint, source.reportSpecifierID, source.rID, unit, form, flow, multiplier, ...marks);
    const [meterReading, readingType] = [`${usagePoint}/MeterReading/${id}`, `${ROOT}/ReadingType/${id}`];
    const measured = [service, unit, form, flow].filter(Boolean).join(" ");
    const entries = [
      {
        self: usagePoint,
        related: [`${usagePoint}/MeterReading`, LOCAL_TIME],
        title: source.usagePoint?.title ?? subject.filter(Boolean).join(" "),
        categories: categoriesOf(source, SUBJECT_FIELDS),
        content: resource("UsagePoint", parent("ServiceCategory", leaves({ kind: SERVICES[service].kind }))),
      },
      {
        self: meterReading,
        related: [`${meterReading}/IntervalBlock`, readingType],
        title: source.usagePoint
          ? `${source.rID} (${source.point ? "reported" : "imported"})`
          : `${source.reportSpecifierID} ${source.rID}`,
        categories: categoriesOf(source, POINT_FIELDS) + marks.join(""),
        content: resource("MeterReading", ""),
      },
      { self: readingType, title: measured, content: resource("ReadingType", readingTypeOf(channel)) },
    ];
    return { meterReading, entries };
  }

  private entry({ self, related = [], title, categories = "", content }: Entry): string {
    const time = isoTime(this.options.now);
    const lines = [
      leaves({ id: `urn:uuid:${uuidOf(this.author, self)}` }),
      link("self", self),
      link("up", self.slice(0, self.lastIndexOf("/"))),
      ...related.map((href) => link("related", href)),
      leaves({ title }) + categories,
      parent("content", content),
      leaves({ published: time, updated: time }),
    ];
    return `${parent("entry", `\n${lines.join("\n")}\n`)}\n`;
  }
}
