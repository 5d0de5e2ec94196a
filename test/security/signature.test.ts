import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import { requires } from "../support/requires.js";
import { hasSchemas, xsdErrors } from "../support/xsd.js";
import { edit, POLL, wrapped } from "../xml/documents.js";
import { authority, event, identity, NOW, payloadIn, poll, refusal, signedBy, verified } from "./signers.js";

const signers = { ecc: await identity("ecc"), rsa: await identity("rsa") };
const [site, other] = [signers.ecc, await identity("ecc")];
const FORMS = ["ecc", "rsa"].flatMap((keyType) => [false, true].map((rewriting) => [keyType, rewriting]));

const signed = signedBy(site);
const [signature] = /<ds:Signature .*<\/ds:Signature>/.exec(signed);
const [object] = /<oadr:oadrSignedObject .*<\/oadr:oadrSignedObject>/.exec(signed);
const forged = edit(object, "site-17", "site-18");
const inObject = (xml) => `<ds:Object>${xml}</ds:Object></ds:Signature>`;
const C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";

test.each(FORMS)(
  "rule 514, 8.7.3a, 8.7.3b (VTN, VEN): an %s signature sits beside the signed object, and verifies (rewritten form: %s)",
  (keyType, survivesRewriting) => {
    const signer = signers[keyType];
    const xml = signedBy(signer, { bytes: event(), survivesRewriting });
    expect(xml).toMatch(
      survivesRewriting ? /<\/Signature><oadrSignedObject / : /<\/ds:Signature><oadr:oadrSignedObject /,
    );
    expect(xml).toContain(`#${keyType === "rsa" ? "rsa" : "ecdsa"}-sha256"`);
    expect(xml).toContain(`CanonicalizationMethod Algorithm="${C14N}"`);
    expect(xml).toContain(signer.der.toString("base64"));
    const { covered, ...rest } = verified(xml, signer);
    expect(rest).toEqual({ timestamp: NOW, nonce: expect.stringMatching(/^[0-9a-f]{32}$/), signer: signer.der });
    expect(decodePayload(covered, { strict: true })).toEqual(decodePayload(event()));
  },
);

test.runIf(requires("Signed payloads", "the XSDs", hasSchemas)).each(FORMS)(
  "what an %s key signs is valid against the XSDs (rewritten form: %s)",
  (keyType, survivesRewriting) => {
    expect(xsdErrors(signedBy(signers[keyType], { bytes: event(), survivesRewriting }))).toEqual([]);
  },
);

test.each(PAYLOAD_KINDS)("any %s is strictly valid when signed, and is covered whole", (kind) => {
  const property = fc.property(arbitraryPayload(kind), (payload) => {
    const bytes = encodePayload(payload);
    const xml = signedBy(site, { bytes });
    expect(decodePayload(xml, { strict: true }).payload).toEqual(payloadIn(bytes));
    expect(payloadIn(verified(xml, site).covered)).toEqual(payloadIn(bytes));
    expect(payloadIn(verified(signedBy(site, { bytes, survivesRewriting: true }), site).covered).kind).toBe(kind);
  });
  fc.assert(property, seeded(5));
});

test("rule 514 (VTN, VEN): each signature has a nonce of its own", () => {
  expect(verified(signedBy(site), site).nonce).not.toBe(verified(signedBy(site), site).nonce);
});

