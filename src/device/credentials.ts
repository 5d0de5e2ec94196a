// A VEN's certificate, key and roots, from files as people save them to the PEM that TLS takes.
import type { KeyObject, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import {
  asciiOf,
  type CertificateFacts,
  derPrivateKey,
  factsOf,
  leafOf,
  namesOf,
  readCertificates,
  withoutRepeats,
} from "../pki/certificate-file.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { isMissing } from "../store/files/atomic-file.js";

export interface CredentialPaths {
  /** Between them, the VEN's certificate and any of its issuers, in any order. */
  cert: readonly string[];
  key: string;
  ca: readonly string[];
}

export interface VenCredentials {
  /** The VEN's certificate first, and each one followed by its issuer. */
  cert: string;
  key: string;
  ca: string;
  facts: CertificateFacts;
}

const PEM_KEY = /-----BEGIN ((?:[A-Z]+ )?)PRIVATE KEY-----([^-]*)(-----END)?/g;

export async function readCredentials(paths: CredentialPaths): Promise<VenCredentials> {
  const certificates = await certificatesIn(paths.cert);
  const key = await naming([paths.key], async () => privateKeyIn(await readFile(paths.key)));
  const own = certificates.find((each) => each.checkPrivateKey(key));
  const facts = await naming(paths.cert, () => factsOf(own ?? leafOf(certificates)));
  if (!own) throw new OadrError("invalid", `${paths.key} is not the key of ${paths.cert.join(", ")}.`);
  const roots = await certificatesIn(paths.ca);
  await naming(paths.ca, () => checkRoots(roots));
  return {
    cert: chainOf(own, certificates).join(""),
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    ca: roots.join(""),
    facts,
  };
}

async function naming<T>(paths: readonly string[], work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const fault = isMissing(cause) ? "There is no such file." : messageOf(cause);
    throw new OadrError("invalid", `${paths.join(", ")}: ${fault}`, { cause });
  }
}

async function certificatesIn(paths: readonly string[]): Promise<X509Certificate[]> {
  const all: X509Certificate[] = [];
  for (const path of paths) all.push(...(await naming([path], async () => readCertificates(await readFile(path)))));
  return withoutRepeats(all);
}

function chainOf(certificate: X509Certificate, among: readonly X509Certificate[]): X509Certificate[] {
  const others = among.filter((each) => each !== certificate);
  const issuer = others.find((each) => certificate.checkIssued(each) && certificate.verify(each.publicKey));
  return [certificate, ...(issuer ? chainOf(issuer, others) : [])];
}

/** TLS trusts a chain only if it ends in a root. */
function checkRoots(certificates: X509Certificate[]): void {
  if (certificates.some(({ subject, issuer }) => subject === issuer)) return;
  throw new Error(
    `There is no root certificate here, only ${namesOf(certificates)}. Give the root of the VTN's certificate.`,
  );
}

function privateKeyIn(file: Buffer): KeyObject {
  const text = asciiOf(file);
  const [block, another] = text.matchAll(PEM_KEY);
  if (another) throw new Error("This file holds several private keys. Give only the VEN's.");
  // A key copied out of JSON has its line ends spelt out.
  const der = block ? Buffer.from((block[2] ?? "").replace(/\\[rn]/g, ""), "base64") : file;
  const key = /Proc-Type: *4, *ENCRYPTED/.test(text) ? "encrypted" : derPrivateKey(der);
  if (key === "encrypted") {
    throw new Error("This key is encrypted. `openssl pkey -in FILE -out plain.pem` takes its passphrase off.");
  }
  if (key) return key;
  if (block?.[1] === "OPENSSH ") throw new Error("This is an SSH key. Give the key of the VEN's certificate.");
  throw new Error(block ? "The key in this file is damaged or cut short. Copy it again." : describeKeyless(file));
}

function describeKeyless(file: Buffer): string {
  const text = asciiOf(file);
  if (text.trim() === "") return "This file is empty. Give a private key in PEM or DER.";
  try {
    readCertificates(file);
    return "This is a certificate, not a private key. Give the key that goes with it.";
  } catch {
    const label = /-----BEGIN ([A-Z0-9 ]{1,40})-----/.exec(text)?.[1];
    if (label) return `This file holds a ${label} block and no private key.`;
    return "This is not a private key in PEM or DER. If it is a .p12 or .pfx, `openssl pkcs12 -nodes` unpacks it.";
  }
}
