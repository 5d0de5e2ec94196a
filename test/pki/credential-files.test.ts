import { beforeAll, describe, expect, test } from "vitest";
import { readCredentials } from "../../src/device/credentials.js";
import { readCertificate, readCertificates } from "../../src/pki/certificate-file.js";
import { readAuthorities, readIdentity, readPassphrase } from "../../src/pki/credential-files.js";
import { OadrError } from "../../src/protocol/errors.js";
import { DerElement } from "../../src/security/der.js";
import { Openssl, requiresOpenssl } from "../support/openssl.js";

const SECRET = "Zürich 東京 🔌";
const utf16 = (text) => Buffer.from(text, "utf16le");
const windows = (text) => utf16(`\ufeff${text.toString().replaceAll("\n", "\r\n")}`);

/** The outer element with BER's indefinite length. */
const indefinite = (der) => Buffer.concat([Buffer.of(0x30, 0x80), new DerElement(der).content, Buffer.of(0, 0)]);

describe.runIf(requiresOpenssl("credential files")).each(["P-256", "rsa:2048"])("openssl's files for %s", (keyType) => {
  const ssl = new Openssl();
  const path = (name) => ssl.path(name);
  const clean = () => ({ cert: ssl.pem("device", "intermediate", "root"), key: ssl.text("device.key") });
  const packed = (flags = "", passphrase = SECRET) =>
    ssl.run(
      `pkcs12 -export -in device.pem -inkey device.key -certfile issuers ${flags} -passout`,
      `pass:${passphrase}`,
    );
  const p7b = (form) => ssl.run(`crl2pkcs7 -nocrl -certfile issuers -certfile device.pem -outform ${form}`);

  async function faultOf(paths) {
    const error = await readIdentity(paths).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(OadrError);
    expect(error.message).not.toMatch(/Zürich|hunter2|[\w+]{60}/);
    return error.message;
  }

  beforeAll(() => {
    ssl.issueChain(keyType);
    ssl.issue("stranger");
    ssl.write("issuers", ssl.pem("root", "intermediate"));
  });

  describe.each([
    "",
    "-legacy",
    "-legacy -descert",
    "-nomac",
    "-macalg sha512 -nomaciter -keypbe aes-128-cbc -certpbe NONE",
    "-keypbe NONE -certpbe PBE-SHA1-3DES",
  ])("PKCS#12 %s", (flags) => {
    test.each([SECRET, ""])("opens with the passphrase %j", async (passphrase) => {
      const cert = [ssl.write("device.p12", packed(flags, passphrase))];
      expect(await readCredentials({ cert, ca: [], passphrase: SECRET })).toMatchObject({
        ...clean(),
        ca: ssl.pem("root", "intermediate"),
      });
    });

    test("names a missing and a wrong passphrase", async () => {
      const cert = [ssl.write("device.p12", packed(flags))];
      expect(await faultOf({ cert })).toMatch(/device.p12: .*passphrase is missing.*--passphrase-file/);
      expect(await faultOf({ cert, passphrase: "hunter2" })).toContain("device.p12: The passphrase is wrong");
    });
  });

  test.each([
    ["PKCS#12 with no passphrase", () => packed("", "")],
    ["PKCS#12 in base64", () => windows(packed("", "").toString("base64"))],
    ["PKCS#12 in BER", () => indefinite(packed("", ""))],
    ["PKCS#7 in PEM", () => windows(p7b("PEM"))],
    ["PKCS#7 in DER", () => p7b("DER")],
    ["PKCS#7 in BER", () => indefinite(p7b("DER"))],
    ["PKCS#7 labelled as a certificate", () => p7b("PEM").toString().replaceAll("PKCS7", "CERTIFICATE")],
    ["bare base64", () => windows(ssl.pem("device").replace(/-----.*\n/g, ""))],
    ["PEM in base64", () => Buffer.from(ssl.pem("device")).toString("base64")],
  ])("%s gives the same certificate", (_, make) => {
    expect(readCertificate(make())).toEqual(readCertificate(ssl.pem("device")));
  });

  test.each([SECRET.normalize("NFD"), `${SECRET} `])("the passphrase may be saved as %j", (passphrase) => {
    expect(readCertificates(packed(), passphrase)).toHaveLength(3);
  });

  test.each([
    "pkey -aes256",
    "pkey -traditional -aes128",
    "pkey -traditional -des3",
    "pkcs8 -topk8 -outform DER",
    "pkcs8 -topk8 -v1 PBE-SHA1-3DES",
  ])("a key from `%s` needs its passphrase", async (command) => {
    const file = ssl.run(`${command} -in device.key -passout`, `pass:${SECRET}`);
    const key = ssl.write("locked.key", command.includes("DER") ? file : windows(file));
    const paths = { cert: [path("issuers"), path("device.pem")], key };
    expect(await readIdentity({ ...paths, passphrase: SECRET })).toMatchObject(clean());
    expect(await faultOf(paths)).toContain("locked.key: This key is encrypted, and its passphrase is missing");
    expect(await faultOf({ ...paths, passphrase: "hunter2" })).toContain("locked.key: The passphrase is wrong");
  });

  test("the key may be with the certificates, or in a PKCS#12 file of its own", async () => {
    ssl.write("device.p12", packed());
    const both = ssl.write(
      "both.pem",
      ssl.run("pkcs12 -in device.p12 -passin", `pass:${SECRET}`, "-passout", `pass:${SECRET}`),
    );
    expect(await readIdentity({ cert: [both], passphrase: SECRET })).toMatchObject(clean());
    const cert = [ssl.write("chain.p7b", p7b("DER"))];
    expect(await readIdentity({ cert, key: path("device.p12"), passphrase: SECRET })).toMatchObject(clean());
  });

  test.each([
    ["There is no private key here", () => ssl.pem("device")],
    ["There is no private key here", () => packed("-nokeys")],
    ["holds no certificate", () => ssl.run("pkcs12 -export -nocerts -inkey device.key -passout pass:")],
    ['is not the key of "device"', () => ssl.pem("device") + ssl.text("stranger.key")],
    ["PKCS#12 file is damaged or cut short", () => packed().subarray(0, 900)],
    ["rare algorithm", () => packed("-legacy -certpbe PBE-SHA1-RC4-128")],
    [
      "obsolete cipher",
      () =>
        ssl.pem("device") +
        ssl.run(
          "pkcs8 -topk8 -v1 PBE-MD5-DES -provider legacy -provider default -in device.key -passout",
          `pass:${SECRET}`,
        ),
    ],
    [
      "Certificate 2 in this file is damaged",
      () => Buffer.concat([ssl.certificate("device").raw, ssl.certificate("root").raw.subarray(0, 99)]),
    ],
  ])("a file is refused: %s", async (reason, make) => {
    const message = await faultOf({ cert: [ssl.write("given", make())], passphrase: SECRET });
    expect(message).toContain(path("given"));
    expect(message).toContain(reason);
  });

  test("a key in place of its path is not repeated", async () => {
    expect(await faultOf({ cert: [path("device.pem")], key: clean().key })).toContain("where a path belongs");
  });

  test("two certificates for one key are refused", async () => {
    ssl.issue("renewed", { as: "device", by: "root" });
    const cert = [path("device.pem"), path("renewed.pem")];
    expect(await faultOf({ cert, key: path("device.key") })).toContain("2 end-entity certificates");
  });

  test("authorities need a root, and leave out what they issued", async () => {
    expect(await readAuthorities([ssl.write("chain.p7b", p7b("PEM")), path("root.pem")])).toBe(ssl.text("issuers"));
    await expect(readAuthorities([path("intermediate.pem")])).rejects.toThrow("intermediate.pem: There is no root");
  });

  test("only a PKCS#12 file's root stands in for `ca`, and only if none is given", async () => {
    const both = ssl.write("both.pem", clean().cert + clean().key);
    await expect(readCredentials({ cert: [both], ca: [] })).rejects.toThrow("--ca");
    const cert = [ssl.write("device.p12", packed("", ""))];
    expect((await readCredentials({ cert, ca: [path("stranger.pem")] })).ca).toBe(ssl.pem("stranger"));
  });
});

describe("a passphrase file", () => {
  const files = new Openssl();

  test.each([
    ["with no line end", " Zürich"],
    ["with a BOM and CRLF", "\ufeff Zürich\r\n\r\n"],
    ["in UTF-16LE", windows(" Zürich\n")],
    ["in UTF-16BE", windows(" Zürich\n").swap16()],
    ["in UTF-16 with no BOM", utf16(" Zürich")],
    ["in a Windows code page", Buffer.from(" Zürich\r\n", "latin1")],
  ])("is read %s", async (_, content) => {
    expect(await readPassphrase(files.write("passphrase", content))).toBe(" Zürich");
  });

  test("that is missing is not named, since the name may be the passphrase", async () => {
    await expect(readPassphrase("hunter2")).rejects.toThrow(/^The passphrase file: there is no such file.$/);
  });
});
