import { createPrivateKey, X509Certificate } from "node:crypto";
import { describe, expect, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { legacyObjectOf } from "../../src/security/legacy-object.js";

const DAY = 86_400_000;
const authorities = { ecc: await createAuthority("ecc", "ECC root"), rsa: await createAuthority("rsa", "RSA root") };
const client = { commonName: "site-1", keyType: "ecc", usage: "client" };

async function issue(changes, authority = authorities.ecc) {
  return new X509Certificate((await issueCertificate(authority, { ...client, ...changes })).cert);
}

const daysFromNow = (date) => Math.round((Date.parse(date) - Date.now()) / DAY);

describe.each([
  { keyType: "ecc", details: { namedCurve: "prime256v1" }, signature: "2a8648ce3d040302", keyUsage: "03020780" },
  { keyType: "rsa", details: { modulusLength: 2048 }, signature: "2a864886f70d01010b", keyUsage: "030205a0" },
])("$keyType", ({ keyType, details, signature, keyUsage }) => {
  const root = new X509Certificate(authorities[keyType].cert);

  test("a root is a self-signed authority for twenty years", () => {
    expect(root.ca).toBe(true);
    expect(root.verify(root.publicKey)).toBe(true);
    expect(root.publicKey.asymmetricKeyDetails).toMatchObject(details);
    expect(daysFromNow(root.validTo) / 365.25).toBeCloseTo(20, 1);
  });

  test("a certificate is signed with SHA-256, has its suite's key usages, and matches its key", async () => {
    const { cert, key } = await issueCertificate(authorities[keyType], { ...client, keyType });
    const certificate = new X509Certificate(cert);
    expect(certificate.ca).toBe(false);
    expect(certificate.checkIssued(root) && certificate.verify(root.publicKey)).toBe(true);
    expect(certificate.checkPrivateKey(createPrivateKey(key))).toBe(true);
    expect(certificate.publicKey.asymmetricKeyDetails).toMatchObject(details);
    expect(certificate.raw.toString("hex")).toContain(signature);
    // The keyUsage extension, critical, and its bits.
    expect(certificate.raw.toString("hex")).toContain(`551d0f0101ff0404${keyUsage}`);
  });
});

test("an authority signs a key of the other kind", async () => {
  const certificate = await issue({ keyType: "ecc" }, authorities.rsa);
  expect(certificate.verify(new X509Certificate(authorities.rsa.cert).publicKey)).toBe(true);
});

test("a client's certificate cannot serve, and a server's cannot log in", async () => {
  expect((await issue({ usage: "client" })).keyUsage).toEqual(["1.3.6.1.5.5.7.3.2"]);
  expect((await issue({ usage: "server" })).keyUsage).toEqual(["1.3.6.1.5.5.7.3.1"]);
});

test("a certificate starts a day ago and lasts five years, unless dates are given", async () => {
  const usual = await issue({});
  expect(daysFromNow(usual.validFrom)).toBe(-1);
  expect(daysFromNow(usual.validTo) / 365.25).toBeCloseTo(5, 1);

  const expired = await issue({ notAfter: new Date("2020-06-01T00:00:00Z") });
  expect([expired.validFrom, expired.validTo]).toEqual(["May 31 00:00:00 2020 GMT", "Jun  1 00:00:00 2020 GMT"]);
  await expect(issue({ notBefore: new Date(2), notAfter: new Date(1) })).rejects.toThrow("later than its notBefore");
});

test("host names and addresses become alternative names", async () => {
  const certificate = await issue({ hostNames: ["VTN.example", "bücher.example", "192.0.2.7", "2001:db8::1", "::1"] });
  expect(certificate.subjectAltName.split(", ")).toEqual([
    "DNS:vtn.example",
    "DNS:xn--bcher-kva.example",
    "IP Address:192.0.2.7",
    "IP Address:2001:DB8:0:0:0:0:0:1",
    "IP Address:0:0:0:0:0:0:0:1",
  ]);
});

test.each(["", "a b", "vtn.example:5222", "vtn.example/path", "a,b", "10.1"])("%j is no host name", async (name) => {
  await expect(issue({ hostNames: [name] })).rejects.toThrow("is not a host name");
});

test.each([
  "Acme, O=Other",
  "a+CN=b",
  '"quoted"',
  "back\\slash\\0a",
  "#0c0161",
  " padded ",
  "<b>&amp;</b>;",
  "00:1A:2B:3C:4D:5E",
  "Zürich 東京 🔌",
  "é".repeat(64),
])("the common name %j stays exactly that text", async (commonName) => {
  const authority = await createAuthority("ecc", commonName);
  const { subject, issuer } = legacyObjectOf(await issue({ commonName }, authority));
  expect({ ...subject }).toEqual({ CN: commonName });
  expect({ ...issuer }).toEqual({ CN: commonName });
});

test.each(["", "x".repeat(65), "two\nlines", "nul\0", "\ud800"])("%j is no common name", async (commonName) => {
  await expect(issue({ commonName })).rejects.toThrow("cannot be a certificate's common name");
});
