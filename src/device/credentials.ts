// A VEN's certificate, key and roots.
import {
  findPackedAuthorities,
  type Identity,
  type IdentityPaths,
  readAuthorities,
  readIdentity,
} from "../pki/credential-files.js";
import { OadrError } from "../protocol/errors.js";

export interface CredentialPaths extends IdentityPaths {
  /** Empty to trust the root in a PKCS#12 file among `cert`. */
  ca: readonly string[];
}

export interface VenCredentials extends Identity {
  ca: string;
}

export async function readCredentials(paths: CredentialPaths): Promise<VenCredentials> {
  const { cert, ca: roots, passphrase } = paths;
  const identity = await readIdentity(paths);
  const ca = await (roots.length > 0 ? readAuthorities(roots, passphrase) : findPackedAuthorities(cert, passphrase));
  if (ca) return { ...identity, ca };
  throw new OadrError(
    "invalid",
    `${cert.join(", ")}: There is no PKCS#12 file with a root here. Give the root of the VTN's certificate with --ca.`,
  );
}
