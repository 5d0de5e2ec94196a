import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { createAuthority } from "../../src/pki/authority.js";
import { displayFingerprint, fingerprintOf, parseFingerprint } from "../../src/security/fingerprint.js";

test("8.6.2 (VTN, VEN): the fingerprint is the last 29 characters of OpenSSL's SHA-256 [short fingerprint]", async () => {
  const certificate = new X509Certificate((await createAuthority("ecc", "Any")).cert);
  expect(displayFingerprint(fingerprintOf(certificate.raw))).toBe(certificate.fingerprint256.slice(-29));
});

test.each(["0A:1B:2C:3D:4E:5F:60:71:82:93", "0a1b2c3d4e5f60718293", " 0a 1B-2c 3d 4e 5f 60 71 82 93\n"])(
  "%j reads as the same ten bytes",
  (text) => expect(parseFingerprint(text)).toBe("0a1b2c3d4e5f60718293"),
);

test("OpenSSL's whole line is read, and a SHA-1 is named for what it is", () => {
  expect(parseFingerprint(`sha256 Fingerprint=${"AB:".repeat(31)}CD`)).toBe(`${"ab".repeat(31)}cd`);
  expect(() => parseFingerprint("ab".repeat(20))).toThrow("the length of SHA-1");
  expect(() => parseFingerprint("GB".repeat(10))).toThrow("is not a fingerprint");
});
