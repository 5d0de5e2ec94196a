import { X509Certificate } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { trustFault } from "../../src/security/trust.js";
import { AUTHORITY, END_ENTITY, Openssl, requiresOpenssl } from "../support/openssl.js";

const DAY = 86_400_000;
const authority = (...more) => ({ extensions: [...AUTHORITY, ...more] });
const leafWith = (...more) => ({ extensions: [...END_ENTITY, ...more] });
const limited = (length) => ({ extensions: [`basicConstraints=critical,CA:TRUE,pathlen:${length}`] });
const UNKNOWN = "1.3.6.1.4.1.32473.1=critical,ASN1:NULL";
const PSS = "-sigopt rsa_padding_mode:pss";

describe.runIf(requiresOpenssl("trustFault"))("trustFault beside `openssl verify`", () => {
  const ssl = new Openssl();

  /** Two days on, when what was issued for one day has expired. */
  function verdicts(chain, trusted, purpose = "sslclient") {
    const now = Date.now() + 2 * DAY;
    ssl.write("trusted", ssl.pem(...trusted));
    ssl.write("given", ssl.pem(...chain));
    const settings = `-auth_level 2 -purpose ${purpose} -attime ${Math.floor(now / 1000)} -no-CApath -no-CAstore`;
    const read = (names) => names.map((name) => ssl.certificate(name));
    return {
      openssl: ssl.accepts(`verify ${settings} -CAfile trusted -untrusted given ${chain[0]}.pem`),
      fault: trustFault(read(chain), read(trusted), now),
    };
  }

  const ACCEPTED = { openssl: true, fault: undefined };
  const refused = (reason) => ({ openssl: false, fault: expect.stringContaining(reason) });

  function issueThree({ root = {}, middle = {}, leaf = {} }) {
    ssl.issue("root", { ...authority(), ...root });
    ssl.issue("middle", { by: "root", ...authority(), ...middle });
    ssl.issue("leaf", { by: "middle", ...leaf });
  }

  describe.each([
    ["nothing odd", {}],
    ["a version 1 root", { root: { extensions: [] } }],
    ["a root with keyCertSign and no constraints", { root: { extensions: ["keyUsage=keyCertSign"] } }],
    ["a root that signs itself with SHA-1", { root: { flags: "-sha1" } }],
    ["path lengths that just allow it", { root: limited(1), middle: limited(0) }],
    ["P-384 and SHA-384", { middle: { key: "P-384" }, leaf: { flags: "-sha384" } }],
    ["RSA-PSS", { middle: { key: "rsa:2048" }, leaf: { flags: PSS } }],
    ["a critical policy", { leaf: leafWith("certificatePolicies=critical,1.3.6.1.4.1.32473.2") }],
    ["an unknown extension that is not critical", { leaf: leafWith(UNKNOWN.replace("critical,", "")) }],
    ["an issuer that is no authority", { middle: leafWith() }, "not an authority"],
    ["a version 1 intermediate", { middle: { extensions: [] } }, "not an authority"],
    [
      "an intermediate with keyCertSign alone",
      { middle: { extensions: ["keyUsage=keyCertSign"] } },
      "not an authority",
    ],
    ["a root that is no authority", { root: leafWith() }, "not an authority"],
    ["no keyCertSign", { middle: { extensions: [AUTHORITY[0], "keyUsage=cRLSign"] } }, "not an authority"],
    ["a path that is too long", { root: limited(0) }, 'path length below "root" is 1'],
    ["an expired intermediate", { middle: { days: 1 } }, '"middle" expired'],
    ["an expired root", { root: { days: 1 } }, '"root" expired'],
    ["a SHA-1 leaf", { leaf: { flags: "-sha1" } }, '"leaf" is signed with SHA-1'],
    ["a SHA-1 intermediate", { middle: { flags: "-sha1" } }, '"middle" is signed with SHA-1'],
    ["SHA-1 in RSA-PSS", { middle: { key: "rsa:2048" }, leaf: { flags: `-sha1 ${PSS}` } }, "SHA-1"],
    ["MD5", { middle: { key: "rsa:2048" }, leaf: { flags: "-md5" } }, "MD5"],
    ["a short key", { middle: { key: "rsa:1024" } }, "at least 2048"],
    ["a spelt-out curve", { leaf: { key: "P-256 -pkeyopt ec_param_enc:explicit" } }, "named curve"],
    ["an unknown critical extension in the leaf", { leaf: leafWith(UNKNOWN) }, "1.3.6.1.4.1.32473.1"],
    ["an unknown critical extension in the intermediate", { middle: authority(UNKNOWN) }, "critical extension"],
    ["an unknown critical extension in the root", { root: authority(UNKNOWN) }, "critical extension"],
    ["an intermediate for servers only", { middle: authority("extendedKeyUsage=serverAuth") }, "not for clients"],
    ["a leaf for mail only", { leaf: leafWith("extendedKeyUsage=emailProtection") }, "not for clients"],
    ["a leaf whose key may not sign", { leaf: leafWith("keyUsage=keyEncipherment") }, "not for clients"],
    ["a leaf of Netscape's server type", { leaf: leafWith("nsCertType=server") }, "not for clients"],
    ["a malformed key usage", { leaf: leafWith("2.5.29.15=DER:05") }, "not from a trusted authority"],
    [
      "a name that its issuer excludes",
      { middle: authority("nameConstraints=excluded;DNS:a.example"), leaf: leafWith("subjectAltName=DNS:a.example") },
      "name constraints",
    ],
  ])("a chain with %s", (_, changes, reason = undefined) => {
    beforeAll(() => issueThree(changes));

    test.each([
      ["presented", ["leaf", "middle"], ["root"]],
      ["among the trusted", ["leaf"], ["middle", "root"]],
    ])(`is ${reason ? "refused" : "accepted"} with its intermediate %s`, (_, chain, trusted) => {
      expect(verdicts(chain, trusted)).toEqual(reason ? refused(reason) : ACCEPTED);
    });
  });

  test("name constraints are refused even where they are met", () => {
    issueThree({ middle: authority("nameConstraints=critical,excluded;DNS:a.example") });
    expect(verdicts(["leaf", "middle"], ["root"])).toEqual({ ...refused("name constraints"), openssl: true });
  });

  test("a push server's certificate may be for servers alone", () => {
    issueThree({ leaf: leafWith("extendedKeyUsage=serverAuth") });
    expect(verdicts(["leaf", "middle"], ["root"], "sslserver")).toEqual(ACCEPTED);
  });

  test("only a trusted root ends a chain", () => {
    issueThree({});
    ssl.issue("namesake", { ...authority(), subject: "/CN=root" });
    expect(verdicts(["leaf", "middle", "root"], ["namesake"])).toEqual(refused("not from a trusted"));
    expect(verdicts(["leaf"], ["middle"])).toEqual(refused("not from a trusted"));
    expect(verdicts(["leaf"], ["root"])).toEqual(refused("not from a trusted"));
  });

  test("a self-signed certificate may itself be trusted", () => {
    ssl.issue("alone");
    expect(verdicts(["alone"], ["alone"])).toEqual(ACCEPTED);
  });

  test("an authority's new key does not lengthen the path, and is no root", () => {
    issueThree({ root: limited(0), middle: { subject: "/CN=root" } });
    expect(verdicts(["leaf", "middle"], ["root"])).toEqual(ACCEPTED);
    expect(verdicts(["leaf"], ["middle"])).toEqual(refused("not from a trusted"));
  });

  test("a renewed intermediate is found beside the expired one", () => {
    issueThree({ middle: { days: 1 } });
    ssl.issue("renewed", { by: "root", as: "middle", ...authority() });
    expect(verdicts(["leaf", "middle", "renewed"], ["root"])).toEqual(ACCEPTED);
  });

  test("authorities that have signed one another are trusted only through a root", () => {
    for (const name of ["a", "b", "root"]) ssl.issue(name, authority());
    ssl.issue("a-by-b", { as: "a", by: "b", ...authority() });
    ssl.issue("b-by-a", { as: "b", by: "a", ...authority() });
    ssl.issue("leaf", { by: "a" });
    expect(verdicts(["leaf", "a-by-b", "b-by-a"], ["root"])).toEqual(refused("not from a trusted"));
    expect(verdicts(["leaf"], ["a-by-b", "b-by-a"])).toEqual(refused("not from a trusted"));
    expect(verdicts(["leaf", "a-by-b", "b-by-a"], ["b"])).toEqual(ACCEPTED);
  });

  test("a key of an unknown kind is a fault, and not an exception", () => {
    issueThree({});
    const hex = ssl.certificate("leaf").raw.toString("hex").replace("2a8648ce3d0201", "2a8648ce3d027f");
    expect(trustFault([new X509Certificate(Buffer.from(hex, "hex"))], [], Date.now())).toContain("cannot be read");
  });
});
