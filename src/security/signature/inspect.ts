// Explains a signature to a person. It trusts KeyInfo when no signer is given, so nothing may act on its result.
import { createPublicKey, type KeyObject, type X509Certificate } from "node:crypto";
import { ds } from "../../protocol/schema/namespaces.js";
import { isoTime } from "../../protocol/time.js";
import { commonNameOf } from "../common-name.js";
import { fingerprintOf } from "../fingerprint.js";
import {
  coveredPayload,
  isSignedBy,
  keyInfoCertificates,
  refuseSha1,
  refuseSignatureValue,
  replayProtectOf,
} from "./checks.js";
import { base64In, elementsAt } from "./dom.js";
import { parseCertificate, requireStrong } from "./keys.js";
import { readSignedDocument, type SignedDocument } from "./signed-info.js";
import { SignatureError, type SignatureFault } from "./types.js";

const MAX_SKEW_MINUTES = 5;
const LONGEST_CHAIN = 8;

export interface InspectJob {
  bytes: Uint8Array;
  /** DER. */
  signer?: Uint8Array;
  allowSha1?: boolean;
  now: number;
}

export interface Objection {
  code: SignatureFault | "timestamp" | "certificate";
  message: string;
}

export interface Inspection {
  /** "unverified": the digests match, but there is no key to check the SignatureValue with. */
  status: "intact" | "unverified";
  method: string;
  keyFrom?: "signer" | "key-info";
  certificate?: { commonName: string | undefined; fingerprint: string };
  timestamp?: string;
  nonce?: string;
  /** What a VTN would refuse all the same. */
  policy: Objection[];
}

interface Signer {
  key: KeyObject;
  certificate?: X509Certificate;
}

/** Throws a `SignatureError` if the signature is not intact. */
export function inspectSignature({ bytes, signer: given, allowSha1, now }: InspectJob): Inspection {
  const signed = readSignedDocument(bytes);
  coveredPayload(signed);
  const candidates = given ? [parseCertificate(given)] : offeredSigners(signed);
  const signer = candidates.find(({ key }) => isSignedBy(signed, key));
  if (!signer && candidates.length > 0) refuseSignatureValue(signed, given ? "the given certificate" : "KeyInfo's key");

  const policy: Objection[] = [];
  const noting = <T>(check: () => T): T | undefined => {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof SignatureError)) throw error;
      policy.push({ code: error.code, message: error.message });
      return undefined;
    }
  };
  if (!allowSha1) noting(() => refuseSha1(signed));
  const replay = noting(() => replayProtectOf(signed));
  if (replay) policy.push(...timeObjections(replay.timestamp, now));
  if (signer) noting(() => requireStrong(signer.key));
  const certificate = signer?.certificate;
  policy.push(...certificateObjections(certificate, now));
  return {
    status: signer ? "intact" : "unverified",
    method: signed.method.name,
    keyFrom: signer && (given ? "signer" : "key-info"),
    certificate: certificate && { commonName: commonNameOf(certificate), fingerprint: fingerprintOf(certificate.raw) },
    timestamp: replay && isoTime(replay.timestamp),
    nonce: replay?.nonce,
    policy,
  };
}

function offeredSigners(signed: SignedDocument): Signer[] {
  const bareKeys = elementsAt(signed.signature, ds, "KeyInfo", "KeyValue", "RSAKeyValue");
  return [
    ...keyInfoCertificates(signed).slice(0, LONGEST_CHAIN).map(parseCertificate),
    ...bareKeys.slice(0, 1).map((value) => ({ key: rsaKeyIn(value) })),
  ];
}

function rsaKeyIn(keyValue: Element): KeyObject {
  const [n, e] = ["Modulus", "Exponent"].map((name) => elementsAt(keyValue, ds, name).map(base64In)[0]);
  try {
    return createPublicKey({
      format: "jwk",
      key: { kty: "RSA", n: n?.toString("base64url"), e: e?.toString("base64url") },
    });
  } catch {
    throw new SignatureError("signer", "The RSAKeyValue in KeyInfo is not a key.");
  }
}

function timeObjections(timestamp: number, now: number): Objection[] {
  if (Math.abs(now - timestamp) <= MAX_SKEW_MINUTES * 60_000) return [];
  const distance = `more than ${MAX_SKEW_MINUTES} minutes ${timestamp < now ? "ago" : "ahead"}`;
  return [{ code: "timestamp", message: `The timestamp ${isoTime(timestamp)} is ${distance}.` }];
}

function certificateObjections(certificate: X509Certificate | undefined, now: number): Objection[] {
  const objection = (message: string): Objection[] => [{ code: "certificate", message }];
  if (!certificate) return objection("KeyInfo holds no certificate, so a signer known only by fingerprint is refused.");
  const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  if (now > to) return objection(`The certificate expired at ${isoTime(to)}.`);
  return now < from ? objection(`The certificate is not valid before ${isoTime(from)}.`) : [];
}
