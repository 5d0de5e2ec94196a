import "reflect-metadata";
import { createPrivateKey, generateKeyPairSync, webcrypto, X509Certificate } from "node:crypto";
import * as x509 from "@peculiar/x509";
import { describe, expect, test } from "vitest";
import { readAuthority } from "../../../src/pki/development-pki.js";
import { hasProsody, requires } from "../../support/requires.js";
import { withProsodyAlone } from "./rig.js";

const KEYS = {
  "RSA 1024": ["rsa", { modulusLength: 1024 }],
  "RSA 2040": ["rsa", { modulusLength: 2040 }],
  "RSA 2048": ["rsa", { modulusLength: 2048 }],
  "ECC 192": ["ec", { namedCurve: "prime192v1" }],
  "ECC 224": ["ec", { namedCurve: "secp224r1" }],
  "ECC 256": ["ec", { namedCurve: "prime256v1" }],
};

/** Lets the test's own end of a connection use a weak key, so that only the product can refuse it. */
const LAX = {
  ciphers: "ECDHE-ECDSA-AES128-SHA256:AES128-SHA256:@SECLEVEL=0",
  ecdhCurve: "X25519:prime256v1:secp224r1:prime192v1",
};

describe.runIf(requires("Key sizes", "Prosody", await hasProsody()))("key sizes", () => {
  const rig = withProsodyAlone();

  /** From the trusted RSA root, with a key that our own CA would not make. */
  async function issueWith(size) {
    const algorithm = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
    const authority = await readAuthority(rig.home.paths.pki, "rsa");
    const der = createPrivateKey(authority.key).export({ type: "pkcs8", format: "der" });
    const { publicKey, privateKey } = generateKeyPairSync(...KEYS[size]);
    const certificate = await x509.X509CertificateGenerator.create({
      subject: "CN=localhost",
      issuer: new x509.X509Certificate(authority.cert).subjectName,
      notBefore: new Date(Date.now() - 3_600_000),
      publicKey: new x509.PublicKey(publicKey.export({ type: "spki", format: "der" })),
      signingKey: await webcrypto.subtle.importKey("pkcs8", der, algorithm, false, ["sign"]),
      extensions: [new x509.SubjectKeyIdentifierExtension("01")],
    });
    return { cert: certificate.toString("pem"), key: privateKey.export({ type: "pkcs8", format: "pem" }) };
  }

  /** The answer to the login, or "no TLS" where the handshake ends. */
  async function loginWith(size) {
    const client = await rig.connect({ ...(await issueWith(size)), ...LAX }).catch((error) => {
      if (!/alert|ECONNRESET|disconnected/.test(error.message)) throw error;
    });
    const verdict = await client?.authenticate();
    return verdict ? (verdict.getChildText("text") ?? verdict.name) : "no TLS";
  }

  async function connectionsTo(size) {
    const site = await rig.issue();
    const { through } = await rig.tap(site, { server: { ...(await issueWith(size)), ...LAX } });
    const ven = await rig.startVenTransport(site, through);
    await expect.poll(() => ven.connections + ven.failures.length).toBeGreaterThan(0);
    return ven.connections;
  }

  test("rule 68 (VTN): an RSA key logs in from 2048 bits up", async () => {
    expect(await loginWith("RSA 1024")).toMatch(/too weak|at least 2048 bits/);
    expect(await loginWith("RSA 2040")).toMatch(/too weak|at least 2048 bits/);
    expect(await loginWith("RSA 2048")).toBe("success");
  });

  test("rule 68 (VTN): an ECC key of 192 bits cannot log in, and one from 224 up under an RSA root can", async () => {
    expect(await loginWith("ECC 192")).toMatch(/no TLS|too weak|at least 224/);
    expect([await loginWith("ECC 224"), await loginWith("ECC 256")]).toEqual(["success", "success"]);
  });

  test("rule 68 (VEN): a server is reached from ECC 224 or RSA 2048 up, and refused below", async () => {
    await rig.attachComponent();
    const reached = [];
    for (const size of ["ECC 192", "ECC 224", "ECC 256", "RSA 1024", "RSA 2048"])
      if (await connectionsTo(size)) reached.push(size);
    expect(reached).toEqual(["ECC 224", "ECC 256", "RSA 2048"]);
  });

  test("8.2b (VTN, VEN): the certificates that we issue are X.509v3, with ECC 256 or RSA 2048", async () => {
    const VERSION_3 = Buffer.from("a003020102", "hex");
    for (const usage of ["client", "server"] as const) {
      const issued = [await rig.issue({ usage, keyType: "ecc" }), await rig.issue({ usage, keyType: "rsa" })];
      const certificates = issued.map(({ cert }) => new X509Certificate(cert));
      expect(certificates.map(({ publicKey }) => publicKey.asymmetricKeyDetails)).toMatchObject([
        { namedCurve: "prime256v1" },
        { modulusLength: 2048 },
      ]);
      expect(certificates.map(({ raw }) => raw.subarray(0, 13).includes(VERSION_3))).toEqual([true, true]);
    }
  });
});
