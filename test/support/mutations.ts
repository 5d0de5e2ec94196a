// Small changes to a valid document, after which it may or may not be valid.
import fc from "fast-check";
import { atom, catalogue, ds, ei, gml, oadr } from "../../src/protocol/schema/namespaces.js";
import { parseXml, type XmlAttribute, type XmlElement, XSI } from "../../src/xml/parse.js";
import { writeSubtree } from "../../src/xml/write.js";

/** Values at and just past the edges of each simple type. */
export const AWKWARD_VALUES: readonly string[] = [
  ...["", " ", "\n", "\u00a0", "a", "a b", "é", "_a", "-a", "a:b", "a.b-c", "a·", "µ", "signed", "value"],
  ...["true", "false", "True", " true ", "yes", "0", "1", "2", "-0", "+0", "+1", "-1", "007", " 7 ", "7 7", "٣"],
  ...["100", "101", "200", " 200", "2000", "4294967295", "4294967296", "9".repeat(40), "0x10", "1,5", "1_0"],
  ...["1.", ".5", ".", "1.0", "-.5", "+", "-", "1e3", "1E-3", "1e+3", "e3", "1e3.5", "1e999", "1f"],
  ...["INF", "-INF", "+INF", "inf", "Infinity", "NaN", "-NaN", "nan"],
  ...["P", "PT", "P1D", "PT1H", "P1H", "PT1.5S", "P1W", "1W", "-1W", "-PT1M", "P-1D", "PT1M1H", "pt1h", " PT1H"],
  ...["Z", "", "z", ".5Z", ".Z", ".1234567Z", "+02:00", "-00:00", "+14:00", "+14:01", "+0200", "+02", " Z", "Z\n"].map(
    (ending) => `2030-07-01T16:00:00${ending}`,
  ),
  ...["2028-02-29", "2030-02-29", "2100-02-29", "2000-02-29", "2030-04-31", "2030-13-01", "2030-00-01", "2030-7-1"]
    .concat("0000-01-01", "0001-01-01", "-0001-01-01", "-0004-02-29", "+2030-07-01", "02030-07-01")
    .map((date) => `${date}T16:00:00Z`),
  ...["T24:00:00Z", "T24:00:01Z", "T24:00:00.0Z", "T23:59:60Z", "T23:60:00Z", "T16:00Z", " 16:00:00Z", ""].map(
    (time) => `2030-07-01${time}`,
  ),
  ...["x-", "x-a", "X-a", "x- a", "x-a b", " x-a ", "x-\u00a0", "x-a\nb", "2.0a", "2.0b", "2.0B", " 2.0b"],
  ...["far", " far ", "Far", "always", " always", "k", "k ", "K", "W", " W ", "RealPower", "RealPower ", "USD", "usd"],
  ...["SIMPLE", "Direct  Read", "Direct\nRead", "DirectRead", "optIn", "constructor", "__proto__"],
  ...["http://a/b c", "http://a:80", "http://a:b", "http://a:", "http://[::1]/", "http://[", "http://a@b@c", "//", ":"],
  ...["1a:b", "%", "%4", "%zz", "%41", "#", "#a#b", "#[a]", "?[a]", "/[a]", "a\\b", "{a}|^`", "<a>", "mailto:a@b"],
  ...["AA==", "AB==", "AAA=", "AAB=", "AAA", "A===", "====", "AA= =", "A A\nA A", "AA==AAAA", "AA-_", "AAAA!"],
];

export interface Mutation {
  operation: keyof typeof OPERATIONS;
  /** Each of these picks from a list whose length depends on the document. */
  target: number;
  pick: number;
  value: string;
}

const from = <T>(list: readonly T[], pick: number): T => list[pick % list.length] as T;
const siblings = (element: XmlElement): XmlElement[] => element.parent?.children ?? [];
const indexOf = (element: XmlElement): number => siblings(element).indexOf(element);
const isUnexamined = (ns: string, name: string): boolean =>
  ns === atom.uri || ns === gml.uri || /^(DSAKeyValue|PGPData|SPKIData)$/.test(name);

