export interface SignJob {
  /** From `encodePayload`. */
  bytes: Uint8Array;
  /** PEM. */
  key: string;
  /** PEM: the key's certificate, alone or in a chain. */
  cert: string;
  now: number;
  /** Follows the nonce's random part. */
  nonceSuffix?: string;
  /** Signs in the form that an XMPP server which rewrites prefixes leaves as it is. */
  survivesRewriting?: boolean;
}

/** The signer must be in one of the two lists. A certificate in KeyInfo proves nothing alone. */
export interface VerifyJob {
  bytes: Uint8Array;
  /** DER. These are tried whatever KeyInfo says. */
  certificates: Uint8Array[];
  /** Of certificates to look for in KeyInfo: the last 20 or all 64 digits of the SHA-256, in lower-case hex. */
  fingerprints: string[];
  allowSha1?: boolean;
}

export interface Verified {
  /** A whole oadrPayload that holds only what the digest covered. Act on this, never on the original. */
  covered: Uint8Array;
  timestamp: number;
  nonce: string;
  /** The certificate whose key signed, in DER. */
  signer: Uint8Array;
}

export type SignatureFault = "missing" | "structure" | "algorithm" | "digest" | "signer" | "replay-protect";

/** A signature that cannot be made or is refused. The message says which part fails. */
export class SignatureError extends Error {
  override readonly name = "SignatureError";

  constructor(
    readonly code: SignatureFault,
    message: string,
  ) {
    super(message);
  }
}
