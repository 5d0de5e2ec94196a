import { describe, expect, test } from "vitest";
import { decodePayload } from "../../src/protocol/codec.js";
import { DEVIATIONS, type DeviationCode } from "../../src/protocol/deviations.js";
import { XmlError } from "../../src/xml/error.js";
import { EVENT, edit, NAMESPACES, POLL, SIGNATURE, SIGNED_POLL, wrapped } from "../xml/documents.js";

const EVENT_PATH = "oadrDistributeEvent/oadrEvent/eiEvent";
const SIGNAL_PATH = `${EVENT_PATH}/eiEventSignals/eiEventSignal`;
const START_PATH = `${EVENT_PATH}/eiActivePeriod/properties/dtstart/date-time`;
const clean = decodePayload(EVENT);

test("an event keeps the standard's names, and a list of one is a list [list of one]", () => {
  const eiEvent = {
    eventDescriptor: {
      eventID: "heat-wave",
      modificationNumber: 3,
      priority: 1,
      eiMarketContext: { marketContext: "http://utility.example/peak" },
      createdDateTime: "2030-07-01T09:30:00Z",
      eventStatus: "far",
      vtnComment: "Kühlung & Lüftung: 5 €",
    },
    eiActivePeriod: { properties: { dtstart: "2030-07-01T16:00:00Z", duration: "PT1H" }, components: {} },
    eiEventSignals: {
      eiEventSignal: [
        {
          intervals: [
            {
              uid: "0",
              streamPayloadBase: [{ kind: "signalPayload", payloadBase: { kind: "payloadFloat", value: 12.5 } }],
            },
          ],
          signalName: "LOAD_DISPATCH",
          signalType: "setpoint",
          signalID: "signal-1",
          itemBase: {
            kind: "powerReal",
            itemDescription: "RealPower",
            itemUnits: "W",
            siScaleCode: "k",
            powerAttributes: { hertz: 50, voltage: 230, ac: true },
          },
        },
      ],
    },
    eiTarget: { venID: ["site-17"] },
  };
  expect(clean).toStrictEqual({
    payload: {
      kind: "oadrDistributeEvent",
      schemaVersion: "2.0b",
      requestID: "request-1",
      vtnID: "vtn",
      oadrEvent: [{ eiEvent, oadrResponseRequired: "always" }],
    },
    profile: "2.0b",
    deviations: [],
  });
});

test.each(["007", "1e3", "true", " a "])("the ID %j stays text", (venID) => {
  expect(decodePayload(wrapped(edit(POLL, "site-17", venID))).payload).toMatchObject({ venID });
});

test("a signature is carried as text that stands alone", () => {
  const { signature, deviations } = decodePayload(SIGNED_POLL);
  expect(deviations).toEqual([]);
  expect(signature).toContain("<DigestValue>AAECAw==</DigestValue>");
  expect(decodePayload(wrapped(POLL, signature)).signature).toBe(signature);
});

describe("reads like the clean file", () => {
  test.each([
    ["a BOM", Buffer.from(`\uFEFF${EVENT}`)],
    ["a BOM left in a string", `\uFEFF${EVENT}`],
    ["CRLF", EVENT.replaceAll("\n", "\r\n")],
    ["no declaration", edit(EVENT, /^.*\n/, "")],
    ["blank lines above the declaration", `\n\n  ${EVENT}`],
    ["no indentation", edit(EVENT, />\s+</g, "><")],
    ["CDATA", edit(EVENT, "Kühlung &amp; L", "<![CDATA[Kühlung & ]]>L")],
    ["character references", edit(EVENT, "5 €", "&#53; &#x20AC;")],
    ["comments between elements", edit(EVENT, /\n/g, "<!-- <a> -->\n")],
    ["a comment in the middle of a value", edit(EVENT, ">12.5<", ">1<!-- 0 -->2.<?note?>5<")],
    ["other prefixes", EVENT.replace(/\b(ei|oadr)(?=[:=])/g, (prefix) => (prefix === "ei" ? "oadr" : "ei"))],
    [
      "a default namespace",
      edit(edit(EVENT, /(?<=<\/?)ei:/g, ""), " xmlns:ei", ` xmlns="${/xmlns:ei="(.*?)"/.exec(EVENT)?.[1]}" xmlns:ei`),
    ],
    ["space around a number", edit(EVENT, ">12.5<", ">\n  12.5\n<")],
    ["another spelling of a number", edit(edit(EVENT, ">12.5<", ">+1.25E1<"), ">3<", ">003<")],
    ["an empty optional string (rule 46)", edit(EVENT, "<ei:vtnComment>", "<ei:testEvent/><ei:vtnComment>")],
    ["an empty element of fixed value", edit(EVENT, ">RealPower<", "><")],
  ])("with %s", (_, source) => {
    expect(decodePayload(source, { strict: true })).toStrictEqual(clean);
  });

  const littleEndian = (text: string) => Buffer.from(text, "utf16le");
  const declared = edit(EVENT, "UTF-8", "UTF-16");
  test.each([
    ["UTF-16 LE with a BOM", littleEndian(`\uFEFF${declared}`)],
    ["UTF-16 LE with no BOM", littleEndian(declared)],
    ["UTF-16 BE with a BOM", littleEndian(`\uFEFF${declared}`).swap16()],
    ["UTF-16 BE with no BOM", littleEndian(declared).swap16()],
    ["UTF-16 that still declares UTF-8", littleEndian(`\uFEFF${EVENT}`)],
    ["windows-1252", Buffer.from(edit(edit(EVENT, "UTF-8", "windows-1252"), "€", "\x80"), "latin1")],
    ["UTF-8 that still declares ISO-8859-1", Buffer.from(edit(EVENT, "UTF-8", "ISO-8859-1"))],
  ])("in %s, which is noted", (_, bytes) => {
    expect(decodePayload(bytes)).toEqual({ ...clean, deviations: [expect.objectContaining({ code: "not-utf-8" })] });
  });
});

