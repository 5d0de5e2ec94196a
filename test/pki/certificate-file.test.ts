import { createPrivateKey, createPublicKey, X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { OadrError } from "../../src/protocol/errors.js";

const commonName = '#1 "Zürich", a+b=<c>\\';
const notAfter = new Date("2031-03-04T05:06:07Z");
const root = await createAuthority("ecc", "Root");
const { cert, key } = await issueCertificate(root, { commonName, keyType: "ecc", usage: "client", notAfter });
const other = await issueCertificate(root, { commonName: "other", keyType: "rsa", usage: "client" });
const der = (pem) => new X509Certificate(pem).raw;
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each([
  ["PEM", cert],
  ["PEM bytes", new TextEncoder().encode(cert)],
  ["a BOM and CRLF", `\ufeff${cert.replaceAll("\n", "\r\n")}`],
  ["UTF-16LE", utf16(`\ufeff${cert}`)],
  ["UTF-16BE", utf16(`\ufeff${cert}`).swap16()],
  ["UTF-16 with no BOM", utf16(cert)],
  ["text around it", `0 s:CN = site\nBag Attributes\n${cert}\nRegards`],
  ["indented", cert.replace(/^/gm, "    ")],
  ["on one line", cert.replaceAll("\n", " ")],
  ["a JSON string", JSON.stringify(cert)],
  ["after its key", key + cert],
  ["before its root", cert + root.cert],
  ["after its root", root.cert + cert],
  ["twice", cert + cert],
  ["DER", der(cert)],
  ["a DER chain", Buffer.concat([der(root.cert), der(cert)])],
  ["DER followed by another's PEM", Buffer.concat([der(cert), Buffer.from(`\n${other.cert}`)])],
])("reads the same certificate from: %s", (_, file) => {
  expect(readCertificate(file)).toEqual({
    fingerprint: new X509Certificate(cert).fingerprint256.replaceAll(":", "").toLowerCase(),
    commonName,
    expiresAt: "2031-03-04T05:06:07.000Z",
    keyType: "ecc",
  });
});

test("tells RSA from ECC", () => {
  expect(readCertificate(other.cert).keyType).toBe("rsa");
});

test("a subject with no common name has none", () => {
  const withOrganisation = der(other.cert).toString("hex").replaceAll("0603550403", "060355040a");
  expect(readCertificate(Buffer.from(withOrganisation, "hex")).commonName).toBeUndefined();
});

test.each([
  ["a key", key, "private key"],
  ["a DER key", createPrivateKey(key).export({ type: "pkcs8", format: "der" }), "private key"],
  ["a public key", createPublicKey(key).export({ type: "spki", format: "pem" }), "PUBLIC KEY block"],
  ["a request", cert.replaceAll("CERTIFICATE", "CERTIFICATE REQUEST"), "signing request"],
  ["a root alone", root.cert, 'only a certificate authority ("Root")'],
  ["two devices", cert + other.cert, "2 end-entity certificates"],
  ["PEM cut short", root.cert + cert.slice(0, 200), "Certificate 2 in this file is damaged"],
  ["PEM that lost a line", cert.split("\n").toSpliced(3, 1).join("\n"), "damaged"],
  ["DER cut short", der(cert).subarray(0, 200), "not a certificate"],
  ["nothing", " \n", "empty"],
  ["rubbish", "<html>404</html>", "not a certificate"],
])("refuses %s, and says why", (_, file, reason) => {
  expect(() => readCertificate(file)).toThrow(OadrError);
  expect(() => readCertificate(file)).toThrow(reason);
});