describe("rule 514, 8.7.4 (VTN, VEN): a signature is refused", () => {
  const transform = (uri) => [`<ds:Transform Algorithm="${C14N}"`, `<ds:Transform Algorithm="${uri}"`];
  test.each([
    ["for a changed payload", "site-17", "site-18", /^digest: .*"oadrSignedObject".*after signing\.$/],
    ["for a changed timestamp", "2030-07-01", "2031-07-01", /^digest: .*"#prop"/],
    ["for a changed namespace", "energyinterop/201110", "other", /^digest/],
    ["for an added processing instruction", "site-17", "site<?x?>-17", /^digest/],
    ["for a changed SignedInfo", "<ds:SignedInfo>", "<ds:SignedInfo> ", /^signer: The SignatureValue/],
    ["for a short SignatureValue", /<ds:SignatureValue>.{8}/, "<ds:SignatureValue>", /^signer: The SignatureValue/],
    ["where there is none", signature, "", /^missing/],
    ["for a second signed object", object, forged + object, /^structure: .*one oadrSignedObject, but has 2/],
    ["for a signed object hidden behind another", `</ds:Signature>${object}`, inObject(object) + forged, /has 2/],
    ["for a moved signed object", `</ds:Signature>${object}`, inObject(object), /^structure: oadrSignedObject is not/],
    ["for a payload beside the signed object", object, object + POLL, /^structure: .*"oadr:oadrPoll" beside/],
    ["for a moved signature", signature, `<x>${signature}</x>`, /^structure: Signature is not directly/],
    ["for several signatures", signature, signature + signature, /^structure: .*one Signature, but has 2/],
    ["for a second SignedInfo", "<ds:KeyInfo>", "<ds:SignedInfo/><ds:KeyInfo>", /^structure: .*one SignedInfo/],
    ...["Id", "ID", "id", "oadr:Id", "xml:id"].map((name) => [
      `for a duplicate ${name}`,
      "<ds:KeyInfo>",
      `<ds:KeyInfo ${name}=" signedObject">`,
      /^structure: More than one element has the Id "signedObject"/,
    ]),
    ["for a duplicate Id that nothing names", "<ds:KeyInfo>", '<ds:KeyInfo Id="signature">', /^structure: More than/],
    ["for an outside reference", '"#prop"', '"prop.xml"', /^structure: .*outside the payload/],
    ["for an XPointer", '"#prop"', '"#xpointer(/)"', /^structure: No element has the Id/],
    ["for a reference with no URI", ' URI="#prop"', "", /^structure: A Reference has no URI/],
    ["for too many references", "</ds:SignedInfo>", `${"<ds:Reference/>".repeat(7)}</ds:SignedInfo>`, /limit of 8/],
    ["for XPath", ...transform("http://www.w3.org/TR/1999/REC-xpath-19991116"), /^algorithm: The Transform/],
    ["for XSLT", ...transform("http://www.w3.org/TR/1999/REC-xslt-19991116"), /^algorithm: The Transform/],
    ["for exclusive canonicalisation", C14N, "http://www.w3.org/2001/10/xml-exc-c14n#", /^algorithm: The Canon/],
    ["for HMAC", "ecdsa-sha256", "hmac-sha256", /^algorithm: The SignatureMethod/],
    ["for MD5", "xmlenc#sha256", "xmldsig-more#md5", /^algorithm: The DigestMethod/],
    ["for a DOCTYPE", /^/, "<!DOCTYPE x>", /^structure: .*DOCTYPE/],
    ["for malformed XML", "</ds:KeyInfo>", "", /^structure: .*not well-formed/],
    ["for too great a depth", "</ds:Signature>", inObject("<a>".repeat(70) + "</a>".repeat(70)), /^structure: .*64/],
    ["for space around a namespace", "<ds:KeyInfo>", '<ds:KeyInfo xmlns:a=" urn:a">', /^structure: There is space/],
  ])("%s", (_, from, to, expected) => {
    expect(refusal(() => verified(edit(signed, from, to), site))).toMatch(expected);
  });

  test.each(["ecc", "rsa"])("from another %s key, whatever KeyInfo says", (keyType) => {
    const xml = signedBy(signers[keyType]);
    const posing = edit(xml, signers[keyType].der.toString("base64"), other.der.toString("base64"));
    const pinned = { certificates: [], fingerprints: [other.fingerprint] };
    expect(refusal(() => verified(xml, other))).toMatch(/^signer: The SignatureValue/);
    expect(refusal(() => verified(posing, other))).toMatch(/^signer: The SignatureValue/);
    expect(refusal(() => verified(xml, other, pinned))).toMatch(/^signer: .*neither known nor in KeyInfo/);
    expect(refusal(() => verified(posing, other, pinned))).toMatch(/^signer: The SignatureValue/);
  });

  test.each([[[]], [[""]], [[site.fingerprint.slice(-2)]]])("where the fingerprints are only %j", (fingerprints) => {
    expect(refusal(() => verified(signed, site, { certificates: [], fingerprints }))).toMatch(/^signer/);
  });
});

