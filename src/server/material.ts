// The certificates, keys and revocation lists that a home's configuration names, read and checked.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { KeyType } from "../pki/authority.js";
import { type Identity, readAuthorities, readIdentity, readPassphrase } from "../pki/credential-files.js";
import { credentialFiles, KEY_TYPES, pkiFiles, serverRootsFile } from "../pki/development-pki.js";
import { type RevocationList, readRevocationLists } from "../pki/revocation-list.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { certificatesInPem } from "../security/trust.js";
import type { Home } from "./home.js";

export interface IdentityFiles {
  cert: string[];
  key?: string;
  passphraseFile?: string;
}

/** Absolute paths, with the development PKI's wherever the configuration names none. */
export interface MaterialFiles {
  roots: string[];
  serverRoots: string[];
  crls: string[];
  servers: IdentityFiles[];
  signers: IdentityFiles[];
  issuers: IdentityFiles[];
  /** The one for the remote API, if it has TLS. */
  api: IdentityFiles[];
  gateways: IdentityFiles[];
}

export interface Material {
  /** PEM text: the authorities from which VENs are trusted. */
  ca: string;
  servers: Record<KeyType, Identity>;
  signers: Identity[];
  api: Identity | undefined;
  gateways: Identity | undefined;
  lists: (RevocationList & { file: string })[];
}

export function materialFiles({ paths, config: { certificates: given = {}, api } }: Home): MaterialFiles {
  const absolute = (path: string): string => resolve(paths.root, path);
  const identities = (named: IdentityFiles[] | undefined): IdentityFiles[] | undefined =>
    named?.map(({ cert, key, passphraseFile }) => ({
      cert: cert.map(absolute),
      key: key && absolute(key),
      passphraseFile: passphraseFile && absolute(passphraseFile),
    }));
  const development = (role: "ca" | "server" | "signer"): IdentityFiles[] =>
    KEY_TYPES.map((keyType) => credentialFiles(paths.pki, role, keyType)).map(({ cert, key }) => ({
      cert: [cert],
      key,
    }));
  const present = (all: IdentityFiles[]): IdentityFiles[] => all.filter(({ key = "" }) => existsSync(key));
  const servers = identities(given.servers) ?? development("server");
  const signers = identities(given.signers) ?? present(development("signer"));
  return {
    roots: given.roots?.map(absolute) ?? [pkiFiles(paths.pki).roots],
    serverRoots: given.serverRoots?.map(absolute) ?? [serverRootsFile(paths.pki)],
    crls: given.crls?.map(absolute) ?? [],
    servers,
    signers: signers.length > 0 ? signers : servers,
    issuers: identities(given.issuers) ?? present(development("ca")),
    api: identities(api.remote?.tls && [api.remote.tls]) ?? [],
    gateways: identities(given.gateways && [given.gateways]) ?? [],
  };
}

/** The files that hold a key or a passphrase. */
export function secretsAmong({ servers, signers, issuers, api, gateways }: MaterialFiles): string[] {
  const all = [...servers, ...signers, ...issuers, ...api, ...gateways].flatMap(({ cert, key, passphraseFile }) => [
    key ?? cert,
    passphraseFile ?? [],
  ]);
  return [...new Set(all.flat())];
}

export async function readIdentities(all: readonly IdentityFiles[]): Promise<Identity[]> {
  const identities: Identity[] = [];
  for (const { passphraseFile, ...paths } of all) {
    const passphrase =
      passphraseFile && (await readPassphrase(passphraseFile, `The passphraseFile of ${paths.cert[0]}`));
    identities.push(await readIdentity({ ...paths, passphrase }));
  }
  return identities;
}

export async function readMaterial(home: Home): Promise<Material> {
  const files = materialFiles(home);
  const ca = await readAuthorities(files.roots);
  const servers = await readIdentities(files.servers);
  const [ecc, rsa] = KEY_TYPES.map((keyType) => servers.find(({ facts }) => facts.keyType === keyType));
  if (!ecc || !rsa || servers.length > 2) {
    const names = files.servers.map(({ cert }) => cert[0]).join(", ");
    throw new OadrError("invalid", `${names}: Rule 68 needs one ECC and one RSA certificate for the server.`);
  }
  const lists = await Promise.all(files.crls.map((file) => readLists(file, ca)));
  const [api] = await readIdentities(files.api);
  const [gateways] = await readIdentities(files.gateways);
  return {
    ca,
    api,
    gateways,
    servers: { ecc, rsa },
    signers: await readIdentities(files.signers),
    lists: lists.flat(),
  };
}

export async function readLists(file: string, ca: string): Promise<Material["lists"]> {
  try {
    return readRevocationLists(await readFile(file), certificatesInPem(ca)).map((list) =>
      Object.assign(list, { file }),
    );
  } catch (cause) {
    throw new OadrError("invalid", `The revocation list ${file} cannot be used: ${messageOf(cause)}`, { cause });
  }
}
