import { expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import type { Payload } from "../../src/protocol/schema/payload.js";
import { XmlError } from "../../src/xml/error.js";
import { EVENT } from "../xml/documents.js";

const written = (value: unknown) => Buffer.from(encodePayload(value as Payload)).toString();

/** The event, with another value in every field of this name. */
function eventWith(field: string, value: unknown): unknown {
  return JSON.parse(JSON.stringify(decodePayload(EVENT).payload), (key, old) => (key === field ? value : old));
}

const area = (content: string) =>
  `<FeatureCollection xmlns="http://www.opengis.net/gml/3.2">${content}</FeatureCollection>`;

test("rule 509: a payload is written wrapped, with its schemaVersion and only the namespaces that it uses", () => {
  expect(written({ kind: "oadrPoll", venID: "site-17" })).toBe(
    '<oadr:oadrPayload xmlns:oadr="http://openadr.org/oadr-2.0b/2012/07"' +
      ' xmlns:ei="http://docs.oasis-open.org/ns/energyinterop/201110"><oadr:oadrSignedObject>' +
      '<oadr:oadrPoll ei:schemaVersion="2.0b"><ei:venID>site-17</ei:venID></oadr:oadrPoll>' +
      "</oadr:oadrSignedObject></oadr:oadrPayload>",
  );
});

test.each(["</ei:venID><ei:venID>b", "&amp;", "<![CDATA[a]]>", "<!-- a -->", "a\r\nb\t", " ", "$&", "😀"])(
  "the text %j stays text",
  (venID) => {
    const payload = { kind: "oadrPoll", venID, schemaVersion: 'x-"><a b="' };
    expect(decodePayload(written(payload)).payload).toEqual(payload);
  },
);

test.each([
  ["dtstart", "2030-07-01T18:00:00+02:00", ">2030-07-01T16:00:00Z<"],
  ["hertz", 1e21, ">1000000000000000000000<"],
  ["hertz", 1e-7, ">0.0000001<"],
  ["value", Number.NEGATIVE_INFINITY, ">-INF<"],
  ["venID", [], "<ei:eiTarget/>"],
])("%s %s is written as %s", (field, value, text) => {
  expect(written(eventWith(field, value))).toContain(text);
});

test.each([
  ["vtnID", undefined, "oadrDistributeEvent: vtnID is missing."],
  ["vtnID", 17, "oadrDistributeEvent/vtnID: expected text with no control characters, but found 17."],
  ["vtnID", "a\u0000", 'vtnID: expected text with no control characters, but found "a\\u0000".'],
  ["vtnID", "\ud83d", 'vtnID: expected text with no control characters, but found "\\ud83d".'],
  ["priority", null, "eventDescriptor/priority: expected a whole number from 0 to 4294967295, but found null."],
  ["priority", 1.5, "priority: expected a whole number"],
  ["priority", 2 ** 32, "priority: expected a whole number"],
  ["value", "12.5", 'payloadFloat/value: expected a number, such as 1.5, but found "12.5".'],
  ["hertz", Number.NaN, "hertz: expected a number with no exponent"],
  ["dtstart", "2030-07-01T16:00:00", "dtstart/date-time: expected a date and time"],
  ["dtstart", "9999-12-31T23:00:00-02:00", "dtstart/date-time: expected a date and time"],
  ["dtstart", new Date(0), "such as 2030-07-01T16:00:00Z, but found a Date."],
  ["duration", "1h", 'duration/duration: expected a duration, such as PT1H30M, but found "1h".'],
  ["signalName", "FLEX", 'or a name that starts with "x-", but found "FLEX".'],
  ["eventStatus", " far", 'eventStatus: expected "none", "far"'],
  ["schemaVersion", "2", "oadrDistributeEvent: in the attribute schemaVersion, expected"],
  ["intervals", [], "eiEventSignal/intervals: interval is missing."],
  ["venID", "site-17", 'eiTarget: venID should be a list, but is "site-17".'],
  ["venID", ["a", false], "eiTarget/venID[2]: expected text"],
  ["eiTarget", { venId: ["a"] }, 'eiTarget: "venId" is not a field here. Expected aggregatedPnode,'],
  ["eiTarget", [], "eiTarget: expected an object, but found a list."],
  [
    "payloadBase",
    { value: 1 },
    "payloadBase should have the kind payloadFloat or oadrPayloadResourceStatus, but has nothing.",
  ],
  ["components", { available: [] }, "components: expected {}, but found an object."],
  ["eiTarget", { serviceArea: [`${area("")}<a/>`] }, "serviceArea/FeatureCollection: its XML text is refused."],
  ["eiTarget", { serviceArea: ["<a/>"] }, "expected XML text whose root is FeatureCollection"],
])("%s %j is refused with its path", (field, value, message) => {
  expect(() => written(eventWith(field, value))).toThrow(message);
});

test.each([null, undefined, "oadrPoll", [], { kind: "oadrPing" }])("%j is not a payload", (value) => {
  expect(() => written(value)).toThrow(XmlError);
  expect(() => written(value)).toThrow("should have the kind oadrDistributeEvent,");
});

test("nothing is written that is too large to be read", () => {
  expect(() => written({ kind: "oadrPoll", venID: "&".repeat(1024 * 1024) })).toThrow("the limit of 4 MiB");
});

test("nothing is written that is too deep to be read", () => {
  const nested = (levels: number) =>
    eventWith("eiTarget", { serviceArea: [area("<a>".repeat(levels) + "</a>".repeat(levels))] });
  expect(decodePayload(written(nested(56))).payload.kind).toBe("oadrDistributeEvent");
  expect(() => written(nested(57))).toThrow("the limit of 64 levels");
});