describe("deviations", () => {
  const poll = wrapped(POLL);
  const cases: [code: DeviationCode, source: string | Buffer, path: string, line: number, sameAs?: string][] = [
    ["bare-payload", edit(POLL, " ", ` ${NAMESPACES} `), "oadrPoll", 1, poll],
    ["no-schema-version", edit(poll, ' ei:schemaVersion="2.0b"', ""), "oadrPoll", 4],
    ["unqualified-attribute", edit(poll, "ei:schemaVersion", "schemaVersion"), "oadrPoll", 4, poll],
    ["unqualified-attribute", edit(poll, "oadr:Id", "Id"), "oadrPayload/oadrSignedObject", 3, poll],
    ["xsi-type", edit(poll, " ei:", ' xsi:type="oadr:oadrPollType" ei:'), "oadrPoll", 4, poll],
    [
      "xsi-type",
      edit(
        edit(EVENT, "<power:powerReal", '<power:powerItem xsi:type="power:PowerRealType"'),
        "powerReal>",
        "powerItem>",
      ),
      `${SIGNAL_PATH}/powerItem`,
      36,
      EVENT,
    ],
    [
      "xsi-type",
      edit(EVENT, 'xsi:nil="true"', 'xsi:type="xcal:T"'),
      `${EVENT_PATH}/eiActivePeriod/components`,
      23,
      EVENT,
    ],
    ["schema-location", edit(poll, " xmlns", ' xsi:schemaLocation="a b" xmlns'), "oadrPayload", 2, poll],
    [
      "space-around-token",
      edit(EVENT, ">always<", "> always\n<"),
      "oadrDistributeEvent/oadrEvent/oadrResponseRequired",
      48,
      EVENT,
    ],
    [
      "empty-optional",
      edit(EVENT, "</power:powerReal>", "</power:powerReal><ei:currentValue/>"),
      `${SIGNAL_PATH}/currentValue`,
      43,
      EVENT,
    ],
    ["utc-offset", edit(EVENT, "T16:00:00Z", "T18:00:00+02:00"), START_PATH, 20, EVENT],
    ["utc-offset", edit(EVENT, "T16:00:00Z", "T08:30:00-0730"), START_PATH, 20, EVENT],
    ["no-time-zone", edit(EVENT, "T16:00:00Z", "T16:00:00"), START_PATH, 20, EVENT],
    [
      "signature-last",
      edit(poll, "</oadr:oadrPayload>", `${SIGNATURE}</oadr:oadrPayload>`),
      "oadrPayload/Signature",
      6,
      poll,
    ],
    ["custom-signal-name", edit(EVENT, "LOAD_DISPATCH", "FLEX"), `${SIGNAL_PATH}/signalName`, 33],
    ["not-utf-8", Buffer.from(poll, "utf16le"), "oadrPayload", 2, poll],
  ];

  test.each(cases)("%s is accepted and noted, and refused by strict", (code, source, path, line, sameAs) => {
    const { payload, deviations } = decodePayload(source);
    expect(deviations).toEqual([{ code, message: DEVIATIONS[code], path, line, count: 1 }]);
    if (sameAs) expect(payload).toStrictEqual(decodePayload(sameAs).payload);
    expect(() => decodePayload(source, { strict: true })).toThrow(`${path} (line ${line}): ${DEVIATIONS[code]}`);
  });

  test("each has a case", () => {
    expect(new Set(cases.map(([code]) => code))).toEqual(new Set(Object.keys(DEVIATIONS)));
  });

  test("a repeated one is counted, at its first place", () => {
    expect(decodePayload(edit(EVENT, /Z</g, "<")).deviations).toMatchObject([
      { code: "no-time-zone", line: 14, count: 2 },
    ]);
  });
});

