import { X509Certificate } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readRevocationLists } from "../../src/pki/revocation-list.js";
import { OadrError } from "../../src/protocol/errors.js";
import { AUTHORITY, Openssl, requiresOpenssl } from "../support/openssl.js";
import { revocationList } from "../support/revocation-list.js";

test.each(["ecc", "rsa"])("a stale list from an %s authority of ours is read, with its dates", async (keyType) => {
  const root = await createAuthority(keyType, "Root");
  const issue = (commonName) => issueCertificate(root, { commonName, keyType: "ecc", usage: "client" });
  const devices = await Promise.all(["kept", "lost", "stolen"].map(issue));
  const nextUpdate = new Date("1999-01-02T03:04:05Z");
  const pem = await revocationList(root, devices.slice(1), { nextUpdate });
  const [list] = readRevocationLists(Buffer.from(pem), [new X509Certificate(root.cert)]);
  expect(list).toMatchObject({ issuer: "CN=Root", size: 2, nextUpdate: nextUpdate.getTime() });
  expect(devices.map(({ cert }) => list.revokes(new X509Certificate(cert)))).toEqual([false, true, true]);
});

describe.runIf(requiresOpenssl("revocation lists"))("a list from `openssl ca`", () => {
  const ssl = new Openssl();
  const read = (file, names = ["namesake", "root", "rsa"]) =>
    readRevocationLists(
      Buffer.from(file),
      names.map((name) => ssl.certificate(name)),
    );

  function listOf(by, serials, { extensions = "", flags = "", reason = "keyCompromise" } = {}) {
    ssl.write(
      "index",
      serials.map((hex) => `R\t400101000000Z\t240101000000Z,${reason}\t${hex}\tunknown\t/CN=x\n`).join(""),
    );
    ssl.write(
      "ca.cnf",
      `[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=7\n[list]\n${extensions}`,
    );
    const extend = extensions ? "-crlexts list" : "";
    return ssl.run(`ca -config ca.cnf -gencrl -cert ${by}.pem -keyfile ${by}.key ${extend} ${flags}`).toString();
  }

  function derOf(pem) {
    ssl.write("list", pem);
    return ssl.run("crl -in list -outform DER");
  }

  function numbered(serial, by = "root") {
    ssl.issue("device", { by, flags: `-set_serial ${serial}` });
    return ssl.certificate("device");
  }

  beforeAll(() => {
    ssl.issue("root", { extensions: AUTHORITY });
    ssl.issue("namesake", { extensions: AUTHORITY, subject: "/CN=root" });
    ssl.issue("rsa", { by: "root", extensions: AUTHORITY, key: "rsa:2048" });
  });

  test.each([
    ["PEM", (pem) => pem],
    ["UTF-16 with CRLF", (pem) => Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["PEM after its authority", (pem) => ssl.pem("root") + pem],
    ["DER", derOf],
    ["bare base64", (pem) => derOf(pem).toString("base64")],
  ])("is read as %s", (_, save) => {
    const flags = "-crl_lastupdate 20240203040506Z -crl_nextupdate 20510203040506Z";
    expect(read(save(listOf("root", ["01", "02"], { flags })))).toMatchObject([
      {
        issuer: "CN=root",
        size: 2,
        thisUpdate: Date.UTC(2024, 1, 3, 4, 5, 6),
        nextUpdate: Date.UTC(2051, 1, 3, 4, 5, 6),
      },
    ]);
  });

  test("may be one of several, empty, partitioned, or signed with RSA-PSS", () => {
    const extensions = "issuingDistributionPoint=critical,@point\n[point]\nonlyuser=TRUE";
    const lists = [listOf("root", []), listOf("rsa", ["01"], { extensions, flags: "-sigopt rsa_padding_mode:pss" })];
    const expected = [
      { issuer: "CN=root", size: 0 },
      { issuer: "CN=rsa", size: 1 },
    ];
    expect(read(lists.join(""))).toMatchObject(expected);
    expect(read(Buffer.concat(lists.map(derOf)))).toMatchObject(expected);
  });

  test("revokes its own issuer's serial numbers, and no others", () => {
    const long = "FF".repeat(19);
    const [list] = read(listOf("root", ["00", "0A", "80", "0100", long]));
    const revoked = (serials) => serials.filter((serial) => list.revokes(numbered(serial)));
    const listed = ["0", "0x0A", "0x80", "0x100", `0x${long}`];
    expect(revoked([...listed, "1", "0xA0", "-128", `0x${long.slice(1)}E`])).toEqual(listed);
    expect(["namesake", "rsa"].map((by) => list.revokes(numbered("0x0A", by)))).toEqual([false, false]);
  });

  test("may have 100,000 entries", () => {
    const [list] = read(
      listOf(
        "root",
        Array.from({ length: 100_000 }, (_, index) => (0x100000 + index).toString(16).toUpperCase()),
      ),
    );
    expect(list.size).toBe(100_000);
    expect([99_999, 100_000].map((index) => list.revokes(numbered(0x100000 + index)))).toEqual([true, false]);
  });

  const extended = (extensions) => () => listOf("root", ["01"], { extensions });

  test.each([
    ["is not from a trusted authority", () => listOf("rsa", []), ["root"]],
    ["signature that does not verify", () => listOf("namesake", []), ["root"]],
    [
      "It was altered",
      () =>
        Buffer.from(
          derOf(listOf("root", ["ABCDEF"]))
            .toString("hex")
            .replace("abcdef", "abcdee"),
          "hex",
        ),
    ],
    ["signed with SHA-1", () => listOf("root", [], { flags: "-md sha1" })],
    ["delta", extended("2.5.29.27=critical,ASN1:INTEGER:1")],
    ["delta", () => listOf("root", ["01"], { reason: "removeFromCRL" })],
    ["indirect", extended("issuingDistributionPoint=critical,@point\n[point]\nindirectCRL=TRUE")],
    ["critical extension 1.3.6.1.4.1.32473.1", extended("1.3.6.1.4.1.32473.1=critical,ASN1:NULL")],
    ["cut short", () => listOf("root", []) + listOf("rsa", []).slice(0, 200)],
    ["cut short", () => derOf(listOf("root", [])).subarray(0, -1)],
    ["CERTIFICATE block and no revocation list", () => ssl.pem("root")],
    ["not a revocation list", () => ssl.certificate("root").raw],
    ["not a revocation list", () => "<html>404</html>"],
    ["empty", () => ""],
  ])("is refused: %s", (reason, make, names = undefined) => {
    const file = make();
    expect(() => read(file, names)).toThrow(OadrError);
    expect(() => read(file, names)).toThrow(reason);
  });

  test("is refused from an authority without cRLSign", () => {
    ssl.issue("narrow", { extensions: [AUTHORITY[0], "keyUsage=keyCertSign"] });
    expect(() => read(listOf("narrow", []), ["narrow"])).toThrow("cRLSign");
  });
});
