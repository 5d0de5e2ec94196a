// Changes to bytes, with no regard for what they mean.
import fc from "fast-check";

/** What ends, opens or confuses something in XML, and what is not UTF-8. */
const XML_TOKENS = [
  ..."<>/&;'\"=: \t\r\n\0\u000b\u0085\u2028\ufeff\uffffé😀",
  ...["</", "/>", "<a>", "</a>", "<a/>", "<p:a/>", "<xml:a/>", "<xmlns:a/>", "<__proto__/>", "<constructor:a/>"],
  ...["<![CDATA[", "]]>", "<![CDATA[]]>", "<!--", "-->", "<!-- a -->", "<?", "?>", "<?a?>", "<?xml version='1.1'?>"],
  ...["<!DOCTYPE a [<!ENTITY e 'e'>]>", "&e;", "&amp;", "&constructor;", "&#0;", "&#9;", "&#13;", "&#xD800;"],
  ...["&#x110000;", " a='1'", " a='>'", " xmlns=''", " xmlns:p='urn:p'", " xmlns:p=''", " xml:lang='en'"],
  ...[[0x80], [0xc0, 0xbc], [0xe2, 0x82], [0xed, 0xa0, 0x80], [0xf8], [0xff, 0xfe]],
];

export interface ByteMutation {
  operation: keyof typeof OPERATIONS;
  /** These are taken modulo the length of the bytes. */
  at: number;
  from: number;
  length: number;
  /** Moves `at` on to the next edge of a tag, where more changes leave the XML well-formed. */
  atTag: boolean;
  token: string | number[];
}

const replaced = (bytes: Buffer, at: number, length: number, ...pieces: Buffer[]): Buffer =>
  Buffer.concat([bytes.subarray(0, at), ...pieces, bytes.subarray(at + length)]);

const OPERATIONS = {
  flip: (bytes, { at, length }) => replaced(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << (length % 8)))),
  cut: (bytes, { at, length }) => replaced(bytes, at, length),
  truncate: (bytes, { at }) => bytes.subarray(0, at),
  splice: (bytes, { at, from, length }) => replaced(bytes, at, 0, bytes.subarray(from, from + 4 * length)),
  repeat: (bytes, { at, from, length }) =>
    replaced(bytes, at, 0, ...Array(1 + (from % 70)).fill(bytes.subarray(at, at + length))),
  insert: (bytes, { at, token }) => replaced(bytes, at, 0, Buffer.from(token)),
  overwrite: (bytes, { at, token }) => replaced(bytes, at, Buffer.from(token).length, Buffer.from(token)),
} satisfies Record<string, (bytes: Buffer, mutation: ByteMutation) => Buffer>;

/** `tokens` are as likely to be written in as those of XML itself. */
export function byteMutation(tokens: readonly string[] = []): fc.Arbitrary<ByteMutation> {
  const operations = [...Object.keys(OPERATIONS), "insert", "insert"] as ByteMutation["operation"][];
  const lists = [XML_TOKENS, tokens].filter((list) => list.length > 0);
  return fc.record(
    {
      operation: fc.constantFrom(...operations),
      at: fc.nat(),
      from: fc.nat(),
      length: fc.integer({ min: 1, max: 40 }),
      atTag: fc.boolean(),
      token: fc.oneof(...lists.map((list) => fc.constantFrom(...list))),
    },
    { noNullPrototype: true },
  );
}

export function mutateBytes(source: string | Buffer, mutations: readonly ByteMutation[]): Buffer {
  let bytes = Buffer.from(source);
  for (const mutation of mutations) {
    const size = bytes.length + 1;
    const at = mutation.atTag ? bytes.indexOf(">", mutation.at % size) + 1 : mutation.at % size;
    bytes = OPERATIONS[mutation.operation](bytes, { ...mutation, at, from: mutation.from % size });
  }
  return bytes;
}

/** The pieces between the cuts, which are taken modulo the length. */
export function splitAt(bytes: Buffer, cuts: readonly number[]): Buffer[] {
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b)];
  return edges.map((edge, index) => bytes.subarray(edge, edges[index + 1]));
}
