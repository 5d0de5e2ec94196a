import fc from "fast-check";
import { expect, test } from "vitest";
import { encodePayload } from "../../src/protocol/codec.js";
import { parseWithSaxes, parseXml } from "../../src/xml/parse.js";
import { scanPlain } from "../../src/xml/scan.js";
import { XMLNS, type XmlElement, XSI } from "../../src/xml/tree.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import { EVENT, POLL, SIGNED_POLL, wrapped } from "./documents.js";

/** As text, which compares much faster than a tree with cycles. */
function describeTree(root: XmlElement): string {
  return JSON.stringify(root, function (key, value) {
    if (key === "children") return value.map((child: XmlElement) => (child.parent === this ? child : "a stray"));
    return key === "parent" ? value?.name : value === undefined ? null : value;
  });
}

/** Scans twice, since the first time may learn tags that the second only recognises. Says whether it was plain. */
function holdToSaxes(source: string | Uint8Array, levelsAbove = 0): boolean {
  const bytes = typeof source === "string" ? Buffer.from(source) : source;
  const trees = [scanPlain(bytes, levelsAbove), scanPlain(bytes, levelsAbove)].filter((tree) => tree !== undefined);
  if (trees.length === 0) return false;
  const { root, encoding } = parseWithSaxes(source, levelsAbove);
  expect(encoding).toBe("utf-8");
  for (const tree of trees) expect(describeTree(tree)).toBe(describeTree(root));
  return true;
}

/** Both outcomes must be common, or the comparison would show little. */
function holdAllToSaxes(documents: fc.Arbitrary<string | Uint8Array>, runs: number): void {
  const outcomes: boolean[] = [];
  fc.assert(
    fc.property(fc.noBias(documents), (document) => void outcomes.push(holdToSaxes(document))),
    seeded(runs),
  );
  const plainShare = outcomes.filter(Boolean).length / outcomes.length;
  expect(plainShare).toBeGreaterThan(0.05);
  expect(plainShare).toBeLessThan(0.95);
}

const PLAIN_TEXT = [
  "",
  "",
  "a",
  " ",
  "\n  ",
  "\r\n",
  "\t",
  "longer than thirteen",
  "é€😀",
  "&amp;lt;",
  ">",
  "]]",
  "'\"",
];
const ODD_TEXT = [
  ...[
    "\r",
    "\r\r\n",
    "\0",
    "\x0b",
    "\x7f",
    "\x85",
    "\u2028",
    "\uFEFF",
    "\uFFFD",
    "\uFFFE",
    "\uFFFF",
    "\uD800",
    "\uDC00",
  ],
  ...["&", "&;", "&amp", "&AMP;", "&lt;&gt;&quot;&apos;", "&#10;", "&#0;", "&constructor;", "]]>", "]]&gt;", "<", "/"],
  ...["<!-- a -->", "<![CDATA[<]]>", "<?a b?>", "<!DOCTYPE a>", "<a>", "</a>", "<a/>", "</>", "=", ":", '"', "'"],
];
const ODD_NAMES = ["xml:a", "xmlns:a", "xmlns", "r:a", "p:", ":a", "p:q:a", "p:1", "1", "-a", "é", "__proto__", ""];
const ODD_VALUES = [" urn:p ", " p:t ", "xml:t", "xmlns:t", "r:t", ":t", "a\nb", "a\tb", XMLNS, ...ODD_TEXT];
const LIMIT_VALUES = ["http://www.w3.org/XML/1998/namespace", "u".repeat(256), "u".repeat(257)];

const mostly = (plain: string[], odd: string[]): fc.Arbitrary<string> =>
  fc.oneof({ weight: 25, arbitrary: fc.constantFrom(...plain) }, { weight: 1, arbitrary: fc.constantFrom(...odd) });
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((texts) => texts.join(""));
const several = (part: fc.Arbitrary<string>) => fc.array(part, { maxLength: 2 }).map((texts) => texts.join(""));

const text = several(mostly(PLAIN_TEXT, ODD_TEXT));
const name = mostly(["a", "b", "p:a", "q:a", "p:long-name.1", "p:long-name.2"], ODD_NAMES);
const attribute = joined(
  mostly([" ", "\n  ", "\r\n", "\r", "\t"], ["", "\x0c"]),
  mostly(
    ["a", "p:a", "q:a", "xmlns", "xmlns:p", "xmlns:q", "xsi:type", "p:xmlns"],
    [...ODD_NAMES, "xmlns:xml", "xmlns:xmlns"],
  ),
  mostly(["="], [" = ", ""]),
  fc
    .tuple(mostly(["urn:p", "urn:q", "p:t", "t", "", XSI], [...ODD_VALUES, ...LIMIT_VALUES]), mostly(['"', "'"], [""]))
    .map(([value, quote]) => quote + value + quote),
);

