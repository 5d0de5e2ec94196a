import type { IssuedBundle } from "../device/bundle.js";
import type { KeyType } from "../pki/authority.js";
import type { Vtn } from "../vtn/vtn.js";

/** A certificate or a revocation list that the VTN itself works with. */
export interface CertificateUse {
  use: "server" | "signer" | "authority" | "revocation list";
  name: string;
  fingerprint?: string;
  /** For a list, when the next one is due. */
  expiresAt?: string;
}

/** What the routes act on. */
export interface Backend {
  vtn: Vtn;
  /** Why VENs cannot be served, while they cannot. */
  problem(): string | undefined;
  /** What will fail unless somebody acts. */
  warnings(): string[];
  issueBundle(venID: string, key: KeyType | { csr: Uint8Array }): Promise<IssuedBundle>;
  certificates: {
    list(): CertificateUse[];
    reload(): Promise<void>;
    renewServer(): Promise<void>;
  };
}
