import fc from "fast-check";
import { expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { XmlError } from "../../src/xml/error.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import { arbitraryMutation, mutate } from "../support/mutations.js";
import { EVENT, SIGNED_POLL } from "../xml/documents.js";

test("there are 23 kinds of payload", () => {
  expect(new Set(PAYLOAD_KINDS).size).toBe(23);
});

test.each(PAYLOAD_KINDS)("a %s is read back as it was written", (kind) => {
  fc.assert(
    fc.property(arbitraryPayload(kind), (payload) => {
      expect(decodePayload(encodePayload(payload), { strict: true })).toStrictEqual({
        payload,
        profile: "2.0b",
        deviations: [],
      });
    }),
    seeded(30),
  );
});

test("a damaged document is read, or is refused with a line", () => {
  const mutations = fc.array(arbitraryMutation, { maxLength: 3 });
  fc.assert(
    fc.property(fc.constantFrom(EVENT, SIGNED_POLL), mutations, fc.nat(), fc.nat(2), (document, changes, at, cut) => {
      const xml = mutate(document, changes);
      try {
        decodePayload(xml.slice(0, at % xml.length) + xml.slice((at % xml.length) + cut));
      } catch (error) {
        expect(error).toBeInstanceOf(XmlError);
        expect(error).toHaveProperty("line", expect.any(Number));
      }
    }),
    seeded(300),
  );
});
