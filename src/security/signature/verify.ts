import { displayFingerprint, fingerprintOf, shortFingerprint } from "../fingerprint.js";
import {
  coveredPayload,
  isSignedBy,
  keyInfoCertificates,
  refuseSha1,
  refuseSignatureValue,
  replayProtectOf,
} from "./checks.js";
import { publicKeyOf, requireStrong } from "./keys.js";
import { readSignedDocument, type SignedDocument } from "./signed-info.js";
import { SignatureError, type Verified, type VerifyJob } from "./types.js";

/** 8.7.4. The caller judges the timestamp and the nonce, and whether the certificate is still good. */
export function verifyPayload(job: VerifyJob): Verified {
  const signed = readSignedDocument(job.bytes);
  if (!job.allowSha1) refuseSha1(signed);
  const covered = coveredPayload(signed);
  const signer = signerOf(signed, job);
  return { covered, ...replayProtectOf(signed), signer };
}

function signerOf(signed: SignedDocument, { certificates, fingerprints }: VerifyJob): Uint8Array {
  const offered = new Map(keyInfoCertificates(signed).map((der) => [fingerprintOf(der), der]));
  const pinned = [...offered]
    .filter(
      ([fingerprint]) => fingerprints.includes(fingerprint) || fingerprints.includes(shortFingerprint(fingerprint)),
    )
    .map(([, der]) => der);
  const expected = [...certificates, ...pinned];
  const signer = expected.find((der) => isSignedBy(signed, publicKeyOf(der)));
  if (signer) {
    requireStrong(publicKeyOf(signer));
    return signer;
  }
  const [first] = offered.keys();
  const note = ` KeyInfo holds ${first ? `the certificate ${displayFingerprint(first)}` : "no certificate"}.`;
  if (expected.length > 0) return refuseSignatureValue(signed, "the expected signer's certificate", note);
  throw new SignatureError("signer", `The expected signer's certificate is neither known nor in KeyInfo.${note}`);
}
