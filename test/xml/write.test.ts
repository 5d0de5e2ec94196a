import { expect, test } from "vitest";
import { parseXml } from "../../src/xml/parse.js";
import { writeSubtree } from "../../src/xml/write.js";

const rewrite = (xml: string) => writeSubtree(parseXml(xml).root);
const XSI = "http://www.w3.org/2001/XMLSchema-instance";

test.each([
  ['<p:a xmlns:p="u">x<p:b/>y<!-- c -->z</p:a>', '<a xmlns="u">x<b/>yz</a>'],
  ['<a xmlns="u"><b xmlns="v"><c xmlns="u"/></b></a>', '<a xmlns="u" xmlns:n1="v"><n1:b><c/></n1:b></a>'],
  ['<p:a xmlns:p="u"><b><p:c/><d/></b></p:a>', '<a xmlns="u" xmlns:n1="u"><b xmlns=""><n1:c/><d/></b></a>'],
  [
    '<a xmlns="u" xml:lang="de" b="&#10;&quot;">&#13;&lt;</a>',
    '<a xmlns="u" xml:lang="de" b="&#10;&quot;">&#13;&lt;</a>',
  ],
  [
    `<a xmlns="u" xmlns:i="${XSI}" xmlns:t="v" i:type="t:T"/>`,
    `<a xmlns="u" n1:type="n2:T" xmlns:n1="${XSI}" xmlns:n2="v"/>`,
  ],
])("%s is written in the one form", (source, form) => {
  expect(rewrite(source)).toBe(form);
  expect(rewrite(form)).toBe(form);
});

test("a namespace is written once, however many elements use it", () => {
  const written = rewrite(`<a xmlns="u" xmlns:p="urn:long">${"<p:b/>".repeat(100)}</a>`);
  expect(written.match(/urn:long/g)).toHaveLength(1);
});
