import "reflect-metadata";
import { createPrivateKey, webcrypto, X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as x509 from "@peculiar/x509";
import { describe, expect, test } from "vitest";
import { readBundle } from "../../src/device/bundle.js";
import { parseVtnAddress, parseVtnAddresses } from "../../src/device/vtn-address.js";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { temporaryDirectory } from "../support/temporary.js";

const pem = (text) => new X509Certificate(text).toString();
const der = (text) => new X509Certificate(text).raw;

async function intermediateOf(issuer) {
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const own = await createAuthority("ecc", "Intermediate");
  const { subjectName, publicKey, extensions } = new x509.X509Certificate(own.cert);
  const pkcs8 = createPrivateKey(issuer.key).export({ type: "pkcs8", format: "der" });
  const certificate = await x509.X509CertificateGenerator.create({
    subject: subjectName,
    issuer: new x509.X509Certificate(issuer.cert).subjectName,
    publicKey,
    extensions,
    signingKey: await webcrypto.subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
  });
  return { cert: pem(certificate.toString()), key: own.key };
}

const root = await createAuthority("ecc", "Root");
const stranger = await createAuthority("ecc", "Stranger");
const intermediate = await intermediateOf(root);
const device = await issueCertificate(intermediate, { commonName: "charger", keyType: "ecc", usage: "client" });
const clean = { cert: pem(device.cert) + intermediate.cert + pem(root.cert), key: device.key, ca: pem(root.cert) };
const keyAs = (type, format, more = {}) => createPrivateKey(device.key).export({ type, format, ...more });
const locked = { cipher: "aes-128-cbc", passphrase: "secret" };

function bundleWith(name, content) {
  const directory = temporaryDirectory();
  const settings = '{"xmpp":{"domain":"localhost"}}';
  const files = { "cert.pem": clean.cert, "key.pem": clean.key, "ca.pem": clean.ca, "ven.json": settings };
  for (const [each, text] of Object.entries({ ...files, [name]: content })) writeFileSync(join(directory, each), text);
  return readBundle(directory);
}

describe("a bundle", () => {
  test.each([
    ["cert.pem", "with its root first", clean.ca + intermediate.cert + pem(device.cert)],
    ["cert.pem", "in DER", Buffer.concat([intermediate.cert, device.cert, root.cert].map(der))],
    ["cert.pem", "with its key", clean.key + clean.cert],
    ["key.pem", "in DER", keyAs("pkcs8", "der")],
    ["key.pem", "in SEC 1 DER", keyAs("sec1", "der")],
    ["key.pem", "in SEC 1", keyAs("sec1", "pem")],
    ["key.pem", "after its certificate", clean.cert + clean.key],
    ["key.pem", "on one line", clean.key.replaceAll("\n", " ")],
    ["key.pem", "as a JSON string", JSON.stringify(clean.key)],
    ["key.pem", "in UTF-16", Buffer.from(`\ufeff${clean.key.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["ca.pem", "in DER", der(root.cert)],
  ])("reads %s %s", async (name, _, content) => {
    expect(await bundleWith(name, content)).toMatchObject(clean);
  });

  test("reads a domain as DNS does", async () => {
    const { settings } = await bundleWith("ven.json", '{"xmpp":{"domain":" VTN.Example.com."}}');
    expect(settings.xmpp.domain).toBe("vtn.example.com");
  });

  test.each([
    ["cert.pem", "This file is empty", ""],
    ["cert.pem", "This is a private key, not a certificate", clean.key],
    ["cert.pem", "only a certificate authority", clean.ca],
    ["key.pem", "This file is empty", "\n"],
    ["key.pem", "This is a certificate, not a private key", clean.cert],
    ["key.pem", "is not the key of", stranger.key],
    ["key.pem", "encrypted", keyAs("pkcs8", "pem", locked)],
    ["key.pem", "encrypted", keyAs("pkcs8", "der", locked)],
    ["key.pem", "encrypted", keyAs("sec1", "pem", locked)],
    ["key.pem", "damaged or cut short", clean.key.slice(0, 100)],
    ["key.pem", "several private keys", clean.key + root.key],
    ["ca.pem", 'no root certificate here, only "Intermediate"', intermediate.cert],
    ["ven.json", "on line 3. Unexpected token 'l'", '{\n"xmpp": {\n"domain": localhost\n}\n}'],
    ["ven.json", "on line 3. Unexpected token ']'", '{\r\n"vtnFingerprints": ["a",\r\n]}'],
    ["ven.json", "on line 2. Expected", '{\n// a comment\n"xmpp": {}}'],
    ["ven.json", "on line 2. Unexpected end", '{\n"xmpp":\n'],
    ["ven.json", "it is empty", ""],
    ["ven.json", "not both", '{"xmpp":{"domain":"a","host":"b","servers":[{"host":"c"}]}}'],
    ["ven.json", "servers[0].host: Expected one host", '{"xmpp":{"domain":"a","servers":[{"host":"c:5222"}]}}'],
    ["ven.json", "srvResolvers[0]: Expected an IP", '{"xmpp":{"domain":"a","srvResolvers":["dns"]}}'],
    ["ven.json", "Save it as UTF-8", Buffer.from('{"venID":"Zürich"}', "latin1")],
    ["ven.json", 'vtnFingerprints[0]: "AB" is not', '{"vtnFingerprints":["AB"],"xmpp":{"domain":"localhost"}}'],
  ])("says of a wrong %s: %s", async (name, fault, content) => {
    const { message } = await bundleWith(name, content).catch((error) => error);
    expect(message).toContain(name);
    expect(message).toContain(fault);
  });
});

describe("a VTN's address", () => {
  test("with --srv it is the domain, and leaves no host", () => {
    expect(parseVtnAddresses(["xmpps://dr.test"], { srv: true })).toEqual({ domain: "dr.test", tls: "direct" });
  });

  test.each([
    [["a.test", "b.test"], {}, "need --domain"],
    [["xmpp://a.test", "xmpps://b.test"], { domain: "dr.test" }, "every one as xmpps://"],
    [["a.test"], { domain: "dr.test", srv: true }, "--srv takes one address"],
    [["10.0.0.1"], { srv: true }, "has no SRV records"],
  ])("%j with %j is refused", (addresses, flags, fault) => {
    expect(() => parseVtnAddresses(addresses, flags)).toThrow(fault);
  });

  test.each([
    [" VTN.Example.com. ", { domain: "vtn.example.com", host: "vtn.example.com", tls: "starttls" }],
    ["example.com:6000", { domain: "example.com", host: "example.com", tls: "starttls", port: 6000 }],
    ["XMPPS://example.com:443/", { domain: "example.com", host: "example.com", tls: "direct", directTlsPort: 443 }],
    ["xmpp://[::1]:5223", { domain: "[::1]", host: "::1", tls: "starttls", port: 5223 }],
    ["::1", { domain: "[::1]", host: "::1", tls: "starttls" }],
  ])("%j is read", (address, read) => {
    expect(parseVtnAddress(address)).toEqual(read);
  });

  test.each([
    ["xmpp://meter:s3cret@proxy:3128", '"xmpp://meter:***@proxy:3128" is a JID'],
    ["event@example.com", "JID"],
    ["example.com:5223", "xmpps://"],
    ["example.com:70000", "port"],
    ["xmpp://example.com/path", "not an address"],
    ["tcp://example.com", "not an address"],
    ["10.1", "not an address"],
    ["", "not an address"],
  ])("%j is refused", (address, fault) => {
    expect(() => parseVtnAddress(address)).toThrow(fault);
  });
});