const KNOWN = [...catalogue.values()].filter(({ namespace, name }) => !isUnexamined(namespace.uri, name));
const NAMESPACES = ["", "urn:example:other", ...new Set(KNOWN.map(({ namespace }) => namespace.uri))];
const ATTRIBUTES: readonly Omit<XmlAttribute, "value">[] = [
  ...["Id", "schemaVersion", "Algorithm", "URI", "other", "constructor"].map((name) => ({ ns: "", name })),
  { ns: oadr.uri, name: "Id" },
  { ns: ds.uri, name: "Id" },
  { ns: ei.uri, name: "schemaVersion" },
  { ns: XSI, name: "nil" },
  { ns: "urn:example:other", name: "other" },
];

function copy(element: XmlElement, parent: XmlElement | undefined): XmlElement {
  const clone: XmlElement = { ...element, parent };
  clone.children = element.children.map((child) => copy(child, clone));
  return clone;
}

type Operation = (element: XmlElement, mutation: Mutation, all: XmlElement[]) => unknown;

const OPERATIONS = {
  text: (element, { value }) => Object.assign(element, { text: value }),
  tail: (element, { value }) => Object.assign(element, { tail: value }),
  drop: (element) => siblings(element).splice(indexOf(element), 1),
  empty: (element) => Object.assign(element, { text: "", children: [] }),
  duplicate: (element) => siblings(element).splice(indexOf(element), 0, copy(element, element.parent)),
  swap: (element) => {
    const index = indexOf(element);
    siblings(element).splice(
      index,
      2,
      ...siblings(element)
        .slice(index, index + 2)
        .reverse(),
    );
  },
  rename: (element, { pick }) => {
    const names = KNOWN.filter(({ namespace }) => namespace.uri === element.ns).map(({ name }) => name);
    element.name = from(["unknown", ...names], pick);
  },
  renamespace: (element, { pick }) => Object.assign(element, { ns: from(NAMESPACES, pick) }),
  insertCopy: (element, { pick }, all) =>
    siblings(element).splice(indexOf(element), 0, copy(from(all, pick), element.parent)),
  appendCopy: (element, { pick }, all) => element.children.push(copy(from(all, pick), element)),
  appendNew: (element, { pick, value }) => {
    const { namespace, name } =
      pick % 3 ? from(KNOWN, pick) : { namespace: { uri: from(NAMESPACES, pick) }, name: "unknown" };
    element.children.push({
      ...element,
      ns: namespace.uri,
      name,
      attributes: [],
      children: [],
      text: value,
      tail: "",
      parent: element,
    });
  },
  setAttribute: (element, { pick, value }) => {
    const { ns, name } = from([...element.attributes, ...ATTRIBUTES], pick);
    const others = element.attributes.filter((attribute) => attribute.ns !== ns || attribute.name !== name);
    element.attributes = [...others, { ns, name, value }];
  },
  dropAttribute: (element, { pick }) => {
    element.attributes = element.attributes.toSpliced(pick % element.attributes.length, 1);
  },
} satisfies Record<string, Operation>;

export const arbitraryMutation: fc.Arbitrary<Mutation> = fc.noBias(
  fc.record({
    operation: fc.constantFrom(...(Object.keys(OPERATIONS) as Mutation["operation"][])),
    target: fc.nat(),
    pick: fc.nat(),
    value: fc.constantFrom(...AWKWARD_VALUES),
  }),
);

/** An element and all below it, but for the content that is carried unexamined. */
export function examinedElements(element: XmlElement): XmlElement[] {
  return isUnexamined(element.ns, element.name) ? [] : [element, ...element.children.flatMap(examinedElements)];
}

/** The root stays as it is, because XML Schema takes any global element as a root. */
export function mutate(document: string | Uint8Array, mutations: readonly Mutation[]): string {
  const { root } = parseXml(document);
  for (const mutation of mutations) {
    const all = examinedElements(root).slice(1);
    if (all.length > 0) OPERATIONS[mutation.operation](from(all, mutation.target), mutation, all);
  }
  return writeSubtree(root);
}
