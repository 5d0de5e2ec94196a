// Feeds as a utility might write them, and a VTN to give them to.
import { memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";

/** In seconds: the start of 1 July 2024. */
export const JULY = 1_719_792_000;

const leaves = (values) =>
  Object.entries(values)
    .map(([name, value]) => (value === undefined ? "" : `<${name}>${value}</${name}>`))
    .join("");

function entry(name, content, self, related = [], title = "") {
  const links = related.map((href) => `<link rel="related" href="${href}"/>`).join("");
  const resource = `<${name} xmlns="http://naesb.org/espi">${content}</${name}>`;
  return `<entry><link rel="self" href="${self}"/>${links}<title>${title}</title><content>${resource}</content></entry>`;
}

export const usagePoint = (id, kind = 0, title = `Meter ${id}`) =>
  entry("UsagePoint", `<ServiceCategory><kind>${kind}</kind></ServiceCategory>`, `UsagePoint/${id}`, [], title);

/** A value may also be `{ value, quality, start, duration, tou }`. */
export function readings(from, values, every = 900) {
  return values.map((given, index) => {
    const {
      value,
      quality,
      tou,
      start = from + index * every,
      duration = every,
    } = typeof given === "object" ? given : { value: given };
    const said = quality === undefined ? "" : `<ReadingQuality>${leaves({ quality })}</ReadingQuality>`;
    return `<IntervalReading>${said}<timePeriod>${leaves({ duration, start })}</timePeriod>${leaves({ value, tou })}</IntervalReading>`;
  });
}

/** The MeterReading, its ReadingType and its block. `id` is "usage point/meter reading". */
export function meterReading(id, intervals, type = {}) {
  const self = `UsagePoint/${id.replace("/", "/MeterReading/")}`;
  const readingType = `ReadingType/${id.replace("/", "-")}`;
  return [
    entry("MeterReading", "", self, [readingType]),
    entry("ReadingType", leaves({ accumulationBehaviour: 4, uom: 72, ...type }), readingType),
    entry("IntervalBlock", intervals.join(""), `${self}/IntervalBlock/1`),
  ];
}

export const feed = (...entries) => `<feed xmlns="http://www.w3.org/2005/Atom">\n${entries.flat().join("\n")}\n</feed>`;

export const usageFeed = (from, values, type = {}) =>
  feed(usagePoint(1), meterReading("1/1", readings(from, values), type));

export async function worldWithSite(options = {}) {
  const world = await World.start(memoryNetwork(), options);
  await world.enrol("site");
  return world;
}

export async function storedIn({ vtn }, filter = {}) {
  const all = [];
  for await (const reading of vtn.readings(filter)) all.push(reading);
  return all;
}

export async function exported({ vtn }, filter = {}) {
  const { notes, chunks } = await vtn.exportGreenButton(filter);
  let xml = "";
  for await (const chunk of chunks) xml += chunk;
  return { notes, xml };
}