function element(levels: number, declarations = ""): fc.Arbitrary<string> {
  const attributes = joined(several(attribute), mostly(["", " ", "\n"], ["/", "?"]));
  const content = levels === 0 ? text : joined(text, several(joined(element(levels - 1), text)));
  return fc
    .tuple(name, attributes, fc.option(content), mostly([""], [" ", "\n", "a"]))
    .map(([name, attributes, content, ending]) => {
      const opening = `<${name}${declarations}${attributes}`;
      return content === null ? `${opening}/>` : `${opening}>${content}</${name}${ending}>`;
    });
}

const declaration = mostly(
  ["", '<?xml version="1.0"?>', "<?xml version='1.0' encoding='utf-8' standalone='no' ?>"],
  ["\uFEFF", ' <?xml version="1.0"?>', '<?xml version="1.1"?>', '<?xml version="1.0" encoding="latin1"?>', "<?xml?>"],
);
const outside = mostly(["", "\n", "\r\n\t "], ["a", ...ODD_TEXT]);
const root = element(2, ` xmlns:p="urn:p" xmlns:q="urn:q" xmlns:xsi="${XSI}"`);

test("a generated document is scanned as saxes reads it, or not at all", () => {
  holdAllToSaxes(joined(declaration, outside, root, outside), 5000);
});

test("a damaged payload is scanned as saxes reads it, or not at all", () => {
  const insert = fc.oneof(
    fc.constantFrom(...PLAIN_TEXT, ...ODD_TEXT).map((piece) => Buffer.from(piece)),
    fc.uint8Array({ maxLength: 3 }),
  );
  const payloads = fc.constantFrom(EVENT, EVENT.replaceAll("\n", "\r\n"), SIGNED_POLL, wrapped(POLL));
  const damaged = fc.tuple(payloads, fc.nat(), fc.nat(2), insert).map(([payload, place, cut, piece]) => {
    const bytes = Buffer.from(payload);
    const at = place % bytes.length;
    return Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + cut)]);
  });
  holdAllToSaxes(damaged, 3000);
});

test("what the encoder writes is scanned as saxes reads it", () => {
  const payloads = fc.sample(fc.oneof(...PAYLOAD_KINDS.map(arbitraryPayload)), seeded(100));
  const plain = payloads.filter((payload) => holdToSaxes(encodePayload(payload)));
  expect(plain.length).toBeGreaterThan(payloads.length / 4);
});

test("ordinary payloads are plain", () => {
  const compact = encodePayload({ kind: "oadrPoll", venID: "R&D <Süd>" });
  const offset = new Uint8Array([0, ...compact, 0]).subarray(1, -1);
  for (const payload of [compact, offset, EVENT, EVENT.replaceAll("\n", "\r\n"), SIGNED_POLL]) {
    expect(holdToSaxes(payload)).toBe(true);
  }
});

test("a known document that is cut short, or has one byte changed in a tag, is not taken for the known one", () => {
  const known = '<root><child a="1"></child><b/></root>';
  expect(holdToSaxes(known)).toBe(true);
  for (let at = 0; at < known.length; at++) {
    expect(holdToSaxes(Buffer.from(known).subarray(0, at))).toBe(false);
    holdToSaxes(`${known.slice(0, at)}x${known.slice(at + 1)}`);
    holdToSaxes(known);
  }
});

test.each(["a", "xmlns", "xmlns:p", "xsi:type"])(
  "an odd value of %s is scanned as saxes reads it, or not at all",
  (name) => {
    const values = [...LIMIT_VALUES, ...ODD_VALUES];
    const plain = values.filter((value) => holdToSaxes(`<a xmlns:xsi="${XSI}" ${name}="${value}"/>`));
    expect(plain).toContain("u".repeat(256));
  },
);

test("the levels above a subtree count towards its depth", () => {
  expect(holdToSaxes("<a><b/></a>", 62)).toBe(true);
  expect(holdToSaxes("<a><b/></a>", 63)).toBe(false);
});

test("a document with more tags than can be remembered is left to saxes, and the next is scanned again", () => {
  const crowded = `<a>${Array.from({ length: 10_000 }, (_, index) => `<b${index}/>`).join("")}</a>`;
  expect(holdToSaxes(crowded)).toBe(false);
  expect(parseXml(crowded).root.children).toHaveLength(10_000);
  expect(holdToSaxes(EVENT)).toBe(true);
});