describe("a refusal gives the path, the line and what was expected", () => {
  const DESCRIPTOR = `${EVENT_PATH}/eventDescriptor`;
  test.each([
    [
      ">3<",
      ">-3<",
      `${DESCRIPTOR}/modificationNumber (line 11): expected a whole number from 0 to 4294967295, but found "-3".`,
    ],
    [">12.5<", ">12,5<", 'payloadFloat/value (line 30): expected a number, such as 1.5, but found "12,5".'],
    [">always<", "><", 'oadrResponseRequired (line 48): expected "always" or "never", but found nothing.'],
    [
      "07-01T16",
      "02-30T16",
      `${START_PATH} (line 20): expected a date and time, such as 2030-07-01T16:00:00Z, but found`,
    ],
    ["<ei:vtnID>vtn</ei:vtnID>", "", "oadrDistributeEvent (line 4): vtnID is missing before oadrEvent, on line 7."],
    [/<oadr:oadrResponseRequired>.*/, "", "oadrDistributeEvent/oadrEvent (line 7): oadrResponseRequired is missing."],
    [
      /ei:vtnID/g,
      "oadr:vtnID",
      'vtnID (line 6): expected the namespace "http://docs.oasis-open.org/ns/energyinterop/201110", but found',
    ],
    [
      /ei:vtnComment/g,
      "ei:note",
      "note (line 16): this element is not expected here. Expected testEvent or vtnComment, or the end of eventDescriptor.",
    ],
    [">vtn<", "><b/><", "vtnID (line 6): expected text with no control characters, but found the element b."],
    ["<ei:vtnID>", '<ei:vtnID lang="en">', "vtnID (line 6): the attribute lang is not allowed here."],
    [
      '"2.0b"',
      '"3.0"',
      'oadrDistributeEvent (line 4): in the attribute schemaVersion, expected "2.0a", "2.0b" or a name',
    ],
    ['"2.0b"', '"2.0b" schemaVersion="2.0a"', "(line 4): the attribute schemaVersion is given twice."],
    ["</ei:eiTarget>", "<ei:venID><b/></ei:venID></ei:eiTarget>", `${EVENT_PATH}/eiTarget/venID[2] (line 46)`],
    [
      "<xcal:dtstart>",
      "<xcal:dtstart>now",
      'dtstart (line 20): expected only elements (date-time), but found the text "now".',
    ],
    ['"true"/>', '"true">a</xcal:components>', "components (line 23): expected no content, since xsi:nil is true."],
    ["</ei:vtnID>", "</ei:venID>", "(line 6): The XML is not well-formed: unexpected close tag."],
    ["oadr-2.0b/", "oadr-2.0a/", "oadrPayload (line 2): expected a 2.0a payload: oadrDistributeEvent,"],
    [
      /^.*$/s,
      "<html/>",
      'html (line 1): expected oadrPayload in the namespace "http://openadr.org/oadr-2.0b/2012/07", but found html in no namespace.',
    ],
  ])("%s changed to %j", (from, to, message) => {
    const document = edit(EVENT, from, to);
    for (const lineEnd of ["\n", "\r\n"])
      expect(() => decodePayload(document.replaceAll("\n", lineEnd))).toThrow(message);
  });

  test("as fields of an XmlError", () => {
    const decode = () => decodePayload(wrapped(edit(POLL, "<ei:venID>site-17</ei:venID>", "")));
    expect(decode).toThrow(XmlError);
    expect(decode).toThrow(expect.objectContaining({ path: "oadrPoll", line: 4, reason: "venID is missing." }));
  });

  const long = "a".repeat(100_000);
  test.each([
    ["root", `<${long}/>`],
    ["unclosed element", `<${long}>`],
    ["attribute", edit(EVENT, "<ei:vtnID>", `<ei:vtnID ${long}="">`)],
    ["child", edit(EVENT, ">vtn<", `><${long}/><`)],
    ["value", edit(EVENT, ">far<", `>${long}<`)],
  ])("and cuts a long %s short", (_, document) => {
    expect(() => decodePayload(document)).toThrow(/^.{20,500}$/);
  });

  test("and escapes a peer's control characters", () => {
    expect(() => decodePayload(edit(EVENT, ">far<", ">\u009b2J\n\u202e<"))).toThrow('found "\\u009b2J\\n\\u202e"');
  });
});
