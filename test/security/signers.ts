// Keys, and payloads signed with them.
import { X509Certificate } from "node:crypto";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { fingerprintOf } from "../../src/security/fingerprint.js";
import { signPayload } from "../../src/security/signature/sign.js";
import { SignatureError } from "../../src/security/signature/types.js";
import { verifyPayload } from "../../src/security/signature/verify.js";
import { EVENT } from "../xml/documents.js";

export const NOW = Date.parse("2030-07-01T16:00:00.250Z");
export const AWKWARD_TEXT = "Grüße 東京 😀 \u0085\u2028 <&>\"' ]]>\ttwo\nlines";
export const poll = (venID = "site-17") => encodePayload({ kind: "oadrPoll", venID });
export const event = (vtnID = AWKWARD_TEXT) => encodePayload({ ...decodePayload(EVENT).payload, vtnID });

export const authority = await createAuthority("ecc", "Test CA");

export function described({ key, cert }) {
  const der = new X509Certificate(cert).raw;
  return { key, cert, der, fingerprint: fingerprintOf(der) };
}

export async function identity(keyType, request = {}) {
  return described(await issueCertificate(authority, { commonName: "site-17", keyType, usage: "client", ...request }));
}

export function signedBy({ key, cert }, job = {}): string {
  return Buffer.from(signPayload({ bytes: poll(), key, cert, now: NOW, ...job })).toString();
}

export function verified(xml, signer, job = {}) {
  return verifyPayload({ bytes: Buffer.from(xml), certificates: [signer.der], fingerprints: [], ...job });
}

export const payloadIn = (bytes) => decodePayload(bytes).payload;

/** "code: message" of the SignatureError that `work` throws. */
export function refusal(work): string {
  try {
    work();
  } catch (error) {
    if (error instanceof SignatureError) return `${error.code}: ${error.message}`;
    throw error;
  }
  return "accepted";
}
