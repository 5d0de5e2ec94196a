import "reflect-metadata";
import { createPrivateKey, X509Certificate } from "node:crypto";
import * as x509 from "@peculiar/x509";
import { type Credentials, importSigningKey } from "../../src/pki/authority.js";
import { readCertificates } from "../../src/pki/certificate-file.js";
import { pemOf } from "../../src/pki/pem.js";

const DAY = 86_400_000;

/** The PEM of a list that `authority` has signed. A `nextUpdate` in the past makes a stale one. */
export async function revocationList(
  authority: Credentials,
  revoked: { cert: string }[],
  { nextUpdate = new Date(Date.now() + 30 * DAY) }: { nextUpdate?: Date } = {},
): Promise<string> {
  const key = createPrivateKey(authority.key);
  const own = readCertificates(authority.cert).find((each) => each.checkPrivateKey(key));
  const thisUpdate = new Date(Math.min(Date.now(), nextUpdate.getTime() - DAY));
  const list = await x509.X509CrlGenerator.create({
    issuer: new x509.X509Certificate(own.raw).subjectName,
    thisUpdate,
    nextUpdate,
    entries: revoked.map(({ cert }) => ({
      serialNumber: new X509Certificate(cert).serialNumber,
      revocationDate: thisUpdate,
    })),
    signingKey: await importSigningKey(key),
    signingAlgorithm: { hash: "SHA-256" },
  });
  return pemOf("X509 CRL", Buffer.from(list.rawData));
}
