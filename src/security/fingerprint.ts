import { createHash } from "node:crypto";
import { OadrError } from "../protocol/errors.js";

const SHORT_DIGITS = 20;
const FULL_DIGITS = 64;

/** The SHA-256 of a certificate's DER bytes, in lower-case hex: a VEN's identity on every transport. */
export function fingerprintOf(der: Uint8Array): string {
  return createHash("sha256").update(der).digest("hex");
}

/** 8.6.2: the standard's fingerprint is the last ten bytes of the hash. */
export function shortFingerprint(fingerprint: string): string {
  return fingerprint.slice(-SHORT_DIGITS);
}

/** The form that is printed on a device: ten pairs of digits, with colons. */
export function displayFingerprint(fingerprint: string): string {
  return shortFingerprint(fingerprint)
    .toUpperCase()
    .replace(/..(?!$)/g, "$&:");
}

/** Reads a fingerprint as people copy it: either length, either case, any separator, or OpenSSL's whole line. */
export function parseFingerprint(text: string): string {
  const hex = text
    .replace(/^\s*sha-?256\s*(fingerprint)?\s*[=:]/i, "")
    .replace(/[\s:-]/g, "")
    .toLowerCase();
  if (/^[0-9a-f]*$/.test(hex) && (hex.length === SHORT_DIGITS || hex.length === FULL_DIGITS)) return hex;
  const hint = /^[0-9a-f]{40}$/.test(hex) ? " This one has the length of SHA-1." : "";
  throw new OadrError(
    "invalid",
    `${JSON.stringify(text)} is not a fingerprint. Give the certificate's SHA-256 in hex: all 32 bytes, or the last 10.${hint}`,
  );
}
