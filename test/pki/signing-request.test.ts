import { createPrivateKey, X509Certificate } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { createAuthority, issueCertificate, keyTypeOfRequest, signRequest } from "../../src/pki/authority.js";
import { readCertificates } from "../../src/pki/certificate-file.js";
import { AUTHORITY, Openssl, requiresOpenssl } from "../support/openssl.js";

const root = await createAuthority("ecc", "Root");
const site = { commonName: "site-1" };
const client = { ...site, keyType: "ecc", usage: "client" };

describe.runIf(requiresOpenssl("signing requests"))("with openssl's files", () => {
  const ssl = new Openssl();
  const isFor = (pem, name) => new X509Certificate(pem).checkPrivateKey(createPrivateKey(ssl.text(`${name}.key`)));
  const der = () => ssl.run("req -in device.csr -outform DER");
  const credentials = (name, ...chain) => ({ cert: ssl.pem(...chain, name), key: ssl.text(`${name}.key`) });

  beforeAll(() => {
    ssl.request(
      "device",
      "P-256",
      "/O=Utility/CN=vtn",
      `-addext ${AUTHORITY[0]} -addext subjectAltName=DNS:vtn.example`,
    );
    ssl.issue("root", { extensions: AUTHORITY, days: 60 });
  });

  test.each([
    ["PEM", (pem) => pem],
    ["PEM with the old label", (pem) => pem.replaceAll("CERTIFICATE", "NEW CERTIFICATE")],
    ["UTF-16 with CRLF", (pem) => Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["DER", der],
    ["bare base64", () => der().toString("base64")],
  ])("a request in %s gives its key, and nothing else", async (_, save) => {
    const pem = await signRequest(root, save(ssl.text("device.csr")), site);
    expect(readCertificates(pem)).toMatchObject([
      { subject: "CN=site-1", ca: false, subjectAltName: undefined, keyUsage: ["1.3.6.1.5.5.7.3.2"] },
    ]);
    expect(isFor(pem, "device")).toBe(true);
  });

  test.each([
    ["P-384", "-sha384", "ecc"],
    ["P-521", "", "ecc"],
    ["rsa:2048", "-sha1", "rsa"],
    ["rsa:2048", "-sigopt rsa_padding_mode:pss", "rsa"],
  ])("a request for %s %s is signed", async (key, flags, keyType) => {
    const csr = ssl.request("other", key, undefined, flags);
    expect(keyTypeOfRequest(csr)).toBe(keyType);
    expect(isFor(await signRequest(root, csr, site), "other")).toBe(true);
  });

  test.each([
    ["RSA of 2047 bits", () => ssl.request("other", "rsa:2047")],
    ["ECC on secp224r1", () => ssl.request("other", "P-224")],
    ["ECC on secp256k1", () => ssl.request("other", "secp256k1")],
    ["ed25519", () => ssl.request("other", "ed25519")],
    ["spells out its curve", () => ssl.request("other", "P-256 -pkeyopt ec_param_enc:explicit")],
    ["does not match its key", () => Buffer.from(der().toString("latin1").replace("Utility", "Futilit"), "latin1")],
    ["cut short", () => ssl.text("device.csr").slice(0, 200)],
    ["several", () => ssl.text("device.csr") + ssl.request("other")],
    ["PRIVATE KEY block", () => ssl.text("device.key")],
    ["not a signing request", () => ssl.certificate("root").raw],
    ["empty", () => ""],
  ])("a request is refused: %s", async (reason, make) => {
    await expect(signRequest(root, make(), site)).rejects.toMatchObject({
      code: "invalid",
      message: expect.stringContaining(reason),
    });
  });

  test.each([
    ["P-256", "subjectKeyIdentifier=0102030405"],
    ["P-384", "subjectKeyIdentifier=none"],
    ["rsa:3072", "subjectKeyIdentifier=hash"],
  ])("a %s intermediate with %s issues a chain that ends with it", async (key, identifier) => {
    const subject = "/C=CH/O=Zürich, Inc.+OU=Grid/DC=example/emailAddress=ca@example.com/CN=Issuer";
    ssl.issue("upper", { by: "root", extensions: AUTHORITY, days: 40 });
    ssl.issue("issuer", { by: "upper", extensions: [...AUTHORITY, identifier], key, subject });
    const authority = credentials("issuer", "root", "upper");
    const issued = [await signRequest(authority, der(), site), (await issueCertificate(authority, client)).cert];
    for (const pem of issued) {
      ssl.write("issued", pem);
      expect(ssl.accepts("verify -auth_level 2 -purpose sslclient -CAfile root.pem -untrusted issued issued")).toBe(
        true,
      );
      const own = new X509Certificate(pem);
      expect(pem).toBe(own + ssl.pem("issuer", "upper"));
      expect(own.validTo).toBe(ssl.certificate("issuer").validTo);
    }
  });

  test("a certificate ends no later than the root, nor than it was asked to", async () => {
    ssl.issue("long", { by: "root", extensions: AUTHORITY, days: 900 });
    const endOf = async (notAfter) =>
      Date.parse(
        new X509Certificate(await signRequest(credentials("long", "root"), der(), { ...site, notAfter })).validTo,
      );
    const rootEnd = Date.parse(ssl.certificate("root").validTo);
    expect([await endOf(new Date(rootEnd + 1000)), await endOf(new Date(rootEnd - 1000))]).toEqual([
      rootEnd,
      rootEnd - 1000,
    ]);
  });

  test.each([
    ["is valid only until", { extensions: AUTHORITY, days: 0 }],
    ["is not an authority", {}],
    ["must be RSA, or ECC", { extensions: AUTHORITY, key: "ed25519" }],
  ])("an authority is refused: %s", async (reason, traits) => {
    ssl.issue("unfit", { by: "root", ...traits });
    await expect(issueCertificate(credentials("unfit"), client)).rejects.toThrow(reason);
  });
});
