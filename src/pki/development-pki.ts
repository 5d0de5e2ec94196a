import { createPrivateKey, randomBytes, X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { chmod, mkdir, readFile, writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Credentials, KeyType } from "./authority.js";

export interface CredentialFiles {
  cert: string;
  key: string;
}

/** What a server needs for TLS: the roots that it trusts, and a certificate for each mandated suite. */
export interface PkiFiles {
  roots: string;
  ecc: CredentialFiles;
  rsa: CredentialFiles;
}

export const KEY_TYPES: readonly KeyType[] = ["ecc", "rsa"];

export function pkiFiles(directory: string): PkiFiles {
  return {
    roots: resolve(directory, "ca.pem"),
    ecc: credentialFiles(directory, "server", "ecc"),
    rsa: credentialFiles(directory, "server", "rsa"),
  };
}

/** What bundles tell a VEN to trust. It is kept apart from `roots`, or any device vendor could pose as the VTN. */
export function serverRootsFile(directory: string): string {
  return resolve(directory, "server-ca.pem");
}

/** Writes an ECC and an RSA root, and from each a signer and a server certificate for `hostNames`. It never replaces a PKI. */
export async function createDevelopmentPki(directory: string, hostNames: string[]): Promise<void> {
  const { roots } = pkiFiles(directory);
  if (existsSync(roots)) {
    throw new OadrError(
      "conflict",
      `${roots} already exists, and new roots would lock out every VEN. To start again, remove ${resolve(directory)}.`,
    );
  }
  if (hostNames.length === 0) throw new OadrError("invalid", "A server certificate needs at least one host name.");
  const chains = await Promise.all(KEY_TYPES.map((keyType) => createChain(keyType, hostNames)));

  await mkdir(directory, { recursive: true });
  await chmod(directory, 0o700);
  for (const { keyType, authority, server, signer } of chains) {
    await writeCredentials(credentialFiles(directory, "signer", keyType), signer);
    await writeCredentials(credentialFiles(directory, "ca", keyType), authority);
    await writeCredentials(credentialFiles(directory, "server", keyType), server);
  }
  const bothRoots = chains.map(({ authority }) => authority.cert).join("");
  await writeFile(serverRootsFile(directory), bothRoots, { flush: true });
  // Written last, so that an interrupted run can be repeated.
  await writeFile(roots, bothRoots, { flush: true });
}

export async function readAuthority(directory: string, keyType: KeyType): Promise<Credentials> {
  const files = credentialFiles(directory, "ca", keyType);
  try {
    const [cert, key] = await Promise.all([readFile(files.cert, "utf8"), readFile(files.key, "utf8")]);
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) throw new Error("they are not a pair");
    return { cert, key };
  } catch (cause) {
    throw new OadrError(
      "unavailable",
      `Cannot issue a certificate with ${files.cert} and ${files.key}: ${messageOf(cause)}. ` +
        "Restore them, or enrol a certificate that was issued elsewhere.",
      { cause },
    );
  }
}

export async function issueServerCertificate(
  authority: Credentials,
  keyType: KeyType,
  hostNames: string[],
): Promise<Credentials> {
  const { issueCertificate, MAX_COMMON_NAME_LENGTH } = await import("./authority.js");
  const commonName = hostNames.find((name) => name.length <= MAX_COMMON_NAME_LENGTH) ?? "OpenADR VTN";
  return issueCertificate(authority, { commonName, keyType, usage: "both", hostNames });
}

async function createChain(
  keyType: KeyType,
  hostNames: string[],
): Promise<{ keyType: KeyType; authority: Credentials; server: Credentials; signer: Credentials }> {
  // Its library takes memory that a VTN which issues nothing does not need.
  const { createAuthority, issueCertificate } = await import("./authority.js");
  // Trust stores look a root up by name, so two installations must not share one.
  const rootName = `OpenADR development ${keyType.toUpperCase()} root ${randomBytes(4).toString("hex")}`;
  const authority = await createAuthority(keyType, rootName);
  const server = await issueServerCertificate(authority, keyType, hostNames);
  // Bundles pin it, so it lasts as long as the root, and stays when the server's certificate is replaced.
  const notAfter = new Date(new X509Certificate(authority.cert).validTo);
  const signer = await issueCertificate(authority, {
    commonName: "OpenADR VTN signer",
    keyType,
    usage: "client",
    notAfter,
  });
  return { keyType, authority, server, signer };
}

export function credentialFiles(
  directory: string,
  role: "ca" | "server" | "signer",
  keyType: KeyType,
): CredentialFiles {
  const stem = resolve(directory, `${role}-${keyType}`);
  return { cert: `${stem}.pem`, key: `${stem}.key` };
}

async function writeCredentials(files: CredentialFiles, { cert, key }: Credentials): Promise<void> {
  await writeFile(files.key, key, { mode: 0o600, flush: true });
  await writeFile(files.cert, cert, { flush: true });
}
