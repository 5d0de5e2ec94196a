// A certificate, its key and its authorities, from files as people save them to the PEM that TLS takes.

import { isUtf8 } from "node:buffer";
import type { KeyObject, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { OadrError } from "../protocol/errors.js";
import { isSelfSigned } from "../security/x509-fields.js";
import { isMissing } from "../store/files/atomic-file.js";
import { NO_SUCH_FILE, unusableFile } from "../store/files/named-file.js";
import {
  type CertificateFacts,
  chainOf,
  factsOf,
  leafOf,
  namesOf,
  readCertificates,
  withoutRepeats,
} from "./certificate-file.js";
import { findPrivateKey, readPrivateKey } from "./key-file.js";
import { withoutBase64 } from "./pem.js";
import { isPkcs12 } from "./pkcs12.js";

export interface IdentityPaths {
  /** Between them, the certificate and any of its issuers, in any order. */
  cert: readonly string[];
  /** Absent if one of `cert` holds the key. */
  key?: string;
  passphrase?: string;
}

export interface Identity {
  /** Its own certificate first, and each one followed by its issuer. */
  cert: string;
  key: string;
  facts: CertificateFacts;
}

export async function readIdentity(paths: IdentityPaths): Promise<Identity> {
  const certificates = await certificatesIn(paths.cert, paths.passphrase);
  const { key, path } = await keyOf(paths);
  const matching = certificates.filter((each) => each.checkPrivateKey(key));
  // Of two certificates for one key, the order of the files must not choose.
  const [own, another] = matching;
  if (!own) {
    const fault =
      paths.key === undefined
        ? `The key in ${path} is not the key of ${namesOf(certificates)}.`
        : `${path} is not the key of ${paths.cert.join(", ")}.`;
    const hint = certificates.every(({ ca }) => ca) ? " There is only a certificate authority there." : "";
    throw new OadrError("invalid", fault + hint);
  }
  const leaf = another ? await naming(paths.cert, () => leafOf(matching)) : own;
  const facts = await naming(paths.cert, () => factsOf(leaf));
  return {
    cert: chainOf(leaf, certificates).join(""),
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    facts,
  };
}

/** The roots and intermediates in `paths`. TLS trusts a chain only if it ends in a root, so there must be one. */
export async function readAuthorities(paths: readonly string[], passphrase?: string): Promise<string> {
  const certificates = await certificatesIn(paths, passphrase);
  const authorities = authoritiesAmong(certificates);
  if (authorities.some(isSelfSigned)) return authorities.join("");
  throw new OadrError(
    "invalid",
    `${paths.join(", ")}: There is no root certificate here, only ${namesOf(certificates)}. Give the root too.`,
  );
}

/** The authorities that PKCS#12 files among `paths` hold beside an end entity, if one of them is a root. */
export async function findPackedAuthorities(
  paths: readonly string[],
  passphrase?: string,
): Promise<string | undefined> {
  const packed = await inEach(paths, (file) =>
    isPkcs12(withoutBase64(file)) ? readCertificates(file, passphrase) : [],
  );
  const certificates = withoutRepeats(packed.flat());
  const issuers = certificates.filter((each) =>
    certificates.some((other) => other !== each && other.checkIssued(each)),
  );
  return issuers.some(isSelfSigned) ? issuers.join("") : undefined;
}

/** An error says `name` and not the path, which may be the passphrase itself, given by mistake. */
export async function readPassphrase(path: string, name = "The passphrase file"): Promise<string> {
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    const fault = isMissing(error) ? NO_SUCH_FILE : `it cannot be read (${error.code}).`;
    throw new OadrError("invalid", `${name}: ${fault}`);
  });
  // The decoder drops the byte order mark.
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/[\r\n]+$/, "");
}

/** A Windows shell writes UTF-16, and an old Notepad its own code page. */
function encodingOf(text: Buffer): string {
  const mark = text.toString("hex", 0, 2);
  if (mark === "feff" || text[0] === 0) return "utf-16be";
  if (mark === "fffe" || text[1] === 0) return "utf-16le";
  return isUtf8(text) ? "utf-8" : "windows-1252";
}

function authoritiesAmong(certificates: X509Certificate[]): X509Certificate[] {
  return certificates.filter((each) => each.ca || isSelfSigned(each));
}

async function keyOf({ cert, key: path, passphrase }: IdentityPaths): Promise<{ key: KeyObject; path: string }> {
  if (path !== undefined) {
    return { key: await naming([path], async () => readPrivateKey(await readFile(path), passphrase)), path };
  }
  const keys = await inEach(cert, (file) => findPrivateKey(file, passphrase));
  const [first, ...others] = cert.flatMap((each, index) => (keys[index] ? [{ key: keys[index], path: each }] : []));
  if (first && others.every(({ key }) => key.equals(first.key))) return first;
  const fault = first ? "There are several private keys here" : "There is no private key here";
  throw new OadrError("invalid", `${cert.join(", ")}: ${fault}. Give the key's file too (--key on a command line).`);
}

export async function certificatesIn(paths: readonly string[], passphrase?: string): Promise<X509Certificate[]> {
  if (paths.length === 0) throw new OadrError("invalid", "No certificate file is named. Give at least one.");
  return withoutRepeats((await inEach(paths, (file) => readCertificates(file, passphrase))).flat());
}

async function inEach<T>(paths: readonly string[], read: (file: Buffer) => T): Promise<T[]> {
  const results: T[] = [];
  for (const path of paths) results.push(await naming([path], async () => read(await readFile(path))));
  return results;
}

async function naming<T>(paths: readonly string[], work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    // A key pasted in place of its path must reach no log, as a message or as a cause.
    if (paths.some((path) => path.includes("PRIVATE KEY"))) {
      throw new OadrError("invalid", "A key's text stands where a path belongs. Save it in a file, and name that.");
    }
    throw unusableFile(paths.join(", "), cause);
  }
}
