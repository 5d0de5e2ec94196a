// Makes one place of a document deep, wide or long, to find work or memory that grows faster than the input.
import fc from "fast-check";

const repeated = (unit: string) => (size: number) => unit.repeat(Math.floor(size / Buffer.byteLength(unit)));

/** No two are the same, so no cache helps. */
const numbered = (unit: (name: string) => string) => (size: number) =>
  Array.from({ length: Math.floor(size / unit("00000").length) }, (_, index) =>
    unit(index.toString(36).padStart(5, "0")),
  ).join("");

const nested = (size: number, inside = ""): string => {
  const depth = Math.floor(size / "<a></a>".length);
  return "<a>".repeat(depth) + inside + "</a>".repeat(depth);
};

const VALUE_UNITS = [..."1aA é😀/:@.-=", "a ", "1.", "1M", "%41", "\r\n", "&amp;", "&#65;", "xmlns", "]]"];
const values = Object.fromEntries(VALUE_UNITS.map((unit) => [`many ${JSON.stringify(unit)}`, repeated(unit)]));

type Filler = (size: number) => string;

/** Each pattern matches the empty place where its fillers go. */
const PLACES: Record<string, { pattern: RegExp; fillers: Record<string, Filler> }> = {
  text: { pattern: /(?<=[^/]>[^<>\s]*)(?=<\/)|(?<=>)(?=[^<\s])/g, fillers: values },
  "attribute value": { pattern: /(?<==["'])|(?=["'][ />])/g, fillers: values },
  name: { pattern: /(?<=<[\w:]+)(?=[ />])/g, fillers: { letters: repeated("a"), colons: repeated(":a") } },
  "start tag": {
    pattern: /(?<=<\w[^<>]*)(?<!\/)(?=\/?>)/g,
    fillers: {
      space: repeated(" "),
      attributes: numbered((name) => ` a${name}=''`),
      declarations: numbered((name) => ` xmlns:p${name}='urn:${name}'`),
      "qualified attributes": (size) =>
        ` xmlns:p='${"u".repeat(250)}'${numbered((name) => ` p:a${name}=''`)(size - 300)}`,
    },
  },
  content: {
    pattern: /(?<=>)/g,
    fillers: {
      deep: nested,
      unclosed: repeated("<a>"),
      wide: repeated("<a/>"),
      "deep and wide": (size) => nested(400, repeated("<a/>")(size - 400)),
      "distinct names": numbered((name) => `<a${name}/>`),
      "distinct namespaces": numbered((name) => `<a xmlns='${name}'/>`),
      "one long namespace": (size) => `<a xmlns:p='${"u".repeat(250)}'>${repeated("<p:a/>")(size - 300)}</a>`,
      "CDATA sections": repeated("<![CDATA[ ]]>"),
      "end tags in CDATA": (size) => `<![CDATA[${repeated("</iq></message>")(size - 12)}]]>`,
      comments: repeated("<!---->"),
    },
  },
};

export interface Shape {
  place: string;
  filler: string;
  /** Which of the document's places of that kind, modulo their number. */
  pick: number;
  /** The bytes that the whole document is to have, at most. */
  size: number;
}

export function arbitraryShape(sizes: fc.Arbitrary<number>): fc.Arbitrary<Shape> {
  return fc.constantFrom(...Object.keys(PLACES)).chain((place) => {
    const filler = fc.constantFrom(...Object.keys(PLACES[place].fillers));
    return fc.record({ place: fc.constant(place), filler, pick: fc.nat(), size: sizes }, { noNullPrototype: true });
  });
}

export function reshape(document: string, { place, filler, pick, size }: Shape): string {
  const { pattern, fillers } = PLACES[place];
  const places = [...document.matchAll(pattern)];
  const at = places[pick % places.length]?.index ?? 0;
  return document.slice(0, at) + fillers[filler](size - Buffer.byteLength(document)) + document.slice(at);
}