test("the signer is found among several certificates, or in KeyInfo by either fingerprint", () => {
  const nameOnly = edit(signed, /<ds:X509Data>.*<\/ds:X509Data>/, "<ds:KeyName>a</ds:KeyName>");
  expect(verified(nameOnly, site, { certificates: [signers.rsa.der, other.der, site.der] }).signer).toEqual(site.der);
  for (const fingerprint of [site.fingerprint, site.fingerprint.slice(-20)]) {
    expect(verified(signed, other, { fingerprints: [fingerprint] }).signer).toEqual(site.der);
  }
});

test("what no digest covers is left out, and a comment cuts no value short", () => {
  const { covered, nonce } = verified(signed, site);
  let padded = edit(signed, "site-17", "site-1<!-- -->7");
  padded = edit(padded, nonce, `${nonce.slice(0, 4)}<!-- -->${nonce.slice(4)}`);
  padded = edit(padded, "</ds:Signature>", `${inObject(POLL)}unsigned`);
  expect(verified(padded, site)).toMatchObject({ covered, nonce });
});

test("no change of one byte alters what is verified", () => {
  const original = verified(signed, site);
  const property = fc.property(fc.nat(signed.length - 1), fc.nat(255), (index, byte) => {
    const bytes = Buffer.from(signed).fill(byte, index, index + 1);
    refusal(() => expect(verified(bytes, site)).toEqual(original));
  });
  fc.assert(property, seeded(500));
});

test("UTF-16, CRLF and a declaration below blank lines change no digest", () => {
  const xml = `\n<?xml version="1.0" encoding="UTF-16"?>\n${signedBy(site, { bytes: event() })}`;
  const bytes = Buffer.from(`\uFEFF${xml.replaceAll("\n", "\r\n")}`, "utf16le");
  expect(payloadIn(verified(bytes, site).covered)).toEqual(payloadIn(event()));
});

describe("signing", () => {
  const holding = (content) => Buffer.from(edit(wrapped(content), ' oadr:Id="signed"', ""));

  test("takes the key's own certificate from a chain", () => {
    const xml = signedBy({ key: site.key, cert: authority.cert + site.cert });
    expect(verified(xml, other, { fingerprints: [site.fingerprint] }).signer).toEqual(site.der);
  });

  test("is not disturbed by the Ids of carried content", () => {
    const content = '<a id="signedObject"></a><a id="prop"></a><a id="prop"></a>';
    expect(verified(signedBy(site, { bytes: holding(content) }), site).covered.toString()).toContain(content);
  });

  test.each([
    ["another certificate's key", { key: other.key }, /^signer: .*belongs to none/],
    ["a key that is none", { key: "x" }, /^signer: The signing key cannot be read/],
    ["a signed payload", { bytes: Buffer.from(signed) }, /^structure: .*already has a signature/],
    [
      "profile 2.0a",
      {
        bytes: encodePayload(
          { kind: "oadrResponse", eiResponse: { responseCode: "200", requestID: "a" } },
          { profile: "2.0a" },
        ),
      },
      /^structure: Only a 2.0b/,
    ],
    ["what would outgrow the limit", { bytes: poll("x".repeat(4 * 2 ** 20 - 1000)) }, /^structure: .*4 MiB/],
    [
      "what cannot survive rewriting",
      { bytes: holding('<a ei:b="" oadr:c=""/>'), survivesRewriting: true },
      /no fixed/,
    ],
    [
      "a type that rewriting would lose",
      { bytes: holding('<a xsi:type="ei:T"/>'), survivesRewriting: true },
      /xsi:type/,
    ],
  ])("refuses %s", (_, job, expected) => {
    expect(refusal(() => signedBy(site, job))).toMatch(expected);
  });
});
