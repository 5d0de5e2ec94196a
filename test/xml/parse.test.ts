import { describe, expect, test } from "vitest";
import { MAX_DOCUMENT_BYTES, parseXml, placeOf } from "../../src/xml/parse.js";

describe("limits", () => {
  test.each([
    "<!DOCTYPE a><a/>",
    '<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>',
    '<?xml version="1.0"?><!-- a --><!DOCTYPE a SYSTEM "a.dtd"><a/>',
  ])("%s is refused, in UTF-16 too", (xml) => {
    expect(() => parseXml(xml)).toThrow("A DOCTYPE is not allowed.");
    expect(() => parseXml(Buffer.from(xml, "utf16le"))).toThrow("A DOCTYPE is not allowed.");
  });

  test("4 MiB is read, and a byte more is refused", () => {
    const text = "a".repeat(4 * 1024 * 1024 - "<a></a>".length);
    expect(parseXml(Buffer.from(`<a>${text}</a>`)).root.text).toHaveLength(text.length);
    expect(() => parseXml(Buffer.from(`<a>${text}a</a>`))).toThrow("the limit of 4 MiB");
  });

  test("a string is measured in bytes", () => {
    expect(() => parseXml(`<a>${"é".repeat(MAX_DOCUMENT_BYTES / 2)}</a>`)).toThrow("the limit of 4 MiB");
  });

  test("64 levels are read, and 65 are refused", () => {
    const nested = (levels: number) => "<a>".repeat(levels) + "</a>".repeat(levels);
    expect(parseXml(nested(64)).root.name).toBe("a");
    expect(() => parseXml(nested(65))).toThrow("the limit of 64 levels");
    expect(() => parseXml(nested(100_000))).toThrow("the limit of 64 levels");
  });

  test.each(["<a xmlns='NS'/>", "<a xmlns:p='NS' p:b=''/>"])("the namespace in %s may have 256 characters", (xml) => {
    expect(parseXml(xml.replace("NS", "u".repeat(256))).root.name).toBe("a");
    expect(() => parseXml(xml.replace("NS", "u".repeat(257)))).toThrow("the limit of 256 characters");
  });
});

test.each([
  ["nothing", Buffer.alloc(0), "The document is empty."],
  ["only a BOM", Buffer.from("\uFEFF\n"), "The document is empty."],
  [
    "undeclared Latin-1",
    Buffer.from("<a>ü</a>", "latin1"),
    "not valid UTF-8. Save the file as UTF-8, or name its encoding",
  ],
  ["UTF-16 cut short", Buffer.from("<a/>", "utf16le").subarray(0, 7), "not valid UTF-16LE"],
  ["UTF-32", Buffer.from([0xff, 0xfe, 0, 0, 0x3c, 0, 0, 0]), "UTF-32"],
  [
    "an unknown encoding",
    Buffer.from('<?xml version="1.0" encoding="morse"?><a/>'),
    'The encoding "morse" is unknown.',
  ],
  ["two documents", "<a/>\n<a/>", "line 2: The XML is not well-formed: documents may contain only one root."],
  ["a document cut short", "<a>\n<b>", "a/b (line 2): The XML is not well-formed: unclosed tag: b"],
  ["an unbound prefix", "<p:a/>", 'unbound namespace prefix: "p"'],
  ["an HTML entity", "<a>&nbsp;</a>", "undefined entity"],
  ["a control character of XML 1.1", '<?xml version="1.1"?><a>&#27;</a>', "malformed character entity"],
])("%s is refused with the cause", (_, source, message) => {
  expect(() => parseXml(source)).toThrow(message);
});

test("UTF-8 that still declares UTF-16 is read as UTF-8", () => {
  const document = parseXml(Buffer.from('<?xml version="1.0" encoding="utf-16"?><a>ü</a>'));
  expect(document).toMatchObject({ encoding: "utf-8", root: { text: "ü" } });
});

test.each(["\n", "\r\n", "\r"])("an element's line is the one where its tag opens, with the line end %j", (lineEnd) => {
  const { root } = parseXml(["", '<?xml version="1.0"?>', "<a><b", "/><c", ' d=""/>', "<b/></a>"].join(lineEnd));
  expect(root.children.map(placeOf)).toEqual([
    { path: "a/b[1]", line: 3 },
    { path: "a/c", line: 4 },
    { path: "a/b[2]", line: 6 },
  ]);
});
