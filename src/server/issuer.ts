// Certificates from the home's own authority.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import pMap from "p-map";
import { bundleSettings, type IssuedBundle } from "../device/bundle.js";
import type { Credentials, KeyType } from "../pki/authority.js";
import { readAuthorities } from "../pki/credential-files.js";
import { credentialFiles, issueServerCertificate, KEY_TYPES } from "../pki/development-pki.js";
import { OadrError } from "../protocol/errors.js";
import { certificatesInPem, trustFault } from "../security/trust.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { withoutBrackets } from "../transport/sockets.js";
import { advertisedAddress, baseUrlOf } from "./config.js";
import type { Home } from "./home.js";
import { type MaterialFiles, materialFiles, readIdentities } from "./material.js";

/** Keys are made in Node's pool of four threads, which the VTN needs too. */
const KEYS_AT_ONCE = 2;

/** The one with that kind of key. An ECC key may also be under an RSA authority (rule 68). */
export async function readIssuer(home: Home, keyType: KeyType): Promise<Credentials> {
  const issuers = await readIdentities(materialFiles(home).issuers);
  const issuer = issuers.find(({ facts }) => facts.keyType === keyType) ?? issuers[0];
  if (issuer) return issuer;
  const cure = "Name one in certificates.issuers, or enrol a certificate that was issued elsewhere with --cert.";
  throw new OadrError("unavailable", `This home has no authority's key to issue with. ${cure}`);
}

/** Makes a certificate, for a new key or for a signing request's. No key is kept. */
export async function issueBundle(
  home: Home,
  venID: string,
  key: KeyType | { csr: Uint8Array },
): Promise<IssuedBundle> {
  return (await openIssuer(home))(venID, key);
}

/** The same for many, with the home's files read once. */
export async function issueBundles<Request extends { venID: string; key?: KeyType }>(
  home: Home,
  requests: readonly Request[],
): Promise<{ request: Request; bundle: IssuedBundle }[]> {
  const issue = await openIssuer(home);
  const issueOne = async (request: Request) => ({ request, bundle: await issue(request.venID, request.key ?? "ecc") });
  return pMap(requests, issueOne, { concurrency: KEYS_AT_ONCE });
}

async function openIssuer(
  home: Home,
): Promise<(venID: string, key: KeyType | { csr: Uint8Array }) => Promise<IssuedBundle>> {
  const { issueCertificate, keyTypeOfRequest, signRequest } = await import("../pki/authority.js");
  const { config } = home;
  const files = materialFiles(home);
  const issuers: Partial<Record<KeyType, Promise<Credentials>>> = {};
  let trust: Promise<Pick<IssuedBundle, "ca" | "signer">> | undefined;
  const { domain, pingSeconds } = config.xmpp;
  const url = baseUrlOf(config);
  return async (venID, key) => {
    const keyType = typeof key === "string" ? key : keyTypeOfRequest(key.csr);
    issuers[keyType] ??= readIssuer(home, keyType);
    const issuer = await issuers[keyType];
    const credentials =
      typeof key === "string"
        ? await issueCertificate(issuer, { commonName: venID, keyType, usage: "client" })
        : { cert: await signRequest(issuer, key.csr, { commonName: venID }) };
    await checkTrusted(credentials.cert, files.roots, "certificates.roots");
    trust ??= trustInVtn(files);
    return {
      ...credentials,
      ...(await trust),
      settings: bundleSettings({
        venID,
        vtnID: config.vtnID,
        xmpp: { domain, ...advertisedAddress(config), pingSeconds },
        http: url === undefined ? undefined : { url },
      }),
    };
  };
}

/** What a VEN knows its VTN by. */
async function trustInVtn(files: MaterialFiles): Promise<Pick<IssuedBundle, "ca" | "signer">> {
  const ca = await checkTrusted(
    (await readIdentities(files.servers)).map(({ cert }) => cert),
    files.serverRoots,
    "certificates.serverRoots",
  );
  const signers = (await readIdentities(files.signers)).map(({ cert }) => certificatesInPem(cert)[0]);
  return { ca, signer: signers.join("") };
}

/** Gives the server new certificates, for the names that VENs are told. Bundles go on working. */
export async function renewServerCertificates(home: Home): Promise<void> {
  const { paths, config } = home;
  if (config.certificates?.servers) {
    throw new OadrError(
      "conflict",
      "certificates.servers names files of your own. Replace those, and they are read again.",
    );
  }
  await keepSigners(home);
  const url = baseUrlOf(config);
  const names = new Set([
    config.xmpp.domain,
    config.xmpp.host,
    ...(url ? [withoutBrackets(new URL(url).hostname)] : []),
  ]);
  for (const keyType of KEY_TYPES) {
    const { cert, key } = await issueServerCertificate(await readIssuer(home, keyType), keyType, [...names]);
    await checkTrusted(cert, materialFiles(home).serverRoots, "certificates.serverRoots");
    const files = credentialFiles(paths.pki, "server", keyType);
    await replaceFile(files.key, key);
    await replaceFile(files.cert, cert);
  }
}

/** Bundles pin what the VTN signs with. Where that has been the server's certificates, those go on signing. */
async function keepSigners({ paths, config }: Home): Promise<void> {
  const pairs = KEY_TYPES.map((type) => ({
    from: credentialFiles(paths.pki, "server", type),
    to: credentialFiles(paths.pki, "signer", type),
  }));
  if (config.certificates?.signers || pairs.some(({ to }) => existsSync(to.key))) return;
  for (const part of ["cert", "key"] as const) {
    for (const { from, to } of pairs) await replaceFile(to[part], await readFile(from[part]));
  }
}

/** A bundle that could never connect is refused now, and not on a roof. Resolves with the authorities. */
async function checkTrusted(chains: string | string[], roots: string[], setting: string): Promise<string> {
  const authorities = await readAuthorities(roots);
  for (const chain of [chains].flat()) {
    const fault = trustFault(certificatesInPem(chain), certificatesInPem(authorities), Date.now());
    if (fault) throw new OadrError("conflict", `No VEN could connect with this. ${fault} See ${setting} in oadr.json.`);
  }
  return authorities;
}
