import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { fromOadrEvent, toOadrEvent } from "../../src/protocol/event-wire.js";
import { eventInProfileA } from "../../src/protocol/profile-a.js";
import { XmlError } from "../../src/xml/error.js";
import { parseXml } from "../../src/xml/parse.js";
import { writeSubtree } from "../../src/xml/write.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import { AWKWARD_VALUES, arbitraryMutation, examinedElements, mutate } from "../support/mutations.js";
import { requires } from "../support/requires.js";
import { hasSchemas, xsdErrors } from "../support/xsd.js";
import { EVENT, edit, SIGNED_POLL } from "../xml/documents.js";

/** These break a conformance rule and not the schema. No mutation adds `xsi:type`, which can be either. */
const SCHEMA_VALID = ["bare-payload", "no-schema-version", "schema-location", "no-time-zone", "not-utf-8"];

function ourErrors(xml: string): string[] {
  try {
    return decodePayload(xml)
      .deviations.map(({ code }) => code)
      .filter((code) => !SCHEMA_VALID.includes(code));
  } catch (error) {
    if (error instanceof XmlError) return [error.message];
    throw error;
  }
}

/** libxml2 skips any character outside the base64 alphabet, where XML Schema allows only space. */
function isForeignToBase64(message: string): boolean {
  const found = /expected base64, but found (".*")\.$/.exec(message)?.[1];
  return found !== undefined && /[^A-Za-z0-9+/= \t\r\n]/.test(JSON.parse(found));
}

/** Where the schema allows any attribute, we examine none. libxml2 examines those that have a global declaration. */
const ON_OPEN_ELEMENT = /Element '(?![^']*\}oadr)[^']*', attribute '[^']*\}schemaVersion': .* is not a valid value/s;

/** Returns the verdict that both gave. */
function expectAgreement(xml: string): boolean {
  const ours = ourErrors(xml);
  if (ours.some(isForeignToBase64)) return false;
  const theirs = xsdErrors(xml, xml.includes("/oadr-2.0a/") ? "2.0a" : "2.0b").filter(
    (message) => !ON_OPEN_ELEMENT.test(message),
  );
  if ((ours.length === 0) !== (theirs.length === 0)) expect.fail(`We say [${ours}], libxml2 [${theirs}], of ${xml}`);
  return ours.length === 0;
}

function expectAgreementWhenMutated(documents: fc.Arbitrary<string | Uint8Array>, runs: number) {
  const verdicts = new Set<boolean>();
  const mutations = fc.array(arbitraryMutation, { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(documents, mutations, (document, changes) => {
      verdicts.add(expectAgreement(mutate(document, changes)));
    }),
    seeded(runs),
  );
  expect(verdicts).toEqual(new Set([true, false]));
}

describe.runIf(requires("agreement with libxml2", "the official XSDs", hasSchemas))("libxml2 on the XSDs", () => {
  test.each(PAYLOAD_KINDS)("accepts every %s that we write", (kind) => {
    fc.assert(
      fc.property(arbitraryPayload(kind), (payload) => {
        expect(xsdErrors(encodePayload(payload))).toEqual([]);
      }),
      seeded(20),
    );
  });

  test.each(PAYLOAD_KINDS)("agrees on a mutated %s", (kind) => {
    expectAgreementWhenMutated(arbitraryPayload(kind).map(encodePayload), 100);
  });

  test("agrees on a mutated 2.0a event", () => {
    const { oadrEvent, ...distribution } = decodePayload(EVENT).payload;
    oadrEvent[0].eiEvent.eiEventSignals.eiEventSignal = [];
    const version = { ...fromOadrEvent(oadrEvent[0]), startafter: "PT1M", rampUp: "PT1M", vtnComment: "hot" };
    const event = toOadrEvent(eventInProfileA({ ...version, eiTarget: { groupID: ["a"], venID: ["b"] } }), 0);
    const document = Buffer.from(
      encodePayload({ ...distribution, oadrEvent: [event] }, { profile: "2.0a" }),
    ).toString();
    expect(expectAgreement(document)).toBe(true);
    expectAgreementWhenMutated(fc.constant(document), 1000);
  });

  describe.each([
    ["an event", EVENT],
    ["a signature", SIGNED_POLL],
  ])("on %s", (_, document) => {
    test("agrees after mutations", () => {
      expect(expectAgreement(document)).toBe(true);
      expectAgreementWhenMutated(fc.constant(document), 600);
    });

    test("agrees on every awkward value, in each element and attribute", () => {
      const { root } = parseXml(document);
      const setters = new Map<string, [original: string, set: (text: string) => unknown]>();
      for (const element of examinedElements(root)) {
        if (element.children.length === 0)
          setters.set(element.name, [element.text, (text) => Object.assign(element, { text })]);
        for (const attribute of element.attributes) {
          setters.set(attribute.name, [attribute.value, (value) => Object.assign(attribute, { value })]);
        }
      }
      expect(setters.size).toBeGreaterThan(25);
      for (const [original, set] of setters.values()) {
        for (const value of AWKWARD_VALUES) {
          set(value);
          expectAgreement(writeSubtree(root));
        }
        set(original);
      }
    });
  });

  test.each([
    ["libxml2 takes a float whose exponent has no digits", edit(EVENT, ">12.5<", ">1e<"), false],
    ["libxml2 does not strip space after INF", edit(EVENT, ">12.5<", ">INF <"), true],
    ["libxml2 skips what is not base64", edit(SIGNED_POLL, "AAECAw==", "AAEC!Aw=="), false],
    ["we ignore an open element's attributes", edit(EVENT, 'xsi:nil="true"', 'ei:schemaVersion="1"'), true],
    ["we read only ASCII digits in a duration", edit(EVENT, "PT1H", "PT٣H"), false],
    ["we read only four-digit years in ReplayProtect", edit(SIGNED_POLL, ">2030-", ">12030-"), false],
  ])("differs where %s", (_, xml, weAccept) => {
    expect(ourErrors(xml).length === 0).toBe(weAccept);
    expect(xsdErrors(xml).length === 0).toBe(!weAccept);
  });
});
