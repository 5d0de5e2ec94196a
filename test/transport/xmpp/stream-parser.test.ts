import fc from "fast-check";
import { expect, test } from "vitest";
import { payloadOf } from "../../../src/transport/xmpp/payload.js";
import { RELAY } from "../../../src/transport/xmpp/stanza.js";
import { StreamParser } from "../../../src/transport/xmpp/stream-parser.js";
import { usualStanzaAt } from "../../../src/transport/xmpp/usual-stanza.js";
import { AWKWARD_PAYLOADS } from "./awkward-payloads.js";

const header = (attributes = "") => `<stream:stream xmlns='jabber:client' xmlns:stream='urn:streams' ${attributes}>`;

function read(pieces) {
  const result = { payloads: [], errors: [] };
  const parser = new StreamParser()
    .on("element", (stanza) => result.payloads.push(payloadOf(stanza)?.toString()))
    .on("error", (error) => result.errors.push(error.message));
  for (const piece of pieces) parser.write(piece);
  return result;
}

test("a stanza's content is the same wherever the stream is cut", () => {
  const payloads = fc.array(fc.constantFrom(...AWKWARD_PAYLOADS), { minLength: 1 });
  const property = fc.property(payloads, fc.array(fc.nat(1000), { size: "large" }), (sent, cuts) => {
    const stream = header() + sent.map((payload) => `<iq id='>'>${payload}</iq >\r\n`).join("");
    const bounds = [0, ...cuts.sort((a, b) => a - b)];
    expect(read(bounds.map((start, index) => stream.slice(start, bounds[index + 1])))).toEqual({
      payloads: sent,
      errors: [],
    });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each([
  ["a prefix from the iq", "", "<iq xmlns:o='urn:o'><o:p a='1'/></iq>", `<o:p xmlns:o="urn:o" a='1'/>`],
  ["a prefix from the stream", "xmlns:o='urn:o'", "<iq><o:p/></iq>", `<o:p xmlns:o="urn:o"/>`],
  [
    "the default from a prefixed iq",
    "",
    "<c:iq xmlns:c='jabber:client' xmlns='urn:o'><p/></c:iq>",
    `<p xmlns="urn:o"/>`,
  ],
  ["no prefix that it declares itself", "xmlns:o='urn:x'", "<iq><o:p xmlns:o='urn:o'/></iq>", "<o:p xmlns:o='urn:o'/>"],
  ["no prefix that it does not use", "xmlns:o='urn:o'", "<iq><p/></iq>", "<p/>"],
])("a payload takes in %s", (_, onStream, stanza, payload) => {
  expect(read([header(onStream), stanza]).payloads).toEqual([payload]);
});

test("a payload is picked from among a message's other children", () => {
  const payload = "<o:p xmlns:o='http://openadr.org/oadr-2.0b/2012/07' a='>'><o:q/></o:p>";
  expect(read([header(), `<message><thread>1</thread> ${payload}<delay/></message>`]).payloads).toEqual([payload]);
});

test.each([
  ["an unknown entity", `${header()}<iq><p>&nbsp;</p></iq>`, /entity/],
  ["crossed tags", `${header()}<iq><p><q></p></q></iq>`, /close tag/],
  ["a DOCTYPE", `<!DOCTYPE s>${header()}<iq><p/></iq>`, /DOCTYPE/],
  [
    "an endless relay",
    `${header()}<presence/><iq from='' to='' id='' type=''><relay xmlns='${RELAY}' sha256=''>${"x".repeat(8 * 1024 * 1024)}`,
    /larger than 8 MiB/,
  ],
  ["an endless stanza", `${header()}<iq>${"x".repeat(8 * 1024 * 1024)}`, /larger than 8 MiB/],
])("a stream with %s is refused", (_, stream, reason) => {
  const { payloads, errors } = read([stream, "<iq><p/></iq>"]);
  expect([payloads.filter(Boolean), errors]).toEqual([[], [expect.stringMatching(reason)]]);
});

test("the relay's usual stanza is read as the XML parser reads it, wherever the stream is cut", () => {
  const value = fc.constantFrom("site-1@localhost/client", "", "a&amp;b", 'a"b>', "é", "a\tb", "a<b");
  const inside = fc.constantFrom(
    "/>",
    "></relay>",
    ">QUJD+/=</relay>",
    ">a&amp;b\r</relay>",
    "><q/></relay>",
    "/><error/>",
    "></b>",
  );
  const stanza = fc
    .tuple(value, value, inside, fc.constantFrom("", "", " ", "<presence/>"))
    .map(
      ([from, id, rest, after]) =>
        `<iq from='${from}' to='vtn' id='${id}' type='set'><relay xmlns='${RELAY}' sha256='ab'${rest}</iq>${after}`,
    );
  const all = (pieces) => {
    const seen = [];
    const parser = new StreamParser()
      .on("element", (each) => seen.push([each.toString(), each.getNS(), each.content, each.spans]))
      .on("error", () => seen.push("refused"));
    for (const piece of pieces) parser.write(piece);
    return seen;
  };
  let usual = 0;
  const property = fc.property(fc.array(stanza), fc.array(fc.nat(1000)), (stanzas, cuts) => {
    const stream = `${header()}<presence/>${stanzas.join("")}<presence/><presence/>`;
    const bounds = [0, ...cuts.sort((a, b) => a - b)];
    usual += stanzas.filter((each) => usualStanzaAt(each, 0)?.stanza).length;
    // A second space means nothing in XML, and keeps the pattern from matching.
    const byParserAlone = all([stream.replaceAll("<iq from", "<iq  from")]);
    expect(all(bounds.map((start, index) => stream.slice(start, bounds[index + 1])))).toEqual(byParserAlone);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(usual).toBeGreaterThan(100);
});
