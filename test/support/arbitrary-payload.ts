// Values generated from the schema table, in the form that decoding gives.
import fc from "fast-check";
import { dateTime, durationValue } from "../../src/protocol/schema/calendar.js";
import { type Payload, type PayloadKind, payload } from "../../src/protocol/schema/payload.js";
import type { Declaration, Part, SimpleType } from "../../src/xml/schema.js";
import { anyUri, boolean, decimal, float, string, unsignedInt } from "../../src/xml/simple-types.js";

export const PAYLOAD_KINDS = payload.options.map(({ name }) => name as PayloadKind);

/** OADR_FUZZ_SEED picks other cases, and OADR_FUZZ_TIMES multiplies their number, for a long run. */
export function seeded(runs: number): { seed: number; numRuns: number } {
  return { seed: Number(process.env.OADR_FUZZ_SEED ?? 1), numRuns: runs * Number(process.env.OADR_FUZZ_TIMES ?? 1) };
}

export function arbitraryPayload(kind: PayloadKind): fc.Arbitrary<Payload> {
  const options = payload.options.filter(({ name }) => name === kind);
  return one({ ...payload, options }).map((value) => ({ schemaVersion: "2.0b", ...(value as Payload) }));
}

const PIECES = [..."aZ09 -_<>&\"'\t\n\r\u0085\u00a0\u2028é€😀", "]]>", "&amp;", "<!--", "\r\n"];
const text = fc.array(fc.constantFrom(...PIECES), { maxLength: 6 }).map((pieces) => pieces.join(""));
const designated = (unit: string) => fc.option(fc.nat(999), { freq: 2 }).map((count) => (count ? count + unit : ""));
const noMinusZero = (value: number) => value + 0;

const SIMPLE = new Map<SimpleType<unknown>, fc.Arbitrary<unknown>>([
  [string, text],
  [boolean, fc.boolean()],
  [unsignedInt, fc.integer({ min: 0, max: 2 ** 32 - 1 })],
  [float, fc.oneof(fc.double(), fc.integer(), fc.constantFrom(Number.NaN, 1 / 0, -1 / 0)).map(noMinusZero)],
  [decimal, fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.integer()).map(noMinusZero)],
  [anyUri, fc.constantFrom("http://a.example/b?c=d&e#f", "urn:x:y", "peak", "a b", "http://[::1]:80/é", "%41")],
  [
    dateTime,
    fc
      .date({ min: new Date("0001-01-01T00:00:00Z"), max: new Date("9999-12-31T23:59:59Z"), noInvalidDate: true })
      .map((date) => date.toISOString().replace(".000", "")),
  ],
  [
    durationValue,
    fc.oneof(
      fc.nat(52).map((weeks) => `${weeks}W`),
      fc
        .tuple(
          fc.constantFrom("P", "+P", "-P"),
          ...[..."YMD"].map(designated),
          fc.constant("T"),
          ...[..."HMS"].map(designated),
        )
        .map((pieces) => pieces.join("")),
    ),
  ],
]);

const BY_ELEMENT: Record<string, fc.Arbitrary<unknown>> = {
  responseCode: fc.nat(999).map((code) => String(code).padStart(3, "0")),
  confidence: fc.nat(100),
  components: fc.constant({}),
  feed: fc.constant(
    '<feed xmlns="http://www.w3.org/2005/Atom"><id>urn:x:y</id><title>a &amp; b</title>' +
      "<updated>2030-07-01T16:00:00Z</updated></feed>",
  ),
  FeatureCollection: fc.constant(
    '<FeatureCollection xmlns="http://www.opengis.net/gml/3.2"><location><Polygon><exterior><LinearRing>' +
      "<posList>0 0 0 1 1 1 0 0</posList></LinearRing></exterior></Polygon></location></FeatureCollection>",
  ),
};

function field(part: Part): fc.Arbitrary<unknown> {
  // Rule 46: an empty optional element is read as absent.
  const item = part.optional ? one(part).filter((value) => value !== "") : one(part);
  return part.repeats ? fc.array(item, { minLength: 1, maxLength: 2 }) : item;
}

function one(part: Part): fc.Arbitrary<unknown> {
  const tagged = (option: Declaration) => content(option).map((value) => ({ kind: option.name, ...(value as object) }));
  return fc.oneof(...part.options.map(part.tagged ? tagged : content));
}

function content({ name, type }: Declaration): fc.Arbitrary<unknown> {
  if (type.form === "complex") {
    const parts = [...type.particles, ...type.attributes];
    if (type.wraps) return field(parts[0] as Part);
    const requiredKeys = parts.filter((part) => !part.optional).map((part) => part.key);
    const fields = Object.fromEntries(parts.map((part) => [part.key, field(part)]));
    return fc.record(fields, { requiredKeys, noNullPrototype: true });
  }
  if (type.form === "simple" && type.names) {
    return fc.constantFrom(...type.names, ...(type.format("x-own <name>") ? ["x-own <name>"] : []));
  }
  const values = (type.form === "simple" ? SIMPLE.get(type) : undefined) ?? BY_ELEMENT[name];
  if (!values) throw new Error(`There is no generator for ${name}.`);
  return values;
}
