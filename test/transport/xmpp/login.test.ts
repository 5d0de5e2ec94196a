import "reflect-metadata";
import { createPrivateKey, KeyObject, webcrypto } from "node:crypto";
import * as x509 from "@peculiar/x509";
import { describe, expect, test } from "vitest";
import { createAuthority, issueCertificate } from "../../../src/pki/authority.js";
import { readAuthority } from "../../../src/pki/development-pki.js";
import { errorOf, SASL } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { codeOf, registration } from "./payloads.js";
import { EVENT_JID, withVtn } from "./rig.js";

const HOUR = 3_600_000;
const MODES = ["starttls", "direct"] as const;

describe.runIf(requires("XMPP login", "Prosody", await hasProsody()))("XMPP login", () => {
  const rig = withVtn();

  async function expectRefused(options, reason, name = "") {
    const client = await rig.connect(options);
    const verdict = await client.authenticate(name);
    expect([errorOf(verdict), verdict.getChildText("text")]).toEqual(["not-authorized", expect.stringMatching(reason)]);
    expect(errorOf(await client.ask("set", EVENT_JID, registration()))).toBe("cancel service-unavailable");
  }

  /** With a subject that our own CA would not write. */
  async function issueFor(subject) {
    const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
    const authority = await readAuthority(rig.home.paths.pki, "ecc");
    const der = createPrivateKey(authority.key).export({ type: "pkcs8", format: "der" });
    const keys = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
    const certificate = await x509.X509CertificateGenerator.create({
      subject: new x509.Name(subject),
      issuer: new x509.X509Certificate(authority.cert).subjectName,
      notBefore: new Date(Date.now() - HOUR),
      publicKey: keys.publicKey,
      signingKey: await webcrypto.subtle.importKey("pkcs8", der, algorithm, false, ["sign"]),
    });
    const key = KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }).toString();
    return { cert: certificate.toString("pem"), key };
  }

  describe.each(MODES)("over %s", (tls) => {
    test("rule 517 (VTN): a client with no certificate is refused", async () => {
      await expectRefused({ tls }, /no client certificate/);
    });

    test("rule 517 (VTN): an untrusted certificate is refused", async () => {
      const request = { commonName: "site", keyType: "ecc", usage: "client" } as const;
      const untrusted = await issueCertificate(await createAuthority("ecc", "Stranger"), request);
      await expectRefused({ tls, ...untrusted }, /not trusted/);
    });

    test("rule 516 (VTN): an expired certificate is refused, and so is one that is not valid yet", async () => {
      await expectRefused({ tls, ...(await rig.issue({ notAfter: new Date(Date.now() - HOUR) })) }, /expired/);
      await expectRefused({ tls, ...(await rig.issue({ notBefore: new Date(Date.now() + HOUR) })) }, /not valid yet/);
    });

    describe.each(["ecc", "rsa"] as const)("with an %s certificate", (keyType) => {
      test.each(["ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256"])(
        "rule 67 (VTN): a VEN registers on %s",
        async (suite) => {
          const client = await rig.logIn(await rig.enrol({ keyType }), { tls, ciphers: suite });
          expect([client.socket.getProtocol(), client.socket.getCipher().name]).toEqual(["TLSv1.2", suite]);
          expect(codeOf(await client.ask("set", EVENT_JID, registration(client.jid)))).toBe(200);
        },
      );

      test("rule 68 (VTN, VEN): an event reaches the VEN, and its opt is stored", async () => {
        const site = await rig.enrol({ keyType });
        await rig.registerVen(site, { tls });
        await rig.expectEventAnswered(site.name);
      });
    });
  });

  test.each(["other", "other@localhost", "own@elsewhere.localhost", "own@localhost/client"])(
    "rule 515 (VTN): a login as %s, which is not the CN, is refused",
    async (name) => expectRefused(await rig.issue({ commonName: "own" }), /not the certificate's CN/, name),
  );

  test.each(["", "Own", "own", "Own@localhost"])("7.4.5.7 (VTN): a login as %j is the CN's own", async (response) => {
    const client = await rig.connect(await rig.issue({ commonName: "Own" }));
    expect((await client.logIn({ response, resource: `as-${response}` })).jid).toBe(`own@localhost/as-${response}`);
  });

  test("7.4.5.7 (VTN): an <auth/> with no initial response is answered", async () => {
    const client = await rig.connect(await rig.issue());
    expect((await client.say(`<auth xmlns='${SASL}' mechanism='EXTERNAL'/>`)).name).toBe("success");
  });

  test("7.4.5.7 (VTN): EXTERNAL is the only mechanism", async () => {
    const site = await rig.issue();
    const client = await rig.connect(site);
    expect(client.features.getChild("mechanisms").children.map((mechanism) => mechanism.text())).toEqual(["EXTERNAL"]);
    for (const mechanism of ["PLAIN", "ANONYMOUS", "SCRAM-SHA-1", "DIGEST-MD5"]) {
      expect(errorOf(await client.authenticate(`\0${site.name}\0secret`, mechanism))).toBe("invalid-mechanism");
    }
  });

  test("rule 515 (VTN): a certificate with no CN, or with two, is refused", async () => {
    await expectRefused(await issueFor([{ O: ["Example"] }]), /exactly one CN/);
    await expectRefused(await issueFor([{ CN: ["one"] }, { CN: ["two"] }]), /exactly one CN/);
  });

  test("a CN in a BMPString logs in under its text", async () => {
    const client = await rig.logIn(await issueFor([{ CN: [{ bmpString: "Zürich" }] }]));
    expect(client.jid).toBe("zürich@localhost/client");
  });

  test.each([
    ["00:1A:2b:3C:4d:5E", "00\\3a1a\\3a2b\\3a3c\\3a4d\\3a5e"],
    ["Pump House 7", "pump\\20house\\207"],
    [`<b a='1'>&"x"</b>@`, "\\3cb\\20a=\\271\\27\\3e\\26\\22x\\22\\3c\\2fb\\3e\\40"],
    ["Zoë-Straße-東京", "zoë-strasse-東京"],
    ["plant\\north\\20", "plant\\north\\5c20"],
  ])("rule 515 (VTN, VEN): the CN %s is a JID's name, and gets its event", async (commonName, local) => {
    const ven = await rig.registerVen(await rig.enrol({ commonName }));
    expect(ven.registration.address).toBe(`${local}@localhost/client`);
    expect(rig.vtn.ven(commonName).registration.address).toBe(`${local}@localhost/client`);
    await rig.expectEventAnswered(commonName);
  });

  test.each(["AA:BB:CC", "Große Halle"])(
    "7.4.5.1 (VTN): an address may spell the CN %s as it is",
    async (commonName) => {
      const client = await rig.logIn(await rig.enrol({ commonName }));
      expect(codeOf(await client.ask("set", EVENT_JID, registration(`${commonName}@localhost/client`)))).toBe(200);
    },
  );

  test("a VEN says why its login was refused", async () => {
    const ven = await rig.startVenTransport(await rig.issue({ notAfter: new Date(Date.now() - HOUR) }));
    await expect.poll(() => ven.failures[0]).toMatch(/refused the login: not-authorized .*expired/);
  });
});
